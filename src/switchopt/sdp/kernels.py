"""The compiled loops of the interior-point method, over all blocks of a `Program` at once."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from switchopt.systems.arrays import Array, Indices

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    options = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "nogil": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder is writable, so each process compiles for itself
        return cast(Function, numba.njit(**options)(function))


@compiled
def _times_transpose(A: Array, B: Array, out: Array, rows: int, columns: int, n: int) -> None:
    """`out = A B'` for flat matrices whose rows have length n."""
    for i in range(rows):
        a = A[i * n : i * n + n]
        for j in range(columns):
            b, total = B[j * n : j * n + n], 0.0
            for k in range(n):
                total += a[k] * b[k]
            out[i * columns + j] = total


@compiled
def _symmetrize(A: Array, n: int) -> None:
    for i in range(n):
        for j in range(i):
            A[i * n + j] = A[j * n + i] = (A[i * n + j] + A[j * n + i]) / 2


@compiled
def _cholesky(S: Array, dS: Array, step: float, R: Array, n: int) -> bool:
    """Write the lower factor of `S + step dS` into R, if that is positive definite."""
    for i in range(n):
        a = R[i * n : i * n + n]
        for j in range(i + 1):
            b, total = R[j * n : j * n + n], S[i * n + j] + step * dS[i * n + j]
            for k in range(j):
                total -= a[k] * b[k]
            if j < i:
                a[j] = total / b[j]
            elif total > 0:
                a[j] = np.sqrt(total)
            else:
                return False
    return True


@compiled
def invert(blocks: Indices, S: Array, out: Array, work: Array) -> bool:
    """`out = inv(S)`, if S is positive definite."""
    R, T = work[0], work[1]
    for b in range(len(blocks)):
        n, at = blocks[b, 0], blocks[b, 1]
        if not _cholesky(S[at:], S[at:], 0.0, R, n):
            return False
        for column in range(n):
            for i in range(n):
                total = 1.0 if i == column else 0.0
                for k in range(column, i):
                    total -= R[i * n + k] * T[column * n + k]
                T[column * n + i] = total / R[i * n + i]
        _times_transpose(T, T, out[at:], n, n, n)
    return True


@compiled
def sandwich(blocks: Indices, A: Array, B: Array, C: Array, out: Array, work: Array) -> None:
    """`out = sym(A B C)` for symmetric factors."""
    for b in range(len(blocks)):
        n, at = blocks[b, 0], blocks[b, 1]
        _times_transpose(A[at:], B[at:], work[0], n, n, n)
        _times_transpose(work[0], C[at:], out[at:], n, n, n)
        _symmetrize(out[at:], n)


@compiled
def longest_step(blocks: Indices, S: Array, dS: Array, step: float, work: Array) -> float:
    """Nearly the longest step up to `step` that keeps `S + step dS` positive definite."""
    for b in range(len(blocks)):
        n, at = blocks[b, 0], blocks[b, 1]
        factor = 0.97
        while step > 1e-12 and not _cholesky(S[at:], dS[at:], step, work[0], n):
            step *= factor
            factor *= 0.98
    return step


@compiled
def apply(
    blocks: Indices,
    vectors: Array,
    entries: Indices,
    weights: Array,
    x: Array,
    out: Array,
    work: Array,
) -> None:
    """`out = A(x)`."""
    T = work[0]
    for b in range(len(blocks)):
        n, count, u, F = blocks[b, 0], blocks[b, 3], vectors[blocks[b, 2] :], out[blocks[b, 1] :]
        T[: count * n] = 0.0
        F[: n * n] = 0.0
        for e in range(blocks[b, 4], blocks[b, 5]):
            factor = weights[e] * x[entries[e, 0]]
            row, vector = T[entries[e, 1] * n :], u[entries[e, 2] * n :]
            for k in range(n):
                row[k] += factor * vector[k]
        for i in range(count):
            for j in range(n):
                factor, row, vector = u[i * n + j], F[j * n :], T[i * n :]
                for k in range(n):
                    row[k] += factor * vector[k]
        _symmetrize(F, n)


@compiled
def adjoint(
    blocks: Indices,
    vectors: Array,
    entries: Indices,
    weights: Array,
    Z: Array,
    out: Array,
    work: Array,
) -> None:
    """`out += A*(Z)`."""
    T = work[0]
    for b in range(len(blocks)):
        n, u = blocks[b, 0], vectors[blocks[b, 2] :]
        _times_transpose(u, Z[blocks[b, 1] :], T, blocks[b, 3], n, n)
        for e in range(blocks[b, 4], blocks[b, 5]):
            row, vector, total = T[entries[e, 1] * n :], u[entries[e, 2] * n :], 0.0
            for k in range(n):
                total += row[k] * vector[k]
            out[entries[e, 0]] += weights[e] * total


@compiled
def schur(
    blocks: Indices,
    vectors: Array,
    entries: Indices,
    weights: Array,
    Z: Array,
    S_inverse: Array,
    row_start: Indices,
    panel: Indices,
    position: Indices,
    H: Array,
    work: Array,
) -> None:
    """Add `trace(A_v Z A_w inv(S))` to H for v <= w. Each block's entries are sorted by v."""
    T, P, Q = work[0], work[1], work[2]
    for b in range(len(blocks)):
        n, at, count, u = blocks[b, 0], blocks[b, 1], blocks[b, 3], vectors[blocks[b, 2] :]
        _times_transpose(u, Z[at:], T, count, n, n)
        _times_transpose(T, u, P, count, count, n)
        _times_transpose(u, S_inverse[at:], T, count, n, n)
        _times_transpose(T, u, Q, count, count, n)
        first = blocks[b, 4]
        for e in range(blocks[b, 4], blocks[b, 5]):
            v, i, j = entries[e, 0], entries[e, 1] * count, entries[e, 2] * count
            Pi, Pj, Qi, Qj = P[i:], P[j:], Q[i:], Q[j:]
            row, places, factor = H[row_start[v] :], position[panel[v]], weights[e] / 4
            while entries[first, 0] < v:
                first += 1
            for f in range(first, blocks[b, 5]):
                # Unsigned indices spare the test for negative ones.
                w, k, l = np.uintp(entries[f, 0]), np.uintp(entries[f, 1]), np.uintp(entries[f, 2])
                product = Pi[k] * Qj[l] + Pi[l] * Qj[k] + Pj[k] * Qi[l] + Pj[l] * Qi[k]
                row[np.uintp(places[w])] += factor * weights[f] * product


@compiled
def subtract(
    update: Array,
    unknowns: Indices,
    row_start: Indices,
    panel: Indices,
    position: Indices,
    H: Array,
) -> None:
    """Take the upper triangle of `update` from H, at these rising unknowns."""
    for i in range(len(unknowns)):
        row, places = H[row_start[unknowns[i]] :], position[panel[unknowns[i]]]
        for j in range(np.uintp(i), np.uintp(len(unknowns))):
            row[np.uintp(places[np.uintp(unknowns[j])])] -= update[i, j]
