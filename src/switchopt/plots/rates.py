"""Charts of a sweep's quantities, laid out from its dimensions."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from switchopt.plots.charts import COLOURS, MOST_MARKERS, OUTCOMES, Axis, Chart, palette
from switchopt.plots.quantities import (
    CRITERIA,
    LABELS,
    RATES,
    criteria,
    dimensions,
    is_numeric,
    label,
    spellings,
    steps_per_digit,
)
from switchopt.systems.arrays import Array

MOST_CATEGORIES, MOST_SHADES = len(COLOURS), 24
WIDE_X, WIDE_Y, WIDE_RATE = 30, 20, 5
"""An axis may turn logarithmic once its values are this factor apart, or a rate this large."""
# Among equals, the earlier one is the horizontal axis, and the next one gives the colours.
_PREFERRED = (
    "rate",
    "condition_number",
    "delay_bound",
    "loss_probability",
    "burst",
    "algorithm",
    "controller",
    "filter_order",
    "logic",
)


def ranked(rates: xr.Dataset, names: Iterable[str]) -> list[str]:
    """Dimensions in the order of their claim to the horizontal axis."""

    def claim(name: str) -> tuple[bool, int, int]:
        preference = (*_PREFERRED, name).index(name)
        return not is_numeric(rates, name), -rates.sizes[name], preference

    return sorted(names, key=claim)


def colour_dimension(rates: xr.Dataset, x: str | None) -> str | None:
    """The further dimension that is best shown as curves. None may have few enough values."""
    fitting = [
        name
        for name in dimensions(rates)
        if name != x
        and rates.sizes[name] <= (MOST_SHADES if is_numeric(rates, name) else MOST_CATEGORIES)
    ]
    return min(fitting, key=lambda name: (*_PREFERRED, name).index(name), default=None)


def with_band(rates: xr.Dataset) -> tuple[xr.Dataset, str]:
    """Add the band's lower edge, and name it.

    A design is judged against what any algorithm can do, and a given algorithm against its witness.
    """
    designed = "task" in rates.coords and bool(rates["task"].isin(["synthesis", "design"]).all())
    order = ["floor", "lower_bound"] if designed else ["lower_bound", "floor"]
    bound, used = xr.full_like(rates["rho"], np.nan), []
    for name in order:
        if (bound.isnull() & rates[name].notnull()).any():
            bound = bound.fillna(rates[name])
            used.append(LABELS[name])
    return rates.assign(bound=bound), " or ".join(sorted(used))


def rate_chart(rates: xr.Dataset, x: str | None, colour: str | None, band: str) -> Chart:
    """`rho` against `x`, a curve for each value of `colour`, and a selector for the rest.

    Where `status` is NaN, the point is outside its curve's grid.
    """
    further = [name for name in dimensions(rates) if name not in (x, colour)]
    order = [*further, *filter(None, (colour, x))]
    curves, points = rates.sizes.get(colour, 1), rates.sizes.get(x, 1)
    columns = {
        str(name): np.asarray(values.transpose(*order), dtype=float).reshape(-1, curves, points)
        for name, values in rates.data_vars.items()
        if band or name != "bound"
    }
    tooltips = {k: v for k, v in LABELS.items() if k in columns and np.isfinite(columns[k]).any()}
    if x is not None and is_numeric(rates, x):
        axis, tooltips = _numeric_axis(rates[x]), {"x": label(x), **tooltips}
        columns["x"] = np.broadcast_to(rates[x].values.astype(float), columns["rho"].shape)
        packed = np.argsort(np.isnan(columns["status"]), axis=-1, kind="stable")
        columns = {name: np.take_along_axis(v, packed, -1) for name, v in columns.items()}
    else:
        axis = Axis(label(x or ""), ticks=tuple(names(rates, x)))
        columns = _levels(columns)
    marked = axis.ticks is None and points <= MOST_MARKERS
    ordered = colour is not None and is_numeric(rates, colour)
    wide = any((columns[name] > WIDE_RATE).any() for name in ("rho", "bound") if name in columns)
    return Chart(
        axis,
        Axis(_under_criterion("certified rate ρ", columns), log=wide),
        palette(names(rates, colour), ordered=ordered, marked=marked),
        columns | {"y": columns["rho"]},
        tooltips,
        legend=label(colour or ""),
        selectors={label(name): names(rates, name) for name in further},
        band=band,
        level=1.0,
        quantity=LABELS["rho"],
    )


def showing(chart: Chart, quantity: str, column: str | None = None) -> Chart:
    """A chart of rates, turned to another quantity. That lies in `column`, or under its name."""
    columns = {**chart.columns, "y": chart.columns[column or quantity]}
    bound, axis = columns.pop("bound", None), Axis(_under_criterion(LABELS[quantity], columns))
    if quantity in RATES:
        axis = replace(axis, log=bool((columns["y"] > WIDE_RATE).any()))
        return replace(chart, columns=columns, y=axis, band="", quantity=LABELS[quantity])
    known = np.isfinite(columns["y"])
    if (lacking := (columns["status"] == 0) & ~known).any():
        columns["status"] = np.where(lacking, OUTCOMES.index("no_value"), columns["status"])
    if quantity == "steps_per_digit" and bound is not None:
        columns["bound"] = np.where(known, steps_per_digit(bound), np.nan)
    values = columns["y"][known]
    axis = replace(axis, log=bool(values.size and 0 < values.min() < values.max() / WIDE_Y))
    band = chart.band if "bound" in columns else ""
    return replace(chart, columns=columns, y=axis, band=band, level=None, quantity=LABELS[quantity])


def with_views(chart: Chart) -> Chart:
    """A chart of rates that also offers each other quantity of which it has values."""
    others = [name for name in chart.tooltips if name not in ("x", *RATES)]
    return replace(chart, views=[showing(chart, name) for name in others])


def names(rates: xr.Dataset, dimension: str | None) -> Sequence[str]:
    """A dimension's values as text, each with its criterion if that differs between them."""
    if dimension is None:
        return [""]
    words = spellings(rates[dimension].values)
    if len(criteria(rates["criterion"].values)) < len(CRITERIA):
        return words
    each = [criteria(row) for row in rates["criterion"].transpose(dimension, ...).values]
    return [f"{w} ({c[0]})" if len(c) == 1 else w for w, c in zip(words, each, strict=True)]


