"""States that cannot matter: they reach no output, and are overwritten within a few steps."""

from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np

from switchopt.systems.arrays import Array, Mask
from switchopt.systems.graph import Switched

System = TypeVar("System", bound=Switched)


def flushed(system: Switched) -> Mask:
    """For each node, the states whose value is gone before it can reach an output.

    This is read from where the matrices are zero, so it is exact.
    """
    edges, targets = system.graph.pairs()
    sources, feeds = system.graph.source[edges], (system.A != 0)[edges].astype(np.float32)
    read = np.zeros((system.graph.nodes, system.states), dtype=bool)
    np.logical_or.at(read, system.graph.source, system.C.any(axis=1))
    gone = np.zeros_like(read)
    while not read.all():
        kept = read.copy()
        lasting = (~gone[targets, None]).astype(np.float32) @ feeds
        np.logical_or.at(kept, sources, lasting[:, 0] > 0)
        if np.array_equal(~kept, gone):
            break
        gone = ~kept
    return gone


@dataclass(frozen=True, eq=False)
class Reduction:
    """`select[node] @ x` are the states that matter at a node, padded with zeros to one length."""

    select: Array

    @classmethod
    def of(cls, system: Switched) -> Self:
        kept = ~flushed(system)
        if system.graph.random:  # an edge's matrices must suit each of its targets
            kept[:] = kept.any(axis=0)
        size = kept.sum(axis=1).max()
        if size == system.states:
            return cls.none(system)
        order = np.argsort(~kept, axis=1, kind="stable")[:, :size]
        return cls(np.eye(system.states)[order] * kept[:, None, :])

    @classmethod
    def none(cls, system: Switched) -> Self:
        return cls(np.tile(np.eye(system.states), (system.graph.nodes, 1, 1)))

    def apply(self, system: System) -> System:
        before, after = self.select[system.graph.source].mT, self.select[system.graph.target]
        return replace(system, A=after @ system.A @ before, B=after @ system.B, C=system.C @ before)

    def lift(self, storage: Array) -> Array:
        """A storage on the kept states, and any after them, with zeros for those that were not."""
        nodes, kept, states = self.select.shape
        rest = storage.shape[1] - kept
        select = np.zeros((nodes, kept + rest, states + rest))
        select[:, :kept, :states], select[:, kept:, states:] = self.select, np.eye(rest)
        return np.asarray(select.mT @ storage @ select)
