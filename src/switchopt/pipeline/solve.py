"""One solve job. Each point enters the cache as soon as it is done."""

from collections.abc import Generator, Iterable
from contextlib import closing

from switchopt.pipeline.cache import KILLED, Cache, Pack
from switchopt.pipeline.execution import ATTEMPTS
from switchopt.pipeline.packing import Task
from switchopt.pipeline.run import Run
from switchopt.pipeline.worker import Request, Worker


def solve_job(run: Run, number: int) -> None:
    """Fails if a point was killed and attempts remain, so that it is tried with more memory."""
    prefix = f"{run.id}-{number}"
    cache = Cache(run.workspace.cache, f"{prefix}-")
    attempt = len(cache.packs) + 1
    # SLURM fails a job in which memory ran out, so one more pass is needed that only succeeds.
    wanted = (None, KILLED) if attempt <= ATTEMPTS else (None,)
    tasks = [task for task in run.tasks(number) if cache.state(task.key) in wanted]
    work = ((task.seconds, _request(run, task)) for task in tasks)
    if run.execution.on_dask and tasks:
        from switchopt.pipeline.cluster import solve_on_dask

        lines = solve_on_dask(run, work, run.jobs[number], attempt)
    else:
        lines = _solve_here(run, work)
    with Pack(run.workspace.cache, prefix) as pack, closing(lines):
        for line in lines:
            pack.append(line)
    cache.refresh()
    killed = sum(cache.state(task.key) == KILLED for task in tasks)
    if killed and attempt < ATTEMPTS:
        raise RuntimeError(f"{killed} of its points were killed, and will be tried again")


def _request(run: Run, task: Task) -> Request:
    return Request(task.key, run.sweeps[task.sweep].point(task.number).to_dict(), task.time_limit)


def _solve_here(run: Run, work: Iterable[tuple[float, Request]]) -> Generator[bytes, None, None]:
    with closing(Worker(run.release)) as worker:
        for _, request in work:
            yield worker.solve(request)
