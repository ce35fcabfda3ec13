"""The age of the newest usable answer in each step, and how often it changes to each other age."""

import math

import numpy as np

from switchopt import limits
from switchopt.systems.arrays import Array, Indices

MOST_PHASES = 32
SAME_PERIOD = 0.03
"""A step this near a whole number of measured periods is that number of them."""


def delays_in_steps(round_trips: Array, step: float) -> Array:
    """No answer is usable in the step that sends its question. NaN stays NaN."""
    with np.errstate(over="ignore"):
        return np.asarray(np.maximum(np.ceil(round_trips / step * (1 - 1e-9)), 1))


def ages(delays: Array) -> Array:
    """For each step, how long ago the newest usable answer's packet was sent.

    The log is taken to repeat, so its first step has a past and its last one a successor.
    """
    n = len(delays)
    sent = np.flatnonzero(np.isfinite(delays))
    # Of the repetitions of a packet, the one that arrives within this repetition of the log.
    arrival = ((sent + delays[sent]) % n).astype(np.intp)
    newest = np.full(n, -np.inf)
    np.maximum.at(newest, arrival, arrival - delays[sent])
    newest[0] = max(newest[0], newest.max() - n)
    return np.asarray(np.arange(n) - np.maximum.accumulate(newest))


def count_changes(round_trips: Array, step: float, period: float) -> Indices | None:
    """Entry (i, j) counts the steps of age i before one of age j. None if an age is too great."""
    size = limits.DELAY_BOUND + 1
    counts = np.zeros(size**2, dtype=np.intp)
    for sample in _one_packet_each_step(delays_in_steps(round_trips, step), step / period):
        if np.isnan(sample).all():
            continue
        if (age := ages(sample)).max() >= size:
            return None
        counts += np.bincount((age * size + np.roll(age, -1)).astype(np.intp), minlength=size**2)
    return counts.reshape(size, size)


def _one_packet_each_step(delays: Array, periods: float) -> list[Array]:
    """A step of several periods skips packets. Each start gives a sample, so that all count."""
    if periods <= 1 + SAME_PERIOD:
        return [delays]
    periods = min(periods, len(delays))
    if abs(periods - round(periods)) <= SAME_PERIOD:
        periods = round(periods)
    phases = min(math.ceil(periods), MOST_PHASES)
    starts = np.arange(phases) * periods / phases
    places = (np.arange(start, len(delays), periods).astype(np.intp) for start in starts)
    return [delays[np.minimum(place, len(delays) - 1)] for place in places]
