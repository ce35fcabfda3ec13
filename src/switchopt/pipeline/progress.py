"""Tell the user what a run will do, how far it is, and what came of it."""

import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from switchopt.pipeline.cache import DONE, Cache
from switchopt.pipeline.plan import Plan
from switchopt.pipeline.run import Run
from switchopt.sweeps.workspace import Workspace

SHOWN_FAILURES = 10


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{max(1, round(seconds))} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def forecast(plan: Plan) -> str:
    pending, run = plan.pending, plan.run
    total = sum(map(len, plan.keys.values()))
    due = sum(key in pending for keys in plan.keys.values() for key in keys)
    line = f"{total} points: {due} to solve, {total - due} reused"
    if not pending:
        return line
    seconds, memory = sum(pending.values()), max(job.megabytes for job in run.jobs)
    count = f"{len(run.jobs)} {run.execution.executor} job{'s' * (len(run.jobs) > 1)}"
    jobs = "on dask" if run.execution.on_dask else f"in {count}"
    return (
        f"{line}\nEstimated cost: {duration(seconds)} of one core and up to {memory:.0f} MB, "
        f"for {len(pending)} distinct points {jobs}"
    )


@contextmanager
def showing_progress(plan: Plan) -> Iterator[None]:
    """On a terminal one line is redrawn. A log gets a new line now and then."""
    pending, run, stop = plan.pending, plan.run, threading.Event()
    terminal, total = sys.stderr.isatty(), sum(pending.values())
    cache = Cache(run.workspace.cache, run.id)

    def follow() -> None:
        started, shown, done, ended = time.monotonic(), 0.0, 0.0, False
        working = started
        while not ended:
            ended = stop.wait(1)
            with suppress(OSError):
                done += sum(pending[key] for key in cache.refresh())
            now, count = time.monotonic(), len(cache.entries)
            ended |= count == len(pending)
            if not cache.packs:
                working = now  # starting up, or waiting in a queue, says nothing of the pace
            if count and (terminal or ended or now > shown + max(5, (now - started) / 10)):
                # Weighted by the estimates, since points differ so much in cost.
                left = duration((now - working) * (total - done) / done) if done else "?"
                line = f"{count}/{len(pending)} points, " + (
                    f"in {duration(now - started)}" if ended else f"about {left} remaining"
                )
                redrawn = f"\r\033[K{line}" if terminal else line
                print(redrawn, end="" if terminal and not ended else "\n", file=sys.stderr)
                shown = now

    thread = threading.Thread(target=follow, daemon=True)
    if pending:
        thread.start()
    try:
        yield
    finally:
        stop.set()
        if pending:
            thread.join()


def outcome(plan: Plan) -> tuple[str, int]:
    """The closing lines, and how many points failed. A point that no job reached has failed."""
    pending, run = plan.pending, plan.run
    cache = Cache(run.workspace.cache, run.id)
    states = Counter(
        cache.state(key) if key in pending else "reused"
        for keys in plan.keys.values()
        for key in keys
    )
    failed = states.total() - states[DONE] - states["reused"]
    lines = _failures(run, plan.keys, cache)
    if states[None]:
        lines.append(f"{states[None]} points were not reached. The same command resumes.")
    counts = f"{states[DONE]} solved, {states['reused']} reused, {failed} failed"
    return "\n".join([*lines, f"{states.total()} points: {counts}"]), failed


def status(workspace: Workspace) -> str:
    """The state of the latest run, from its manifests and the cache."""
    run, cache = Run.latest(workspace), Cache(workspace.cache)
    manifests = {name: run.manifest(name) for name in run.sweeps}
    lines, total = [], Counter[str]()
    for name, keys in manifests.items():
        counts = Counter(_standing(run, cache, key) for key in keys)
        total += counts
        gathered = "" if run.stamp(name).exists() else "; the dataset is not up to date"
        lines.append(f"  {name}: {_counts(counts)}{gathered}")
    finished = all(run.stamp(name).exists() for name in run.sweeps)
    if workspace.is_locked():
        state = "running"
    elif finished and not total["pending"]:
        state = "finished"
    else:
        state = "interrupted; the same command resumes"
    head = f"{workspace.root}: {state}"
    return "\n".join([head, *lines, *_failures(run, manifests, cache), _counts(total)])


def _standing(run: Run, cache: Cache, key: str) -> str:
    if cache.state(key) == DONE:
        return "done"
    tried = key in cache.entries and cache.entries[key].pack.name >= run.id
    return "failed" if tried else "pending"


def _counts(counts: Counter[str]) -> str:
    parts = ", ".join(f"{counts[state]} {state}" for state in ("done", "failed", "pending"))
    return f"{counts.total()} points: {parts}"


def _failures(run: Run, manifests: Mapping[str, list[str]], cache: Cache) -> list[str]:
    failed = [
        (name, number, key)
        for name, keys in manifests.items()
        for number, key in enumerate(keys)
        if _standing(run, cache, key) == "failed"
    ]
    lines = [
        f"Failed: {run.sweeps[name].describe(number)}: {cache.record(key).message}"
        for name, number, key in failed[:SHOWN_FAILURES]
    ]
    if len(failed) > SHOWN_FAILURES:
        lines.append(f"The report lists {len(failed) - SHOWN_FAILURES} more failures.")
    return lines
