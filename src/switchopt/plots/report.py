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
from switchopt.plots.charts import Drawing, describe, shorten
from switchopt.plots.comparisons import draw_comparison
from switchopt.plots.figures import draw_rates, horizontal_axes
from switchopt.plots.fonts import fonts_for
from switchopt.plots.pages import write_page
from switchopt.plots.quantities import criteria, dimensions, quantities_of, spell, spellings
from switchopt.plots.sweeps import open_shown
from switchopt.plots.tables import FURTHER, table_of
from switchopt.plots.traces import draw_simulation
from switchopt.sweeps.displays import Figure, Simulation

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
    sweeps = [_section(name, open_shown(folder / name).dataset) for name in sweep_names]
    drawings = [
        *(_attempt(k, partial(draw_comparison, folder, k, v)) for k, v in (figures or {}).items()),
        *(
            _attempt(k, partial(draw_simulation, folder, k, v))
            for k, v in (simulations or {}).items()
        ),
    ]
    printed = [*drawings, *(sweep["drawing"] for sweep in sweeps)]
    write_page(
        output,
        "report.html",
        title="switchopt report",
        sweeps=sweeps,
        drawings=drawings,
        statuses=[word for word in STATUSES if any(sweep["counts"][word] for sweep in sweeps)],
        warnings=[text for one in printed if one.charts and (text := fonts_for(one)[1])],
        version=__version__,
    )


def _attempt(name: str, draw: Callable[[], Drawing]) -> Drawing:
    """A figure that cannot be drawn says why, and does not cost the report."""
    try:
        return draw()
    except InputError as error:
        return Drawing(name, [], str(error))


def _section(name: str, dataset: xr.Dataset) -> dict[str, Any]:
    rates = quantities_of(dataset, *FURTHER)
    shown = rates.drop_vars(FURTHER, errors="ignore")
    drawings = [draw_rates(name, shown, x) for x in horizontal_axes(shown)]
    reasons = _reasons(dataset)
    return {
        "name": name,
        "drawing": drawings[0],
        "setting": drawings[0].title.removeprefix(name).removeprefix(": "),
        "charts": [chart for drawing in drawings for chart in drawing.charts],
        "note": " ".join(dict.fromkeys(drawing.note for drawing in drawings)).strip(),
        "counts": {word: int((rates["status"] == i).sum()) for i, word in enumerate(STATUSES)},
        "criteria": criteria(rates["criterion"].values),
        "seconds": float(rates["seconds"].sum()),
        "table": table_of(rates),
        "failures": _listing([reason for reason in reasons if reason.status == "failed"]),
        "remarks": _listing([reason for reason in reasons if reason.status != "failed"]),
        "config": {key: _values(v) for key, v in json.loads(dataset.attrs["config"]).items()},
        "versions": json.loads(dataset.attrs["versions"])
        | {"numerical code": dataset.attrs["code_version"]},
    }


def _listing(reasons: list[Reason]) -> dict[str, Any]:
    unlisted = sum(reason.count for reason in reasons[MOST_REASONS:])
    return {"listed": reasons[:MOST_REASONS], "unlisted": unlisted}


def _reasons(dataset: xr.Dataset) -> list[Reason]:
    """The most frequent first."""
    status, messages = (np.asarray(dataset[key]).ravel().tolist() for key in ("status", "message"))
    groups: dict[tuple[str, str], list[int]] = {}
    for index, (word, message) in enumerate(zip(status, messages, strict=True)):
        if message or word == "failed":
            groups.setdefault((word, message), []).append(index)
    axes = {name: spellings(dataset[name].values) for name in dimensions(dataset)}
    reasons = [
        Reason(
            word,
            shorten(message, 2000),
            len(found),
            [describe(axes, index) for index in found[:MOST_EXAMPLES]],
        )
        for (word, message), found in groups.items()
    ]
    return sorted(reasons, key=lambda reason: -reason.count)


def _values(parameter: Any) -> str:
    values = [spell(v) for v in (parameter if isinstance(parameter, list) else [parameter])]
    if len(values) > MOST_VALUES:
        return f"{', '.join(values[:3])}, …, {values[-1]} ({len(values):,} values)"
    return ", ".join(values)
