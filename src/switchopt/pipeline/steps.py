"""The steps that the workflow's rules run, each in a process of its own and with no shell."""

import os
import subprocess
import sys
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

from switchopt.pipeline.processes import environment, exit_unless, python_module
from switchopt.pipeline.run import Run
from switchopt.sweeps.workspace import Workspace, replacing_folder


def launch(run: Run, step: str, subject: str, log: str) -> None:
    """Raises `RuntimeError` with the cause, which reaches the user even if the disk is full."""
    command = python_module("switchopt.pipeline.steps", os.getpid(), run.id, step, subject)
    with Path(log).open("a") as output:
        process = subprocess.run(
            command,
            cwd=run.workspace.root,
            env=environment(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=output,
            check=False,
        )
    if process.returncode:
        cause = process.stdout.decode(errors="replace") or f"exit status {process.returncode}"
        raise RuntimeError(f"{f'{step} {subject}'.strip()} failed: {cause}")


def solve(run: Run, job: str) -> None:
    from switchopt.pipeline.solve import solve_job

    solve_job(run, int(job))


def gather(run: Run, sweep: str) -> None:
    from switchopt.pipeline.gather import gather

    gather(run, sweep)


def plot(run: Run, sweep: str) -> None:
    from switchopt.plots.figures import plot_sweep

    with replacing_folder(run.workspace.root / sweep / "plots") as folder:
        plot_sweep(run.workspace.dataset(sweep), folder)


def compare(run: Run, _: str) -> None:
    from switchopt.plots.comparisons import plot_comparisons

    plot_comparisons(run.workspace.root, _blocks(run)["figures"])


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


STEPS = {step.__name__: step for step in (solve, gather, plot, compare, simulate, report)}


def main(parent: str, run_id: str, step: str, subject: str) -> int:
    # Only the cause of a failure goes to the parent. All else that is printed goes to the log.
    to_parent = os.dup(1)
    os.dup2(2, 1)
    try:
        run = Run.latest(Workspace(Path()))
        if run.id != run_id:
            raise RuntimeError("a later run has taken over")
        exit_unless(lambda: os.getppid() == int(parent) and run.alive.exists())
        STEPS[step](run, subject)
    except Exception as error:
        os.write(to_parent, (str(error) or repr(error)).encode(errors="replace"))
        with suppress(OSError):
            traceback.print_exc()
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
