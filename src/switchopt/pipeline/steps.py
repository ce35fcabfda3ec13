"""The process that carries out the workflow's steps, one after another and with no shell.

It reads a request from each line of its input, and answers with a line.
"""

import json
import os
import sys
import traceback
import warnings
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from switchopt.pipeline.processes import exit_unless, listeners, loading
from switchopt.pipeline.run import Run
from switchopt.pipeline.slurm import SlurmError
from switchopt.sweeps.workspace import Workspace, replacing_folder

if TYPE_CHECKING:
    from switchopt.pipeline.worker import Worker


@cache
def _worker(release: str) -> "Worker":
    from switchopt.pipeline.worker import Worker

    return Worker(release)


def solve(run: Run, job: str) -> None:
    from switchopt.pipeline.solve import solve_job

    solve_job(run, int(job), _worker(run.release))


def feed(run: Run, jobs: str) -> None:
    from switchopt.pipeline.solve import feed_dask

    feed_dask(run, [int(job) for job in jobs.split()])


def gather(run: Run, sweep: str) -> None:
    from switchopt.pipeline.gather import gather

    gather(run, sweep)


def plot(run: Run, sweep: str) -> None:
    from switchopt.plots.figures import plot_sweep

    with replacing_folder(run.workspace.root / sweep / "plots") as folder:
        plot_sweep(run.workspace.dataset(sweep), folder)


def compare(run: Run, name: str) -> None:
    from switchopt.plots.comparisons import plot_comparisons

    plot_comparisons(run.workspace.root, {name: _blocks(run)["figures"][name]})


def simulate(run: Run, name: str) -> None:
    from switchopt.plots.traces import plot_simulations

    plot_simulations(run.workspace.root, {name: _blocks(run)["simulations"][name]})


def report(run: Run, _: str) -> None:
    from switchopt.plots.report import write_report

    root = run.workspace.root
    write_report(root, list(run.sweeps), root / "report.html", **_blocks(run))


def _blocks(run: Run) -> dict[str, dict[str, Any]]:
    from switchopt.sweeps.displays import Figure, Simulation

    return {
        "figures": {name: Figure(**block) for name, block in run.figures.items()},
        "simulations": {name: Simulation(**block) for name, block in run.simulations.items()},
    }


STEPS = {step.__name__: step for step in (solve, feed, gather, plot, compare, simulate, report)}


def _carry_out(run: Run, step: str, subject: str, log: str) -> str | None:
    """The cause, if it fails. That reaches the user even if the disk is full."""
    try:
        with Path(log).open("a") as file:
            os.dup2(file.fileno(), 1)
            os.dup2(file.fileno(), 2)
        STEPS[step](run, subject)
    except Exception as error:
        if not isinstance(error, SlurmError):
            with suppress(OSError):
                traceback.print_exc()
        return str(error) or repr(error)
    return None


def _serve(parent: str, run_id: str, *modules: str) -> None:
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)

    def tell(**answer: object) -> None:
        print(json.dumps(answer), file=answers)

    def show_warning(message: Warning | str, category: type[Warning], *_: Any) -> None:
        if category.__module__.startswith("switchopt"):
            tell(note=str(message))
        else:
            print(f"{category.__name__}: {message}", file=sys.stderr)

    run = Run.latest(Workspace(Path()))
    if run.id != run_id:
        tell(cause="a later run has taken over")
        return
    exit_unless(lambda: os.getppid() == int(parent) and run.alive.exists())
    with loading():
        for module in modules:
            import_module(module)
    warnings.showwarning = show_warning  # type: ignore[assignment]
    listeners.append(lambda text: tell(note=text))
    for line in sys.stdin:
        tell(cause=_carry_out(run, *json.loads(line)))
    if _worker.cache_info().currsize:
        _worker(run.release).close()


if __name__ == "__main__":
    _serve(*sys.argv[1:])
    os._exit(0)  # all is written, and unloading the drawing libraries takes a second
