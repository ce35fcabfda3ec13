"""How much memory this process may use."""

import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

_CGROUPS = Path("/sys/fs/cgroup")


def usable_megabytes() -> float:
    """The least of the machine's memory, a container's or a job's limit, and `ulimit -v`.

    What is free at the moment does not count, since a result must not depend on its neighbours.
    """
    limits = list(_lasting_limits())
    if sys.platform != "win32":
        import resource

        if (addresses := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(addresses)
    return min(limits) / 1e6


@cache
def _lasting_limits() -> list[int]:
    """The machine's memory, and on Linux the limits of our control group and of its parents."""
    limits = [psutil.virtual_memory().total]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers not in ("", "memory"):
                continue
            file = "memory.limit_in_bytes" if controllers else "memory.max"  # version 1 or 2
            group = Path(name.lstrip("/"))
            for folder in (group, *group.parents):
                with suppress(OSError, ValueError):  # an unlimited group says "max"
                    limits.append(int((_CGROUPS / controllers / folder / file).read_text()))
    return limits
