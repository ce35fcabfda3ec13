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
from switchopt.plots.charts import COLOURS, Axis, Chart, Curve
from switchopt.plots.figures import Drawing, thinned, write_figure
from switchopt.sweeps.displays import Figure, Series
from switchopt.sweeps.stored import open_results

_CURVE = "curve"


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
    charts = [chart for chart, _ in drawn]
    # Panels of rates share their scale, so that they can be compared by eye.
    ends = np.array([chart.limits("y") for chart in charts if chart.level] or [(0, 1)])
    limits = figure.rate_range or (ends.min(), ends.max())
    log = not figure.rate_range and limits[0] > 0 and any(chart.y.log for chart in charts)
    charts = [replace(c, y=replace(c.y, limits=limits, log=log)) if c.level else c for c in charts]
    return Drawing(figure.title or name, charts, max(note for _, note in drawn))


def _curves(folder: Path, figure: Figure) -> tuple[Chart, str]:
    slices, bands = zip(*(_slice(folder, figure, s) for s in figure.curves.values()), strict=True)
    # The slices may have different grids. Each curve is drawn on its own.
    marked = [rates.assign(present=xr.ones_like(rates["rho"])) for rates in slices]
    rates = xr.concat(xr.broadcast(*marked), _CURVE, join="outer")
    rates, note = thinned(rates.assign_coords({_CURVE: list(figure.curves)}), figure.x, paper=False)
    band = " or ".join(sorted({name for band in bands if band for name in band.split(" or ")}))
    chart = layout.rate_chart(rates, figure.x, _CURVE, band)
    inks = cycle(COLOURS[::-1])  # black first
    curves = [
        curve if series.variable == "rho" else Curve(curve.label, next(inks), dashed=True)
        for curve, series in zip(chart.curves, figure.curves.values(), strict=True)
    ]
    chart = replace(chart, curves=curves, legend="", y=replace(chart.y, label="rate ρ"))
    return _as_difference(chart) if any(s.minus for s in figure.curves.values()) else chart, note


def _panel(folder: Path, figure: Figure, title: str) -> tuple[Chart, str]:
    series = figure.panels[title]
    rates, band = _slice(folder, figure, series)
    rates, note = thinned(rates, figure.x, paper=False)
    chart = layout.rate_chart(rates, figure.x, layout.colour_dimension(rates, figure.x), band)
    chart = replace(chart, title=title)
    if series.variable != "rho":
        chart = replace(chart, y=replace(chart.y, label=layout.BOUNDS[series.variable]))
    return _as_difference(chart) if series.minus else chart, note


def _as_difference(chart: Chart) -> Chart:
    return replace(chart, y=Axis("difference in rate"), level=0.0)


def _slice(folder: Path, figure: Figure, series: Series) -> tuple[xr.Dataset, str]:
    """The series' values under the name `rho`, with the bounds that go with them."""
    results = open_results(folder / series.sweep)
    rates = layout.bounds_of(results.select(**series.at))
    if figure.x not in rates.coords:
        raise InputError(f"the sweep {series.sweep} has no dimension {figure.x}")
    if figure.x not in rates.dims:
        rates = rates.expand_dims(figure.x)
    if series.minus or series.variable != "rho":
        values = rates[series.variable]
        if series.minus:
            other = layout.bounds_of(results.select(**series.at | series.minus))
            values = values - other[series.variable].reset_coords(drop=True)
        rates = xr.full_like(rates, np.nan).assign(rho=values.reset_coords(drop=True))
    rates, band = layout.with_band(rates)
    if not figure.bands:
        rates, band = rates.assign(bound=rates["bound"] * np.nan), ""
    return rates.reset_coords(drop=True), band
