"""Where and how widely a run solves its points, as a profile and the flags say."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from switchopt import checks
from switchopt.errors import InputError
from switchopt.pipeline.slurm import partition_limits

EXECUTORS = ("local", "slurm", "dask", "dask_slurm")
ATTEMPTS = 3
"""How often a job is tried. Each attempt asks for twice the time and memory."""

_USED_BY = {
    "scheduler": ("dask",),
    "interface": ("dask", "dask_slurm"),
    "partition": ("slurm", "dask_slurm"),
    "account": ("slurm", "dask_slurm"),
}
SETTINGS = ("executor", "jobs", *_USED_BY)


@dataclass(frozen=True)
class Execution:
    """`width` is how many points may be solved at once. The last two are a partition's limits."""

    executor: str = "local"
    width: int = 1
    scheduler: str | None = None
    interface: str | None = None
    partition: str | None = None
    account: str | None = None
    most_minutes: int | None = None
    most_megabytes: int | None = None

    @classmethod
    def read(cls, settings: Mapping[str, Any], cores: int) -> Self:
        """From the `config` block of a Snakemake profile."""
        executor = checks.choice("executor", settings.get("executor", "local"), EXECUTORS)
        given = {key: str(settings[key]) for key in _USED_BY if settings.get(key) is not None}
        for key, value in given.items():
            if executor not in _USED_BY[key]:
                profiles = " and ".join(_USED_BY[key]).replace("_", "-")
                raise InputError(f"{key} has no effect here: it is for the profile {profiles}")
            # These end up in SLURM's job scripts.
            if not re.fullmatch(r"\w[\w.,:/\[\]@+-]*", value):
                raise InputError(f"{key}: {value!r:.60} is not a valid name")
        width = checks.integer("jobs", settings.get("jobs", cores), 1)
        execution = cls(executor, width, **given)  # type: ignore[arg-type]
        if not execution.on_slurm:
            return execution
        minutes, megabytes = partition_limits(execution.partition)
        return replace(execution, most_minutes=minutes, most_megabytes=megabytes)

    @property
    def on_dask(self) -> bool:
        return self.executor.startswith("dask")

    @property
    def on_slurm(self) -> bool:
        return self.executor.endswith("slurm")


def read_cores(name: str, given: object) -> int:
    if given == "all":
        return usable_cores()
    return checks.integer(name, int(str(given)) if str(given).isdecimal() else given, 1, 10**6)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
