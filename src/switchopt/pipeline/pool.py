"""Warm processes for the workflow's steps, since importing the libraries outlasts most steps."""

import json
import os
import subprocess
from collections import deque
from contextlib import suppress
from pathlib import Path

from switchopt.pipeline.processes import environment, fate, python_module, say
from switchopt.pipeline.run import Run

_GOODBYE_SECONDS = 5


class Pool:
    """Grows to as many processes as there are steps at once. Each imports `modules` first."""

    def __init__(self, run: Run, *modules: str) -> None:
        self.run, self.modules = run, modules
        self.idle: deque[subprocess.Popen[str]] = deque()
        self.told: set[str] = set()

    def warm_up(self) -> None:
        self.idle.append(self._start())

    def _start(self) -> "subprocess.Popen[str]":
        logs = self.run.workspace.logs
        logs.mkdir(exist_ok=True)
        with (logs / "start.log").open("a") as log:
            return subprocess.Popen(
                python_module("switchopt.pipeline.steps", os.getpid(), self.run.id, *self.modules),
                cwd=self.run.workspace.root,
                env=environment(),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )

    def carry_out(self, step: str, subject: str, log: Path) -> None:
        """Raises `RuntimeError` with the cause."""
        try:
            process = self.idle.pop()
        except IndexError:
            process = self._start()
        assert process.stdin
        assert process.stdout
        with suppress(BrokenPipeError):
            print(json.dumps([step, subject, str(log.absolute())]), file=process.stdin, flush=True)
        for answer in map(json.loads, process.stdout):
            if "cause" in answer:
                self.idle.append(process)
                if answer["cause"]:
                    raise RuntimeError(answer["cause"])
                return
            if step == "feed" or answer["note"] not in self.told:  # each figure repeats a warning
                self.told.add(answer["note"])
                say(answer["note"])
        raise RuntimeError(f"its process ended: {fate(process.wait())}")

    def close(self) -> None:
        while self.idle:
            process = self.idle.pop()
            try:
                process.communicate(timeout=_GOODBYE_SECONDS)
            except (subprocess.TimeoutExpired, OSError):
                process.kill()
