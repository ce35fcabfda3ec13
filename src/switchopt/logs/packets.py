"""What every kind of log comes down to: a round trip for each packet sent, or none."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from switchopt.errors import InputError
from switchopt.systems.arrays import Array

MOST_PACKETS = 30_000_000
COUNTER = 2**16
"""Where the sequence numbers of ping, and of most other tools, start again."""
PERIOD_DIGITS = 3


class Run(NamedTuple):
    """The lines of one uninterrupted measurement, in the log's order."""

    numbers: Array
    """Of each line's packet, counted from the first that was sent."""
    round_trips: Array
    """In seconds. NaN where the line reports a loss."""
    sent: int = 0
    """How many packets went out, if the log says so."""


@dataclass(frozen=True, eq=False)
class Packets:
    """A log's packets in the order in which they were sent.

    Attributes:
        source: What the log was read as.
        round_trips: In seconds. NaN for a packet that was lost.
        period: The seconds from one packet to the next, if the log tells.
        usual_period: That of the tool which wrote the log, unless it was told otherwise.
        duplicates: Further answers to packets that were answered. Only the fastest counts.
        reordered: Answers that are listed after that of a later packet.
        warnings: What the reader had to assume.
    """

    source: str
    round_trips: Array
    period: float | None = None
    usual_period: float | None = None
    duplicates: int = 0
    reordered: int = 0
    warnings: tuple[str, ...] = ()


def collect(source: str, runs: list[Run], period: float | None) -> Packets:
    """Put each answer in its packet's place, with the runs one after the other."""
    lengths = [int(max(run.sent, run.numbers.max(initial=-1) + 1)) for run in runs]
    if (total := sum(lengths)) > MOST_PACKETS:
        raise InputError(
            f"its sequence numbers or times span {total:,} packets, above the limit of "
            f"{MOST_PACKETS:,}: look for a line that is out of order, or cut the log"
        )
    starts = np.cumsum([0, *lengths])
    places = [run.numbers + start for run, start in zip(runs, starts, strict=False)]
    times = np.concatenate([[], *(run.round_trips for run in runs)])
    answered = np.isfinite(times)
    if not answered.any():
        raise InputError(
            f"all {total:,} packets were lost, so there is no link to describe"
            if total
            else "it lists no packets"
        )
    numbers = np.concatenate(places)[answered].astype(np.intp)
    round_trips = np.full(total, np.nan)
    np.fmin.at(round_trips, numbers, times[answered])
    first = np.unique(numbers, return_index=True)[1]
    overtaken = (numbers < np.maximum.accumulate(numbers))[first]
    duplicates, reordered = len(numbers) - len(first), int(overtaken.sum())
    rounded = float(f"{period:.{PERIOD_DIGITS}g}") if period and period > 0 else None
    return Packets(source, round_trips, rounded, duplicates=duplicates, reordered=reordered)


def unwrapped(numbers: Array) -> Array:
    """Sequence numbers that go on rising where their counter overflows."""
    return np.asarray(np.unwrap(numbers % COUNTER, period=COUNTER))


def period_of(numbers: Array, times: Array) -> float | None:
    """The mean time from one packet to the next, leaving out the sender's pauses."""
    known = np.isfinite(times)
    numbers, first = np.unique(numbers[known], return_index=True)
    if len(numbers) < 2:
        return None
    counts, spans = np.diff(numbers), np.diff(times[known][first])
    # A coarse clock stands still for many packets and then jumps, which is no pause.
    if (usual := np.quantile(spans / counts, 0.5, method="lower")) > 0 and spans.all():
        steady = np.abs(spans / counts - usual) <= usual / 2
        if steady.mean() > 0.8:
            counts, spans = counts[steady], spans[steady]
    return float(spans.sum() / counts.sum())
