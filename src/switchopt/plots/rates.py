"""Charts of rates, laid out from a dataset's dimensions."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from switchopt.plots.charts import COLOURS, MOST_MARKERS, Axis, Chart, palette
from switchopt.systems.arrays import Array

BOUNDS = {"rho": "rate ρ", "lower_bound": "lower bound", "floor": "floor"}
MOST_CATEGORIES, MOST_SHADES = len(COLOURS), 24
_LABELS = {"condition_number": "condition number L/m", "delay_bound": "delay bound H"}
# Among equals, the earlier one is the horizontal axis, and the next one gives the colours.
_PREFERRED = ("condition_number", "delay_bound", "algorithm", "controller", "filter_order", "logic")


def label(dimension: str) -> str:
    return _LABELS.get(dimension, dimension.replace("_", " "))


def spell(value: Any, digits: int = 7) -> str:
    return f"{value:.{digits}g}" if isinstance(value, float | np.floating) else str(value)


def is_numeric(rates: xr.Dataset, dimension: str) -> bool:
    return np.asarray(rates[dimension]).dtype.kind in "iuf"


def bounds_of(dataset: xr.Dataset) -> xr.Dataset:
    """The three bounds in memory, with numeric dimensions sorted, and those of length 1 gone."""
    rates = dataset[list(BOUNDS)].load().squeeze()
    return rates.sortby([name for name in dimensions(rates) if is_numeric(rates, name)])


def dimensions(rates: xr.Dataset) -> list[str]:
    return [str(name) for name in rates["rho"].dims]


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
    designed = "task" in rates.coords and bool((rates["task"] == "synthesis").all())
    order = ["floor", "lower_bound"] if designed else ["lower_bound", "floor"]
    bound, used = xr.full_like(rates["rho"], np.nan), []
    for name in order:
        if (bound.isnull() & rates[name].notnull()).any():
            bound = bound.fillna(rates[name])
            used.append(BOUNDS[name])
    return rates.assign(bound=bound), " or ".join(sorted(used))


def rate_chart(rates: xr.Dataset, x: str | None, colour: str | None, band: str) -> Chart:
    """`rho` against `x`, a curve for each value of `colour`, and a selector for the rest.

    Where a variable `present` is not 1, the point is outside its curve's grid.
    """
    further = [name for name in dimensions(rates) if name not in (x, colour)]
    order = [*further, *filter(None, (colour, x))]
    curves, points = rates.sizes.get(colour, 1), rates.sizes.get(x, 1)
    columns = {
        "y" if name == "rho" else str(name): np.asarray(values.transpose(*order), dtype=float)
        for name, values in rates.data_vars.items()
        if band or name != "bound"
    }
    columns = {name: values.reshape(-1, curves, points) for name, values in columns.items()}
    tooltips = {"y" if name == "rho" else name: text for name, text in BOUNDS.items()}
    if x is not None and is_numeric(rates, x):
        axis, tooltips = _numeric_axis(x, rates[x].values), {"x": label(x), **tooltips}
        columns["x"] = np.broadcast_to(rates[x].values.astype(float), columns["y"].shape)
        if "present" in columns:
            packed = np.argsort(columns.pop("present") != 1, axis=-1, kind="stable")
            columns = {name: np.take_along_axis(v, packed, -1) for name, v in columns.items()}
    else:
        axis = Axis(label(x or ""), ticks=tuple(names(rates, x)))
        columns = _levels(columns)
    marked = axis.ticks is None and points <= MOST_MARKERS
    ordered = colour is not None and is_numeric(rates, colour)
    spread = np.nanmax(np.r_[columns["y"].ravel(), columns.get("bound", np.ones(1)).ravel(), 1])
    return Chart(
        axis,
        Axis("certified rate ρ", log=bool(spread > 5)),
        palette(names(rates, colour), ordered=ordered, marked=marked),
        columns,
        {name: text for name, text in tooltips.items() if np.isfinite(columns[name]).any()},
        legend=label(colour or ""),
        selectors={label(name): names(rates, name) for name in further},
        band=band,
        level=1.0,
    )


def names(rates: xr.Dataset, dimension: str | None) -> Sequence[str]:
    """A dimension's values as text, with as many digits as it takes to tell them apart."""
    values = [""] if dimension is None else rates[dimension].values.tolist()
    spellings = ([spell(value, digits) for value in values] for digits in (5, 9, 17))
    return next((words for words in spellings if len(set(words)) == len(words)), values)


def _numeric_axis(name: str, values: Array) -> Axis:
    """Logarithmic if the values are wide apart, and more evenly spread that way."""
    low, middle, high = values.min(), np.median(values), values.max()
    log = low > 0 and high / low >= 30 and (len(values) < 3 or middle < (low + high) / 3)
    return Axis(label(name), log=bool(log), whole=values.dtype.kind in "iu")


def _levels(columns: dict[str, Array]) -> dict[str, Array]:
    """Categories have no order to draw a line along, so each value becomes a short level."""
    choices, curves, points = columns["y"].shape
    width = 0.7 / curves
    centres = np.arange(points) + width * (np.arange(curves)[:, None] - (curves - 1) / 2)
    ends = centres[..., None] + 0.45 * width * np.array([-1, 0, 1, 1])
    levels = {name: v[..., None] * np.array([1, 1, 1, math.nan]) for name, v in columns.items()}
    levels["x"] = np.broadcast_to(ends, levels["y"].shape)
    return {name: values.reshape(choices, curves, -1) for name, values in levels.items()}
