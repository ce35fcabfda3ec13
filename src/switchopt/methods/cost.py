"""How much time and memory a point will need, to pack jobs and to ask a scheduler for them.

The constants are fitted to `benchmarks/growth.py`, on the machine of `docs/performance.md`.
"""

from typing import NamedTuple

from switchopt.options import Options
from switchopt.systems.algorithm import Algorithm
from switchopt.systems.network import Network

LIBRARIES = 230.0
"""Megabytes, before any problem is made."""
SMALLER = "Fewer modes, a lower filter_order or less memory of modes would make it smaller."


class Cost(NamedTuple):
    seconds: float
    megabytes: float

    def shortage(self, usable_megabytes: float) -> str:
        """Why the point cannot be solved with so much memory. Empty if it can."""
        if self.megabytes <= usable_megabytes:
            return ""
        return (
            f"This problem needs about {self.megabytes / 1000:,.1f} GB of memory, and there are "
            f"{usable_megabytes / 1000:,.1f} GB. {SMALLER}"
        )


def estimate(
    task: str,
    network: Network,
    options: Options,
    algorithm: Algorithm | None = None,
    *,
    assess: bool = False,
) -> Cost:
    """An estimate for one core, from the problem's sizes alone."""
    if assess:
        seconds, megabytes = estimate(task, network, options, algorithm)
        return Cost(3 * seconds, megabytes)
    order, scheduled = options.filter_order, options.filter == "scheduled"
    if task == "synthesis":
        searched = range(order + 1) if options.method == "search" else [0, order]
        costs = [_design(network, options, each) for each in searched]
        return Cost(sum(cost.seconds for cost in costs), costs[-1].megabytes)
    size = network.states + (algorithm.states if algorithm else 2) + order
    one = _work(network, options, size * (size + 1) / 2, 1, size, 3 + 20 * scheduled)
    trials = 1 if task == "analysis" else 60 if scheduled else 300
    return Cost(trials * one.seconds, one.megabytes)


def _design(network: Network, options: Options, order: int) -> Cost:
    n, searching = network.states + 1 + order, options.method == "search"
    solves = 4 if not order else 22 if searching else 8 * options.iterations
    solves += 25 * (searching and options.filter == "scheduled")
    if options.controller == "edge":
        return _work(network, options, n * (n + 1) / 2, 2, 2 * n, solves)
    unknowns = (5 if options.controller == "mode" else 3) * n * n
    return _work(network, options, unknowns, 1, 2 * n, (4 if order and searching else 2) * solves)


def _work(
    network: Network, options: Options, unknowns: float, kinds: int, states: int, solves: int
) -> Cost:
    """Solves with `kinds` matrices of so many unknowns at each node, and one exact check."""
    nodes, edges = len(network.modes), len(network.edges)
    total = kinds * unknowns * nodes
    # How many unknowns each one meets while the Newton system is factored.
    band = min(total, 2 * kinds * unknowns * edges / nodes)
    pairs = kinds * edges * unknowns**2
    solve = 3e-3 * (1 + kinds) + 3.5e-4 * kinds * edges + 4e-7 * pairs + 4.3e-10 * total * band**2
    megabytes = LIBRARIES + 1.6e-5 * total * band
    if options.solver != "auto":
        solve = 2 * solve + 6e-9 * total * band**2
        megabytes += 1e-4 * total * band
    return Cost(solves * solve + edges * (7e-4 + 8e-8 * states**4), megabytes)
