"""What the Snakefile calls.

The jobs depend on what the cache holds, so planning comes before the rules. `switchopt run` plans
before it starts Snakemake, and plain Snakemake plans as it reads the Snakefile.
"""

import atexit
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError

from switchopt.errors import InputError
from switchopt.pipeline.driver import abandon, running
from switchopt.pipeline.execution import Execution, usable_cores
from switchopt.pipeline.plan import Plan, make_plan
from switchopt.pipeline.processes import exit_unless
from switchopt.pipeline.progress import outcome
from switchopt.pipeline.project import DEFAULT_CONFIG, DEFAULT_RESULTS
from switchopt.pipeline.run import Run
from switchopt.pipeline.steps import launch
from switchopt.sweeps.config import load_config
from switchopt.sweeps.versions import PACKAGE
from switchopt.sweeps.workspace import Workspace, remove


class Session:
    """`plan` is None where another process planned the run, and answers for it."""

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self.plan: Plan | None = None
        self.stack = ExitStack()
        workspace = Workspace(Path(str(config.get("results", DEFAULT_RESULTS))))
        with _refusing():
            if {"{", "}"} & set(str(workspace.root)):
                raise InputError("results: Snakemake reads braces as wildcards; use switchopt run")
            if workflow.is_main_process and "driver" not in config:
                path = Path((workflow.overwrite_configfiles or [DEFAULT_CONFIG])[-1])
                execution = Execution.read(config, _width(workflow))
                self.plan = make_plan(load_config(path), workspace, execution)
            self.run = self.plan.run if self.plan else Run.latest(workspace)
        if workflow.is_main_process and not self.plan:
            exit_unless(lambda: os.getppid() == int(config["driver"]), lambda: abandon(self.run))

    @property
    def drawing_code(self) -> list[Path]:
        """An input of the rules that draw, so that a change to it redraws and solves nothing."""
        files = (path for part in ("plots", "runtime") for path in (PACKAGE / part).rglob("*"))
        return sorted(path for path in files if path.is_file() and path.suffix != ".pyc")

    def start(self) -> None:
        """Nothing is written before this, so a dry run or a lint leaves no trace."""
        if self.plan:
            atexit.register(self.stack.close)
            with _refusing():
                self.stack.enter_context(self.run.workspace.locked())
                self.stack.enter_context(running(self.plan))

    def step(self, step: str, log: Any, subject: str = "") -> None:
        try:
            launch(self.run, step, subject, log[0])
        except (RuntimeError, OSError) as error:
            print(f"switchopt: {error}", file=sys.stderr)
            raise WorkflowError(str(error)) from None

    def mark_outline(self, stamp: str) -> None:
        remove(*Path(stamp).parent.iterdir())
        Path(stamp).touch()

    def finish(self) -> None:
        if self.plan:
            self.stack.close()
            lines, failed = outcome(self.plan)
            print(lines, flush=True)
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
        print(f"switchopt: error: {error}", file=sys.stderr)
        sys.exit(2)
