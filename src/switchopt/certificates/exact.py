"""The exact check. Every float is read as the rational number that it is, and nothing is rounded.

This is the code that users must trust, so it forms the closed loop and the inequalities anew and
shares none of that with the solvers.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from flint import arb, ctx, fmpq, fmpq_mat, fmpq_poly

from switchopt.errors import CertificateError, InputError
from switchopt.systems.algorithm import Algorithm, Edge
from switchopt.systems.arrays import Array
from switchopt.systems.loop import product_graph
from switchopt.systems.network import Network

if TYPE_CHECKING:
    from switchopt.certificates.certificate import Certificate
    from switchopt.certificates.witness import Witness

REGULATION_RESIDUAL = fmpq(1, 10**9)
"""Floats cannot satisfy the regulator equations exactly. This is their relative residual."""


def check_rate(proof: "Certificate") -> None:
    """Raise `CertificateError` unless the storage function shrinks by rho^2 on every edge."""
    try:
        nodes, edges = product_graph(proof.network, proof.algorithm)
    except InputError as error:
        raise CertificateError(str(error)) from None
    n, order = proof.network.states + proof.algorithm.states, proof.filter_order
    for name, shape in [
        ("taps", (len(edges), order + 1)),
        ("weights", (len(nodes), order)),
        ("storage", (len(nodes), n + order, n + order)),
        ("equilibrium", (len(nodes), n)),
    ]:
        require(getattr(proof, name).shape == shape, f"{name} must have the shape {shape}")
    require(proof.rho > 0, "the rate must be positive")

    m, L, rho2 = rational(proof.m), rational(proof.L), rational(proof.rho) ** 2
    M = [matrix(storage) for storage in proof.storage]
    a = [[rational(weight) for weight in weights] for weights in proof.weights.tolist()]
    Theta = [matrix(equilibrium[:, None]) for equilibrium in proof.equilibrium]
    for node in range(len(nodes)):
        require(positive_definite(M[node]), f"the storage of node {node} is not positive definite")
        require(all(weight >= 0 for weight in a[node]), f"node {node} has a negative weight")

    # Each signal is a row, or rows, acting on the vector (x, past values of p, q).
    x, past, q = selectors(n, order, 1)
    state = matrix(np.eye(n + order, n + order + 1))
    into_x, into_past = (rows.transpose() for rows in selectors(n, order))
    shift, newest = matrix(np.eye(order, k=-1)), matrix(np.eye(order, 1))
    for (source, (target,), mode, step), taps in zip(edges, proof.taps, strict=True):
        where = f"on the edge from mode {nodes[source][0]} to mode {mode}"
        mu = [rational(tap) for tap in taps.tolist()]
        require(valid_taps(mu, a[source], a[target], rho2), f"the taps are invalid {where}")

        A, B, C = closed_loop(proof.network, mode, step)
        z = C * x
        w = m * z + (L - m) * q
        p = z - q
        g = mu[0] * p + matrix(taps[None, 1:]) * past
        W = into_x * (A * x + B * w) + into_past * (shift * past + newest * p)
        supply = q.transpose() * g + g.transpose() * q
        decrease = rho2 * form(M[source], state) - form(M[target], W) - supply
        require(positive_definite(decrease), f"the storage does not shrink at this rate {where}")

        drift = form(M[target], into_x * (A * Theta[source] - Theta[target]))[0, 0]
        size = form(M[target], into_x * Theta[target])[0, 0]
        offset = abs((C * Theta[source])[0, 0] - 1)
        regulated = drift <= REGULATION_RESIDUAL**2 * size and offset <= REGULATION_RESIDUAL
        # A rate above 1 claims bounded growth only, which a constant offset cannot spoil.
        require(regulated or proof.rho > 1, f"the optimum is not an equilibrium {where}")


def valid_taps(mu: list[fmpq], a_from: list[fmpq], a_to: list[fmpq], rho2: fmpq) -> bool:
    available = [mu[0], *(rho2 * a + tap for a, tap in zip(a_from, mu[1:], strict=True))]
    return (
        all(tap <= 0 for tap in mu[1:])
        and sum(mu, fmpq(0)) >= 0
        and all(a <= bound for a, bound in zip([*a_to, fmpq(0)], available, strict=True))
    )


def check_growth(
    witness: "Witness", network: Network, algorithm: Algorithm, m: float, L: float
) -> None:
    """Raise `CertificateError` unless the cycle grows at least at the witness's rate."""
    require(m <= witness.curvature <= L, "the witness's curvature is not between m and L")
    sizes = (network.inputs, network.outputs)
    require(algorithm.edges[0].D.shape == sizes, "the algorithm does not fit the network")
    node, previous = witness.node, witness.modes[-1]
    product = matrix(np.eye(network.states + algorithm.states))
    for mode in witness.modes:
        step = algorithm.edge(node, mode)
        if step is None or (previous, mode) not in network.edges:
            raise CertificateError(f"the witness's change from mode {previous} to {mode} is barred")
        A, B, C = closed_loop(network, mode, step)
        product = (A + rational(witness.curvature) * B * C) * product
        node, previous = step.target, mode
    require(node == witness.node, "the witness's cycle does not close")
    radius = rational(witness.rate) ** len(witness.modes)
    reached = radius == 0 or has_root_beyond(product.charpoly(), radius)
    require(reached, "the witness's cycle grows more slowly than it claims")


