"""Charts as PNG and PDF, drawn by Matplotlib."""

import math
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis as Ruler
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text

from switchopt.files.access import replacing
from switchopt.plots.charts import (
    BAND_OPACITY,
    FAINT_OPACITY,
    FLAGS,
    GREY,
    MARKERS,
    OUTCOMES,
    Axis,
    Chart,
    Curve,
    Drawing,
    describe,
    sample,
    shorten,
)
from switchopt.plots.fonts import MissingGlyphWarning, fonts_for
from switchopt.plots.overlaps import widening
from switchopt.systems.arrays import Array

MOST_PANELS, MOST_TICKS, LABEL_WIDTH, DOTS_PER_INCH = 9, 16, 36, 150
_SYMBOLS: dict[str | None, Any] = dict(zip(MARKERS, "os^Dvh", strict=True))
_SYMBOLS |= {"x": "x", "y": "1", "cross": "+", "asterisk": (8, 2, 0), "dash": "_"}
_STYLE = {
    "text.parse_math": False,  # a dollar in a user's label is a dollar
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "ps.fonttype": 42,  # Matplotlib 3.11 splits a PDF's fonts by this setting
    "font.size": 10,
    "agg.path.chunksize": 2000,
    "axes.titley": 1.0,  # spares a search for the title's place
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.6,
}


def write_print(paths: Sequence[Path], drawing: Drawing) -> None:
    """Warns with `MissingGlyphWarning` if a label cannot be printed."""
    families, complaint = fonts_for(drawing)
    style: Any = ["default", _STYLE | {"font.family": families}]
    with matplotlib.style.context(style), warnings.catch_warnings():
        # The complaint says this once, with its remedy.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = laid_out(drawing)
        for path in paths:
            with replacing(path) as scratch:
                figure.savefig(scratch, format=path.suffix[1:], dpi=DOTS_PER_INCH)
    if complaint:
        warnings.warn(complaint, MissingGlyphWarning, stacklevel=2)


