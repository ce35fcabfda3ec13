"""Edge-scheduled synthesis with the filter among the unknowns.

Written for `Z = inv(Y)`, the conditions on Y say that some state feedback F makes the storage Z
shrink. With F held at its best value for the current point, they are linear in Z and the taps
together. They are then exact to first order and conservative beyond it, so every solution is
feasible, and the search stops only where no small move helps.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from switchopt.lmis import filter_search
from switchopt.lmis.completion import Subcontroller, recover
from switchopt.lmis.dissipation import dissipation
from switchopt.lmis.filters import Filter
from switchopt.lmis.plant import Plant
from switchopt.sdp.affine import Matrix, block, form, selectors, symmetric_part, value_of
from switchopt.sdp.probe import Values
from switchopt.systems.arrays import Array

RIDGE, DIRECT_RIDGE = 1e-12, 1e-8
"""Without these, an input that moves g but no state would get an infinite gain."""


@dataclass(frozen=True, eq=False)
class JointProblem:
    plant: Plant
    filter: Filter

    linear = symmetric = ("X", "Z")
    bounded = ("X",)

    def starts(self, known: Values) -> Iterator[dict[str, Array]]:
        """Values that give the first feedback, from a known solution.

        A nearly singular Z gives a feedback that leaves Z no room, so a softer one comes first.
        """
        Z = known["Z"] if "Z" in known else symmetric_part(np.linalg.inv(known["Y"]))
        for softening in (1e-4, 0.0):
            soft = Z + softening * np.eye(self.plant.states)
            yield {"Z": soft, "X": 2 * soft}

    def inequalities(self, v: Mapping[str, Matrix], rho: float) -> list[Matrix]:
        P, X, Z, mu = self.plant, v["X"], v["Z"], self.filter.taps(v, rho)
        W, signals = block([[P.A, P.B1]]), block([[P.C1, P.D11]])
        graph, Z_to, q = P.graph, P.graph.mean(value_of(Z)), selectors(P.states, 1)[1]
        supply = q.T @ mu @ signals
        estimation = dissipation(graph, X, X, W, supply, rho)
        F = _feedback(Z_to, W, P.B2, value_of(mu) @ P.D12)
        control = dissipation(graph, Z, Z, W + P.B2 @ F, q.T @ mu @ (signals + P.D12 @ F), rho)
        late = P.B2 * P.late[:, None, :]
        F = _feedback(Z_to, W, late, np.zeros_like(P.D12[:, :1]))
        causality = dissipation(graph, X, Z, W + late @ F, supply, rho)

        return [
            Z,
            X - Z,
            *(form(estimation[edges], N) for edges, N in P.unseen),
            control,
            *(form(causality[edges], N) for edges, N in P.unseen_early),
            *filter_search.inequalities(self.filter, v, rho),
        ]

    def recover(self, values: Values, mu: Array, rho: float) -> Subcontroller:
        return recover(self.plant, values["X"], values["Z"], mu, rho)


def _feedback(Z: Array, W: Array, B: Array, D: Array) -> Array:
    """The map from (state, q) to v that minimizes the next storage plus `2 q D v`."""
    slope = B.mT @ Z @ W
    slope[:, :, -1:] += D.mT
    curvature, I = form(Z, B), np.eye(B.shape[2])
    ridge = RIDGE * (1 + curvature) * I + DIRECT_RIDGE * D.mT @ D
    return np.asarray(-np.linalg.solve(curvature + ridge, slope))
