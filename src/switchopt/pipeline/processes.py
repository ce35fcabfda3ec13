"""Start a run's processes, and make sure that none outlives the run."""

import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import psutil

from switchopt.sweeps.versions import inherited_version

_POOLS = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMBA_NUM", "RAYON_NUM", "VECLIB_MAXIMUM")
ONE_THREAD = {f"{pool}_THREADS": "1" for pool in _POOLS}
_POLL_SECONDS = 0.25
_OBJECTS_PER_COLLECTION = 100_000

PREFIX = "switchopt: "
"""Marks the lines for the user, among all that Snakemake prints."""
listeners: list[Callable[[str], None]] = []
"""They carry the lines of a process whose own output goes to a log."""


def say(text: str) -> None:
    for listener in listeners:
        listener(text)
    with suppress(OSError):
        # One write, since other threads print too.
        sys.stderr.write("".join(f"{PREFIX}{line}\n" for line in text.splitlines()))


def fate(status: int) -> str:
    if status >= 0:
        return f"exit status {status}"
    hint = ", as when memory runs out" if -status == signal.SIGKILL else ""
    return f"signal {-status} ({signal.strsignal(-status)}){hint}"


def python_module(module: str, *arguments: object) -> list[str]:
    return [sys.executable, "-m", module, *map(str, arguments)]


def environment() -> dict[str, str]:
    """The working directory may be a results folder, from which nothing must be imported."""
    paths = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    search = os.pathsep.join(map(os.path.abspath, paths))
    own = {"PYTHONSAFEPATH": "1", "PYTHONPATH": search}
    return {**os.environ, **ONE_THREAD, **inherited_version(), **own}


@contextmanager
def loading() -> Iterator[None]:
    """For a process of ours. The libraries' many objects stay, and are never garbage."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    yield
    gc.freeze()


def exit_unless(wanted: Callable[[], bool], last_words: Callable[[], None] = lambda: None) -> None:
    """End this process and all below it as soon as its work is no longer wanted."""

    def watch() -> None:
        while wanted():
            time.sleep(_POLL_SECONDS)
        try:
            kill_descendants()
            last_words()
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def kill_descendants(pid: int | None = None) -> None:
    """Everything that a run writes is whole or ignored, so nothing needs a gentler end."""
    with suppress(psutil.NoSuchProcess):
        root = psutil.Process(pid)
        family = root.children(recursive=True)
        for process in [root, *family] if pid else family:
            with suppress(psutil.NoSuchProcess):
                process.kill()