def laid_out(drawing: Drawing) -> Figure:
    """One panel for each choice of each chart, or an even sample of them if they are too many."""
    charts, note = drawing.charts, drawing.note
    share = max(MOST_PANELS // len(charts), 1)
    panels = [(chart, int(choice)) for chart in charts for choice in sample(chart.choices, share)]
    if len(panels) < (total := sum(chart.choices for chart in charts)):
        note = f"{len(panels)} of {total:,} panels. {note or 'The HTML page has all.'}"
    count = len(panels)
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    size = (8.0, 4.4) if count == 1 else (3.9 * columns + 1.8, 3.1 * rows + 0.5)
    figure = Figure(figsize=size, dpi=DOTS_PER_INCH)
    FigureCanvasAgg(figure)
    grid = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    widths = {chart: widening(chart) for chart in charts}
    for axes, (chart, choice) in zip(grid, panels, strict=True):
        _draw(axes, chart, choice, widths[chart][choice])
        _frame(axes, chart, choice)
    _legends(figure, grid, [chart for chart, _ in panels])
    figure.suptitle(_wrapped(drawing.title, int(size[0] * 10)), fontsize=11)
    if note:
        figure.supxlabel(_wrapped(note, int(size[0] * 15)), fontsize=8, color=GREY)
    # A ligature makes a PDF embed its font twice, which takes longer than drawing a panel.
    if hasattr(Text, "set_fontfeatures"):  # before 3.11, Matplotlib makes none
        for text in figure.findobj(Text):
            text.set_fontfeatures(["-liga"])
    # Once, and by hand: a figure that owns its layout engine is drawn twice for each file.
    ConstrainedLayoutEngine().execute(figure)
    return figure


def _draw(axes: Axes, chart: Chart, choice: int, widths: Array) -> None:
    axes.set_autoscale_on(False)
    for index, curve in enumerate(chart.curves):
        row = choice, index
        x, y, status = chart.columns["x"][row], chart.columns["y"][row], chart.status[row]
        if chart.band:
            bound, ink = chart.columns["bound"][row], curve.colour
            axes.fill_between(x, bound, y, color=ink, alpha=BAND_OPACITY, linewidth=0)
            axes.plot(x, bound, color=ink, linewidth=0.9, linestyle=":", zorder=1)
        axes.plot(x, y, markevery=(status == 0).tolist(), **_line(curve, widths[index]))
        heights = np.where(chart.unplaced[row], chart.lanes[index], y)
        for outcome in chart.flags:
            if (found := status == OUTCOMES.index(outcome)).any():
                axes.plot(x[found], heights[found], **_flag(outcome, curve.colour, widths[index]))
    if chart.level is not None:
        axes.axhline(chart.level, color=GREY, linewidth=0.9, linestyle="--", zorder=1.5)
    if chart.unplaced.any():
        axes.axhspan(chart.span[1], chart.lanes[-1], color="#f0f0f0", linewidth=0, zorder=1.8)
    if chart.quantity and not np.isfinite(chart.columns["y"][choice]).any():
        text = f"no certified {chart.quantity}"
        axes.annotate(text, (0.5, 0.3), xycoords="axes fraction", ha="center")


def _frame(axes: Axes, chart: Chart, choice: int) -> None:
    for name, axis, ruler in (("x", chart.x, axes.xaxis), ("y", chart.y, axes.yaxis)):
        label = axis.label.replace(" (", "\n(") if len(axis.label) > LABEL_WIDTH else axis.label
        axes.set(**{f"{name}lim": chart.limits(name), f"{name}label": label})
        axes.set(**{f"{name}scale": "log" if axis.log else "linear"})
        _ticks(ruler, axis, *chart.limits(name))
    if chart.unplaced.any():  # a lane has no value
        ticks = axes.get_yticks()
        axes.set_yticks(ticks[(chart.span[0] <= ticks) & (ticks <= chart.span[1])])
    if chart.x.ticks is not None:
        shown = sample(len(chart.x.ticks), MOST_TICKS)
        names = [shorten(chart.x.ticks[i], 28) for i in shown]
        slant: Any = {"rotation": 30, "ha": "right"} if len("".join(names)) > 32 else {}
        axes.set_xticks(shown, names, **slant)
    heading = ", ".join(filter(None, [chart.title, describe(chart.selectors, choice)]))
    axes.set_title(_wrapped(heading, 44), fontsize=10)


def _ticks(ruler: Ruler, axis: Axis, low: float, high: float) -> None:
    if axis.log:
        decades = math.log10(high) - math.log10(low)
        if decades < 2.5:
            steps = (1, 2, 5) if decades > 1.2 else (1, 1.5, 2, 3, 5, 7)
            even = ticker.MaxNLocator(6, steps=[1, 2, 5, 10])
            ruler.set_major_locator(ticker.LogLocator(subs=steps) if decades > 0.5 else even)
        ruler.set_major_formatter("{x:g}" if decades < 4 else _power_of_ten)
        ruler.set_minor_locator(ticker.NullLocator())
    else:
        even = ticker.MaxNLocator(7, steps=[1, 2, 5, 10], integer=axis.whole, min_n_ticks=1)
        ruler.set_major_locator(even)


def _power_of_ten(value: float, _: float) -> str:
    """Matplotlib's own would need the math text that is switched off."""
    raised = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    return "10" + str(round(math.log10(value))).translate(raised) if 0 < value < math.inf else ""


def _wrapped(text: str, width: int) -> str:
    """Lines do not break inside `name = value`."""
    return textwrap.fill(shorten(text, 4 * width).replace(" = ", "\xa0=\xa0"), width)


def _line(curve: Curve, wider: float = 0) -> dict[str, Any]:
    return {
        "color": curve.colour,
        "alpha": FAINT_OPACITY if curve.faint else 1,
        "linewidth": (0.8 if curve.faint else 1.6) + 2 * wider,
        "linestyle": "--" if curve.dashed else "-",
        "marker": _SYMBOLS.get(curve.marker, ""),
        "markersize": 3.5 + 2.2 * wider,
    }


def _flag(outcome: str, colour: str, wider: float = 0) -> dict[str, Any]:
    shape = {"marker": _SYMBOLS[FLAGS[outcome]], "markersize": 6.5 + 2.2 * wider}
    return shape | {"color": colour, "linestyle": "", "markeredgewidth": 1.3, "zorder": 3}


def _legends(figure: Figure, grid: Sequence[Axes], charts: Sequence[Chart]) -> None:
    """One legend beside the figure if all panels have the same curves, or else one in each."""
    if all(chart.curves == charts[0].curves for chart in charts):
        if handles := _handles(charts):
            figure.legend(
                handles=handles,
                title=charts[0].legend,
                loc="outside right center",
                frameon=False,
                ncols=math.ceil(len(handles) / 16),
            )
        return
    for axes, chart in zip(grid, charts, strict=True):
        if handles := _handles([chart]):
            axes.legend(handles=handles, title=chart.legend, fontsize=8, title_fontsize=8)


def _handles(charts: Sequence[Chart]) -> list[Any]:
    """For charts that have the same curves."""
    shade: Any = {"facecolor": (GREY, 2 * BAND_OPACITY), "edgecolor": GREY, "linestyle": ":"}
    curves = dict.fromkeys(curve for curve in charts[0].curves if curve.label)
    bands = sorted({chart.band for chart in charts} - {""})
    flags = [outcome for outcome in FLAGS if any(outcome in chart.flags for chart in charts)]
    return [
        *(Line2D([], [], label=_wrapped(curve.label, 40), **_line(curve)) for curve in curves),
        *(Patch(label=_wrapped(f"gap to the {band}", 30), **shade) for band in bands),
        *(Line2D([], [], label=name.replace("_", " "), **_flag(name, GREY)) for name in flags),
    ]
