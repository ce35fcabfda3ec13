"""The output of ping. Only its punctuation is relied on, since its words are translated."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from switchopt.errors import InputError
from switchopt.logs.packets import Packets, Run, collect, period_of, unwrapped
from switchopt.logs.values import clock_seconds
from switchopt.systems.arrays import Array

USUAL_PERIOD = 1.0

_TIME = r"[=<] ?(\d+(?:[.,]\d+)?) ?(?:ms|мс|毫秒|ミリ秒|밀리초)"
_NUMBERED = re.compile(
    r"^(?:\[(\d+[.,]\d+)\]|[^\n=]{0,32}?(?<![\w:])(\d\d:\d\d:\d\d(?:\.\d+)?)(?![\d:]))?"
    rf".*[sr]eq[= ](\d+)(?:.*{_TIME})?",
    re.MULTILINE,
)
_NUMBER = re.compile(r"icmp_[sr]eq[= ]\d| seq=\d+ ttl=")
_HEADER = re.compile(r"PING6?[ (].*\d.*")
_SUMMARY = re.compile(r"---\s*\n\D{0,40}?(\d+) [^\n%]*%(?:[^\n]*? (\d+) ?ms)?")
_COUNTS_FROM_ZERO = re.compile(r": \d+ data bytes|PING6")

_REPLY = re.compile(rf": [^\n,;\t]*?\w ?{_TIME}")
_NO_REPLY = re.compile(r"Request timed out|General failure|unreachable|TTL expired|transmit failed")
_WINDOWS = re.compile(
    rf"^Pinging .*:$|^\w+[^\n,;\t]*{_REPLY.pattern}(?: TTL=\d+)? *$", re.MULTILINE
)


def is_ping(start: str) -> bool:
    """Whether a log that starts like this is from ping."""
    summed_up = _HEADER.search(start) and _SUMMARY.search(start)
    return bool(_NUMBER.search(start) or summed_up or _WINDOWS.search(start))


def read_ping(text: str) -> Packets:
    numbered = _NUMBER.search(text) or not _WINDOWS.search(text)
    return replace(_numbered(text) if numbered else _windows(text), usual_period=USUAL_PERIOD)


def _numbered(text: str) -> Packets:
    """Linux, macOS, BSD and BusyBox. A header starts a new run, which counts anew."""
    cuts = [0, *(header.start() for header in _HEADER.finditer(text)), len(text)]
    runs, periods = [], []
    for part in (text[start:end] for start, end in pairwise(cuts)):
        summary, lines = _SUMMARY.search(part), _NUMBERED.findall(part)
        if not lines:
            continue
        epochs, clocks, numbers, times = zip(*lines, strict=True)
        order, round_trips = unwrapped(np.array(numbers, dtype=float)), _floats(times) / 1e3
        header = _HEADER.match(part)
        first = int(not _COUNTS_FROM_ZERO.search(header[0])) if header else order.min()
        sent = int(summary[1]) if summary and header else 0
        runs.append(Run(order - min(first, order.min()), round_trips, sent))
        arrivals = clock_seconds(clocks) if any(clocks) else _floats(epochs)
        period = period_of(order, arrivals - round_trips)
        if period is None and summary and summary[2] and int(summary[1]) > 1:
            period = int(summary[2]) / 1e3 / (int(summary[1]) - 1)
        periods += [period] if period else []
    if not runs or not any(np.isfinite(run.round_trips).any() for run in runs):
        raise InputError(_why_no_times(text))
    return collect("ping output", runs, float(np.median(periods)) if periods else None)


def _why_no_times(text: str) -> str:
    if re.search(r"seq=\d+ ttl=\d", text):
        return "its replies have no times: run ping with packets of the usual size"
    if re.search(r"min/avg/max", text):
        return "it has only a summary, and no times of single packets: run ping without -q or -f"
    return "all packets were lost, so there is no link to describe"


def _floats(texts: tuple[str, ...]) -> Array:
    return np.array([text.replace(",", ".") or "nan" for text in texts], dtype=float)


def _windows(text: str) -> Packets:
    """Each packet has one line: a reply, or a sentence that says why there was none."""
    times, running = [], False
    for line in map(str.rstrip, text.split("\n")):
        if line.endswith(":"):  # a run's title gives the packets' size, and its summary's does not
            running = bool(re.search(r" \d+ [^\W\d]", line))
        elif line.count("=") < 4 and line.count(" = ") < 2 and (reply := _REPLY.search(line)):
            running = True
            times.append(reply[1])
        elif _NO_REPLY.search(line) or (running and line[:1].strip() and line[-1] in ".。"):
            times.append("")
    run = Run(np.arange(len(times), dtype=float), _floats(tuple(times)) / 1e3)
    return collect("Windows ping output", [run], None)
