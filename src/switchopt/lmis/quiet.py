"""One controller under two storages: `M` proves its rate, and `N` its noise gain.

That is not convex. Around a known solution, `inv(M) >= 2 inv(M0) - inv(M0) M inv(M0)` makes it so
(8.5). The known solution still meets these inequalities, and they imply the true ones.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from switchopt.lmis.dissipation import next_storage
from switchopt.lmis.figures import NUMBERS, allowance
from switchopt.lmis.filters import Filter
from switchopt.lmis.plant import Plant
from switchopt.sdp.affine import Matrix, block, entries, form, selectors, symmetric, value_of
from switchopt.sdp.probe import Values
from switchopt.systems.arrays import Array

CEILING = 1e8


@dataclass(frozen=True, eq=False)
class QuietProblem:
    """The subcontroller is `K0 + K`. Its rows that reach z are held, so the supply is linear.

    Attributes:
        K0: On each edge, the map from (xi, measured) to (xi+, v).
    """

    plant: Plant
    filter: Filter
    K0: Array

    @cached_property
    def noise_filter(self) -> Filter:
        return replace(self.filter, prefix="noise_")

    @property
    def states(self) -> int:
        """Of the subcontroller."""
        return int(self.K0.shape[1] - self.plant.B2.shape[2])

    def controller(self, v: Mapping[str, Matrix]) -> Matrix:
        P, k = self.plant, self.states
        movable = np.pad(
            P.distinct_inputs & ~P.z_input.any(axis=1), ((0, 0), (k, 0)), constant_values=1
        )
        heard = np.pad(P.distinct_outputs, ((0, 0), (k, 0)), constant_values=1)
        rows, columns = (mask[:, None] * np.eye(mask.shape[1]) for mask in (movable, heard))
        return self.K0 + rows @ v["K"] @ columns

    def rate(
        self, v: Mapping[str, Matrix], rho: float, around: Values | None = None
    ) -> list[Matrix]:
        """Inequality (3.4) for `M`. Without `around` it is exact, and the controller is given."""
        now = self._left(v["M"], self.filter.taps(v, rho), rho)
        following = self._following(v)[0]
        decrease = self._above(now, v["M"], following, around["M"] if around else None)
        return [v["M"], decrease, *self._validity(self.filter, v, rho)]

    def noise(self, v: Mapping[str, Matrix], around: Values | None = None) -> list[Matrix]:
        """Inequality (8.3) for `N`."""
        now = self._left(v["N"], self.noise_filter.taps(v, 1.0), 1.0) - form(
            np.eye(1), self._fixed[1]
        )
        decrease = self._above(now, v["N"], self._following(v)[0], around["N"] if around else None)
        return [v["N"], decrease]

    def price(self, v: Mapping[str, Matrix], around: Values | None = None) -> list[Matrix]:
        """Inequality (8.4)."""
        allowed, numbers = allowance(self.plant.graph, v), entries(v[NUMBERS])
        priced = self._above(
            allowed, v["N"], self._following(v)[1], around["N"] if around else None
        )
        return [priced, CEILING - numbers, CEILING + numbers]

    def noise_validity(self, v: Mapping[str, Matrix]) -> list[Matrix]:
        return self._validity(self.noise_filter, v, 1.0)

    def _validity(self, filter: Filter, v: Mapping[str, Matrix], rho: float) -> list[Matrix]:
        unbounded = (v[filter.prefix + name] for name in ("mu0", "alpha"))
        return [*filter.inequalities(v, rho), *(entries(CEILING - each) for each in unbounded)]

    def _left(self, M: Matrix, taps: Matrix, rho: float) -> Matrix:
        state, q = selectors(M.shape[-1], 1)
        return rho**2 * form(M[self.plant.graph.source], state) - 2 * q.T @ taps @ self._fixed[0]

    def _above(self, left: Matrix, M: Matrix, W: Matrix, M0: Array | None) -> Matrix:
        """Positive definite only if `left` exceeds the storage at `W`."""
        graph = self.plant.graph
        if M0 is None:
            return left - next_storage(graph, M, W)
        root = np.linalg.cholesky(graph.mean(M0)).mT
        room = 2 * np.eye(root.shape[1]) - next_storage(graph, M, np.linalg.inv(root))
        return symmetric([[left, (root @ W).mT], [room]])

    @cached_property
    def _parts(self) -> tuple[Array, Array, Array]:
        """The plant's state and q, and what the subcontroller reads, as maps of (state, xi, q)."""
        P = self.plant
        x, xi, q = selectors(P.states, self.states, 1)
        return x, q, np.asarray(block([[xi], [P.C2 @ x + P.D21 @ q]]))

    @cached_property
    def _fixed(self) -> tuple[Array, Array]:
        """The signals that the taps multiply, and z."""
        P, (x, q, read) = self.plant, self._parts
        v = self.K0[:, self.states :] @ read
        return P.C1 @ x + P.D11 @ q + P.D12 @ v, P.z_state @ x + P.z_input @ v

    def _following(self, v: Mapping[str, Matrix]) -> tuple[Matrix, Matrix]:
        """The next (state, xi), as a map of (state, xi, q), and as one of the noise."""
        P, (x, q, read), k = self.plant, self._parts, self.states
        acts = block([[None, P.B2], [np.eye(k), None]]) @ self.controller(v)
        into = np.eye(P.states + k, P.states)
        heard = np.eye(value_of(read).shape[1], P.C2.shape[1], -k) @ P.noise_measured
        return into @ (P.A @ x + P.B1 @ q) + acts @ read, into @ P.noise_state + acts @ heard


@dataclass(frozen=True, eq=False)
class GivenController:
    """The proof of a rate for `K0`, over a link with one edge."""

    quiet: QuietProblem

    linear, symmetric, bounded = ("M", "c", "alpha"), ("M",), ("M",)

    def start(self) -> dict[str, Array]:
        quiet = self.quiet
        M = np.eye(quiet.plant.states + quiet.states)[None]
        return {"M": M, "K": np.zeros_like(quiet.K0), **quiet.filter.unknowns()}

    def inequalities(self, v: Mapping[str, Matrix], rho: float) -> list[Matrix]:
        return self.quiet.rate(v, rho)
