"""An algorithm: an automaton that reads the mode, with a linear map from y to u on each edge."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from switchopt import checks, limits
from switchopt.errors import InputError
from switchopt.systems.arrays import Array, fields, frozen, items, shaped, side


class Edge(NamedTuple):
    """One step: `state+ = A state + B y` and `u = C state + D y`."""

    source: int
    target: int
    mode: int | None
    A: Array
    B: Array
    C: Array
    D: Array


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Algorithm:
    """A deterministic automaton of matrices. A run starts at any node with an edge for its mode.

    Args:
        nodes: How many nodes there are. They are counted from 0.
        edges: Mappings with the keys `source`, `target`, `mode`, `A`, `B`, `C` and `D`.
            A `mode` of None matches every mode.
    """

    nodes: int
    edges: tuple[Edge, ...]

    def __init__(self, nodes: int, edges: Iterable[Mapping[str, Any] | Edge]) -> None:
        nodes = checks.integer("nodes", nodes, 1, limits.ALGORITHM_NODES)
        given = items("edges", edges)
        checks.integer("the number of edges", len(given), 1, limits.LOOP_EDGES)
        read: list[Edge] = []
        for index, edge in enumerate(given):
            read.append(_edge(f"edge {index}", edge, nodes, read[0] if read else None))
        taken: dict[int, set[int | None]] = {}
        for step in read:
            modes = taken.setdefault(step.source, set())
            if modes and (step.mode in modes or step.mode is None or None in modes):
                raise InputError(f"node {step.source} has two edges for the same mode")
            modes.add(step.mode)
        object.__setattr__(self, "nodes", nodes)
        object.__setattr__(self, "edges", tuple(sorted(read, key=lambda e: (e.source, e.mode))))

    @property
    def states(self) -> int:
        return len(self.edges[0].A)

    def edge(self, node: int, mode: int) -> Edge | None:
        """The edge that this node takes in this mode, if it has one."""
        return self._table.get((node, mode)) or self._table.get((node, None))

    @cached_property
    def _table(self) -> dict[tuple[int, int | None], Edge]:
        return {(edge.source, edge.mode): edge for edge in self.edges}

    def to_dict(self) -> dict[str, Any]:
        """JSON-ready content, which `from_dict` reads back exactly."""
        edges = [
            e._asdict() | {key: getattr(e, key).tolist() for key in "ABCD"} for e in self.edges
        ]
        return {"nodes": self.nodes, "edges": edges}

    @classmethod
    def from_dict(cls, data: Any) -> Self:
        return cls(*fields("an algorithm", data, "nodes", "edges"))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Algorithm) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.nodes, *(edge.A.tobytes() for edge in self.edges)))

    def __repr__(self) -> str:
        return f"Algorithm({self.nodes} nodes, {len(self.edges)} edges, {self.states} states)"


def _edge(name: str, edge: Any, nodes: int, first: Edge | None) -> Edge:
    values = edge if isinstance(edge, Edge) else fields(name, edge, *Edge._fields)
    source, target, mode, A, B, C, D = values
    if first is None:
        n = checks.integer("states", side(f"A of {name}", A), high=limits.ALGORITHM_STATES)
        u, y = np.atleast_2d(frozen(f"D of {name}", D)).shape[:2]
    else:
        n, (u, y) = len(first.A), first.D.shape
    return Edge(
        checks.integer(f"source of {name}", source, high=nodes - 1),
        checks.integer(f"target of {name}", target, high=nodes - 1),
        None if mode is None else checks.integer(f"mode of {name}", mode),
        shaped(f"A of {name}", A, n, n),
        shaped(f"B of {name}", B, n, y),
        shaped(f"C of {name}", C, u, n),
        shaped(f"D of {name}", D, u, y),
    )
