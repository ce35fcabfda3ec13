"""Solve points in a child process, so that a crash or a hang costs one point and nothing else.

The child stays for the next point, and is replaced only after it has died or been stopped.
"""

import ctypes
import json
import os
import signal
import socket
import subprocess
import sys
import time
import traceback
import warnings
from collections.abc import Mapping
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from switchopt.certificates.result import Result
from switchopt.errors import InputError, RoundOffWarning
from switchopt.pipeline.cache import FAILED, KILLED, encode
from switchopt.pipeline.processes import environment, fate, loading, python_module
from switchopt.sweeps.points import Point
from switchopt.sweeps.records import Record
from switchopt.sweeps.versions import release

_PR_SET_PDEATHSIG = 1
_LONGEST_POLL_SECONDS = 86400.0
"""The system counts one wait in 32 bits of milliseconds, which is under 25 days."""


class Request(NamedTuple):
    """Plain data, so that it can travel to a machine that shares no file with ours."""

    key: str
    point: Mapping[str, Any]
    time_limit: float


class Worker:
    def __init__(self, expected_release: str) -> None:
        self.expected_release = expected_release
        self.child: tuple[subprocess.Popen[bytes], Connection] | None = None

    def start(self) -> tuple["subprocess.Popen[bytes]", Connection]:
        """Wait until a child is ready, so that its start counts against no point's time."""
        if self.child and self.child[0].poll() is None:
            return self.child
        self.close()
        ours, theirs = socket.socketpair()
        with theirs:
            command = python_module("switchopt.pipeline.worker", theirs.fileno(), os.getpid())
            process = subprocess.Popen(
                command, pass_fds=[theirs.fileno()], stdin=subprocess.DEVNULL, env=environment()
            )
        self.child = process, Connection(ours.detach())
        try:
            found = self.child[1].recv_bytes().decode()
        except (EOFError, ConnectionError):
            raise RuntimeError(f"the solver did not start: {fate(process.wait())}") from None
        if found != self.expected_release:
            self.close()
            raise InputError(refusal(f"on {socket.gethostname()}", found, self.expected_release))
        return self.child

    def solve(self, request: Request) -> bytes:
        """The point's line for the cache, whatever becomes of the child."""
        process, pipe = self.start()
        started, state = time.monotonic(), FAILED
        try:
            pipe.send_bytes(json.dumps(request).encode())
            if _answers_within(pipe, request.time_limit):
                return pipe.recv_bytes()
            reason = f"it reached the time limit of {request.time_limit:g} s; see time_limit"
        except (EOFError, OSError):
            reason = f"the solver's process ended: {fate(process.wait())}"
            if process.returncode in (-signal.SIGKILL, -signal.SIGTERM):
                state = KILLED
        self.close()
        return failure(request, reason, state, time.monotonic() - started)

    def close(self) -> None:
        if self.child:
            (process, pipe), self.child = self.child, None
            process.kill()
            process.wait()
            pipe.close()


def _answers_within(pipe: Connection, seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while (left := deadline - time.monotonic()) > 0:
        if pipe.poll(min(left, _LONGEST_POLL_SECONDS)):
            return True
    return False


def refusal(where: str, found: str, expected: str) -> str:
    return f"the worker {where} is refused: its version of switchopt is {found}, not {expected}"


def failure(request: Request, reason: str, state: str, seconds: float = 0.0) -> bytes:
    point = Point.from_dict(request.point)
    result = Result(
        point.network, point.m, point.L, failure="failed", message=reason, seconds=seconds
    )
    return encode(request.key, Record.of(result), state)


def _answer(request: Request) -> bytes:
    started = time.monotonic()
    try:
        return encode(request.key, Record.of(Point.from_dict(request.point).solve()))
    except BaseException as error:  # a panic in Rust is no Exception
        traceback.print_exc()
        state = KILLED if isinstance(error, MemoryError) else FAILED
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        reason = f"{kind}{error!s:.1000}"
        return failure(request, reason, state, time.monotonic() - started)


def _serve(descriptor: int, parent: int) -> None:
    from switchopt.sdp.backends import warm_up

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    if sys.platform == "linux":
        # Native code that hangs would never notice a closed pipe.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        return
    warnings.simplefilter("ignore", RoundOffWarning)  # the result's message has its text
    with loading():
        warm_up()
    pipe = Connection(descriptor)
    pipe.send_bytes(release().encode())
    while True:
        try:
            request = Request(*json.loads(pipe.recv_bytes()))
        except EOFError:
            return
        pipe.send_bytes(_answer(request))


if __name__ == "__main__":
    _serve(*map(int, sys.argv[1:]))
