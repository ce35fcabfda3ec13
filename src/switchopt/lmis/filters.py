"""Zames-Falb filters, in a form that stays valid when the rate falls.

The unknowns are `mu0` and `c`, with the taps `mu_i = -c_i r^i` and `r = min(rho, 1)^2`. A fixed
filter has one row of them, with `mu0 = 1`. A scheduled filter has a row for each edge, and the
weights `a_i = alpha_i r^(i-1)` at each node.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from switchopt.sdp.affine import Matrix, block, entries
from switchopt.sdp.probe import Values
from switchopt.systems.arrays import Array, Indices

CEILING = 2.0
"""A filter can be scaled at will. This keeps a scheduled one from drifting."""
INSIDE = 0.05
"""How far a search starts from the edge of the valid filters, where rates behave badly."""
MAX_SCOUTS = 16
ROUND_UP = 1 + 1e-14


@dataclass(frozen=True, eq=False)
class Filter:
    """The filters of one order on a graph whose edges run from `source` to `target`.

    With `by_mode`, a scheduled filter has the same taps on all edges into one node.
    """

    order: int
    scheduled: bool
    source: Indices
    target: Indices
    by_mode: bool = False

    @property
    def row(self) -> Indices:
        """Which row of `mu0` and `c` each edge uses."""
        return (self.target if self.by_mode else np.arange(len(self.source))) * self.scheduled

    @property
    def nodes(self) -> int:
        return int(self.source.max()) + 1

    def taps(self, v: Mapping[str, Matrix], rho: float) -> Matrix:
        """The row `mu_0 .. mu_order` of each edge."""
        return block([[v["mu0"], v["c"] @ np.diag(-self._decay(rho))]])[self.row]

    def inequalities(self, v: Mapping[str, Matrix], rho: float) -> list[Matrix]:
        mu0, c = v["mu0"], v["c"]
        if not self.scheduled:
            return [entries(block([[c, mu0 - c @ np.ones((self.order, 1))]]))] if self.order else []
        mu0, c, alpha = mu0[self.row], c[self.row], v["alpha"]
        claimed = alpha[self.target] @ np.eye(self.order, self.order + 1)
        passed_on = block([[mu0, alpha[self.source] - c]]) - claimed
        total = mu0 - c @ self._decay(rho)[:, None]
        on_edges = block([[c, passed_on, total, CEILING - mu0]])
        return [entries(on_edges), entries(CEILING - alpha)]

    def start(self, known: Values | None = None, faint: float = 0.0) -> dict[str, Array]:
        """A strictly valid filter near a known one, which may be fixed or of lower order.

        No edge's `mu0` stays below `faint`, since a search cannot move a vanishing one.
        """
        rows = self.row.max() + 1
        mu0, c = np.ones((rows, 1, 1)), np.zeros((rows, 1, self.order))
        if known:
            mu0[:], c[:, :, : known["c"].shape[2]] = known["mu0"], known["c"]
        mu0 = np.maximum(mu0, faint)
        share = INSIDE * mu0.min() / (2 * self.order + 2)
        return self._complete(mu0, (1 - INSIDE) * c + share, share / 2)

    def scouts(self, known: Values, faint: float) -> list[dict[str, Array]]:
        """Filters far from a known one, which a local search might not reach.

        Fixed ones put much of their weight on the last lag. Scheduled ones without memory heed
        the gradients of one mode, and give the others a `faint` weight.
        """
        near = self.start(known)
        if not self.scheduled:
            last = np.eye(self.order)[-1]
            return [near | {"c": (1 - share) * near["c"] + share * last} for share in (0.5, 0.9)]
        scouts = []
        for node in np.unique(self.target)[:MAX_SCOUTS] if not self.order else ():
            mu0 = np.full_like(near["mu0"], faint)
            mu0[self.row[self.target == node]] = 1
            scouts.append(near | {"mu0": mu0})
        return scouts

    def beyond(self, earlier: Values, now: Values, factor: float, rho: float) -> dict[str, Array]:
        """A strictly valid filter further along the line through two valid ones."""
        mu0, c = (
            np.maximum(now[name] + factor * (now[name] - earlier[name]), now[name] / (1 + factor))
            for name in ("mu0", "c")
        )
        if factor and not self.scheduled:
            c = c * min(1, (1 - (1 - now["c"].sum()) / 4) / c.sum())
        return self.valid_at({"mu0": mu0, "c": c}, rho)

    def valid_at(self, values: Values, rho: float) -> dict[str, Array]:
        """The filter among these values, with `mu0` raised where this rate needs it."""
        mu0, c = values["mu0"].copy(), values["c"]
        if not self.scheduled:
            return {"mu0": mu0, "c": c}
        spent = c[self.row, 0]
        alpha = self._complete(mu0, c, 1e-5 * mu0.min() + 1e-5 * spent)["alpha"]
        needed = np.maximum(alpha[self.target, 0, :1].sum(axis=1), spent @ self._decay(rho))
        np.maximum.at(mu0[:, 0, 0], self.row, (1 + 1e-5) * needed)
        shrink = min(1, (1 - 1e-5) * CEILING / max(mu0.max(), alpha.max(initial=0)))
        return {"mu0": shrink * mu0, "c": shrink * c, "alpha": shrink * alpha}

    def trust(self, values: Values) -> dict[str, Array]:
        """How far each unknown may move in one step of the search."""
        if not self.scheduled:
            return {"c": np.ones_like(values["c"])}
        mu0 = values["mu0"]
        alpha = np.full_like(values["alpha"], 10 * CEILING)
        return {"mu0": mu0, "c": mu0 * np.ones_like(values["c"]), "alpha": alpha}

    def rounded(self, values: Values, rho: float) -> tuple[Array, Array]:
        """Taps and weights that meet their conditions in exact arithmetic."""
        mu = self.taps(values, rho)[:, 0].copy()
        mu[:, 1:] = np.minimum(mu[:, 1:], 0)
        a = self._least_weights(-mu[:, 1:], rho**2)
        needed = np.maximum(-mu[:, 1:].sum(axis=1), a[self.target, :1].sum(axis=1)) * ROUND_UP
        mu[:, 0] = np.maximum(mu[:, 0], needed)
        return mu, a

    def _complete(self, mu0: Array, c: Array, spare: Array | float) -> dict[str, Array]:
        if not self.scheduled:
            return {"mu0": mu0, "c": c}
        alpha = self._least_weights(c[self.row, 0] + spare, 1.0)
        return {"mu0": mu0, "c": c, "alpha": alpha[:, None, :]}

    def _least_weights(self, spent: Array, rho2: float) -> Array:
        a = np.zeros((self.nodes, self.order + 1))
        for i in reversed(range(self.order)):
            needed = (a[self.target, i + 1] + spent[:, i]) / rho2 * ROUND_UP
            np.maximum.at(a[:, i], self.source, needed)
        return a[:, :-1]

    def _decay(self, rho: float) -> Array:
        return np.asarray(min(rho, 1.0) ** (2.0 * np.arange(1, self.order + 1)))


def remember(p: Matrix, past: Array) -> tuple[Matrix, Matrix]:
    """The signals that the taps multiply, `(p, past)`, and the filter's next state."""
    signals = block([[p], [past]])
    return signals, np.eye(len(past), len(past) + 1) @ signals


def selectors(*sizes: int) -> list[Array]:
    """The matrices that pick each part from a vector with parts of these sizes."""
    identity, ends = np.eye(sum(sizes)), np.cumsum(sizes)
    return [identity[end - size : end] for size, end in zip(sizes, ends, strict=True)]
