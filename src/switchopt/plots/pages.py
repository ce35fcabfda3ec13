"""Charts in offline HTML pages, through hvplot and Bokeh.

hvplot draws a chart once, with all its curves in one element, because HoloViews takes its time
for each element. `charts.js` then styles the curves, and swaps the data when a selector changes.
So the time to write a page hardly depends on how many curves and choices it has.
"""

import math
from dataclasses import asdict
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

import holoviews as hv
import jinja2
import numpy as np
import pandas as pd
from bokeh.embed import json_item
from bokeh.models import FixedTicker, HoverTool, PlainText
from bokeh.models.annotations.geometry import BoxAnnotation
from hvplot import hvPlot

from switchopt.files.access import PathLike, write_text
from switchopt.plots.charts import (
    BAND_OPACITY,
    FAINT_OPACITY,
    FLAGS,
    GREY,
    OUTCOMES,
    Axis,
    Chart,
    sample,
    shorten,
)
from switchopt.plots.overlaps import widening
from switchopt.plots.packing import pack
from switchopt.plots.quantities import CRITERIA

HEIGHT, MOST_TICKS, REMEMBERED_PLOTS = 380, 24, 64
_SHARED = {
    "outcomes": [name.replace("_", " ") for name in OUTCOMES],
    "flags": [FLAGS.get(name) for name in OUTCOMES],
    "criteria": CRITERIA,
    "grey": GREY,
    "faint": FAINT_OPACITY,
}


def write_page(path: PathLike, template: str, **content: Any) -> None:
    write_text(path, _environment().get_template(template).render(**content))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("switchopt.plots"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # Bokeh defines an object where it first occurs, so keys must keep their order.
    environment.policies["json.dumps_kwargs"] = {"sort_keys": False}
    environment.filters["embedding"] = embedding
    # Bokeh's own inline resources would add a script of Panel's that is not inline.
    bokeh = (files("bokeh") / "server/static/js/bokeh.min.js").read_text(encoding="utf-8")
    environment.globals.update(bokeh=bokeh, shared=_SHARED)
    return environment


def embedding(chart: Chart) -> dict[str, Any]:
    """What `charts.js` needs: the plot of the first choice, and the data of all."""
    views = [chart, *chart.views]
    # Views share most of their columns, which the page then holds once.
    arrays = {id(values): values for view in views for values in view.columns.values()}
    places = {key: place for place, key in enumerate(arrays)}
    first = np.stack([chart.columns["x"][0], chart.columns["y"][0]])
    points = np.pad(first, [(0, 0), (0, 0), (0, 1)], constant_values=math.nan).tobytes()
    return {
        "item": _plot(points, chart.x, chart.y, chart.limits("x"), chart.limits("y")),
        "shape": chart.columns["y"].shape,
        "curves": [asdict(curve) for curve in chart.curves],
        "legend": chart.legend or "curve",
        "tooltips": chart.tooltips,
        "x": asdict(chart.x),
        "across": chart.limits("x"),
        "arrays": [pack(values) for values in arrays.values()],
        "views": [
            {
                "label": view.y.label,
                "log": view.y.log,
                "whole": view.y.whole,
                "span": view.span,
                "lanes": view.lanes.tolist(),
                "laned": bool(view.unplaced.any()),
                "level": view.level,
                "widening": pack(widening(view)),
                "columns": {name: places[id(values)] for name, values in view.columns.items()},
            }
            for view in views
        ],
    }


@lru_cache(REMEMBERED_PLOTS)  # the report shows the charts of the figures' own pages again
def _plot(
    points: bytes, x: Axis, y: Axis, xlim: tuple[float, float], ylim: tuple[float, float]
) -> Any:
    """`points` has the doubles of x and then of y, with a NaN after each curve.

    Users' text stays out of the elements, since HoloViews reads braces and dollars in it.
    """
    table = hvPlot(pd.DataFrame(np.frombuffer(points).reshape(2, -1).T, columns=["x", "y"]))
    overlay = table.paths("x", "y", hover=False) * table.scatter("x", "y", hover=False)
    overlay.opts(
        backend="bokeh",
        logx=x.log,
        logy=y.log,
        xlim=xlim,
        ylim=ylim,
        xlabel=x.label,
        ylabel=y.label,
        show_grid=True,
        show_legend=False,
        active_tools=[],  # a finger on the plot scrolls the page
    )
    plot = hv.render(overlay, backend="bokeh")
    # A browser has only a few WebGL contexts, and a report has many plots.
    plot.update(sizing_mode="stretch_width", width=None, height=HEIGHT, output_backend="canvas")
    plot.update(title=None, toolbar_location="above", lod_threshold=None)
    plot.axis.axis_label_text_font_style = "normal"
    plot.toolbar.update(logo=None, active_drag=None, active_scroll=None)
    if x.ticks is not None:
        _name_ticks(plot.xaxis[0], x.ticks)
    lines, marks = plot.renderers
    marks.glyph.line_width = 2
    bands = plot.patches([], [], fill_alpha=BAND_OPACITY, line_alpha=0)
    bands.name, lines.name, marks.name = "bands", "lines", "marks"
    plot.renderers = [bands, lines, marks]
    plot.add_layout(BoxAnnotation(name="lanes", fill_color=GREY, fill_alpha=0.09, line_alpha=0))
    plot.add_tools(HoverTool(name="hover", renderers=[marks], visible=False))
    return json_item(plot)


def _name_ticks(ruler: Any, ticks: tuple[str, ...]) -> None:
    names = {int(i): shorten(ticks[i], 28) for i in sample(len(ticks), MOST_TICKS)}
    ruler.ticker = FixedTicker(ticks=list(names))
    # Bokeh would read a plain string between dollars as TeX.
    ruler.major_label_overrides = {i: PlainText(text=name) for i, name in names.items()}
    ruler.major_label_orientation = 0.5 if len("".join(names.values())) > 32 else 0
