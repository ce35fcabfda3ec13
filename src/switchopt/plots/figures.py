"""The figures that every sweep gets."""

import math
from dataclasses import replace
from pathlib import Path

import xarray as xr

from switchopt.files.access import PathLike, as_path
from switchopt.plots import rates as layout
from switchopt.plots.charts import Drawing, sample
from switchopt.plots.pages import write_page
from switchopt.plots.printing import write_print
from switchopt.plots.quantities import dimensions, is_numeric, label, quantities_of, spell
from switchopt.plots.sweeps import open_shown
from switchopt.sweeps.keys import KEYS
from switchopt.sweeps.variables import FIGURES

SUFFIXES = (".html", ".png", ".pdf")
MOST_ALONG_X, MOST_POINTS = 2000, 200_000
MOST_IN_PRINT, SAMPLE_IN_PRINT = 12, 6
"""A print takes a sample of any further dimension that has more values."""
# The single values that a title names: always, and unless they are the default.
_TELLING = (
    "task",
    "network",
    "logic",
    "delay_bound",
    "loss_probability",
    "burst",
    "algorithm",
    "condition_number",
    "filter_order",
)
_UNUSUAL = ("rate", "observe_mode", "composite", "memory")


def write_figure(stem: Path, page: Drawing, printed: Drawing | None = None) -> list[Path]:
    html, *prints = paths = figure_files(stem)
    write_page(html, "figure.html", **vars(page))
    write_print(prints, printed or page)
    return paths


def figure_files(stem: Path) -> list[Path]:
    return [stem.with_name(stem.name + suffix) for suffix in SUFFIXES]


def plot_sweep(dataset_path: PathLike, folder: PathLike) -> list[Path]:
    results = open_shown(dataset_path)
    return plot_rates(results.name, results.dataset, as_path(folder))


def plot_rates(name: str, dataset: xr.Dataset, folder: Path) -> list[Path]:
    """Write the rate against at most two dimensions, and what was assessed against the first.

    The figures of an earlier grid are removed.
    """
    rates, written = quantities_of(dataset), []
    for place, x in enumerate(horizontal_axes(rates)):
        both = [draw_rates(name, rates, x, paper=flag) for flag in (False, True)]
        against = f"_vs_{x}" if x else ""
        written += write_figure(folder / f"rate{against}", *both)
        for quantity in (key for key in FIGURES if key in rates and place == 0):
            turned = [_showing(drawing, quantity) for drawing in both]
            written += write_figure(folder / f"{quantity}{against}", *turned)
    for stem in ("rate", *FIGURES):
        for path in {*folder.glob(f"{stem}_vs_*"), *folder.glob(f"{stem}.*")} - {*written}:
            if path.suffix in SUFFIXES:
                path.unlink()
    return written


def _showing(drawing: Drawing, quantity: str) -> Drawing:
    charts = [layout.showing(replace(chart, views=()), quantity) for chart in drawing.charts]
    return replace(drawing, charts=charts)


def horizontal_axes(rates: xr.Dataset) -> list[str | None]:
    """The best dimension, and the next if it too makes curves."""
    if not dimensions(rates):
        return [None]
    first, *others = layout.ranked(rates, dimensions(rates))
    return [first, *(x for x in others[:1] if is_numeric(rates, x) and rates.sizes[x] > 2)]


def draw_rates(name: str, rates: xr.Dataset, x: str | None, *, paper: bool = False) -> Drawing:
    single = {str(key): value.item() for key, value in rates.coords.items() if not value.ndim}
    fixed = [
        f"{label(key)} = {spell(single[key])}"
        for key in (*_TELLING, *_UNUSUAL)
        if key in single and (key in _TELLING or single[key] != KEYS[key].default)
    ]
    rates, note = thinned(rates, x, paper=paper)
    rates, band = layout.with_band(rates)
    chart = layout.with_views(layout.rate_chart(rates, x, layout.colour_dimension(rates, x), band))
    return Drawing(f"{name}: {', '.join(fixed)}" if fixed else name, [chart], note)


def thinned(rates: xr.Dataset, x: str | None, *, paper: bool) -> tuple[xr.Dataset, str]:
    """An even sample that bounds a figure's cost. Paper has no selectors, so it takes less."""
    sizes = {name: rates.sizes[name] for name in dimensions(rates)}
    kept = {
        name: min(size, MOST_ALONG_X)
        if name == x
        else SAMPLE_IN_PRINT
        if paper and size > MOST_IN_PRINT
        else size
        for name, size in sizes.items()
    }
    while math.prod(kept.values()) > MOST_POINTS:
        longest = max(kept, key=lambda name: kept[name])
        kept[longest] = (kept[longest] + 1) // 2
    cut = {name: size for name, size in kept.items() if size < sizes[name]}
    parts = [f"{n:,} of {sizes[name]:,} values of {label(name)}" for name, n in cut.items()]
    shown = rates.isel({name: sample(sizes[name], n) for name, n in cut.items()})
    note = f"Showing {' and '.join(parts)}." if parts else ""
    if hidden := int((rates["status"] > 0).sum() - (shown["status"] > 0).sum()):
        note += f" That leaves out {hidden:,} of the points that are not proved to converge."
    return shown, note
