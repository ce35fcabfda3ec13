"""The figures that every sweep gets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from switchopt.files.access import PathLike, as_path
from switchopt.plots import rates as layout
from switchopt.plots.charts import Chart, sample
from switchopt.plots.pages import write_page
from switchopt.plots.printing import write_print
from switchopt.sweeps.stored import open_results

SUFFIXES = (".html", ".png", ".pdf")
MOST_ALONG_X, MOST_POINTS = 2000, 200_000
# The single values that a title names.
_TELLING = (
    "task",
    "network",
    "logic",
    "delay_bound",
    "algorithm",
    "condition_number",
    "filter_order",
)


@dataclass(frozen=True)
class Drawing:
    """Charts under one title, with a note on what they leave out."""

    title: str
    charts: Sequence[Chart]
    note: str = ""


def write_figure(stem: Path, page: Drawing, printed: Drawing | None = None) -> list[Path]:
    html, *prints = paths = figure_files(stem)
    printed = printed or page
    write_page(html, "figure.html", **vars(page))
    write_print(prints, printed.title, printed.charts, printed.note)
    return paths


def figure_files(stem: Path) -> list[Path]:
    return [stem.with_name(stem.name + suffix) for suffix in SUFFIXES]


def plot_sweep(dataset_path: PathLike, folder: PathLike) -> list[Path]:
    results = open_results(dataset_path)
    return plot_rates(results.name, results.dataset, as_path(folder))


def plot_rates(name: str, dataset: xr.Dataset, folder: Path) -> list[Path]:
    """Write the rate against at most two dimensions, and remove the figures of an earlier grid."""
    rates = layout.bounds_of(dataset)
    written = []
    for x in horizontal_axes(rates):
        page, printed = (draw_rates(name, rates, x, paper=flag) for flag in (False, True))
        written += write_figure(folder / (f"rate_vs_{x}" if x else "rate"), page, printed)
    for path in {*folder.glob("rate_vs_*"), *folder.glob("rate.*")} - {*written}:
        if path.suffix in SUFFIXES:
            path.unlink()
    return written


def horizontal_axes(rates: xr.Dataset) -> list[str | None]:
    """The best dimension, and the next if it too makes curves."""
    if not layout.dimensions(rates):
        return [None]
    first, *others = layout.ranked(rates, layout.dimensions(rates))
    return [first, *(x for x in others[:1] if layout.is_numeric(rates, x) and rates.sizes[x] > 2)]


def draw_rates(name: str, rates: xr.Dataset, x: str | None, *, paper: bool = False) -> Drawing:
    fixed = [
        f"{layout.label(key)} = {layout.spell(rates[key].item())}"
        for key in _TELLING
        if key in rates.coords and key not in rates.dims
    ]
    rates, note = thinned(rates, x, paper=paper)
    rates, band = layout.with_band(rates)
    chart = layout.rate_chart(rates, x, layout.colour_dimension(rates, x), band)
    return Drawing(f"{name}: {', '.join(fixed)}" if fixed else name, [chart], note)


def thinned(rates: xr.Dataset, x: str | None, *, paper: bool) -> tuple[xr.Dataset, str]:
    """An even sample that bounds a figure's cost. Paper has no selectors, so it takes less."""
    sizes = {name: rates.sizes[name] for name in layout.dimensions(rates)}
    kept = {
        name: min(size, MOST_ALONG_X) if name == x else 6 if paper and size > 12 else size
        for name, size in sizes.items()
    }
    while math.prod(kept.values()) > MOST_POINTS:
        longest = max(kept, key=lambda name: kept[name])
        kept[longest] = (kept[longest] + 1) // 2
    cut = {name: size for name, size in kept.items() if size < sizes[name]}
    parts = [f"{n:,} of {sizes[name]:,} values of {layout.label(name)}" for name, n in cut.items()]
    rates = rates.isel({name: sample(sizes[name], n) for name, n in cut.items()})
    return rates, f"Showing {' and '.join(parts)}." if parts else ""
