"""The exact check of a rate. Nothing is rounded.

This is the code that users must trust, so it forms the inequalities anew and shares none of that
with the solvers. The numbers in brackets are those of the manual's page on the method.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from switchopt.certificates.closed_loop import ExactEdge, ExactStep, exact_graph
from switchopt.certificates.multiplier import Multiplier
from switchopt.certificates.rational import (
    form,
    in_basis,
    is_zero,
    matrix,
    positive_definite,
    rational,
    require,
    selectors,
    stacked,
)
from switchopt.certificates.resting import check_rest
from switchopt.systems.arrays import Array, Indices
from switchopt.systems.graph import Move

if TYPE_CHECKING:
    from switchopt.certificates.certificate import Certificate


class Signals(NamedTuple):
    """One edge's part in (3.4). Each acts on the storage's state, then the oracles' free `q`."""

    state: fmpq_mat
    following: fmpq_mat
    points: fmpq_mat
    outputs: fmpq_mat
    supply: fmpq_mat


def check_rate(proof: "Certificate") -> fmpq:
    """Raise `CertificateError` unless the loop converges or grows as claimed. Returns (3.7)."""
    edges = covered_edges(proof)
    M = check_decay(proof, edges)
    # A rate above 1 claims bounded growth only, which a constant offset cannot spoil.
    return check_rest(proof, edges, M) if proof.rho <= 1 else fmpq(0)


def check_decay(proof: "Certificate", edges: list[ExactEdge]) -> list[fmpq_mat]:
    """The storage function shrinks by rho^2 on every edge. Returns each node's matrix."""
    require(proof.rho > 0, "the rate must be positive")
    rho2 = rational(proof.rho) ** 2
    M = in_basis(proof.storage, proof.basis)
    for node, storage in enumerate(M):
        require(positive_definite(storage), f"the storage of node {node} is not positive definite")
    for multiplier in proof.multipliers:
        check_multiplier(multiplier, edges, rho2)
    check_repeats(proof, edges)
    for edge, maps in zip(edges, signals(proof, edges), strict=True):
        complaint = f"the storage does not shrink at this rate {edge.where}"
        require(positive_definite(dissipation(M, edge, maps, rho2)), complaint)
    return M


def dissipation(M: list[fmpq_mat], edge: ExactEdge, maps: Signals, rho2: fmpq) -> fmpq_mat:
    """The left side of the dissipation inequality (3.4)."""
    now, following = form(M[edge.source], maps.state), form(edge.mean(M), maps.following)
    return rho2 * now - following - maps.supply


def covered_edges(proof: "Certificate") -> list[ExactEdge]:
    """The edges that the claim is about, once the arrays are known to fit them."""
    nodes, edges = exact_graph(proof.network, proof.algorithm)
    # Format 1, which has no random networks, leaves out the nodes before a first step.
    if len(proof.storage) < len(nodes) and proof.network.probabilities is None:
        nodes = [node for node in nodes if node[0] is not None]
        edges = [edge for edge in edges if edge.source < len(nodes)]
    composite = proof.algorithm.composite
    require(composite == (proof.prox is not None), "each oracle must have one multiplier")
    n = proof.network.states + proof.algorithm.states
    size = n + sum(sum(multiplier.memory) for multiplier in proof.multipliers)
    shapes: list[tuple[str, Array | Indices | None, tuple[int, ...]]] = [
        ("storage", proof.storage, (len(nodes), size, size)),
        ("equilibrium", proof.equilibrium, (len(nodes), n)),
        ("gradient_equilibrium", proof.gradient_equilibrium, (len(nodes), n)),
        ("basis", proof.basis, (size, size)),
    ]
    for multiplier in proof.multipliers:
        order = multiplier.order
        shapes += [
            ("taps", multiplier.taps, (len(edges), order + 1)),
            ("weights", multiplier.weights, (len(nodes), order)),
            ("past_taps", multiplier.past_taps, (len(edges), order, order + 1)),
            ("moves", multiplier.moves, (len(edges),)),
        ]
    for name, array, shape in shapes:
        require(array is None or array.shape == shape, f"{name} must have the shape {shape}")
    return edges


def check_multiplier(multiplier: Multiplier, edges: list[ExactEdge], rho2: fmpq) -> None:
    """The supply is at least a sum of function values (3.3), which pays for the weights (3.5)."""
    require(bool((multiplier.weights >= 0).all()), "a node has a negative weight")
    a = [matrix(weights[None]) for weights in multiplier.weights]
    for index, edge in enumerate(edges):
        invalid = f"the taps are invalid {edge.where}"
        rows = matrix(multiplier.rows(index)).tolist()
        off_diagonal = [tap for i, row in enumerate(rows) for j, tap in enumerate(row) if i != j]
        require(all(tap <= 0 for tap in off_diagonal), f"{invalid}: one is positive")
        require(all(sum(row) >= 0 for row in rows), f"{invalid}: their sum is negative")
        gains = [sum(column) for column in zip(*rows, strict=True)]
        a_from, a_to = [fmpq(0), *a[edge.source].entries()], edge.mean(a).entries()
        # The weight that each evaluation has after the step. One that is forgotten has none.
        kept = [*a_to, fmpq(0)] if multiplier.move(index) == Move.SHIFT else [fmpq(0), *a_to]
        paid = all(k <= rho2 * f + gain for k, f, gain in zip(kept, a_from, gains, strict=True))
        require(paid, f"{invalid}: they do not pay for the weights")


