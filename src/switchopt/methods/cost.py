"""How much time and memory a point will need, to pack jobs and to ask a scheduler for them."""

from typing import NamedTuple

from switchopt.options import Options
from switchopt.systems.algorithm import Algorithm
from switchopt.systems.network import Network


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def estimate(
    task: str, network: Network, options: Options, algorithm: Algorithm | None = None
) -> Cost:
    """An estimate from the problem's sizes alone, for one core."""
    size = network.states + options.filter_order + (algorithm.states if algorithm else 1)
    unknowns = size * (size + 1)
    solve = 2e-3 + 5e-8 * len(network.edges) * unknowns**2
    solves = 3 if task == "analysis" else 8 + 25 * options.filter_order
    return Cost(solves * solve, 300 + 2e-5 * (len(network.modes) * unknowns) ** 2)
