"""A measured link: a log's packets, and the delay line with probabilities that they give."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from switchopt import checks, limits
from switchopt.errors import InputError
from switchopt.files.access import PathLike, naming
from switchopt.files.descriptions import network_from
from switchopt.logs.ages import count_changes
from switchopt.logs.columns import Hints
from switchopt.logs.packets import Packets
from switchopt.logs.reader import read_packets
from switchopt.systems.arrays import Indices
from switchopt.systems.network import Network

TRUSTED_STEPS = 1000
PROBABILITY_DIGITS = 6
STEP_RANGE = (1e-9, 1e9)
GROWTH = 1.05
"""How finely the shortest step that fits is sought, once whole periods are finer than this."""


@dataclass(frozen=True, eq=False)
class Link:
    """What a log says of a link.

    Attributes:
        packets: The log.
        step: The seconds that one step of the network stands for.
        changes: Entry (i, j) counts the steps of age i that one of age j followed.
        warnings: What was assumed, and why the network may not be trusted.
    """

    packets: Packets
    step: float
    changes: Indices
    warnings: tuple[str, ...]

    @property
    def description(self) -> dict[str, Any]:
        """The content of a network file."""
        probabilities = {
            age: {
                int(following): float(f"{row[following] / row.sum():.{PROBABILITY_DIGITS}g}")
                for following in row.nonzero()[0]
            }
            for age, row in enumerate(self.changes)
            if row.any()
        }
        return {
            "network": "delay",
            "placement": "after",
            "min_delay": min(probabilities),
            "delay_bound": max(probabilities),
            "probabilities": probabilities,
        }

    @property
    def network(self) -> Network:
        return network_from(self.description)


def measure(path: PathLike, step: float | None, hints: Hints) -> Link:
    if step is not None:
        step = checks.number("step, in seconds,", step, *STEP_RANGE)
    with naming(path):
        return _fit(read_packets(path, hints), step)


def _fit(packets: Packets, wanted: float | None) -> Link:
    warnings, period = list(packets.warnings), packets.period
    if period is None and wanted is None and (period := packets.usual_period):
        warnings.append(
            f"the log does not say how often packets were sent, so ping's usual {period:g} s is "
            "assumed: give --step if it was otherwise"
        )
    # Where the period is unknown, each packet stands for one step.
    if (period := period or wanted) is None:
        raise InputError(
            "the log does not say how often packets were sent, or not in which unit: "
            "give --step in seconds"
        )
    step, changes = _shortest_step(packets, wanted or period, period)
    if step != (wanted or period):
        excess = (
            f"at a step of {wanted or period:g} s, answers grow older than the limit of "
            f"{limits.DELAY_BOUND} steps"
        )
        if wanted and packets.period:
            raise InputError(f"{excess}: give --step {step:g} or more")
        if wanted:
            raise InputError(f"{excess}: {_advice_without_period(packets, wanted)}")
        warnings.append(f"{excess}, so a longer step of {step:g} s is taken")
    if (steps := math.ceil(len(packets.round_trips) * min(period / step, 1))) < TRUSTED_STEPS:
        warnings.append(
            f"the log is too short to trust: it covers only {steps} of the {TRUSTED_STEPS:,} steps "
            "that it should, and what it has not seen counts as impossible"
        )
    return Link(packets, step, changes, tuple(warnings))


def _shortest_step(packets: Packets, step: float, period: float) -> tuple[float, Indices]:
    """This step, or the first longer one at which no age exceeds the limit."""
    while (changes := count_changes(packets.round_trips, step, period)) is None:
        longer = step * GROWTH
        step = math.ceil(longer / period) * period if longer > period else longer
        step = float(f"{step:.{6 if longer > period else 3}g}")
        checks.number("the step that its round trips need", step, *STEP_RANGE)
    if not changes.any():
        raise InputError(f"at a step of {step:g} s, nearly all packets are lost")
    return step, changes


def _advice_without_period(packets: Packets, step: float) -> str:
    """A longer step shortens delays, but not a run of losses that is only known in packets."""
    if count_changes(np.zeros_like(packets.round_trips) * packets.round_trips, 1, 1) is None:
        return (
            "that many packets in a row are lost. Use a log with the packets' times, such as "
            "that of ping -D, so that a longer step can span the outage"
        )
    while count_changes(packets.round_trips, step, step) is None:
        step = float(f"{step * GROWTH:.3g}")
    return f"give --step {step:g} or more"
