"""What the Snakefile calls.

The jobs depend on what the cache holds, so planning comes before the rules. `switchopt run` plans
before it starts Snakemake, and plain Snakemake plans as it reads the Snakefile.
"""

import atexit
import gc
import json
import os
import re
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError

from switchopt.errors import InputError
from switchopt.pipeline import hooks
from switchopt.pipeline.driver import DRAWER, DRIVER, QUESTION, abandon, running
from switchopt.pipeline.execution import SETTINGS, Execution, usable_cores
from switchopt.pipeline.merging import merged_document
from switchopt.pipeline.plan import Plan, make_plan
from switchopt.pipeline.pool import DRAWING_MODULES, Pool
from switchopt.pipeline.processes import exit_unless, say
from switchopt.pipeline.progress import forecast, outcome, point_to_report
from switchopt.pipeline.project import DEFAULT_RESULTS
from switchopt.pipeline.run import Run
from switchopt.pipeline.solve import await_dask
from switchopt.pipeline.stamps import drop_timestamps
from switchopt.sweeps.config import config_from
from switchopt.sweeps.versions import PACKAGE
from switchopt.sweeps.workspace import Workspace, remove

_DRAWING = {
    "plot": "drawing {}",
    "compare": "drawing {}",
    "simulate": "simulating {}",
    "report": "writing the report",
}
_sessions: dict[tuple[int, Path], "Session"] = {}


def open_session(workflow: Any, config: Mapping[str, Any]) -> "Session":
    """Snakemake reads a module anew for each `use rule`, but a results folder has one plan."""
    results = Path(str(config.get("results", DEFAULT_RESULTS)))
    with _refusing():
        if {"{", "}"} & set(str(results)):
            raise InputError("results: Snakemake reads braces in a folder's name as wildcards")
        if workflow.modifier.modify_path(str(DEFAULT_RESULTS)) != str(DEFAULT_RESULTS):
            raise InputError("the module takes no prefix: set `results` in its config")
        key = id(workflow), results.resolve()
        if key not in _sessions:
            _sessions[key] = Session(workflow, config, Workspace(results))
        elif _sessions[key].config != config:
            raise InputError(f"two modules share {results}: set `results` in their configs")
    return _sessions[key]


def one_of(names: Iterable[str]) -> str:
    """A wildcard's constraint. With no names it matches nothing."""
    return "|".join(map(re.escape, names)) or "(?!)"


