"""Solve jobs. Each point enters the cache as soon as it is done."""

import time
from collections.abc import Iterable, Sequence
from contextlib import closing

from switchopt.declarations import counted
from switchopt.pipeline.cache import KILLED, Cache, Pack
from switchopt.pipeline.execution import ATTEMPTS
from switchopt.pipeline.packing import Job, Task
from switchopt.pipeline.processes import say
from switchopt.pipeline.run import Run
from switchopt.pipeline.worker import Request, Worker

_POLL_SECONDS = 0.25


def solve_job(run: Run, number: int, worker: Worker) -> None:
    """Fails if a point was killed and attempts remain, so that it is tried with more memory."""
    prefix = f"{run.id}-{number}"
    cache = Cache(run.workspace.cache, f"{prefix}-")
    attempt = len(cache.packs) + 1
    # SLURM fails a job in which memory ran out, so one more pass is needed that only succeeds.
    wanted = (None, KILLED) if attempt <= ATTEMPTS else (None,)
    tasks = [task for task in run.tasks(number) if cache.state(task.key) in wanted]
    with Pack(run.workspace.cache, prefix) as pack:
        for task in tasks:
            pack.append(worker.solve(_request(run, task)))
    cache.refresh()
    killed = sum(cache.state(task.key) == KILLED for task in tasks)
    if killed and attempt < ATTEMPTS:
        raise RuntimeError(f"it lost {counted(killed, 'point')} to a kill, and will be tried again")


def feed_dask(run: Run, jobs: Iterable[int]) -> None:
    """Solve the points of all these jobs on one dask cluster, which starts anew if it is lost."""
    from switchopt.pipeline.cluster import BATCH_SECONDS, WorkersLostError, solve_on_dask

    prefix, setbacks = f"{run.id}-dask", 0
    cache = Cache(run.workspace.cache, prefix)
    tasks = [task for job in sorted(jobs) for task in run.tasks(job)]
    # Long points go first, and the cheap ones follow sweep by sweep.
    tasks.sort(key=lambda task: -task.seconds * (task.seconds > BATCH_SECONDS))
    while tasks and setbacks < ATTEMPTS:
        work = ((task, _request(run, task)) for task in tasks)
        lines = solve_on_dask(run, work, Job.of(tasks, run.execution), len(cache.packs) + 1)
        lost = None
        try:
            with Pack(run.workspace.cache, prefix) as pack, closing(lines):
                for line in lines:
                    pack.append(line)
        except WorkersLostError as error:
            lost = error
        cache.refresh()
        left = [task for task in tasks if cache.state(task.key) in (None, KILLED)]
        # Workers that reach a partition's time limit may be replaced as long as they get on.
        setbacks += not lost or len(left) == len(tasks)
        tasks = left
        if lost and setbacks == ATTEMPTS:
            raise lost
        if lost and tasks:
            say(f"{lost}; starting new ones")


def await_dask(run: Run, number: int) -> None:
    """Returns once the cache has the last word on each of a job's points."""
    cache = Cache(run.workspace.cache, f"{run.id}-dask")
    keys: Sequence[str] = [task.key for task in run.tasks(number)]
    while True:
        over = run.fed.exists() or not run.alive.exists()
        cache.refresh()
        keys = [key for key in keys if cache.state(key) in ((None,) if over else (None, KILLED))]
        if not keys:
            return
        if over:
            raise RuntimeError(f"dask did not reach {counted(len(keys), 'point')}")
        time.sleep(_POLL_SECONDS)


def _request(run: Run, task: Task) -> Request:
    return Request(task.key, run.sweeps[task.sweep].point(task.number).to_dict(), task.time_limit)
