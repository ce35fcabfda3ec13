"""Charts as PNG and PDF, through HoloViews' Matplotlib backend."""

import math
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import holoviews as hv
import matplotlib.style
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from switchopt.files.access import replacing
from switchopt.plots.charts import (
    BAND_OPACITY,
    GREY,
    MARKERS,
    Chart,
    Curve,
    describe,
    layers,
    sample,
    shorten,
)

MOST_PANELS = 9
_SYMBOLS: dict[str | None, str] = dict(zip(MARKERS, "os^DvP", strict=True))
_STYLE = {
    "text.parse_math": False,  # a dollar in a user's label is a dollar
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "font.size": 10,
    "agg.path.chunksize": 2000,
}


def write_print(paths: Sequence[Path], title: str, charts: Sequence[Chart], note: str) -> None:
    """One panel for each choice of each chart, or an even sample of them if they are too many."""
    share = max(MOST_PANELS // len(charts), 1)
    panels = [(chart, int(choice)) for chart in charts for choice in sample(chart.choices, share)]
    if len(panels) < (total := sum(chart.choices for chart in charts)):
        note = f"{len(panels)} of {total:,} panels. {note or 'The HTML page has all.'}"
    count = len(panels)
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        size = (8.0, 4.4) if count == 1 else (3.9 * columns + 1.8, 3.1 * rows + 0.5)
        figure = Figure(figsize=size)
        grid = figure.subplots(rows, columns, squeeze=False).ravel().tolist()
        for axes, (chart, choice) in zip(grid, panels, strict=False):
            _draw(figure, axes, chart, choice)
        for axes in grid[count:]:
            axes.remove()
        _legends(figure, grid, [chart for chart, _ in panels])
        figure.set_size_inches(size)
        figure.suptitle(_wrapped(title, int(size[0] * 10)), fontsize=11)
        if note:
            figure.supxlabel(note, fontsize=8, color=GREY)
        figure.set_layout_engine("constrained")
        for path in paths:
            with replacing(path) as scratch:
                figure.savefig(scratch, format=path.suffix[1:], dpi=150)
            figure.set_layout_engine("none")  # the first file's layout serves the rest


def _draw(figure: Figure, axes: Axes, chart: Chart, choice: int) -> None:
    renderer = hv.renderer("matplotlib")
    for kind, index, element in layers(chart, choice, marks=False):
        # Styled afterwards: HoloViews loses options when one object has them for two backends.
        artist = renderer.get_plot(element, fig=figure, axis=axes).handles["artist"]
        artist.set(zorder=2 if kind == "line" else 1, **_style(kind, chart.curves[index]))
    axes.set_aspect("auto")
    axes.set_box_aspect(None)
    if chart.level is not None:
        axes.axhline(chart.level, color=GREY, linewidth=0.9, linestyle="--", zorder=1.5)
        if not np.isfinite(chart.columns["y"][choice]).any():
            axes.annotate("no certified rate", (0.5, 0.3), xycoords="axes fraction", ha="center")
    for name, axis, ruler in (("x", chart.x, axes.xaxis), ("y", chart.y, axes.yaxis)):
        low, high = chart.limits(name)
        axes.set(**{f"{name}lim": (low, high), f"{name}label": axis.label})
        axes.set(**{f"{name}scale": "log" if axis.log else "linear"})
        if axis.log:
            if high / low < 300:
                ruler.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
            ruler.set_major_formatter("{x:g}" if high / low < 1e4 else _power_of_ten)
            ruler.set_minor_formatter(ticker.NullFormatter())
        elif axis.whole:
            ruler.set_major_locator(
                ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
            )
    if chart.x.ticks is not None:
        shown = sample(len(chart.x.ticks), 16)
        names = [shorten(chart.x.ticks[i], 28) for i in shown]
        slant: Any = {"rotation": 30, "ha": "right"} if len("".join(names)) > 32 else {}
        axes.set_xticks(shown, names, **slant)
    heading = ", ".join(filter(None, [chart.title, describe(chart.selectors, choice)]))
    axes.set_title(_wrapped(heading, 44), fontsize=10)
    axes.grid(True, color="#e6e6e6", linewidth=0.6)
    axes.set_axisbelow(True)


def _power_of_ten(value: float, _: float) -> str:
    """Matplotlib's own would need the math text that is switched off."""
    raised = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    return "10" + str(round(math.log10(value))).translate(raised) if 0 < value < math.inf else ""


def _wrapped(text: str, width: int) -> str:
    """Lines do not break inside `name = value`."""
    return textwrap.fill(shorten(text, 4 * width).replace(" = ", "\xa0=\xa0"), width)


def _style(kind: str, curve: Curve) -> dict[str, Any]:
    styles: dict[str, dict[str, Any]] = {
        "band": {"alpha": BAND_OPACITY, "linewidth": 0},
        "edge": {"linewidth": 0.9, "linestyle": ":"},
        "line": {
            "linewidth": 1.6,
            "linestyle": "--" if curve.dashed else "-",
            "marker": _SYMBOLS.get(curve.marker, ""),
            "markersize": 3.5,
        },
    }
    return styles[kind] | {"color": curve.colour}


def _legends(figure: Figure, grid: Sequence[Axes], charts: Sequence[Chart]) -> None:
    """One legend beside the figure if all panels have the same curves, or else one in each."""
    if all(chart.curves == charts[0].curves for chart in charts):
        if handles := _handles(charts[0], {chart.band for chart in charts}):
            figure.legend(
                handles=handles,
                title=charts[0].legend,
                loc="outside right center",
                frameon=False,
                ncols=math.ceil(len(handles) / 16),
            )
        return
    for axes, chart in zip(grid, charts, strict=False):
        if handles := _handles(chart, {chart.band}):
            axes.legend(handles=handles, title=chart.legend, fontsize=8, title_fontsize=8)


def _handles(chart: Chart, bands: set[str]) -> list[Any]:
    handles: list[Any] = [
        Line2D([], [], label=shorten(curve.label, 40), **_style("line", curve))
        for curve in chart.curves
        if curve.label
    ]
    shade: Any = {"facecolor": (GREY, 2 * BAND_OPACITY), "edgecolor": GREY, "linestyle": ":"}
    return handles + [Patch(label=f"gap to the {band}", **shade) for band in sorted(bands - {""})]
