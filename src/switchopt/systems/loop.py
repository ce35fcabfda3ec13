"""The interconnection of a network and an algorithm: a graph with matrices on its edges."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from switchopt import checks, limits
from switchopt.errors import InputError
from switchopt.systems.algorithm import Algorithm, Prox, Step
from switchopt.systems.arrays import Array, Indices
from switchopt.systems.graph import Graph, Switched
from switchopt.systems.network import Network

Node: TypeAlias = tuple[int | None, int]
"""A mode and a node of the algorithm. The mode is the previous one in the worst case, and the
current one over a random network. None stands before a first step, to which nothing leads."""


class Transition(NamedTuple):
    """One step. Over a random network it has a target for each successor of its mode."""

    source: int
    targets: tuple[int, ...]
    mode: int
    step: Step

    @property
    def target(self) -> int:
        return self.targets[0]


def product_graph(network: Network, algorithm: Algorithm) -> tuple[list[Node], list[Transition]]:
    """Every node that a run can be at, and every step that it can take, its first included.

    Nodes are sorted, except that those before a first step come last. Edges are sorted by source
    and mode. Certificates rely on that order.
    """
    u, y = algorithm.edges[0].D.shape
    if (u, y) != (network.inputs, network.outputs):
        raise InputError(
            f"mismatched sizes: u and y have {network.inputs} and {network.outputs} entries "
            f"in the network, but {u} and {y} in the algorithm"
        )
    steps: list[tuple[int, Step]] = []
    for mode in network.labels:
        matching = [(mode, edge) for edge in algorithm.edges if edge.mode in (mode, None)]
        if not matching:
            raise InputError(f"the algorithm has no edge for mode {mode} of the network")
        steps += matching
    build = _worst_case_graph if network.probabilities is None else _random_graph
    return build(network, algorithm, steps)


def graph_of(network: Network, nodes: list[Node], transitions: list[Transition]) -> Graph:
    sources, targets, modes, _ = zip(*transitions, strict=True)
    random = network.probabilities is not None
    shares = [network.chances(mode) for mode in modes] if random else None
    return Graph.of(len(nodes), sources, targets, shares)


def after_a_step(nodes: list[Node]) -> int:
    """How many nodes there are besides those that stand before a first step."""
    return sum(mode is not None for mode, _ in nodes)


def _worst_case_graph(
    network: Network, algorithm: Algorithm, steps: list[tuple[int, Step]]
) -> tuple[list[Node], list[Transition]]:
    reached = sorted({(mode, step.target) for mode, step in steps})
    _require_size(sum(len(network.successors(mode)) for mode, _ in reached))
    index: dict[Node, int] = {node: i for i, node in enumerate(reached)}
    transitions = [
        Transition(source, (index[mode, step.target],), mode, step)
        for source, (previous, node) in enumerate(reached)
        for mode, step in _following(network, algorithm, previous, node)
    ]
    taken = {(transition.mode, transition.step.source) for transition in transitions}
    only_first = [(mode, step) for mode, step in steps if (mode, step.source) not in taken]
    for mode, step in sorted(only_first, key=lambda first: first[1].source):
        source = index.setdefault((None, step.source), len(index))
        transitions.append(Transition(source, (index[mode, step.target],), mode, step))
    return list(index), transitions


def _random_graph(
    network: Network, algorithm: Algorithm, steps: list[tuple[int, Step]]
) -> tuple[list[Node], list[Transition]]:
    _require_size(len(steps))
    reached = {(after, step.target) for mode, step in steps for after in network.successors(mode)}
    steps = sorted(steps, key=lambda pair: (pair[0], pair[1].source) not in reached)
    index = {(mode, step.source): i for i, (mode, step) in enumerate(steps)}
    transitions = []
    for source, (mode, step) in enumerate(steps):
        following = _following(network, algorithm, mode, step.target)
        targets = tuple(index[next_mode, step.target] for next_mode, _ in following)
        transitions.append(Transition(source, targets, mode, step))
    nodes = [(mode if (mode, node) in reached else None, node) for mode, node in index]
    return nodes, transitions


def _following(
    network: Network, algorithm: Algorithm, previous: int, node: int
) -> list[tuple[int, Step]]:
    """Each mode that may come next, with the edge that the algorithm then takes."""
    steps = []
    for mode in network.successors(previous):
        if (step := algorithm.edge(node, mode)) is None:
            raise InputError(
                f"the network can change from mode {previous} to {mode}, "
                f"but the algorithm has no edge for that at its node {node}"
            )
        steps.append((mode, step))
    return steps


def _require_size(edges: int) -> None:
    checks.integer("the number of edges of the closed loop", edges, high=limits.LOOP_EDGES)


@dataclass(frozen=True, eq=False)
class Loop(Switched):
    """Equation (1.3) on each edge: `x+ = A x + B outputs` and `points = C x + D outputs`.

    The state x is the network's, then the algorithm's. Each oracle maps its point to its output:
    the gradient `z` to `w`, and in a composite loop the proximal map `v` to `r`.

    Attributes:
        prox_step: The step `t` of the proximal map on each edge, and 0 where it is not called.
    """

    nodes: list[Node]
    mode: Indices
    prox_step: Array

    @property
    def source(self) -> Indices:
        return self.graph.source

    @property
    def target(self) -> Indices:
        return self.graph.target

    @property
    def oracles(self) -> int:
        return int(self.B.shape[2])

    def on_quadratic(self, curvature: float, prox_curvature: float = 0.0) -> Array:
        """The map from x to x+ on each edge, if f and g are quadratics with these curvatures."""
        t = self.prox_step
        slopes = np.column_stack([np.full(len(t), curvature), (t > 0) / (1 + t * prox_curvature)])
        K = slopes[:, : self.oracles, None]
        return np.asarray(self.A + self.B @ (K * (self.C + self.D @ (K * self.C))))


def interconnect(network: Network, algorithm: Algorithm) -> Loop:
    nodes, transitions = product_graph(network, algorithm)
    _, _, modes, steps = zip(*transitions, strict=True)
    distinct = {(mode, step.source): step for mode, step in zip(modes, steps, strict=True)}
    closed = {
        key: close_step(network, key[0], step, algorithm.composite)
        for key, step in distinct.items()
    }
    maps = np.array([closed[t.mode, t.step.source] for t in transitions])
    n = network.states + algorithm.states
    state, oracles = slice(n), slice(n, maps.shape[2])
    return Loop(
        graph=graph_of(network, nodes, transitions),
        nodes=nodes,
        mode=np.array(modes),
        A=maps[:, state, state],
        B=maps[:, state, oracles],
        C=maps[:, oracles, state],
        D=maps[:, oracles, oracles],
        prox_step=np.array([step.prox.step if step.prox else 0.0 for step in steps]),
    )


def close_step(network: Network, mode: int, step: Step, composite: bool = False) -> Array:
    """The map from (x, w) to (x+, z, u, y). If composite, from (x, w, r) to (x+, z, v, u, y)."""
    P, n, k = network.blocks(mode), network.states, len(step.A)
    identity = np.eye(n + k + 2, n + k + 1 + composite)
    x, xi, w, r = identity[:n], identity[n:-2], identity[-2:-1], identity[-1:]
    prox = step.prox or _no_prox(step)
    y = P.C2 @ x + P.D21 @ w
    u = step.C @ xi + step.D @ y + prox.E @ r
    if step.D.any() and P.D22.any():
        try:
            u = np.linalg.solve(np.eye(len(u)) - step.D @ P.D22, u).astype(float)
        except np.linalg.LinAlgError:
            raise InputError(
                f"an algebraic loop in mode {mode} has no solution: I - D D22 is singular"
            ) from None
    y = y + P.D22 @ u
    z, v = P.C1 @ x + P.D12 @ u, prox.C @ xi + prox.D @ y
    if (z @ w.T).any():
        raise InputError(
            f"an algebraic loop in mode {mode}: through the algorithm's D, "
            "the point z would depend on its own gradient w"
        )
    if (v @ r.T).any() or ((v @ w.T).any() and (z @ r.T).any()):
        raise InputError(
            f"an algebraic loop in mode {mode}: through D and E of the prox, "
            "its point v would depend on its own result"
        )
    following = [P.A @ x + P.B1 @ w + P.B2 @ u, step.A @ xi + step.B @ y + prox.B @ r]
    return np.vstack([*following, z, *([v] if composite else []), u, y])


def _no_prox(step: Step) -> Prox:
    states, (u, y) = len(step.A), step.D.shape
    return Prox(0.0, *(np.zeros(shape) for shape in ((1, states), (1, y), (states, 1), (u, 1))))
