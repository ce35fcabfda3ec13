"""Stamps tell whether a dataset is up to date, with no help from Snakemake's own records.

A stamp is named after the run that gathered the dataset, and is that job's output. Snakemake
deletes an output before its job starts, which the dataset itself must be spared.
"""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress

from switchopt.sweeps.grid import Sweep
from switchopt.sweeps.points import digest
from switchopt.sweeps.workspace import Workspace, remove

_TIMESTAMP = ".snakemake_timestamp"


def current_stamp(workspace: Workspace, sweep: Sweep, keys: Sequence[str]) -> str | None:
    """The stamp's name, if the dataset holds this manifest and has not been touched since."""
    with suppress(OSError):
        for stamp in workspace.stamps(sweep.name).iterdir():
            if stamp.read_bytes() == _state(workspace, sweep, keys):
                return stamp.name
    return None


def write_stamp(
    workspace: Workspace, sweep: Sweep, keys: Sequence[str], name: str, complete: bool
) -> None:
    """A dataset with failed points is not complete, and so is never up to date."""
    folder = workspace.stamps(sweep.name)
    folder.mkdir(parents=True, exist_ok=True)
    remove(*folder.iterdir())
    (folder / name).write_bytes(_state(workspace, sweep, keys) if complete else b"")


def drop_timestamps(workspace: Workspace, sweeps: Iterable[str]) -> None:
    """zarr warns of the file by which Snakemake dates a folder. The folder's own date will do."""
    for dataset in map(workspace.dataset, sweeps):
        with suppress(OSError):
            date = (dataset / _TIMESTAMP).stat().st_mtime_ns
            (dataset / _TIMESTAMP).unlink()
            os.utime(dataset, ns=(date, date))


def _state(workspace: Workspace, sweep: Sweep, keys: Sequence[str]) -> bytes:
    paths = workspace.dataset(sweep.name).rglob("*")
    files = [path.stat() for path in paths if path.is_file() and path.name != _TIMESTAMP]
    listing = sorted((file.st_size, file.st_mtime_ns) for file in files)
    return digest([sweep.parameters, sorted(sweep.logarithmic), keys, listing]).encode()
