"""Delay lines: their matrices, how to recognize them, and how long they can stall a method."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from switchopt.systems.arrays import Array
from switchopt.systems.network import Network, is_scalar

Delays: TypeAlias = tuple[int, int]
"""Steps of delay before and after the oracle."""


def delay_mode(delays: Delays, bounds: Delays) -> Array:
    """The mode with these delays. Its states are the past values of u, then those of w."""
    n = sum(bounds)
    identity = np.eye(n + 2)
    u = np.vstack([identity[n + 1], identity[: bounds[0]]])
    w = np.vstack([identity[n], identity[bounds[0] : n]])
    return np.vstack([u[:-1], w[:-1], u[delays[0]], w[delays[1]]])


WIRE = Network([delay_mode((0, 0), (0, 0))], [(0, 0)])
"""The perfect link."""


def mode_delays(network: Network) -> dict[int, Delays] | None:
    """The delays of each mode, if the matrices are those of a delay line."""
    n = network.states
    if not is_scalar(network):
        return None
    takes_w = np.flatnonzero(network.modes[0][:n, n])
    before = int(takes_w[0]) if len(takes_w) else n
    found = {}
    for label, P in zip(network.labels, network.modes, strict=True):
        z, y = np.r_[P[n, n + 1], P[n, :before]], np.r_[P[n + 1, n], P[n + 1, before:n]]
        found[label] = (int(z.argmax()), int(y.argmax()))
        if not np.array_equal(P, delay_mode(found[label], (before, n - before))):
            return None
    return found


@lru_cache(maxsize=256)
def round_trip(network: Network) -> float:
    """How many steps a delay line can force, at least, between a gradient and one built on it.

    This serves lines that are too large for the automaton of `rounds.py`. NaN for other networks.
    """
    delays = mode_delays(network)
    if delays is None:
        return math.nan
    trips = (_steps_per_round([delays[r] for r in cycle]) for cycle in _ramps(network, delays))
    return max(trips, default=1.0)


def _ramps(network: Network, delays: dict[int, Delays]) -> Iterator[list[int]]:
    """Cycles along which the delay keeps growing. Any cycle would give a valid floor."""
    for start in network.labels:
        path = [start]
        while True:
            following = network.successors(path[-1])
            if start in following:
                yield path.copy()
            later = [r for r in following if sum(delays[r]) > sum(delays[path[-1]])]
            if not later:
                break
            path.append(min(later, key=lambda r: sum(delays[r])))


def _steps_per_round(cycle: list[Delays]) -> float:
    """Follow the fastest chain of gradients, each at a point that knows the one before."""
    period, time, seen = len(cycle), 0, dict[int, tuple[int, int]]()
    while time % period not in seen:
        seen[time % period] = (time, len(seen))
        arrival = time
        while arrival - cycle[arrival % period][1] < time:
            arrival += 1
        if cycle[arrival % period] == (0, 0):
            arrival += 1  # without delay, u cannot depend on the y of the same step
        time = arrival
        while time - cycle[time % period][0] < arrival:
            time += 1
    start, rounds = seen[time % period]
    return (time - start) / (len(seen) - rounds)
