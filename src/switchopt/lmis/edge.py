"""Edge-scheduled synthesis: inequalities in X and Y, from which the controller has dropped out."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from switchopt.lmis.filters import Filter
from switchopt.lmis.plant import Plant
from switchopt.sdp.affine import Matrix, block, form, inverse, symmetric
from switchopt.systems.arrays import Array, Indices

RANK_TOLERANCE = 1e-11


@dataclass(frozen=True, eq=False)
class EdgeProblem:
    plant: Plant
    filter: Filter

    linear = symmetric = bounded = ("X", "Y")

    def start(self) -> dict[str, Array]:
        identities = np.tile(np.eye(self.plant.states), (self.filter.nodes, 1, 1))
        return {"X": 2 * identities, "Y": 2 * identities}

    @cached_property
    def _unseen(self):
        return self._kernels[0]

    @cached_property
    def _unseen_early(self):
        P = self.plant
        barred = np.flatnonzero(P.barred.any(axis=(1, 2)))
        return list(_kernels(P.early[:, :, None] * block([[P.C2, P.D21]]), barred))

    def inequalities(self, v: Mapping[str, Matrix], rho: float) -> list[Matrix]:
        P, X, Y, mu = self.plant, v["X"], v["Y"], self.filter.taps(v, rho)
        I = np.eye(P.states)
        mu0, C1, W = -mu @ P.D11, mu @ P.C1, block([[P.A, P.B1]])
        Q = symmetric([[rho**2 * X[P.source], -C1.mT], [2 * mu0]])
        estimation = Q - form(X[P.target], W)
        # Dividing g by mu0 keeps the kernel of [-D12', B2'] the same for every filter.
        gain = inverse(mu0)
        V = block([[-gain @ C1], [P.A]])
        control = symmetric([[2 * gain, gain @ P.B1.mT], [Y[P.target]]])
        control = control - form(Y[P.source], V.mT) * rho**-2
        causality = symmetric([[Q, W.mT], [Y[P.target]]])

        unseen, unreached, barred = self._kernels
        return [
            symmetric([[Y, I], [X]]),
            *(form(estimation[edges], N) for edges, N in unseen),
            *(form(control[edges], N) for edges, N in unreached),
            *(form(causality[edges], N) for edges, N in barred),
            *self.filter.inequalities(v, rho),
        ]

    @cached_property
    def _kernels(self) -> list[list[tuple[Indices, Array]]]:
        P = self.plant
        sensors = block([[P.C2, P.D21]])
        actuators = block([[-P.D12[:, :1].mT, P.B2.mT]])
        free = block([[P.early[:, :, None] * sensors, None], [None, P.late[:, :, None] * P.B2.mT]])
        everywhere, barred = np.arange(len(P.A)), np.flatnonzero(P.barred.any(axis=(1, 2)))
        pairs = [(sensors, everywhere), (actuators, everywhere), (free, barred)]
        return [list(_kernels(rows, edges)) for rows, edges in pairs]


def _kernels(rows: Array, edges: Indices) -> Iterator[tuple[Indices, Array]]:
    """Orthonormal bases of the kernels on these edges, stacked by their dimension."""
    _, singular, Vt = np.linalg.svd(rows[edges])
    ranks = (singular > RANK_TOLERANCE).sum(axis=1)
    for rank in np.unique(ranks):
        yield edges[ranks == rank], Vt[ranks == rank, rank:].mT
