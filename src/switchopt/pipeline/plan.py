"""Decide what a run must do. Planning reads the results folder and writes nothing."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from switchopt.methods.cost import Cost, estimate
from switchopt.options import Options
from switchopt.pipeline.cache import DONE, Cache, timestamp
from switchopt.pipeline.execution import Execution
from switchopt.pipeline.packing import Job, Task, pack
from switchopt.pipeline.run import Run
from switchopt.pipeline.stamps import current_stamp
from switchopt.sweeps.config import Config
from switchopt.sweeps.grid import Sweep
from switchopt.sweeps.points import TUNING_KEYS, Point
from switchopt.sweeps.versions import code_version, release
from switchopt.sweeps.workspace import Workspace

_FREE_OF_COST = ("m", "condition_number", *TUNING_KEYS)


@dataclass(frozen=True)
class Plan:
    """A run that has not been saved yet, with its manifests and the points of each job."""

    run: Run
    keys: Mapping[str, list[str]]
    tasks: list[list[Task]]
    config: Config

    def save(self) -> None:
        self.run.save(self.keys, self.tasks, self.config.path, self.config.sources)

    @cached_property
    def pending(self) -> dict[str, float]:
        """The estimated seconds of each distinct point to solve."""
        return {task.key: task.seconds for job in self.tasks for task in job}


def make_plan(
    config: Config, workspace: Workspace, execution: Execution, seeded: Collection[str] = ()
) -> Plan:
    """`seeded` are keys that count as solved although the cache lacks them, for a dry run."""
    cache, version, run_id = Cache(workspace.cache), code_version(), timestamp()
    keys, stamps, tasks = {}, {}, dict[str, Task]()
    for name, sweep in config.sweeps.items():
        keys[name] = [point.key(version) for point in sweep.points()]
        missing = {
            number: key
            for number, key in enumerate(keys[name])
            if cache.state(key) != DONE and key not in seeded
        }
        for task in _tasks(sweep, missing, config.time_limits[name]):
            # Of equal points, the one with the most time stands for all.
            if task.key not in tasks or task.time_limit > tasks[task.key].time_limit:
                tasks[task.key] = task
        stamp = None if missing else current_stamp(workspace, sweep, keys[name])
        stamps[name] = stamp or run_id
    jobs = pack(list(tasks.values()), execution)
    run = Run(
        workspace=workspace,
        id=run_id,
        release=release(),
        execution=execution,
        sweeps=config.sweeps,
        jobs=[Job.of(job) for job in jobs],
        stamps=stamps,
        figures={name: figure.model_dump() for name, figure in config.figures.items()},
        simulations={name: block.model_dump() for name, block in config.simulations.items()},
    )
    return Plan(run, keys, jobs, config)


def _tasks(sweep: Sweep, missing: Mapping[int, str], time_limit: float | None) -> Iterator[Task]:
    costs: dict[tuple[object, ...], Cost] = {}
    for number, key in missing.items():
        point = sweep.point(number)
        kind = tuple(value for name, value in point.settings.items() if name not in _FREE_OF_COST)
        if kind not in costs:
            costs[kind] = _cost(point)
        seconds, megabytes = costs[kind]
        limit = time_limit or max(600.0, 20 * seconds)
        yield Task(sweep.name, number, key, seconds, megabytes, limit)


def _cost(point: Point) -> Cost:
    return estimate(point.task, point.network, Options(**point.options), point.algorithm)
