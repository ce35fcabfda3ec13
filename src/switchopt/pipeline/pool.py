"""Warm processes for the workflow's steps, since importing the libraries outlasts most steps."""

import json
import os
import subprocess
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple

from switchopt.pipeline.processes import environment, fate, python_module, say
from switchopt.pipeline.run import Run

DRAWING_MODULES = ("switchopt.plots.report",)
_GOODBYE_SECONDS = 5


class Server(NamedTuple):
    """The pipes to a process of `steps`, and the process itself if we started it."""

    requests: IO[str]
    answers: IO[str]
    process: "subprocess.Popen[str] | None" = None


class Pool:
    """Grows to as many processes as there are steps at once. Each imports `modules` first."""

    def __init__(self, run: Run, *modules: str) -> None:
        self.run, self.modules = run, modules
        self.idle: deque[Server] = deque()
        self.told: set[str] = set()

    def warm_up(self) -> tuple[int, int]:
        """Have a process ready. Returns its pipes, for a child of ours to `adopt`."""
        if not self.idle:
            self.idle.append(self._start())
        return self.idle[-1].requests.fileno(), self.idle[-1].answers.fileno()

    def adopt(self, requests: int, answers: int) -> None:
        self.idle.append(Server(os.fdopen(requests, "w"), os.fdopen(answers)))

    def _start(self) -> Server:
        logs = self.run.workspace.logs
        logs.mkdir(exist_ok=True)
        with (logs / "start.log").open("a") as log:
            process = subprocess.Popen(
                python_module("switchopt.pipeline.steps", os.getpid(), self.run.id, *self.modules),
                cwd=self.run.workspace.root,
                env=environment(),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        assert process.stdin
        assert process.stdout
        return Server(process.stdin, process.stdout, process)

    def carry_out(self, step: str, subject: str, log: Path) -> None:
        """Raises `RuntimeError` with the cause."""
        try:
            server = self.idle.pop()
        except IndexError:
            server = self._start()
        with suppress(BrokenPipeError):
            print(
                json.dumps([step, subject, str(log.absolute())]), file=server.requests, flush=True
            )
        for answer in map(json.loads, server.answers):
            if "cause" in answer:
                self.idle.append(server)
                if answer["cause"]:
                    raise RuntimeError(answer["cause"])
                return
            if step == "feed" or answer["note"] not in self.told:  # each figure repeats a warning
                self.told.add(answer["note"])
                say(answer["note"])
        how = f": {fate(server.process.wait())}" if server.process else ""
        raise RuntimeError(f"its process ended{how}")

    def close(self, seconds: float = _GOODBYE_SECONDS) -> None:
        while self.idle:
            requests, answers, process = self.idle.pop()
            with suppress(OSError, subprocess.TimeoutExpired), answers:
                requests.close()
                if process:
                    process.wait(seconds)
            if process:
                process.kill()
                process.wait()
