"""Edge-scheduled synthesis: inequalities in X and Y, from which the controller has dropped out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from switchopt.lmis.completion import Design, recover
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

    linear = symmetric = bounded = ("X", "Y")

    def start(self, known: Values) -> dict[str, Array]:
        """A known solution in this problem's unknowns, or else any values."""
        if known:
            return {"X": known["X"], "Y": symmetric_part(np.linalg.inv(known["Z"]))}
        identities = np.tile(np.eye(self.plant.states), (self.filter.nodes, 1, 1))
        return {"X": 2 * identities, "Y": 2 * identities}

    def inequalities(self, v: Mapping[str, Matrix], rho: float) -> list[Matrix]:
        P, X, Y, mu = self.plant, v["X"], v["Y"], self.filter.taps(v, rho)
        mu0, C1, W = -mu @ P.D11, mu @ P.C1, block([[P.A, P.B1]])
        Q = symmetric([[rho**2 * X[P.source], -C1.mT], [2 * mu0]])
        estimation = Q - form(X[P.target], W)
        # With g divided by mu0, the kernel of [-D12', B2'] is the same for every filter.
        V = block([[-C1 / mu0], [P.A]])
        control = symmetric([[2 / mu0, P.B1.mT / mu0], [Y[P.target]]])
        control = control - form(Y[P.source], V.mT) * rho**-2
        causality = symmetric([[Q, W.mT], [Y[P.target]]])
        return [
            symmetric([[Y, np.eye(P.states)], [X]]),
            *(form(estimation[edges], N) for edges, N in P.unseen),
            *(form(control[edges], N) for edges, N in P.unreached),
            *(form(causality[edges], N) for edges, N in P.unseen_early_unreached_late),
        ]

    def recover(self, values: Values, mu: Array, rho: float) -> Design:
        root = np.linalg.inv(np.linalg.cholesky(values["Y"]))
        return recover(self.plant, values["X"], root, mu, rho)
