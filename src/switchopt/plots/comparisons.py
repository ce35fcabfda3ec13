"""The config's `figures`: slices of several sweeps, side by side."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np
import xarray as xr

from switchopt.errors import InputError
from switchopt.files.access import PathLike, as_path, naming
from switchopt.plots import rates as layout
from switchopt.plots.charts import COLOURS, Axis, Chart, Curve, Drawing
from switchopt.plots.figures import thinned, write_figure
from switchopt.plots.quantities import LABELS, RATES, quantities_of, steps_per_digit
from switchopt.plots.sweeps import open_shown
from switchopt.sweeps.displays import Figure, Series

_CURVE = "curve"
_BOUNDS = ("lower_bound", "floor")


def plot_comparisons(results_dir: PathLike, figures: Mapping[str, Figure]) -> list[Path]:
    folder, written = as_path(results_dir), []
    for name, figure in figures.items():
        written += write_figure(folder / "figures" / name, draw_comparison(folder, name, figure))
    return written


def draw_comparison(folder: Path, name: str, figure: Figure) -> Drawing:
    with naming(f"figures.{name}"):
        if figure.curves:
            drawn = [_curves(folder, figure)]
        else:
            drawn = [_panel(folder, figure, title) for title in figure.panels]
    charts = _on_one_scale([chart for chart, _ in drawn], figure.rate_range)
    return Drawing(figure.title or name, charts, max(note for _, note in drawn))


def _on_one_scale(charts: list[Chart], ends: tuple[float, float] | None) -> list[Chart]:
    """Panels of rates share their scale, so that they can be compared by eye.

    Where there are none, the panels of the first one's quantity do.
    """
    alike = [chart for chart in charts if chart.level == 1]
    alike = alike or [chart for chart in charts if chart.quantity == charts[0].quantity]
    spans = np.array([chart.span for chart in alike])
    limits = ends or (float(spans.min()), float(spans.max()))
    log = not ends and limits[0] > 0 and any(chart.y.log for chart in alike)
    return [replace(c, y=replace(c.y, limits=limits, log=log)) if c in alike else c for c in charts]


def _curves(folder: Path, figure: Figure) -> tuple[Chart, str]:
    every = list(figure.curves.values())
    slices, bands = zip(*(_slice(folder, figure, series) for series in every), strict=True)
    shared = [name for name in slices[0].data_vars if all(name in one for one in slices)]
    # The slices may have different grids. Each curve is drawn on its own.
    aligned = xr.broadcast(*(one[shared] for one in slices))
    rates = xr.concat(aligned, _CURVE, data_vars="all", join="outer")
    rates = rates.assign_coords({_CURVE: list(figure.curves)})
    rates[figure.x].attrs = {k: v for one in slices for k, v in one[figure.x].attrs.items()}
    rates, note = thinned(rates, figure.x, paper=False)
    band = " or ".join(sorted({name for band in bands if band for name in band.split(" or ")}))
    chart = layout.rate_chart(rates, figure.x, _CURVE, band)
    inks = cycle(COLOURS[::-1])  # black first
    curves = [
        Curve(curve.label, next(inks), dashed=True) if series.variable in _BOUNDS else curve
        for curve, series in zip(chart.curves, every, strict=True)
    ]
    leading = min(every, key=lambda series: series.variable in _BOUNDS)
    if len({series.variable for series in every}) > 1:
        chart = replace(chart, y=replace(chart.y, label=chart.y.label.removeprefix("certified ")))
        leading = leading.model_copy(update={"variable": "rho"})
    return _turned(replace(chart, curves=curves, legend=""), leading), note


def _panel(folder: Path, figure: Figure, title: str) -> tuple[Chart, str]:
    series = figure.panels[title]
    rates, band = _slice(folder, figure, series)
    rates, note = thinned(rates, figure.x, paper=False)
    chart = layout.rate_chart(rates, figure.x, layout.colour_dimension(rates, figure.x), band)
    return _turned(replace(chart, title=title), series), note


def _turned(chart: Chart, series: Series) -> Chart:
    """A chart of rates, turned to what the series asks for."""
    if series.minus:
        chart = layout.showing(chart, series.variable, _column(series))
        name = f"difference in {chart.quantity}"
        tooltips = {k: name if k == _column(series) else v for k, v in chart.tooltips.items()}
        axis = Axis(f"difference in {chart.y.label}")
        return replace(chart, y=axis, level=0.0, quantity=name, tooltips=tooltips)
    if series.variable == "rho":
        return layout.with_views(chart)
    return layout.showing(chart, series.variable, _column(series))


def _column(series: Series) -> str:
    """Bounds share their axis with rates, and so their column."""
    return "rho" if series.variable in RATES else series.variable


def _slice(folder: Path, figure: Figure, series: Series) -> tuple[xr.Dataset, str]:
    """The series' values in their column, with the quantities that go with them."""
    results = open_shown(folder / series.sweep)
    rates = quantities_of(results.select(**series.at))
    if figure.x not in rates.coords:
        raise InputError(f"the sweep {series.sweep} has no dimension {figure.x}")
    if series.variable not in rates:
        raise InputError(f"{series.variable} needs assess: true in {series.sweep}")
    if figure.x not in rates.dims:
        rates = rates.expand_dims(figure.x)
    if series.minus or series.variable in _BOUNDS:
        own = rates.reset_coords(drop=True)
        values, status = own[series.variable], own["status"]
        if series.minus:
            other = quantities_of(results.select(**series.at | series.minus))
            other = other.reset_coords(drop=True)
            values = values - other[series.variable]
            status = status.where(status >= other["status"], other["status"])
        rates = rates.drop_vars(set(LABELS), errors="ignore")
        blank = dict.fromkeys(RATES, values * np.nan)
        rates = rates.assign(blank | {_column(series): values, "status": status})
        if series.variable in _BOUNDS:  # a bound holds whatever became of the certificate
            rates["status"] = status * 0
        if not series.minus:
            rates["steps_per_digit"] = values.copy(data=steps_per_digit(values.values))
    rates, band = layout.with_band(rates)
    if not figure.bands:
        rates, band = rates.assign(bound=rates["bound"] * np.nan), ""
    return rates.reset_coords(drop=True), band
