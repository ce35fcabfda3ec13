"""Exact arithmetic on matrices. A float is read as the rational number that it is."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from flint import arb, ctx, fmpq, fmpq_mat, fmpq_poly

from switchopt.errors import CertificateError
from switchopt.systems.arrays import Array

SMALL = 12
"""Up to this size, elimination is the quickest test of definiteness. Beyond, its numbers swell."""
CHANGES_OF_BASIS = 3
"""Each one resolves about twelve digits of a matrix's condition number."""


def require(holds: bool, complaint: str) -> None:
    if not holds:
        raise CertificateError(complaint)


def rational(value: float) -> fmpq:
    return fmpq(*value.as_integer_ratio())


def matrix(values: Array) -> fmpq_mat:
    entries = [
        int(value) if value in (0, 1) else rational(value) for value in values.ravel().tolist()
    ]
    return fmpq_mat(values.shape[0], values.shape[1], entries)


@lru_cache(maxsize=64)
def selectors(*sizes: int) -> Sequence[fmpq_mat]:
    """The matrices that pick each part from a vector with parts of these sizes."""
    return [matrix(rows) for rows in np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])]


def stacked(*parts: fmpq_mat) -> fmpq_mat:
    """The matrices one below the other."""
    entries = [entry for part in parts for entry in part.entries()]
    return fmpq_mat(sum(part.nrows() for part in parts), parts[0].ncols(), entries)


def is_zero(M: fmpq_mat) -> bool:
    return not any(M.entries())


def form(M: fmpq_mat, W: fmpq_mat) -> fmpq_mat:
    return W.transpose() * M * W


def in_basis(storage: Array, basis: Array | None) -> list[fmpq_mat]:
    """Each of these matrices as a form in x, where it acts on `basis @ x`."""
    if basis is None:
        return [matrix(each) for each in storage]
    return [form(matrix(each), matrix(basis)) for each in storage]


def root_above(square: fmpq) -> fmpq:
    """A number that is not below the square root, and agrees with it to about 15 digits."""
    mantissa, exponent = arb(square).sqrt().upper().man_exp()
    return mantissa * fmpq(2) ** int(exponent)


def positive_definite(S: fmpq_mat) -> bool:
    """Both answers are exact. Floats only propose a basis in which the answer is plain to see."""
    if S.transpose() != S:
        return False
    T = S
    for _ in range(CHANGES_OF_BASIS if S.nrows() > SMALL else 0):
        try:
            T = form(T, matrix(_nearly_diagonalizing(T)))
        except (OverflowError, FloatingPointError, np.linalg.LinAlgError):
            break
        rows = T.numer_denom()[0].tolist()
        if any(row[i] < 0 for i, row in enumerate(rows)):
            return False
        if all(2 * row[i] > sum(map(abs, row)) for i, row in enumerate(rows)):  # Gershgorin
            return True
    # Sylvester's criterion: fraction-free elimination leaves the leading minors as its pivots.
    swaps, _, _, U = S.numer_denom()[0].fflu()
    return bool(swaps.is_one()) and all(U[i, i] > 0 for i in range(S.nrows()))


def _nearly_diagonalizing(S: fmpq_mat) -> Array:
    near = np.array([float(entry) for entry in S.entries()]).reshape(S.nrows(), -1)
    with np.errstate(over="raise", divide="raise", invalid="raise"):
        unit = np.abs(np.diag(near))[:, None] ** -0.5
        values, vectors = np.linalg.eigh(unit * near * unit.T)
        return np.asarray(unit * vectors / np.sqrt(np.abs(values) + np.finfo(float).eps))


def has_root_beyond(polynomial: fmpq_poly, radius: fmpq) -> bool:
    """The Schur-Cohn test. Fractions would grow to megabits here, so it uses rigorous intervals."""
    with ctx.workprec(2048):
        c = [arb(coefficient * radius**i) for i, coefficient in enumerate(polynomial.coeffs())]
        while len(c) > 1:
            reflection = c[0] / c[-1]
            if abs(reflection) >= 1:  # true only if it holds for the whole interval
                return True
            c = [c[i] - reflection * c[-1 - i] for i in range(1, len(c))]
    return False