def _under_criterion(text: str, columns: dict[str, Array]) -> str:
    return f"{text} ({' or '.join(criteria(columns['criterion']))})"


def _numeric_axis(coordinate: xr.DataArray) -> Axis:
    """Logarithmic if the config spaces it so, or the values are wide apart and more even so."""
    values = coordinate.values
    low, middle, high = values.min(), np.median(values), values.max()
    wide = high >= WIDE_X * low and (len(values) < 3 or middle < (low + high) / 3)
    log = low > 0 and (wide or coordinate.attrs.get("spacing") == "log")
    return Axis(label(str(coordinate.name)), log=bool(log), whole=values.dtype.kind in "iu")


def _levels(columns: dict[str, Array]) -> dict[str, Array]:
    """Categories have no order to draw a line along, so each value becomes a short level."""
    choices, curves, points = columns["rho"].shape
    width = 0.7 / curves
    centres = np.arange(points) + width * (np.arange(curves)[:, None] - (curves - 1) / 2)
    ends = centres[..., None] + 0.45 * width * np.array([-1, 0, 1, 1])
    levels = {name: v[..., None] * np.array([1, 1, 1, math.nan]) for name, v in columns.items()}
    levels["status"][..., [0, 2]] = math.nan  # a point is flagged once, at its level's middle
    levels["x"] = np.broadcast_to(ends, levels["rho"].shape)
    return {name: values.reshape(choices, curves, -1) for name, values in levels.items()}
