"""The interconnection of a network and an algorithm: a graph with matrices on its edges."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from switchopt import checks, limits
from switchopt.errors import InputError
from switchopt.systems.algorithm import Algorithm, Edge
from switchopt.systems.arrays import Array, Indices
from switchopt.systems.network import Network


class Transition(NamedTuple):
    source: int
    target: int
    mode: int
    step: Edge


def product_graph(
    network: Network, algorithm: Algorithm
) -> tuple[list[tuple[int, int]], list[Transition]]:
    """Every (previous mode, algorithm's node) that a run can reach, and the steps between them.

    Nodes are sorted, and edges are sorted by source and mode. Certificates rely on that order.
    """
    u, y = algorithm.edges[0].D.shape
    if (u, y) != (network.inputs, network.outputs):
        raise InputError(
            f"mismatched sizes: u and y have {network.inputs} and {network.outputs} entries "
            f"in the network, but {u} and {y} in the algorithm"
        )
    nodes = []
    for mode in network.labels:
        targets = {edge.target for edge in algorithm.edges if edge.mode in (mode, None)}
        if not targets:
            raise InputError(f"the algorithm has no edge for mode {mode} of the network")
        nodes += [(mode, target) for target in sorted(targets)]
    count = sum(len(network.successors(mode)) for mode, _ in nodes)
    checks.integer("the number of edges of the closed loop", count, high=limits.LOOP_EDGES)
    index = {node: i for i, node in enumerate(nodes)}
    transitions = []
    for (previous, node), source in index.items():
        for mode in network.successors(previous):
            step = algorithm.edge(node, mode)
            if step is None:
                raise InputError(
                    f"the network can change from mode {previous} to {mode}, "
                    f"but the algorithm has no edge for that at its node {node}"
                )
            transitions.append(Transition(source, index[mode, step.target], mode, step))
    return nodes, transitions


@dataclass(frozen=True, eq=False)
class Loop:
    """`x+ = A x + B w` and `z = C x` on each edge, with x = (network's state, algorithm's)."""

    nodes: list[tuple[int, int]]
    source: Indices
    target: Indices
    mode: Indices
    A: Array
    B: Array
    C: Array


def interconnect(network: Network, algorithm: Algorithm) -> Loop:
    nodes, transitions = product_graph(network, algorithm)
    maps = np.array([close_step(network, t.mode, t.step) for t in transitions])
    source, target, mode = np.array([t[:3] for t in transitions]).T
    n = network.states + algorithm.states
    A, B, C = maps[:, :n, :n], maps[:, :n, n:], maps[:, n : n + 1, :n]
    return Loop(nodes, source, target, mode, A, B, C)


def close_step(network: Network, mode: int, step: Edge) -> Array:
    """The map from (x, w) to (x+, z, u, y) in one step."""
    P, n = network.blocks(mode), network.states
    identity = np.eye(n + len(step.A) + 1)
    x, xi, w = identity[:n], identity[n:-1], identity[-1:]
    y = P.C2 @ x + P.D21 @ w
    u = step.C @ xi + step.D @ y
    if step.D.any() and P.D22.any():
        try:
            u = np.linalg.solve(np.eye(len(u)) - step.D @ P.D22, u).astype(float)
        except np.linalg.LinAlgError:
            raise InputError(
                f"an algebraic loop in mode {mode} has no solution: I - D D22 is singular"
            ) from None
    y = y + P.D22 @ u
    z = P.C1 @ x + P.D12 @ u
    if z[0, -1] != 0:
        raise InputError(
            f"an algebraic loop in mode {mode}: through the algorithm's D, "
            "the point z would depend on its own gradient w"
        )
    return np.vstack([P.A @ x + P.B1 @ w + P.B2 @ u, step.A @ xi + step.B @ y, z, u, y])