class Session:
    """`plan` is None where another process planned the run, and answers for it."""

    def __init__(self, workflow: Any, config: Mapping[str, Any], workspace: Workspace) -> None:
        self.workflow, self.config = workflow, config
        self.plan: Plan | None = None
        self.feeder: threading.Thread | None = None
        self.stack, self.attached = ExitStack(), False
        self.run = self._planned(workspace)
        self.working = Pool(self.run)
        self.drawing = Pool(self.run, *DRAWING_MODULES)
        if workflow.is_main_process and not self.plan and os.environ.get(DRAWER):
            self.drawing.adopt(*map(int, os.environ[DRAWER].split()))
        atexit.register(gc.freeze)  # spares a last search for garbage, of half a second
        atexit.register(self.stack.close)
        atexit.register(self._close_pools)

    def _planned(self, workspace: Workspace) -> Run:
        driver = os.getppid()
        if not self.workflow.is_main_process:
            with suppress(InputError):  # a job of the user's own may come before any run
                return Run.latest(workspace)
        elif os.environ.get(DRIVER) == f"{driver} {workspace.root.resolve()}":
            run = Run.latest(workspace)
            exit_unless(lambda: os.getppid() == driver, lambda: abandon(run))
            return run
        files = [Path(file) for file in self.workflow.configfiles]
        # Snakemake lists the command line's files first, and applies them last.
        files.sort(key=lambda file: file in self.workflow.overwrite_configfiles)
        shared = not self.workflow.modifier.is_main_snakefile()
        document, path = merged_document(self.config, files, shared=shared)
        if answer := os.environ.get(QUESTION):
            told = [document, str(path.absolute()), str(workspace.root)]
            Path(answer).write_text(json.dumps(told, default=str))
            sys.exit(0)
        # A profile's block is in the main config, of which a module may get only a part.
        given = {**self.workflow.config_settings.overwrite_config, **self.config}
        settings = {key: given[key] for key in SETTINGS if key in given}
        execution = Execution.read(settings, _width(self.workflow))
        self.plan = make_plan(config_from(document, path), workspace, execution)
        return self.plan.run

    @property
    def drawing_code(self) -> list[Path]:
        """An input of the rules that draw, so that a change to it redraws and solves nothing."""
        files = (path for part in ("plots", "runtime") for path in (PACKAGE / part).rglob("*"))
        return sorted(path for path in files if path.is_file() and path.suffix != ".pyc")

    def stamp(self, sweep: str) -> Path:
        self._attach()
        return self.run.stamp(sweep)

    def datasets_of(self, figure: str) -> list[Path]:
        block = self.run.figures[figure]
        sweeps = {series["sweep"] for series in (block["curves"] | block["panels"]).values()}
        return [self.run.workspace.dataset(sweep) for sweep in sorted(sweeps)]

    def solved(self, sweep: str) -> list[Path]:
        """The outputs of the jobs that hold this sweep's points."""
        self._attach()
        return [self.run.solved / str(job) for job in self.run.needs[sweep]]

    def _attach(self) -> None:
        """Input functions call this, so it comes once the user's whole Snakefile is read."""
        if self.attached:
            return
        self.attached, run = True, self.run
        hooks.spare(self.workflow, {run.workspace.dataset(name) for name in run.sweeps})
        if self.workflow.is_main_process:
            stamps = [*map(run.stamp, run.sweeps), run.outline]
            hooks.force(self.workflow, [stamp for stamp in stamps if not stamp.exists()])
            hooks.around_jobs(self.workflow, self._start, self._finish)
            if self.plan and self.workflow.dryrun:
                print(forecast(self.plan), file=sys.stderr)

    def _start(self) -> None:
        """Nothing is written before this, so a dry run or a lint leaves no trace."""
        run = self.run
        if self.plan:
            with _refusing():
                self.stack.enter_context(run.workspace.locked())
                self.stack.enter_context(running(self.plan))
        hooks.watch_slurm(self.workflow, run.solved)
        due = {Path(file) for job in self.workflow.dag.needrun_jobs() for file in job.output}
        drawn = {run.workspace.report, *(run.workspace.root / s / "plots" for s in run.sweeps)}
        if due & drawn and self.workflow.execution_settings.use_threads:
            self.drawing.warm_up()
        jobs = [file.name for file in due if file.parent == run.solved]
        if jobs and run.execution.on_dask:
            self.feeder = threading.Thread(target=self._feed, args=[" ".join(jobs)], daemon=True)
            self.feeder.start()

    def _feed(self, jobs: str) -> None:
        try:
            with suppress(WorkflowError):
                self.step("feed", [self.run.workspace.logs / "dask.log"], jobs)
        finally:
            try:
                self.run.fed.touch()
            except OSError:  # the disk is full, and the jobs must still stop waiting
                remove(self.run.alive)

    def step(self, step: str, log: Any, subject: str = "") -> None:
        if doing := {**_DRAWING, "gather": "gathering {}"}.get(step):
            say(doing.format(subject))
        try:
            if step == "solve" and self.run.execution.on_dask:
                await_dask(self.run, int(subject))
            else:
                pool = self.drawing if step in _DRAWING else self.working
                pool.carry_out(step, subject, Path(log[0]))
        except (RuntimeError, OSError) as error:
            name = "dask" if step == "feed" else f"{step} {subject}".strip()
            say(f"error: {name} failed: {error}")
            raise WorkflowError(str(error)) from None

    def mark_outline(self, stamp: str) -> None:
        remove(*Path(stamp).parent.iterdir())
        Path(stamp).touch()

    def _close_pools(self) -> None:
        self.working.close()
        self.drawing.close()

    def _finish(self, complete: bool) -> None:
        if self.feeder and complete:
            self.feeder.join()
        self._close_pools()
        drop_timestamps(self.run.workspace, self.run.sweeps)
        if self.plan:
            self.stack.close()
            lines, failed = outcome(self.plan, complete)
            print(lines, flush=True)
            if complete:
                point_to_report(self.run)
            if failed:
                sys.exit(1)


def _width(workflow: Any) -> int:
    """--jobs for a cluster, and otherwise --cores."""
    settings = workflow.resource_settings
    given = (count for count in (settings.nodes, settings.cores) if count and count < sys.maxsize)
    return int(next(given, usable_cores()))


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        say(f"error: {error}")
        sys.exit(2)
