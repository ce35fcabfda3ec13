"""The rate that no first-order method beats over a link that only carries values."""

import math
from functools import lru_cache

import numpy as np

from switchopt.systems.delays import round_trip
from switchopt.systems.network import Network
from switchopt.systems.pace import Pace
from switchopt.systems.rounds import waiting_automaton


def floor(network: Network, m: float, L: float) -> float:
    """Equation (6.3), or NaN where no floor is known."""
    return rate_per_step(network, 1 - math.sqrt(m / L))


def rate_per_step(network: Network, r: float) -> float:
    """What a rate of `r` for each gradient comes to, along the fastest chain of gradients."""
    if pace := fastest_pace(network):
        return math.nan if _gradient_can_become_a_point(network) else pace.rate(r)
    return float(r ** (1 / round_trip(network))) if network.probabilities is None else math.nan


@lru_cache(maxsize=16)
def fastest_pace(network: Network) -> Pace | None:
    automaton = waiting_automaton(network)
    return automaton and Pace(network, automaton)


def _gradient_can_become_a_point(network: Network) -> bool:
    """Such a link extends a chain of gradients by itself, which the automaton does not count."""
    n = network.states
    feeds = np.any(network.modes, axis=0)[: n + 1, : n + 1]
    reached = np.arange(n + 1) == n
    for _ in range(n):
        reached[:n] |= feeds[:n, reached].any(axis=1)
    return bool(feeds[n, reached].any())
