"""Map points over dask workers. Points go out and results come back as data, never as files."""

import math
import shlex
import sys
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

import dask
from distributed import Client, KilledWorker, LocalCluster

from switchopt.errors import InputError
from switchopt.pipeline.cache import KILLED
from switchopt.pipeline.packing import Job
from switchopt.pipeline.processes import cancel_slurm_jobs, job_name, slurm_jobs
from switchopt.pipeline.run import Run
from switchopt.pipeline.worker import Request, Worker, failure, refusal
from switchopt.sweeps.versions import release

BATCH_SECONDS = 0.25
"""A task costs the scheduler about 2 ms, so cheap points travel together."""

_LOOPBACK = "127.0.0.1"
_TASKS_PER_THREAD = 4
_LOOK_SECONDS = 3
# The work happens in child processes, so dask's profiler would burn time to see nothing.
_SETTINGS = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "1s"}
_workers: dict[tuple[str, int], Worker] = {}


def solve_on_dask(
    run: Run, work: Iterable[tuple[float, Request]], job: Job, attempt: int
) -> Generator[bytes, None, None]:
    """Keeps a few tasks in flight for each thread, so memory does not grow with the sweep."""
    batches, flying = _batches(work), dict[Any, list[Request]]()
    finished: SimpleQueue[Any] = SimpleQueue()
    with _client(run, job, attempt) as client:
        threads, looked = 0, -math.inf
        while True:
            if time.monotonic() > looked + _LOOK_SECONDS:
                threads, looked = sum(client.nthreads().values()), time.monotonic()
                if not threads and run.execution.on_slurm and slurm_jobs(run.id) == []:
                    raise RuntimeError("SLURM has no worker left, running or queued")
            room = _TASKS_PER_THREAD * max(threads, run.execution.width) - len(flying)
            for batch in islice(batches, max(0, room)):
                future = client.submit(solve_batch, run.id, run.release, batch, pure=False)
                flying[future] = batch
                future.add_done_callback(finished.put)
            if not flying:
                return
            with suppress(Empty):
                future = finished.get(timeout=_LOOK_SECONDS)
                yield from _lines(future, flying.pop(future))


def _lines(future: Any, batch: list[Request]) -> list[bytes]:
    try:
        return list(future.result())
    except KilledWorker:
        return [failure(one, "each dask worker that took it died", KILLED) for one in batch]
    finally:
        future.release()


def _batches(work: Iterable[tuple[float, Request]]) -> Iterator[list[Request]]:
    batch, total = [], 0.0
    for seconds, request in work:
        batch.append(request)
        if (total := total + seconds) >= BATCH_SECONDS:
            yield batch
            batch, total = [], 0.0
    if batch:
        yield batch


def solve_batch(run_id: str, expected_release: str, batch: list[Request]) -> list[bytes]:
    """Runs on a worker. Each of its threads keeps one warm child for the length of a run."""
    worker = _workers.setdefault((run_id, threading.get_ident()), Worker(expected_release))
    return [worker.solve(request) for request in batch]


def close_workers(run_id: str) -> None:
    for owner in [owner for owner in _workers if owner[0] == run_id]:
        _workers.pop(owner).close()


@contextmanager
def _client(run: Run, job: Job, attempt: int) -> Iterator[Any]:
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        if address := run.execution.scheduler:
            client = stack.enter_context(connect(address))
            stack.callback(client.run, close_workers, run.id, on_error="ignore")
        else:
            cluster = stack.enter_context(_start(run, job, attempt))
            client = stack.enter_context(Client(cluster))
            if run.execution.on_slurm:
                stack.callback(cancel_slurm_jobs, run.id)
        yield client


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of a running scheduler, all of whose workers have our version."""
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: no dask scheduler answers at {address} ({error})") from None
    with client:
        for worker, found in client.run(release, on_error="return").items():
            if found != release():
                found = found if isinstance(found, str) else "missing or unknown"
                raise InputError(refusal(f"at {worker}", found, release()))
        yield client


def _start(run: Run, job: Job, attempt: int) -> Any:
    execution = run.execution
    count = min(execution.width, job.points)
    where = {"interface": execution.interface} if execution.interface else {"host": _LOOPBACK}
    # Without an address of its own, the status page of each process listens on every interface.
    page = f"{_LOOPBACK}:0"
    if not execution.on_slurm:
        return LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            memory_limit=0,
            dashboard_address=page,
            worker_dashboard_address=page,
            scheduler_kwargs={"dashboard": False},
            **where,
        )
    from dask_jobqueue import SLURMCluster

    minutes = job.minutes(attempt, count)
    flags = [f"--{key}={value}" for key, value in where.items()]
    return SLURMCluster(
        n_workers=count,
        cores=1,
        memory=f"{job.memory(attempt)}MiB",
        job_mem=f"{job.memory(attempt)}M",
        walltime=f"{minutes // 60}:{minutes % 60:02}:00",
        queue=execution.partition,
        account=execution.account,
        job_name=job_name(run.id),
        log_directory=str(run.workspace.logs / "solve"),
        python=shlex.quote(sys.executable),
        worker_extra_args=[*flags, "--no-dashboard", f"--dashboard-address={page}"],
        scheduler_options={**where, "dashboard": False, "dashboard_address": page},
    )
