"""Stamps tell whether a dataset is up to date, with no help from Snakemake's own records.

A stamp is named after the run that gathered the dataset, and is that job's output. Snakemake
deletes an output before its job starts, which the dataset itself must be spared.
"""

from collections.abc import Sequence
from contextlib import suppress

from switchopt.sweeps.grid import Sweep
from switchopt.sweeps.points import digest
from switchopt.sweeps.workspace import Workspace, remove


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


def _state(workspace: Workspace, sweep: Sweep, keys: Sequence[str]) -> bytes:
    files = [path.stat() for path in workspace.dataset(sweep.name).rglob("*") if path.is_file()]
    listing = sorted((file.st_size, file.st_mtime_ns) for file in files)
    return digest([sweep.parameters, keys, listing]).encode()
