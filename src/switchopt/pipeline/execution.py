"""Where and how widely a run solves its points, as a profile and the flags say."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from switchopt import checks
from switchopt.errors import InputError

EXECUTORS = ("local", "slurm", "dask", "dask_slurm")
ATTEMPTS = 3
"""How often a job is tried. Each attempt asks for twice the time and memory."""

_POOLS = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMBA_NUM", "RAYON_NUM", "VECLIB_MAXIMUM")
ONE_THREAD = {f"{pool}_THREADS": "1" for pool in _POOLS}
_USED_BY = {
    "scheduler": ("dask",),
    "interface": ("dask", "dask_slurm"),
    "partition": ("slurm", "dask_slurm"),
    "account": ("slurm", "dask_slurm"),
}


@dataclass(frozen=True)
class Execution:
    """`width` is how many points may be solved at once."""

    executor: str = "local"
    width: int = 1
    scheduler: str | None = None
    interface: str | None = None
    partition: str | None = None
    account: str | None = None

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
        return cls(executor, width, **given)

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
