"""The analysis inequality with a momentum method's parameters among the unknowns."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from switchopt.lmis.analysis import AnalysisProblem, with_filter
from switchopt.lmis.filters import selectors
from switchopt.sdp.affine import Matrix, block
from switchopt.systems.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class TuningProblem(AnalysisProblem):
    """The unknown `parameters` is the row (step), or (step, momentum, lookahead).

    Attributes:
        modes: The network's matrix on each edge, with gradients in units of L.
    """

    modes: Array

    def maps(self, v: Mapping[str, Matrix]) -> tuple[Matrix, Matrix]:
        parameters = v["parameters"][np.zeros_like(self.loop.source)]
        n, inertia = self.modes.shape[1] - 2, int(parameters.shape[2] > 1)
        a, b, c = (parameters @ part.T for part in selectors(1, inertia, inertia))
        network, x, d, w = selectors(n, 1, inertia, 1)
        u = x + c @ d
        outputs = self.modes @ block([[network], [w], [u]])
        following, z, y = (part @ outputs for part in selectors(n, 1, 1))
        move = b @ d - a @ y
        state = block([[following], [x + move], [np.ones((inertia, 1)) @ move]])
        on_state = np.eye(len(w.T), len(w.T) - 1)
        A, B, C = state @ on_state, state @ w.T, z @ on_state
        return with_filter(A, B, C, self.filter.order, self.m)
