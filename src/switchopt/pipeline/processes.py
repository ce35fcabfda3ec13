"""Start a run's processes, and make sure that none outlives the run."""

import os
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import psutil

from switchopt.pipeline.execution import ONE_THREAD

_POLL_SECONDS = 0.25


def python_module(module: str, *arguments: object) -> list[str]:
    return [sys.executable, "-m", module, *map(str, arguments)]


def environment() -> dict[str, str]:
    """The working directory may be a results folder, from which nothing must be imported."""
    paths = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    search = os.pathsep.join(map(os.path.abspath, paths))
    return {**os.environ, **ONE_THREAD, "PYTHONSAFEPATH": "1", "PYTHONPATH": search}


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


def job_name(run_id: str) -> str:
    """How the names of a run's SLURM jobs begin."""
    return f"switchopt-{run_id}"


def slurm_jobs(run_id: str) -> list[str] | None:
    """The ids of a run's queued and running jobs, or None if SLURM does not answer."""
    if not shutil.which("squeue"):
        return None
    command = ["squeue", "--all", "--noheader", f"--user={os.getuid()}", "--format=%i %j"]
    listing = subprocess.run(command, capture_output=True, text=True, check=False)
    rows = (line.partition(" ") for line in listing.stdout.splitlines())
    ids = [job for job, _, name in rows if name.startswith(job_name(run_id))]
    return None if listing.returncode else ids


def cancel_slurm_jobs(run_id: str) -> None:
    """By name, since Snakemake misses a job that it is just submitting or asking about."""
    if jobs := slurm_jobs(run_id):
        subprocess.run(["scancel", "--quiet", *jobs], check=False)
