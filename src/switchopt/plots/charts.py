"""What a figure shows, and its hvplot elements. The page and the print are both made from this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from hvplot import hvPlot

from switchopt.systems.arrays import Array, Indices

# Okabe and Ito's colours, which stay apart under colour blindness. Markers tell them apart in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("circle", "square", "triangle", "diamond", "inverted_triangle", "plus")
GREY, BAND_OPACITY, MOST_MARKERS = "#555555", 0.13, 60


@dataclass(frozen=True)
class Axis:
    """If there are `ticks`, they name the positions 0, 1, ... of a categorical axis."""

    label: str
    log: bool = False
    ticks: tuple[str, ...] | None = None
    limits: tuple[float, float] | None = None
    whole: bool = False


@dataclass(frozen=True)
class Curve:
    label: str
    colour: str
    marker: str | None = None
    dashed: bool = False


@dataclass(frozen=True, eq=False)
class Chart:
    """Curves on one pair of axes, for each choice of the selectors.

    Attributes:
        columns: Arrays of shape (choices, curves, points): `x`, `y`, `bound` if there is a band,
            and any that only the tooltip shows.
        tooltips: The label of each column that the tooltip shows.
        band: What the lower edge of the band is. Empty if there is none.
        level: The height of a reference line.
    """

    x: Axis
    y: Axis
    curves: Sequence[Curve]
    columns: Mapping[str, Array]
    tooltips: Mapping[str, str]
    title: str = ""
    legend: str = ""
    selectors: Mapping[str, Sequence[str]] = field(default_factory=dict)
    band: str = ""
    level: float | None = None

    @property
    def choices(self) -> int:
        return len(self.columns["y"])

    def limits(self, name: str) -> tuple[float, float]:
        """The ends of the axis `x` or `y`, which hold every choice."""
        axis: Axis = getattr(self, name)
        if axis.ticks is not None:
            return -0.5, len(axis.ticks) - 0.5
        if axis.limits:
            return axis.limits
        values = self.columns[name].ravel()
        if name == "y":
            values = np.r_[values, self.columns.get("bound", values).ravel(), self.level or np.nan]
        values = values[np.isfinite(values) & ((values > 0) | (not axis.log))]
        values = np.log10(values) if axis.log else values
        low, high = (values.min(), values.max()) if values.size else (0.0, 1.0)
        margin = 0.04 * (high - low) or 0.1 * abs(high) or 0.1
        low, high = low - margin, high + margin
        return (10 ** max(low, -300), 10 ** min(high, 300)) if axis.log else (low, high)


def palette(labels: Sequence[str], *, ordered: bool, marked: bool) -> list[Curve]:
    """Ordered values run through viridis, and others take distinct colours."""
    shades = mpl.colormaps["viridis"](np.linspace(0, 0.85, len(labels)))
    return [
        Curve(
            label,
            mpl.colors.to_hex(shades[i])
            if ordered and len(labels) > 3
            else COLOURS[i % len(COLOURS)],
            MARKERS[i % len(MARKERS)] if marked else None,
        )
        for i, label in enumerate(labels)
    ]


def layers(chart: Chart, choice: int, *, marks: bool) -> list[tuple[str, int, Any]]:
    """(Kind, curve's index, hvplot element), from back to front.

    Users' text stays out of the elements, since HoloViews reads braces and dollars in it.
    """
    columns = {name: values[choice] for name, values in chart.columns.items()}
    columns["curve"] = np.indices(columns["y"].shape)[0]
    plot = hvPlot(pd.DataFrame({name: v.ravel() for name, v in columns.items()}), by="curve")
    kinds = {}
    if chart.band:
        kinds["band"] = plot.area("x", "bound", "y", stacked=False)
        kinds["edge"] = plot.line("x", "bound")
    kinds["line"] = plot.line("x", "y")
    if marks:
        kinds["marks"] = plot.scatter("x", "y")
    return [
        (kind, index, overlay[index])
        for kind, overlay in kinds.items()
        for index, curve in enumerate(chart.curves)
        if kind != "marks" or curve.marker
    ]


def describe(grid: Mapping[str, Sequence[str]], index: int) -> str:
    """One point of a grid in which the last dimension varies fastest."""
    place = np.unravel_index(index, [len(values) for values in grid.values()])
    return ", ".join(f"{name} = {grid[name][int(i)]}" for name, i in zip(grid, place, strict=True))


def sample(count: int, most: int) -> Indices:
    """At most `most` indices below `count`, evenly spread, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def shorten(text: object, width: int = 60) -> str:
    """One printable line, with its middle cut out if it is too long."""
    line = "".join(c if c.isprintable() else " " for c in str(text))
    return line if len(line) <= width else f"{line[: width // 3]}…{line[-2 * width // 3 :]}"
