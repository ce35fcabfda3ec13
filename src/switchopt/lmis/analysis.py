"""The inequality that proves a given loop's rate."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from switchopt.lmis.filters import Filter, remember, selectors
from switchopt.sdp.affine import Matrix, block, form
from switchopt.systems.arrays import Array, Indices
from switchopt.systems.loop import Loop


def dissipation(M_from: Matrix, M_to: Matrix, W: Matrix, g: Matrix, rho: float) -> Matrix:
    """Positive definite if the storage shrinks by rho^2. W and g act on (state, q)."""
    state, q = selectors(W.shape[-2], 1)
    return rho**2 * form(M_from, state) - form(M_to, W) - 2 * q.T @ g


@dataclass(frozen=True, eq=False)
class AnalysisProblem:
    """Storage `M` and a filter for a loop with L = 1. With `common`, all nodes share one `M`."""

    loop: Loop
    m: float
    filter: Filter
    common: bool = False

    symmetric = bounded = ("M",)

    @property
    def linear(self) -> tuple[str, ...]:
        return ("M",) if self.filter.scheduled else ("M", "c")

    @cached_property
    def owner(self) -> Indices:
        """Which `M` each node uses."""
        return np.arange(len(self.loop.nodes)) * (not self.common)

    def start(self) -> dict[str, Array]:
        size = self.loop.A.shape[1] + self.filter.order
        return {"M": np.tile(np.eye(size), (self.owner[-1] + 1, 1, 1))}

    def inequalities(self, v: Mapping[str, Matrix], rho: float) -> list[Matrix]:
        M, (W, signals) = v["M"], self._maps
        M_from, M_to = M[self.owner[self.loop.source]], M[self.owner[self.loop.target]]
        g = self.filter.taps(v, rho) @ signals
        return [M, dissipation(M_from, M_to, W, g, rho), *self.filter.inequalities(v, rho)]

    @cached_property
    def _maps(self) -> tuple[Array, Array]:
        """The next state and the taps' signals, as maps of (x, past p, q)."""
        loop, m = self.loop, self.m
        x, past, q = selectors(loop.A.shape[1], self.filter.order, 1)
        z = loop.C @ x
        signals, memory = remember(z - q, past)
        return block([[loop.A @ x + loop.B @ (m * z + (1 - m) * q)], [memory]]), signals
