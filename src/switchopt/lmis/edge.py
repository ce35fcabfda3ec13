"""Edge-scheduled synthesis: inequalities in X and Y, from which the controller has dropped out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from switchopt.lmis.completion import Subcontroller, recover
from switchopt.lmis.dissipation import next_storage
from switchopt.lmis.filters import Filter
from switchopt.lmis.plant import Plant
from switchopt.sdp.affine import Matrix, block, form, symmetric, symmetric_part
from switchopt.sdp.probe import Values
from switchopt.systems.arrays import Array


@dataclass(frozen=True, eq=False)
class EdgeProblem:
    """For a given filter, these hold exactly if some controller attains the rate."""

    plant: Plant
    filter: Filter

    bounded = ("X", "Y")

    @property
    def linear(self) -> tuple[str, ...]:
        return ("X", "Y", "Y_to") if self.plant.graph.random else ("X", "Y")

    @property
    def symmetric(self) -> tuple[str, ...]:
        return self.linear

    def start(self, known: Values) -> dict[str, Array]:
        """A known solution in this problem's unknowns, or else any values."""
        graph = self.plant.graph
        X = Y = np.tile(2 * np.eye(self.plant.states), (graph.nodes, 1, 1))
        if known:
            X, Y = known["X"], symmetric_part(np.linalg.inv(known["Z"]))
        return {"X": X, "Y": Y, "Y_to": Y[graph.target]}

    def inequalities(self, v: Mapping[str, Matrix], rho: float) -> list[Matrix]:
        """The conditions (4.2) to (4.5)."""
        P, X, Y, mu = self.plant, v["X"], v["Y"], self.filter.taps(v, rho)
        graph = P.graph
        Y_to = v["Y_to"] if graph.random else Y[graph.target]
        mu0, C1, W = -mu @ P.D11, mu @ P.C1, block([[P.A, P.B1]])
        Q = symmetric([[rho**2 * X[graph.source], -C1.mT], [2 * mu0]])
        estimation = Q - next_storage(graph, X, W)
        # With g divided by mu0, the kernel of [-D12', B2'] is the same for every filter.
        V = block([[-C1 / mu0], [P.A]])
        control = symmetric([[2 / mu0, P.B1.mT / mu0], [Y_to]])
        control = control - form(Y[graph.source], V.mT) * rho**-2
        causality = symmetric([[Q, W.mT], [Y_to]])
        return [
            symmetric([[Y, np.eye(P.states)], [X]]),
            *(form(estimation[edges], N) for edges, N in P.unseen),
            *(form(control[edges], N) for edges, N in P.unreached),
            *(form(causality[edges], N) for edges, N in P.unseen_early_unreached_late),
            *([self._below_harmonic_mean(Y, Y_to)] if graph.random else []),
        ]

    def _below_harmonic_mean(self, Y: Matrix, Y_to: Matrix) -> Matrix:
        """Inequality (5.1)."""
        graph = self.plant.graph
        roots = np.sqrt(graph.shares.T)[:, :, None, None] * np.eye(self.plant.states)
        later = [[Y[to], *[None] * (len(roots) - 1 - i)] for i, to in enumerate(graph.targets.T)]
        return symmetric([[Y_to, *(Y_to @ root for root in roots)], *later])

    def recover(self, values: Values, mu: Array, rho: float) -> Subcontroller:
        root = np.linalg.inv(np.linalg.cholesky(values["Y"]))
        return recover(self.plant, values["X"], symmetric_part(root.mT @ root), mu, rho)
