"""Charts in offline HTML pages, through HoloViews' Bokeh backend.

Each chart is rendered once. Its selectors swap the data in the browser, so that the time to
write a page hardly depends on how many choices it has.
"""

import base64
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import holoviews as hv
import jinja2
from bokeh.embed import json_item
from bokeh.models import FixedTicker, HoverTool, PlainText

from switchopt.files.access import PathLike, write_text
from switchopt.plots.charts import BAND_OPACITY, GREY, Chart, Curve, layers, sample, shorten


def write_page(path: PathLike, template: str, **content: Any) -> None:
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
    write_text(path, environment.get_template(template).render(bokeh=bokeh, **content))


def embedding(chart: Chart) -> dict[str, Any]:
    """What `charts.js` needs: the plot of the first choice, and the data of all."""
    found = layers(chart, 0, marks=True)
    styled = [
        element.opts(backend="bokeh", tools=[], **_style(kind, chart.curves[index]))
        for kind, index, element in found
    ]
    if chart.level is not None:
        styled.append(hv.HLine(chart.level).opts(color=GREY, line_width=1, line_dash="dashed"))
    overlay = hv.Overlay(styled).opts(
        backend="bokeh",
        logx=chart.x.log,
        logy=chart.y.log,
        xlim=chart.limits("x"),
        ylim=chart.limits("y"),
        xlabel=chart.x.label,
        ylabel=chart.y.label,
        title="",
        show_grid=True,
        show_legend=False,
        active_tools=["pan"],
    )
    plot = hv.render(overlay, backend="bokeh")
    plot.update(sizing_mode="stretch_width", width=None, height=380)
    plot.axis.axis_label_text_font_style = "normal"
    plot.toolbar.logo = None
    _ticks(plot.xaxis[0], chart)
    if chart.y.whole:
        plot.yaxis[0].ticker.min_interval = 1
    hovered = []
    glyphs = [renderer for renderer in plot.renderers if hasattr(renderer, "glyph")]
    for glyph, (kind, index, _) in zip(glyphs, found, strict=True):
        glyph.tags = [kind, index]
        if kind == ("marks" if chart.curves[index].marker else "line"):
            glyph.name = chart.curves[index].label
            glyph.data_source.data = {name: v[0, index] for name, v in chart.columns.items()}
            hovered.append(glyph)
    tooltips = [(label, f"@{name}{{%.6g}}") for name, label in chart.tooltips.items()]
    if any(curve.label for curve in chart.curves):
        tooltips.insert(0, (chart.legend or "curve", "$name"))
    formatters: Any = {f"@{name}": "printf" for name in chart.tooltips}
    plot.toolbar.tools = [tool for tool in plot.tools if not isinstance(tool, HoverTool)]
    plot.add_tools(HoverTool(renderers=hovered, tooltips=tooltips, formatters=formatters))
    columns = chart.columns if chart.selectors else {}
    return {
        "item": json_item(plot),
        "shape": chart.columns["y"].shape,
        "columns": {
            k: base64.b64encode(v.astype("<f8").tobytes()).decode() for k, v in columns.items()
        },
    }


def _ticks(axis: Any, chart: Chart) -> None:
    if chart.x.ticks is not None:
        shown: Sequence[int] = sample(len(chart.x.ticks), 24).tolist()
        axis.ticker = FixedTicker(ticks=shown)
        # Bokeh would read a plain string between dollars as TeX.
        axis.major_label_overrides = {
            i: PlainText(text=shorten(chart.x.ticks[i], 28)) for i in shown
        }
        axis.major_label_orientation = 0.5 if len(shown) > 4 else 0
    elif chart.x.whole and not chart.x.log:
        axis.ticker.min_interval = 1


def _style(kind: str, curve: Curve) -> dict[str, Any]:
    styles: dict[str, dict[str, Any]] = {
        "band": {"fill_alpha": BAND_OPACITY, "line_alpha": 0},
        "edge": {"line_width": 1, "line_dash": "dotted"},
        "line": {"line_width": 2, "line_dash": "dashed" if curve.dashed else "solid"},
        "marks": {"marker": curve.marker, "size": 7},
    }
    return styles[kind] | {"color": curve.colour}
