"""One offline page about all sweeps of a run."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from switchopt import __version__
from switchopt.certificates.result import STATUSES
from switchopt.errors import InputError
from switchopt.files.access import PathLike, as_path
from switchopt.plots import rates as layout
from switchopt.plots.charts import describe, shorten
from switchopt.plots.comparisons import draw_comparison
from switchopt.plots.figures import Drawing, draw_rates, horizontal_axes
from switchopt.plots.pages import write_page
from switchopt.plots.traces import draw_simulation
from switchopt.sweeps.displays import Figure, Simulation
from switchopt.sweeps.stored import open_results

MOST_REASONS, MOST_EXAMPLES, MOST_VALUES = 50, 5, 20


@dataclass(frozen=True)
class Reason:
    """The points that share a status and a message."""

    status: str
    message: str
    count: int
    examples: list[str]


def write_report(
    results_dir: PathLike,
    sweep_names: Iterable[str],
    output: PathLike,
    figures: Mapping[str, Figure] | None = None,
    simulations: Mapping[str, Simulation] | None = None,
) -> None:
    folder = as_path(results_dir)
    sweeps = [_section(name, open_results(folder / name).dataset) for name in sweep_names]
    drawings = [
        *(_attempt(k, partial(draw_comparison, folder, k, v)) for k, v in (figures or {}).items()),
        *(
            _attempt(k, partial(draw_simulation, folder, k, v))
            for k, v in (simulations or {}).items()
        ),
    ]
    content = {"sweeps": sweeps, "drawings": drawings, "statuses": STATUSES, "version": __version__}
    write_page(output, "report.html", title="switchopt report", **content)


def _attempt(name: str, draw: Callable[[], Drawing]) -> Drawing:
    """A figure that cannot be drawn says why, and does not cost the report."""
    try:
        return draw()
    except InputError as error:
        return Drawing(name, [], str(error))


def _section(name: str, dataset: xr.Dataset) -> dict[str, Any]:
    rates, status = layout.bounds_of(dataset), np.asarray(dataset["status"])
    drawings = [draw_rates(name, rates, x) for x in horizontal_axes(rates)]
    reasons = _reasons(dataset, status)
    return {
        "name": name,
        "charts": [chart for drawing in drawings for chart in drawing.charts],
        "note": " ".join(dict.fromkeys(drawing.note for drawing in drawings)).strip(),
        "points": status.size,
        "counts": {word: int((status == word).sum()) for word in STATUSES},
        "seconds": float(dataset["seconds"].sum()),
        "reasons": reasons[:MOST_REASONS],
        "unlisted": sum(reason.count for reason in reasons[MOST_REASONS:]),
        "config": {key: _values(v) for key, v in json.loads(dataset.attrs["config"]).items()},
        "versions": json.loads(dataset.attrs["versions"])
        | {"numerical code": dataset.attrs["code_version"]},
    }


def _reasons(dataset: xr.Dataset, status: Any) -> list[Reason]:
    """Failures first, and among equals the most frequent."""
    messages = np.asarray(dataset["message"]).ravel().tolist()
    groups: dict[tuple[str, str], list[int]] = {}
    for index, (word, message) in enumerate(zip(status.ravel().tolist(), messages, strict=True)):
        if message or word == "failed":
            groups.setdefault((word, message), []).append(index)
    axes = {name: layout.names(dataset, name) for name in layout.dimensions(dataset)}
    reasons = [
        Reason(
            word,
            shorten(message, 2000),
            len(found),
            [describe(axes, index) for index in found[:MOST_EXAMPLES]],
        )
        for (word, message), found in groups.items()
    ]
    return sorted(reasons, key=lambda reason: (reason.status != "failed", -reason.count))


def _values(parameter: Any) -> str:
    values = [layout.spell(v) for v in (parameter if isinstance(parameter, list) else [parameter])]
    if len(values) > MOST_VALUES:
        return f"{', '.join(values[:3])}, …, {values[-1]} ({len(values):,} values)"
    return ", ".join(values)
