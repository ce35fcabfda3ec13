"""Which packet each row of a table stands for, from its sequence number or its time."""

from typing import NamedTuple

import numpy as np

from switchopt.logs.packets import COUNTER, period_of, unwrapped
from switchopt.systems.arrays import Array

RESTART_ROWS = 5
"""So many rows that count up again from the lowest number are a new run, and no duplicates."""
JITTER, STEADY = 0.25, 0.9
"""A sender is steady if this share of its intervals is that near a whole number of periods."""


class Order(NamedTuple):
    numbers: Array
    """Of each row's packet, counted from 0."""
    period: float | None = None
    warnings: tuple[str, ...] = ()


def by_sequence(numbers: Array, clock: Array | None) -> Order:
    if numbers.max() < COUNTER and np.ptp(numbers) > 0.99 * COUNTER:
        # In rows that were sorted by something else, a jump is no overflow.
        shuffled = (np.abs(np.diff(numbers)) > COUNTER / 2).sum() > max(len(numbers) / 10, 3)
        numbers = numbers if shuffled else unwrapped(numbers)
    numbers = numbers - numbers.min()
    repeated = np.ones(len(numbers), dtype=bool)
    repeated[np.unique(numbers, return_index=True)[1]] = False
    falls = (np.diff(numbers) <= -RESTART_ROWS) & (numbers[1:] < RESTART_ROWS)
    restarts = [
        row
        for row in np.flatnonzero(falls) + 1
        if len(run := numbers[row : row + RESTART_ROWS]) == RESTART_ROWS
        and (np.diff(run) > 0).all()
        and repeated[row : row + RESTART_ROWS].mean() > 0.5
    ]
    runs = np.split(numbers, restarts)
    starts = np.cumsum([0, *(run.max() + 1 for run in runs)])
    numbers = np.concatenate([run + start for run, start in zip(runs, starts, strict=False)])
    warnings = (f"the sequence numbers start anew, so {len(runs):,} runs were joined",)
    period = None if clock is None else period_of(numbers, clock)
    return Order(numbers, period, warnings if restarts else ())


def by_clock(clock: Array | None, round_trips: Array) -> Order:
    """Without sequence numbers, only a steady sender's gaps show that rows are missing."""
    rows = np.arange(len(round_trips), dtype=float)
    if clock is None:
        return Order(rows)
    timed = np.isfinite(clock)
    if np.isnan(round_trips[~timed]).all():
        # The clock may be that of the answers.
        orders = [_steady(sent[timed]) for sent in (clock, clock - np.nan_to_num(round_trips))]
        if any(orders):
            order = min(filter(None, orders), key=lambda order: order.numbers.max())
            # A loss without a time shows as a gap, so its row may take any packet's number.
            rows[timed], rows[~timed] = order.numbers, 0
            return order._replace(numbers=rows)
    if timed.all():
        rows[np.argsort(clock, kind="stable")] = rows.copy()
    warning = "its times are uneven, so each row counts as the next packet, at the mean period"
    return Order(rows, period_of(rows, clock), (warning,))


def _steady(sent: Array) -> Order | None:
    times, place = np.unique(sent, return_inverse=True)
    if len(times) < max(2, STEADY * len(sent)):  # a coarse clock gives many packets one time
        return None
    intervals = np.diff(times)
    # Under heavy loss the median interval is already two periods.
    short = np.quantile(intervals, 0.25, method="lower")
    periods = intervals / intervals[np.abs(intervals - short) <= short / 2].mean()
    counts = np.maximum(np.round(periods), 1)
    if (np.abs(periods - counts) <= JITTER).mean() < STEADY:
        return None
    # A packet that only left late is followed by one that makes up for it.
    late = (counts[:-1] > 1) & (np.round(periods[:-1] + periods[1:]) < counts[:-1] + counts[1:])
    counts[:-1] -= late
    numbers = np.cumsum(np.r_[0, counts])[place]
    missing = int(counts.sum()) - len(counts)
    warning = f"gaps in its times leave room for packets that count as lost: {missing:,} in all"
    return Order(numbers, period_of(numbers, sent), (warning,) if missing else ())
