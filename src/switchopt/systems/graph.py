"""The graph on which every inequality is stated: one for each edge, one storage for each node."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from switchopt.systems.arrays import Array, Indices


class Move(IntEnum):
    """What a filter's memory does on an edge."""

    SHIFT = 0
    """It takes in this step's point, and forgets its oldest."""
    HOLD = 1
    """It stands still. That suits a step whose gradient reaches nothing."""
    REPEAT = 2
    """It stands still, since this step's point is the newest that it holds."""


@dataclass(frozen=True, eq=False)
class Graph:
    """Edge `e` leaves `source[e]`, and ends at `targets[e, s]` with probability `shares[e, s]`.

    In the worst case each edge has one target. Where edges have different numbers of targets,
    the spare places repeat the first with a share of 0.
    """

    nodes: int
    source: Indices
    targets: Indices
    shares: Array

    @classmethod
    def of(
        cls,
        nodes: int,
        source: Sequence[int],
        targets: Sequence[Sequence[int]],
        shares: Sequence[Sequence[float]] | None = None,
    ) -> Self:
        """A graph from lists of any lengths. Without `shares`, each edge has one target."""
        width = max(map(len, targets))
        ends = [[*row, *[row[0]] * (width - len(row))] for row in targets]
        odds = [[*row, *[0.0] * (width - len(row))] for row in shares or [[1.0]] * len(ends)]
        return cls(nodes, np.array(source, np.intp), np.array(ends, np.intp), np.array(odds))

    @property
    def target(self) -> Indices:
        """The one target of each edge, in a graph that is not random."""
        return self.targets[:, 0]

    @property
    def random(self) -> bool:
        return bool(self.targets.shape[1] > 1)
