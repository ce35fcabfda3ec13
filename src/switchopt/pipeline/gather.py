"""Gather a sweep's points from the cache into its dataset."""

import shutil
import time

from switchopt.declarations import counted
from switchopt.pipeline.cache import DONE, Cache
from switchopt.pipeline.run import Run
from switchopt.pipeline.stamps import write_stamp
from switchopt.sweeps.dataset import write_dataset
from switchopt.sweeps.workspace import replacing_folder

_LATENCY_SECONDS = 60
"""How long a shared file system may take to show what another node wrote."""


def gather(run: Run, name: str) -> None:
    """The previous dataset stays in place until the new one is whole."""
    workspace, sweep, keys = run.workspace, run.sweeps[name], run.manifest(name)
    cache = Cache(workspace.cache)
    deadline = time.monotonic() + (_LATENCY_SECONDS if run.execution.on_slurm else 0)
    while lost := sum(key not in cache.entries for key in keys):
        if time.monotonic() >= deadline:
            raise RuntimeError(f"the cache has lost {counted(lost, 'point')}; run again")
        time.sleep(1)
        cache.refresh()
    with (
        replacing_folder(workspace.sources(name)) as sources,
        replacing_folder(workspace.dataset(name)) as dataset,
    ):
        shutil.copytree(run.sources(name), sources, dirs_exist_ok=True)
        write_dataset(dataset, sweep, keys, cache.record)
    complete = all(cache.state(key) == DONE for key in keys)
    write_stamp(workspace, sweep, keys, run.stamps[name], complete)
