"""Pack points, whose costs span orders of magnitude, into a bounded number of even jobs."""

import heapq
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple, Self

from switchopt.pipeline.execution import ATTEMPTS, Execution

MAX_JOBS = 1000
JOB_SECONDS = {"local": (3.0, 300.0), "slurm": (30.0, 1200.0)}
"""A shorter job is not worth its start, and a longer one keeps the last cores waiting."""

_SMALL_MEGABYTES = 1000
_DRIVER_MEGABYTES = 600


class Task(NamedTuple):
    """A point to solve, with its estimated cost."""

    sweep: str
    number: int
    key: str
    seconds: float
    megabytes: float
    time_limit: float


@dataclass(frozen=True)
class Job:
    """What a job asks of a scheduler."""

    points: int
    seconds: float
    megabytes: float
    time_limit: float

    @classmethod
    def of(cls, tasks: Sequence[Task]) -> Self:
        _, _, _, seconds, megabytes, time_limits = zip(*tasks, strict=True)
        return cls(len(tasks), sum(seconds), max(megabytes), max(time_limits))

    def minutes(self, attempt: int, workers: int = 1) -> int:
        """Enough for a slow node, and for one hung point to reach its limit and be recorded."""
        seconds = 120 + 3 * self.seconds / workers + self.time_limit
        return math.ceil(seconds / 60) * _growth(attempt)

    def memory(self, attempt: int) -> int:
        return math.ceil(_DRIVER_MEGABYTES + 1.5 * self.megabytes) * _growth(attempt)


def _growth(attempt: int) -> int:
    return 1 << (min(attempt, ATTEMPTS) - 1)


def pack(tasks: list[Task], execution: Execution) -> list[list[Task]]:
    if execution.on_dask:
        # One job feeds the workers, and the longest points must start first.
        return [sorted(tasks, key=lambda task: -task.seconds)] if tasks else []
    shortest, longest = JOB_SECONDS[execution.executor]
    total = sum(task.seconds for task in tasks)
    rounds = max(1, math.ceil(total / (execution.width * longest)))
    share = max(shortest, total / min(MAX_JOBS, rounds * execution.width))
    # A SLURM job holds its memory throughout, so small points do not ride with large ones.
    kind = _memory_class if execution.on_slurm else lambda task: 0
    ordered = sorted(tasks, key=lambda task: (-kind(task), -task.seconds))
    return [job for _, alike in groupby(ordered, kind) for job in _spread(list(alike), share)]


def _memory_class(task: Task) -> int:
    return max(0, math.ceil(math.log2(task.megabytes / _SMALL_MEGABYTES)))


def _spread(falling: list[Task], share: float) -> Iterable[list[Task]]:
    """Each point, longest first, goes to the job with the least work."""
    count = min(len(falling), max(1, round(sum(task.seconds for task in falling) / share)))
    jobs: list[list[Task]] = [[] for _ in range(count)]
    loads = [(0.0, number) for number in range(count)]
    for task in falling:
        load, number = loads[0]
        jobs[number].append(task)
        heapq.heapreplace(loads, (load + task.seconds, number))
    # Cheap points first, so that a job that runs out of time has saved as many as it could.
    return (job[::-1] for job in jobs)
