"""The part of a stored sweep that figures and the report show, read once for them all."""

from functools import lru_cache
from pathlib import Path

from switchopt.files.access import PathLike, as_path
from switchopt.plots.quantities import LABELS
from switchopt.plots.tables import FURTHER
from switchopt.sweeps.stored import Results, in_memory, open_results
from switchopt.sweeps.stores import find_stores, identity

SHOWN = (*LABELS, *FURTHER, "status", "criterion", "message")
REMEMBERED_SWEEPS = 16


def open_shown(path: PathLike) -> Results:
    """A sweep whose `dataset` has at least what is shown. It is shared, and must not be changed."""
    folder, *others = (store.path.absolute() for store in find_stores(as_path(path)))
    if others or not (version := identity(folder)):
        return open_results(path)
    return _read(folder, version)


@lru_cache(REMEMBERED_SWEEPS)
def _read(folder: Path, version: tuple[int, int]) -> Results:
    """`version` makes a dataset that has been replaced count as another."""
    return in_memory(open_results(folder), SHOWN)
