"""Every place where the workflow reaches past Snakemake's rules, to do what they cannot say."""

import re
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Collection
from pathlib import Path
from typing import Any

from switchopt.pipeline.processes import say
from switchopt.pipeline.slurm import SlurmError, Watch

_LOOK_SECONDS = (2, 30)
"""The queue is asked often at first, and more rarely as the run goes on."""


def around_jobs(workflow: Any, start: Callable[[], None], finish: Callable[[bool], None]) -> None:
    """Snakemake ignores a module's `onstart` and its like, so ours join the main Snakefile's."""
    on_start, on_success, on_error = workflow._onstart, workflow._onsuccess, workflow._onerror

    def starting(log: Any) -> None:
        start()
        on_start(log)

    def ending(theirs: Callable[[Any], None], complete: bool) -> Callable[[Any], None]:
        def handler(log: Any) -> None:
            try:
                theirs(log)
            finally:
                finish(complete)

        return handler

    workflow.onstart(starting)
    workflow.onsuccess(ending(on_success, True))
    workflow.onerror(ending(on_error, False))


def force(workflow: Any, files: Collection[Path]) -> None:
    """As `--forcerun`. A missing file in the middle of a workflow reruns nothing by itself."""
    workflow.dag.forcefiles.update(map(str, files))


def spare(workflow: Any, datasets: Collection[Path]) -> None:
    """Keep Snakemake from copying a dataset aside and back, as it does with an `update` output.

    Ours are swapped in whole. A copy that a kill or a full disk cut short would replace them.
    """
    store = workflow.persistence
    backup, restore = store.backup_output, store.restore_output
    store.backup_output = lambda path: path in datasets or backup(path)
    store.restore_output = lambda path: path in datasets or restore(path)


def watch_slurm(workflow: Any, markers: Path) -> None:
    """Follow the jobs whose output lies in `markers`, if Snakemake hands them to SLURM."""
    executor = workflow.scheduler._executor
    if type(executor).__module__ == "snakemake_executor_plugin_slurm":
        _Follower(executor, markers)


class _Follower:
    """Takes over from the SLURM plugin, which waits for ever for a preempted or unlisted job."""

    def __init__(self, executor: Any, markers: Path) -> None:
        self.executor, self.markers = executor, markers
        self.watch, self.started = Watch(), time.monotonic()
        self.refused: deque[Any] = deque()
        self.their_check, self.fail = executor.check_active_jobs, executor.report_job_error
        executor.check_active_jobs, executor.report_job_error = self.check, self.report_error

    def is_ours(self, submitted: Any) -> bool:
        job = submitted.job
        # Our `squeue` would miss a job that a site's profile sends to another cluster.
        away = any(map(job.resources.get, ("cluster", "clusters", "slurm_cluster")))
        return not away and any(Path(file).parent == self.markers for file in job.output)

    def report_error(self, submitted: Any, msg: str | None = None, **more: Any) -> None:
        """A refusal that will pass spends none of the job's attempts."""
        if not self.is_ours(submitted) or submitted.external_jobid or not msg:
            self.fail(submitted, msg=msg, **more)
            return
        quoted = re.search(r"error message was '(.*?)'\.\n", msg, re.DOTALL)
        try:
            self.watch.refused(" ".join((quoted[1] if quoted else msg).split()))
        except SlurmError as error:
            self.stop(error)
        else:
            self.refused.append(submitted.job)

    async def check(self, active: list[Any]) -> AsyncIterator[Any]:
        ours = {each.external_jobid: each for each in active if self.is_ours(each)}
        if theirs := [each for each in active if each.external_jobid not in ours]:
            async for each in self.their_check(theirs):
                yield each
        try:
            ended = self.watch.ended(ours)
        except SlurmError as error:
            self.stop(error)
            ended = {}
        for job, submitted in ours.items():
            if job not in ended:
                yield submitted
            elif ended[job] == "COMPLETED" or Path(submitted.job.output[0]).exists():
                self.executor.report_job_success(submitted)
            else:
                say(cause := f"SLURM job {job} left its points unfinished: it is {ended[job]}")
                self.fail(submitted, msg=cause)
        for _ in range(min(len(self.refused), len(ended) + 1)):
            self.executor.run_job(self.refused.popleft())
        if ours or not theirs:
            least, most = _LOOK_SECONDS
            pause = min(most, max(least, (time.monotonic() - self.started) / 30))
            self.executor.next_seconds_between_status_checks = pause

    def stop(self, error: SlurmError) -> None:
        say(f"error: {error}")
        self.executor.workflow.scheduler.executor_error_callback(error)
