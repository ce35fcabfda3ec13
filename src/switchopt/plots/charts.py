"""What a figure shows. The page and the print are both made from this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from switchopt.certificates.result import STATUSES
from switchopt.systems.arrays import Array, Indices

# Okabe and Ito's colours, which stay apart under colour blindness. Markers tell them apart in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("circle", "square", "triangle", "diamond", "inverted_triangle", "hex")
GREY, BAND_OPACITY, FAINT_OPACITY, MOST_MARKERS = "#555555", 0.13, 0.3, 60
OUTCOMES = (*STATUSES, "no_value")
"""The column `status` holds indices into this. The last is a convergent point with no value."""
FLAGS = {
    "diverges": "x",
    "undecided": "y",
    "no_regulation": "cross",
    "failed": "asterisk",
    "no_value": "dash",
}
"""The marker of each outcome that a figure points out."""
MARGIN = 0.04
LANE, MOST_LANES = 0.045, 5
"""Each curve has a lane of this share of the axis, for its flagged points that have no place."""
_JOINERS = "\u200c\u200d"  # Persian and the Indic scripts spell with these


@dataclass(frozen=True)
class Axis:
    """If there are `ticks`, they name the positions 0, 1, ... of a categorical axis."""

    label: str
    log: bool = False
    ticks: tuple[str, ...] | None = None
    limits: tuple[float, float] | None = None
    whole: bool = False

    def positions(self, values: Array) -> Array:
        """Values in units that are even along the axis. NaN where it cannot show them."""
        shown = np.where(np.isfinite(values) & ((values > 0) | (not self.log)), values, np.nan)
        return np.log10(shown) if self.log else shown

    def values(self, positions: Array) -> Array:
        return 10 ** positions.clip(-300, 300) if self.log else positions


@dataclass(frozen=True)
class Curve:
    label: str
    colour: str
    marker: str | None = None
    dashed: bool = False
    faint: bool = False


@dataclass(frozen=True, eq=False)
class Chart:
    """Curves on one pair of axes, for each choice of the selectors.

    Attributes:
        columns: Arrays of shape (choices, curves, points): `x`, `y`, `bound` if there is a band,
            `status` if the points are results, and any that only the tooltip shows.
        tooltips: The label of each column that the tooltip shows.
        band: What the lower edge of the band is. Empty if there is none.
        level: The height of a reference line.
        quantity: The name under which a page offers this chart among its `views`.
        views: Other quantities of the same points, to which a page can switch.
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
    quantity: str = ""
    views: Sequence["Chart"] = ()

    @property
    def choices(self) -> int:
        return len(self.columns["y"])

    @cached_property
    def status(self) -> Array:
        return self.columns.get("status", np.zeros_like(self.columns["y"]))

    @cached_property
    def flags(self) -> dict[str, str]:
        """The marker of each outcome that occurs."""
        return {k: v for k, v in FLAGS.items() if (self.status == OUTCOMES.index(k)).any()}

    @cached_property
    def span(self) -> tuple[float, float]:
        """The part of the vertical axis that holds values. The lanes lie above it."""
        others = [self.columns.get("bound", []), [] if self.level is None else [self.level]]
        return _ends(self.y, np.concatenate([self.columns["y"], *others], axis=None))

    @cached_property
    def unplaced(self) -> Array:
        """1 at each flagged point whose value is missing or outside the axis, and otherwise 0."""
        (low, high), y = self.span, self.columns["y"]
        return np.asarray((self.status > 0) & ~((low <= y) & (y <= high)), dtype=float)

    @cached_property
    def lanes(self) -> Array:
        """For each curve the height of its lane, and last the upper end of the axis."""
        used = self.unplaced.any(axis=(0, 2))
        room = LANE * (min(used.sum(), MOST_LANES) + 1) * used.any()
        shares = np.r_[np.cumsum(used) / (used.sum() + 1), 1]
        low, high = self.y.positions(np.array(self.span))
        return self.y.values(high + (high - low) * room * shares)

    def limits(self, name: str) -> tuple[float, float]:
        """The ends of the axis `x` or `y`, which hold every choice."""
        if name == "y":
            return self.span[0], float(self.lanes[-1])
        if self.x.ticks is not None:
            return -0.5, len(self.x.ticks) - 0.5
        return _ends(self.x, self.columns["x"])


@dataclass(frozen=True)
class Drawing:
    """Charts under one title, with a note on what they leave out."""

    title: str
    charts: Sequence[Chart]
    note: str = ""


def _ends(axis: Axis, values: Array) -> tuple[float, float]:
    if axis.limits:
        return axis.limits
    places = axis.positions(values)
    low, high = (0.0, 1.0) if np.isnan(places).all() else (np.nanmin(places), np.nanmax(places))
    margin = MARGIN * (high - low) or 0.1 * abs(high) or 0.1
    first, last = axis.values(np.array([low - margin, high + margin])).tolist()
    return first, last


def palette(labels: Sequence[str], *, ordered: bool, marked: bool) -> list[Curve]:
    """Ordered values run through viridis, and others take distinct colours."""
    shades = colormaps["viridis"](np.linspace(0, 0.85, len(labels)))
    return [
        Curve(
            label,
            to_hex(shades[i]) if ordered and len(labels) > 3 else COLOURS[i % len(COLOURS)],
            MARKERS[i % len(MARKERS)] if marked else None,
        )
        for i, label in enumerate(labels)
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
    line = "".join(c if c.isprintable() or c in _JOINERS else " " for c in str(text))
    return line if len(line) <= width else f"{line[: width // 3]}…{line[-2 * width // 3 :]}"