def closed_loop(network: Network, mode: int, step: Edge) -> tuple[fmpq_mat, fmpq_mat, fmpq_mat]:
    """A, B and C of `x+ = A x + B w`, `z = C x`, for one step of network and algorithm."""
    A, B1, B2, C1, _, D12, C2, D21, D22 = (matrix(block) for block in network.blocks(mode))
    Ak, Bk, Ck, Dk = (matrix(block) for block in (step.A, step.B, step.C, step.D))
    x, xi, w = selectors(network.states, len(step.A), 1)
    into_x, into_xi = (rows.transpose() for rows in selectors(network.states, len(step.A)))
    coupling = matrix(np.eye(network.inputs)) - Dk * D22
    require(coupling.det() != 0, f"u and y do not determine each other in mode {mode}")
    u = coupling.inv() * (Ck * xi + Dk * (C2 * x + D21 * w))
    y = C2 * x + D21 * w + D22 * u
    z = C1 * x + D12 * u
    require((z * w.transpose())[0, 0] == 0, f"z depends on its own gradient in mode {mode}")
    following = into_x * (A * x + B1 * w + B2 * u) + into_xi * (Ak * xi + Bk * y)
    state = (into_x * x + into_xi * xi).transpose()
    return following * state, following * w.transpose(), z * state


def positive_definite(S: fmpq_mat) -> bool:
    """Sylvester's criterion: fraction-free elimination leaves the leading minors as its pivots."""
    if S.transpose() != S:
        return False
    swaps, _, _, U = S.numer_denom()[0].fflu()
    return bool(swaps.is_one()) and all(U[i, i] > 0 for i in range(S.nrows()))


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


def form(M: fmpq_mat, W: fmpq_mat) -> fmpq_mat:
    return W.transpose() * M * W


def selectors(*sizes: int) -> Sequence[fmpq_mat]:
    """The matrices that pick each part from a vector with parts of these sizes."""
    return [matrix(rows) for rows in np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])]


def rational(value: float) -> fmpq:
    return fmpq(*value.as_integer_ratio())


def matrix(values: Array) -> fmpq_mat:
    entries = [rational(value) if value else 0 for value in values.ravel().tolist()]
    return fmpq_mat(values.shape[0], values.shape[1], entries)


def require(holds: bool, complaint: str) -> None:
    if not holds:
        raise CertificateError(complaint)
