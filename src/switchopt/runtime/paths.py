"""Sequences of modes: given by the user, or drawn from the network."""

from bisect import bisect
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, cycle, islice

import numpy as np

from switchopt import checks, limits
from switchopt.errors import InputError
from switchopt.runtime.start import allowed_mode
from switchopt.systems.arrays import Array, items
from switchopt.systems.network import Network

STEPS = 100


def step_count(steps: int | None, default: int = STEPS) -> int:
    return checks.integer("steps", default if steps is None else steps, 1, limits.SIMULATION_STEPS)


def given_path(network: Network, modes: Iterable[int], steps: int | None) -> list[int]:
    """These modes, repeated as needed, if the network allows them."""
    if isinstance(modes, Iterator):  # it may never end
        modes = islice(modes, limits.SIMULATION_STEPS + 1 if steps is None else step_count(steps))
    given = items("modes", modes)
    if not given:
        raise InputError("modes is empty")
    path: list[int] = []
    for mode in islice(cycle(given), step_count(steps, len(given))):
        path.append(allowed_mode(network, path[-1] if path else None, mode))
    return path


def drawn_path(
    network: Network, steps: int, rng: np.random.Generator, first: int | None = None
) -> list[int]:
    """A run of the network's Markov chain from its long-run odds, or else a walk on its graph."""
    if (T := network.probabilities) is None:
        reached = sorted({target for _, target in network.edges})
        choice = _choice(reached, [1.0] * len(reached))
        odds = {mode: [1.0] * len(network.successors(mode)) for mode in network.labels}
    else:
        choice = _choice(network.labels, _long_run_odds(T).tolist())
        odds = {mode: list(network.chances(mode)) for mode in network.labels}
    after = {mode: _choice(network.successors(mode), odds[mode]) for mode in network.labels}
    options, thresholds = choice if first is None else _choice([first], [1.0])
    path = []
    for draw in rng.random(steps).tolist():
        path.append(options[bisect(thresholds, draw * thresholds[-1], hi=len(options) - 1)])
        options, thresholds = after[path[-1]]
    return path


def _choice(options: Sequence[int], odds: list[float]) -> tuple[Sequence[int], list[float]]:
    return options, list(accumulate(odds))


def _long_run_odds(T: Array) -> Array:
    """A solution of `odds T = odds`. If the chain has several, the shortest mixes them all."""
    equations = np.vstack([T.T - np.eye(len(T)), np.ones(len(T))])
    return np.asarray(np.linalg.lstsq(equations, np.eye(len(T) + 1)[-1])[0].clip(0), dtype=float)
