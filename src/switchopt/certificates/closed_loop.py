"""The closed loop in exact arithmetic, formed anew for the checker."""

from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from switchopt.certificates.rational import (
    is_zero,
    matrix,
    rational,
    require,
    selectors,
    stacked,
)
from switchopt.errors import CertificateError, InputError
from switchopt.systems.algorithm import Algorithm, Step
from switchopt.systems.loop import Node, product_graph
from switchopt.systems.network import Network


class ExactStep(NamedTuple):
    """Equation (1.3): `x+ = A x + B outputs` and `points = C x + D outputs`.

    The gradient maps the first point to the first output. In a composite loop the proximal map
    does that for the second, with the step `t`, which is 0 where it is not called.
    """

    A: fmpq_mat
    B: fmpq_mat
    C: fmpq_mat
    D: fmpq_mat
    t: fmpq


class ExactEdge(NamedTuple):
    """A step from the node `source` to each of `targets`, with the probabilities `shares`."""

    source: int
    targets: tuple[int, ...]
    shares: list[fmpq]
    mode: int
    step: ExactStep
    where: str

    def mean(self, values: list[fmpq_mat]) -> fmpq_mat:
        """What a value that each node has is after this step, on average."""
        first, *rest = (p * values[i] for p, i in zip(self.shares, self.targets, strict=True))
        return sum(rest, first)


def exact_graph(network: Network, algorithm: Algorithm) -> tuple[list[Node], list[ExactEdge]]:
    try:
        nodes, transitions = product_graph(network, algorithm)
    except InputError as error:
        raise CertificateError(str(error)) from None
    steps: dict[tuple[int, int], ExactStep] = {}
    edges = []
    for source, targets, mode, step in transitions:
        if (mode, step.source) not in steps:
            steps[mode, step.source] = closed_loop(network, mode, step, algorithm.composite)
        previous, where, shares = nodes[source][0], f"in mode {mode}", [fmpq(1)]
        if network.probabilities is not None:
            shares = exact_chances(network, mode)
        elif previous is None:
            where = f"on a first step in mode {mode}"
        else:
            where = f"on the edge from mode {previous} to mode {mode}"
        edges.append(ExactEdge(source, targets, shares, mode, steps[mode, step.source], where))
    return nodes, edges


def exact_chances(network: Network, mode: int) -> list[fmpq]:
    """The probabilities of a mode's successors, divided by their sum."""
    chances = [rational(chance) for chance in network.chances(mode)]
    total = sum(chances, fmpq(0))
    return [chance / total for chance in chances]


def closed_loop(network: Network, mode: int, step: Step, composite: bool = False) -> ExactStep:
    """One step of network and algorithm. Each signal is a matrix that acts on (x, xi, w, r)."""
    A, B1, B2, C1, _, D12, C2, D21, D22 = (matrix(block) for block in network.blocks(mode))
    Ak, Bk, Ck, Dk = (matrix(block) for block in (step.A, step.B, step.C, step.D))
    x, xi, w, r = selectors(network.states, len(step.A), 1, int(composite))
    coupling = matrix(np.eye(network.inputs)) - Dk * D22
    require(coupling.det() != 0, f"u and y do not determine each other in mode {mode}")
    u = Ck * xi + Dk * (C2 * x + D21 * w)
    u = coupling.inv() * (u + matrix(step.prox.E) * r if step.prox else u)
    y = C2 * x + D21 * w + D22 * u
    z, v, xi_next = C1 * x + D12 * u, 0 * r, Ak * xi + Bk * y
    if step.prox:
        v = matrix(step.prox.C) * xi + matrix(step.prox.D) * y
        xi_next += matrix(step.prox.B) * r
    following, points = stacked(A * x + B1 * w + B2 * u, xi_next), stacked(z, v)
    state, outputs = stacked(x, xi).transpose(), stacked(w, r).transpose()
    D = points * outputs
    require(D[0, 0] == 0, f"z depends on its own gradient in mode {mode}")
    require(is_zero(D * D), f"the prox's point depends on its own result in mode {mode}")
    t = rational(step.prox.step) if step.prox else fmpq(0)
    return ExactStep(following * state, following * outputs, points * state, D, t)