def check_repeats(proof: "Certificate", edges: list[ExactEdge]) -> None:
    """An edge that repeats must query the very point that is newest in the memory (3.6)."""
    gradient, *others = proof.multipliers
    repeats = [e for e in range(len(edges)) if gradient.move(e) == Move.REPEAT]
    only_gradient = all(o.move(e) != Move.REPEAT for o in others for e in range(len(edges)))
    require(only_gradient, "only the gradient's point can repeat")
    require(gradient.order > 0 or not repeats, "a point can repeat only if the filter has memory")
    rows = [gradient.rows(e) for e in repeats]
    unused = not any(each[0].any() or each[:, 0].any() for each in rows)
    require(unused, "a step that repeats is no new evaluation, so it can have no taps")
    z = matrix(np.eye(1, len(proof.multipliers)))
    for edge in (edges[e] for e in repeats):
        C, complaint = z * edge.step.C, f"the point does not repeat {edge.where}"
        require(is_zero(z * edge.step.D), f"{complaint}: it depends on the prox")
        for index, (_, targets, _, _, before, _) in enumerate(edges):
            if edge.source in targets:
                require(gradient.move(index) != Move.HOLD, f"{complaint}: it was not remembered")
                require(z * before.C == C * before.A and z * before.D == C * before.B, complaint)


def signals(proof: "Certificate", edges: list[ExactEdge], noisy: bool = False) -> Iterator[Signals]:
    """The loop with each oracle written through its `q` (3.1), and the filters' memory.

    If `noisy`, they act on one more entry, which is added to the gradient.
    """
    m, L, multipliers = rational(proof.m), rational(proof.L), proof.multipliers
    n = proof.network.states + proof.algorithm.states
    sizes = [size for multiplier in multipliers for size in multiplier.memory]
    x, *parts, noise = selectors(n, *sizes, *[1] * len(multipliers), int(noisy))
    memories, qs = parts[: len(sizes)], parts[len(sizes) :]
    state = stacked(x, *memories)
    for index, edge in enumerate(edges):
        q, free = list(qs), list(qs)
        if multipliers[0].move(index) == Move.REPEAT:  # q = z - p, and both are known
            q[0] = _first(edge.step.C * x) - _first(memories[0])
            free[0] = _first(qs[0], 0)
        if len(qs) > 1 and edge.step.t == 0:  # as if the prox were called at the optimum
            q[1], free[1] = 0 * qs[1], _first(qs[1], 0)
        points, outputs, p = _oracles(edge.step, m, L, x, q, noise)
        following, supply = [edge.step.A * x + edge.step.B * outputs], 0 * x.transpose() * x
        for i, multiplier in enumerate(multipliers):
            past_p, past_q = memories[2 * i : 2 * i + 2]
            P, Q = stacked(p[i], past_p), stacked(q[i], past_q)
            supply += Q.transpose() * matrix(multiplier.rows(index)) * P
            if multiplier.move(index) == Move.SHIFT:
                past_p, past_q = _first(P, past_p.nrows()), _first(Q, past_q.nrows())
            following += [past_p, past_q]
        used = stacked(state, *free, noise).transpose()
        maps = (state * used, stacked(*following) * used, points * used, outputs * used)
        yield Signals(*maps, form(supply + supply.transpose(), used))


def _oracles(
    step: ExactStep, m: fmpq, L: fmpq, x: fmpq_mat, q: list[fmpq_mat], noise: fmpq_mat
) -> tuple[fmpq_mat, fmpq_mat, list[fmpq_mat]]:
    """Their points, their outputs and each one's `p`.

    The gradient has `w = m z + (L - m) q` and `p = z - q`. The prox has `r = p = v - t q`.
    """
    slope, gain, lag = ([m, fmpq(1)], [L - m, -step.t], [fmpq(1), step.t])
    points, disturbance = step.C * x, matrix(np.eye(len(q), noise.nrows())) * noise
    for _ in q:  # one oracle may wait for the other, so each pass settles one more
        each = [row * points for row in selectors(*[1] * len(q))]
        outputs = stacked(*(slope[i] * point + gain[i] * q[i] for i, point in enumerate(each)))
        outputs += disturbance
        points = step.C * x + step.D * outputs
    return points, outputs, [point - lag[i] * q[i] for i, point in enumerate(each)]


def _first(M: fmpq_mat, rows: int = 1) -> fmpq_mat:
    return matrix(np.eye(rows, M.nrows())) * M
