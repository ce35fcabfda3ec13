"""Ask SLURM about its partitions and a run's jobs, and tell the user why nothing runs."""

import math
import os
import re
import shutil
import subprocess
import time
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from switchopt import checks
from switchopt.declarations import counted
from switchopt.errors import InputError
from switchopt.pipeline.processes import say

PATIENCE_SECONDS = 900
"""How long SLURM may refuse every job, or not answer, before the run stops."""

_ANSWER_SECONDS = 60
_REMINDER_SECONDS = 300
_USUAL_WAIT_SECONDS = 5
_ENDED = {
    *("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "PREEMPTED", "DEADLINE"),
    *("OUT_OF_MEMORY", "NODE_FAIL", "BOOT_FAIL", "REVOKED", "SPECIAL_EXIT"),
}
# The reasons are those of squeue's manual, under "Job reason codes".
_HOPELESS = re.compile(
    r"Partition(TimeLimit|NodeLimit|Config)|Max\w*Per(Job|Node)|BadConstraints|NeverSatisfied"
    r"|Invalid(Account|QOS)|(Account|QOS)NotAllowed|launch.failed"
)
_PASSING = re.compile(r"submit|temporar|try again|unable to contact|timed out", re.IGNORECASE)


class SlurmError(RuntimeError):
    """SLURM will not run the jobs, and trying again would not help."""


class Limits(NamedTuple):
    """The most that one job may ask for. None is no limit, or none that we know."""

    minutes: int | None = None
    megabytes: int | None = None


class Listed(NamedTuple):
    state: str
    reason: str
    name: str


def ask(*command: str, script: str = "") -> str:
    """What one of SLURM's commands prints. Raises `SlurmError` with its complaint."""
    try:
        answer = subprocess.run(
            command, input=script, capture_output=True, errors="replace", timeout=_ANSWER_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SlurmError(str(error)) from None
    if answer.returncode:
        raise SlurmError(" ".join(answer.stderr.split()) or f"{command[0]} failed")
    return answer.stdout


def partition_limits(partition: str | None) -> Limits:
    """Of several partitions, separated by commas, the tightest limits count."""
    try:
        listing = ask("sinfo", "--all", "--exact", "--noheader", "--format=%P|%l|%m")
    except SlurmError:
        return Limits()  # a dry run needs no SLURM, and a real one hears of this from sbatch
    found: dict[str, tuple[float, float]] = {}
    chosen = partition or os.environ.get("SBATCH_PARTITION")
    for label, limit, memory in (line.split("|") for line in listing.splitlines()):
        name = label.removesuffix("*")
        if name != label:
            chosen = chosen or name
        # A node whose memory is not configured reports 1 MB.
        size = int(memory) if memory.isdecimal() and int(memory) > 1 else math.inf
        found[name] = _minutes(limit), max(size, found.get(name, (0, 0))[1])
    names = chosen.split(",") if chosen and found else []
    if unknown := [name for name in names if name not in found]:
        hint = checks.suggestion(unknown[0], found)
        raise InputError(f"partition: SLURM has no {unknown[0]!r}; {hint}")
    tightest = map(min, zip(*(found[name] for name in names), strict=True))
    return Limits(*(None if math.isinf(value) else max(1, int(value)) for value in tightest))


def _minutes(limit: str) -> float:
    """From [[days-]hours:]minutes:seconds."""
    parts = re.fullmatch(r"(?:(\d+)-)?(?:(\d+):)?(\d+):\d+", limit)
    if not parts:
        return math.inf
    days, hours, minutes = map(int, parts.groups("0"))
    return (24 * days + hours) * 60 + minutes


def job_name(run_id: str) -> str:
    """How the names of a run's SLURM jobs begin."""
    return f"switchopt-{run_id}"


def own_jobs() -> dict[str, Listed]:
    """The user's jobs by id, with those in hidden partitions and those that have just ended."""
    flags = ("--all", "--array", "--states=all", "--noheader", f"--user={os.getuid()}")
    rows = (row.split("|", 3) for row in ask("squeue", *flags, "--format=%i|%T|%r|%j").splitlines())
    return {row[0]: Listed(*row[1:]) for row in rows if len(row) == 4}


def cancel_jobs(run_id: str) -> None:
    """By name, since Snakemake misses a job that it is just submitting or asking about."""
    if not shutil.which("squeue"):
        return
    try:
        jobs = [
            job
            for job, listed in own_jobs().items()
            if listed.name.startswith(job_name(run_id)) and listed.state not in _ENDED
        ]
        if jobs:
            ask("scancel", "--quiet", *jobs)
    except SlurmError as error:
        say(f"jobs named {job_name(run_id)}* may be left in the queue: {error}")


class Watch:
    """Follows some jobs, and says why whenever none of them runs."""

    def __init__(self) -> None:
        self.said: dict[str, float] = {}
        self.running = False
        self.last_running = self.last_queued = self.last_answer = time.monotonic()

    def ended(self, jobs: Collection[str]) -> dict[str, str]:
        """The last state of each job that is over. Raises `SlurmError` if waiting is hopeless."""
        now = time.monotonic()
        if not jobs:
            self.last_running = self.last_answer = now
            return {}
        try:
            listing = own_jobs()
        except SlurmError as error:
            if now > self.last_answer + PATIENCE_SECONDS:
                raise SlurmError(f"SLURM has stopped answering: {error}") from None
            self._remind(f"SLURM does not answer, and will be asked again: {error}")
            return {}
        self.last_answer = self.last_queued = now
        listed = {job: listing.get(job, Listed("no longer listed", "", "")) for job in jobs}
        ended = {
            job: each.state
            for job, each in listed.items()
            if each.state in _ENDED or job not in listing
        }
        live = [each for job, each in listed.items() if job not in ended]
        for each in live:
            if each.state == "PENDING" and _HOPELESS.search(each.reason):
                raise SlurmError(f"SLURM will never start a job of this run: {each.reason}")
        self.running = any(each.state == "RUNNING" for each in live)
        if self.running or not live:
            self.last_running = now
        elif now > self.last_running + _USUAL_WAIT_SECONDS:
            reasons = Counter(f"{each.state.lower()} ({each.reason})" for each in live)
            parts = (f"{counted(count, 'job')} {why}" for why, count in sorted(reasons.items()))
            self._remind(f"waiting for SLURM, with no job running: {', '.join(parts)}")
        return ended

    def refused(self, complaint: str) -> None:
        """Returns if the job is worth submitting again, and raises `SlurmError` if not."""
        passing = _PASSING.search(complaint)
        late = time.monotonic() > self.last_queued + PATIENCE_SECONDS
        if late or not passing or _HOPELESS.search(complaint):
            raise SlurmError(f"sbatch refuses the job: {complaint}")
        self._remind(f"sbatch refuses a job for now, and will be asked again: {complaint}")

    def _remind(self, text: str) -> None:
        if time.monotonic() > self.said.get(text, -math.inf) + _REMINDER_SECONDS:
            self.said[text] = time.monotonic()
            say(text)
