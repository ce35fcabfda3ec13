"""The four panels of a simulated run."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from switchopt.errors import InputError
from switchopt.files.access import PathLike, as_path, naming
from switchopt.plots.charts import COLOURS, GREY, Axis, Chart, Curve, palette, sample
from switchopt.plots.figures import MOST_ALONG_X, SUFFIXES, Drawing, figure_files, write_figure
from switchopt.runtime.simulation import Trace, replay, simulate
from switchopt.sweeps.displays import Simulation
from switchopt.sweeps.stored import open_results
from switchopt.systems.arrays import Array, Indices

MOST_COORDINATES = 12


def plot_trace(trace: Trace, path: PathLike, *, title: str = "Simulation") -> list[Path]:
    """Draw a run's iterates, gradient norm, modes and suboptimality, and return the files.

    Args:
        trace: From `simulate` or `replay`. Its suboptimality is drawn only where it is known.
        path: The files are this with `.html`, `.png` and `.pdf` as the suffix.
        title: Stands above the panels.
    """
    stem = as_path(path)
    if not stem.name or not isinstance(trace, Trace):
        raise InputError("plot_trace takes a trace and a file's name")
    stem = stem.with_suffix("") if stem.suffix.lower() in (*SUFFIXES, ".csv") else stem
    return write_figure(stem, draw_trace(title, trace))


def plot_simulations(results_dir: PathLike, simulations: Mapping[str, Simulation]) -> list[Path]:
    """Run and draw the config's simulations. One that cannot run does not stop the others."""
    folder, written, complaints = as_path(results_dir), [], []
    for name, simulation in simulations.items():
        stem = folder / "simulations" / name
        try:
            written += write_figure(stem, draw_simulation(folder, name, simulation))
        except InputError as error:
            complaints.append(str(error))
            for stale in figure_files(stem):
                stale.unlink(missing_ok=True)
    if complaints:
        raise InputError("; ".join(complaints))
    return written


def draw_simulation(folder: Path, name: str, simulation: Simulation) -> Drawing:
    with naming(f"simulations.{name}"):
        result = open_results(folder / simulation.sweep).at(**simulation.at)
        if simulation.witness:
            trace = replay(result, steps=simulation.steps)
        else:
            keys = {"steps", "modes", "seed", "dimension", "quadratic_curvature"}
            trace = simulate(result, **simulation.model_dump(include=keys))
    return draw_trace(simulation.title or name, trace)


def draw_trace(title: str, trace: Trace) -> Drawing:
    shown = sample(len(trace.modes), MOST_ALONG_X)
    z = trace.iterates.reshape(len(trace.modes), -1)
    coordinates = z[shown][:, sample(z.shape[1], MOST_COORDINATES)].T
    some = (
        f", {len(coordinates)} of {z.shape[1]} coordinates" if z.shape[1] > MOST_COORDINATES else ""
    )

    def panel(
        title: str, y: Axis, curves: list[Curve], rows: Array, x: Array | Indices = shown
    ) -> Chart:
        rows = np.where(np.isfinite(rows) & ((rows > 0) | (not y.log)), rows, np.nan)[None]
        columns = {"x": np.broadcast_to(x.astype(float), rows.shape), "y": rows}
        tooltips = {"x": "step", "y": y.label}
        return Chart(Axis("step k", whole=True), y, curves, columns, tooltips, title)

    def decay(title: str, label: str, values: Array, bound: Array) -> Chart:
        curves, rows = [Curve("this run", COLOURS[0])], [values[shown]]
        alone = panel(title, Axis(label, log=True), curves, np.array(rows))
        if np.isnan(bound).all():
            return alone
        curves = [*curves, Curve(f"certified, ρ = {trace.rho:.5f}", GREY, dashed=True)]
        # Below the run's rounding errors the bound says nothing, and would only stretch the axis.
        bound = np.where(bound >= alone.limits("y")[0], bound, np.nan)
        return panel(title, alone.y, curves, np.array([*rows, bound[shown]]))

    with np.errstate(over="ignore"):
        gap = trace.L / 2 * trace.bound**2
    stairs = (
        np.repeat(trace.modes[shown], 2)[None].astype(float),
        (shown[:, None] + [-0.5, 0.5]).ravel(),
    )
    unnamed = palette([""] * len(coordinates), ordered=False, marked=False)
    charts = [
        panel(f"Iterates{some}", Axis("z"), unnamed, coordinates),
        decay("Gradient norm", "‖∇f(z)‖", trace.gradient_norm, trace.L * trace.bound),
        panel("Modes", Axis("mode", whole=True), unnamed[:1], *stairs),
        decay("Suboptimality", "f(z) − f*", trace.suboptimality, gap),
    ]
    return Drawing(title, charts[:3] if np.isnan(trace.suboptimality).all() else charts)
