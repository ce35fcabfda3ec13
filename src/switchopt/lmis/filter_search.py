"""Where a search for a filter starts, and how it moves. In synthesis the taps are not linear."""

from collections.abc import Mapping

import numpy as np

from switchopt.lmis.filters import Filter
from switchopt.sdp.affine import Matrix, entries
from switchopt.sdp.probe import Values
from switchopt.systems.arrays import Array, Mask

CEILING = 2.0
"""A filter can be scaled at will. This keeps a scheduled one from drifting."""
INSIDE = 0.05
"""How far a search starts from the edge of the valid filters, where rates behave badly."""
SPARE = 1e-5
"""How far inside a filter is put when it is made valid at a new rate."""
SMALLEST_MU0 = 0.01
"""Times m/L. A step with so small a tap hardly counts, yet a search can still raise it."""
MAX_STARTS = 16
CLOSEST = 1e-8


def inequalities(filter: Filter, v: Mapping[str, Matrix], rho: float) -> list[Matrix]:
    ceilings = [entries(CEILING - v[name]) for name in ("mu0", "alpha") if filter.scheduled]
    return [*filter.inequalities(v, rho), *ceilings]


def start(
    filter: Filter, rho: float, known: Values, m: float, inside: float = INSIDE
) -> dict[str, Array]:
    """A strictly valid filter near a known one, which may be fixed or of lower order."""
    mu0, c = (filter.unknowns()[name] for name in ("mu0", "c"))
    mu0[:], c[:, :, : known["c"].shape[2]] = known["mu0"], known["c"]
    mu0 = np.maximum(mu0, SMALLEST_MU0 * m)
    # On a step that brings nothing new, a past tap only takes from the weights.
    active = np.zeros_like(mu0)
    active[filter.row[filter.shifts]] = 1
    share = inside * mu0[active > 0].min() / (2 * filter.order + 2)
    c = active * ((1 - inside) * c + share) + (1 - active) * SPARE * mu0.min()
    return valid_at(filter, {"mu0": mu0, "c": c}, rho, share / 2 if filter.shifts.all() else 0.0)


def distant_starts(
    filter: Filter, rho: float, known: Values, m: float, useful: Mask
) -> list[dict[str, Array]]:
    """Filters far from a known one, which a local search might not reach. Here L = 1.

    Some put much of their weight on the last lag: triple momentum's puts all of it there. Others
    heed only the `useful` edges, which bring a new gradient, or only those of one mode.
    """
    near, graph = start(filter, rho, known, m), filter.graph

    def heeding(edges: Mask) -> Array:
        mu0 = np.full_like(near["mu0"], SMALLEST_MU0 * m)
        mu0[filter.row[edges]] = 1
        return mu0

    found = []
    if filter.scheduled and not filter.order:
        nodes = graph.source if graph.random else graph.target
        choices = [nodes == node for node in np.unique(nodes)[:MAX_STARTS]]
        found = [near | {"mu0": heeding(edges)} for edges in (useful, *choices) if edges.any()]
    elif filter.order and (not filter.scheduled or not filter.shifts.all() or len(useful) == 1):
        mu0 = heeding(filter.shifts)
        last = np.eye(filter.order)[-1] * (mu0 == 1)
        for share in sorted({0.5, 0.9, max(0.9, 1 - m**0.5)}):
            c = (1 - share) * near["c"] * mu0 / near["mu0"] + share * last
            found.append({"mu0": mu0, "c": c})
    return [valid_at(filter, each, rho) for each in found]


def nearer_boundary(values: Values) -> dict[str, Array] | None:
    """A fixed filter whose sum is ten times nearer to 0, unless it is as near as floats allow."""
    c, left = values["c"], 1 - values["c"].sum()
    return {"c": c * (1 - left / 10) / c.sum()} if left > CLOSEST else None


def beyond(
    filter: Filter, earlier: Values, now: Values, factor: float, rho: float
) -> dict[str, Array]:
    """A strictly valid filter further along the line through two valid ones."""
    mu0, c = (
        np.maximum(now[name] + factor * (now[name] - earlier[name]), now[name] / (1 + factor))
        for name in ("mu0", "c")
    )
    if factor and not filter.scheduled:
        c = c * min(1, (1 - (1 - now["c"].sum()) / 4) / c.sum())
    return valid_at(filter, {"mu0": mu0, "c": c}, rho)


def valid_at(filter: Filter, values: Values, rho: float, spare: float = 0.0) -> dict[str, Array]:
    """The filter among these values, with `mu0` raised where this rate needs it."""
    mu0, c = values["mu0"].copy(), values["c"]
    if not filter.scheduled:
        return {"mu0": mu0, "c": c}
    powers, d, r = filter.gauge(rho)
    spent = c[filter.row, 0] * powers[1:]
    a = filter.least_weights((1 + SPARE) * spent + max(spare, SPARE * mu0.min()) * powers[1:], r)
    np.maximum.at(mu0[:, 0, 0], filter.row, (1 + SPARE) * filter.least_mu0(spent, a))
    alpha = (a / powers[1:] / d[:, None])[:, None, :]
    shrink = min(1, (1 - SPARE) * CEILING / max(mu0.max(), alpha.max(initial=0)))
    return {"mu0": shrink * mu0, "c": shrink * c, "alpha": shrink * alpha}


def trust(filter: Filter, values: Values) -> dict[str, Array]:
    """How far each unknown may move in one step of the search."""
    if not filter.scheduled:
        return {"c": np.ones_like(values["c"])}
    mu0 = values["mu0"]
    alpha = np.full_like(values["alpha"], 10 * CEILING)
    return {"mu0": mu0, "c": mu0 * np.ones_like(values["c"]), "alpha": alpha}
