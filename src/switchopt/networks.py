"""The built-in networks."""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any

import numpy as np

from switchopt import checks, limits
from switchopt.errors import InputError
from switchopt.options import LOGICS, PLACEMENTS
from switchopt.systems.delays import delay_mode
from switchopt.systems.network import Network

__all__ = ["delay", "from_control", "loss", "none", "ring"]


def none() -> Network:
    """A perfect link: `z = u` and `y = w`."""
    return delay(0)


def delay(
    delay_bound: int,
    logic: str = "unrestricted",
    placement: str = "before",
    *,
    min_delay: int = 0,
) -> Network:
    """A delay that varies from `min_delay` to `delay_bound`. Modes are numbered by their delay.

    Args:
        delay_bound: The longest delay, H.
        logic: `unrestricted`; `packet_drop` (grows by one, or falls back to the shortest);
            `bounded_rate` (changes by at most one); or `constant` (always H).
        placement: `before` or `after` the oracle, or `both`. With `both`, each side has a delay of
            its own, and the mode is `before * (H + 1) + after`.
        min_delay: The shortest delay.
    """
    H = checks.integer("delay_bound", delay_bound, high=limits.DELAY_BOUND)
    low = checks.integer("min_delay", min_delay)
    checks.integer(f"delay_bound, with min_delay {low},", H, low)
    logic = checks.choice("logic", logic, LOGICS)
    placement = checks.choice("placement", placement, PLACEMENTS)

    def allowed(h: int, following: int) -> bool:
        if logic == "packet_drop":
            return following in (low, h + 1)
        return logic != "bounded_rate" or abs(following - h) <= 1

    span = range(H if logic == "constant" else low, H + 1)
    changes = [(h, following) for h in span for following in span if allowed(h, following)]
    if placement == "both":
        name = "with delay on both sides, the number of edges"
        checks.integer(name, len(changes) ** 2, high=limits.NETWORK_EDGES)
        modes = {b * (H + 1) + a: delay_mode((b, a), (H, H)) for b, a in product(span, span)}
        changes = [
            (b * (H + 1) + a, b2 * (H + 1) + a2) for (b, b2), (a, a2) in product(changes, changes)
        ]
    elif placement == "before":
        modes = {h: delay_mode((h, 0), (H, 0)) for h in span}
    else:
        modes = {h: delay_mode((0, h), (0, H)) for h in span}
    return Network(modes.values(), changes, labels=list(modes))


def loss(loss_probability: float, burst: float | None = None, placement: str = "before") -> Network:
    """A link that loses packets at random. In mode 0 a packet arrives, and in mode 1 it is lost.

    Args:
        loss_probability: The share of packets that are lost in the long run.
        burst: The mean length of a run of losses. Without it, losses are independent.
        placement: `before` the oracle, which then keeps its last point; `after` it, where a lost
            gradient reads as `y = 0`; or `both`. With `both`, each side loses packets by itself,
            and the mode is `2 * before + after`.

    Returns:
        A network with probabilities, over which rates are in mean square.

    Example:
        >>> import switchopt as so
        >>> so.networks.loss(0.2, burst=2).probabilities.tolist()
        [[0.875, 0.125], [0.5, 0.5]]
    """
    p = checks.number("loss_probability", loss_probability, 0)
    if p >= 1:
        raise InputError(f"loss_probability is a fraction and must be below 1, not {p:g}")
    placement = checks.choice("placement", placement, PLACEMENTS)
    failure, recovery = p, 1 - p
    if burst is not None and (length := checks.number("burst", burst, 1)) and p:
        if length < (shortest := p / (1 - p)) * (1 - 1e-12):
            raise InputError(
                f"with loss_probability {p:g}, burst must be at least {shortest:.6g}, "
                "since a packet arrives between two bursts"
            )
        failure, recovery = min(shortest / length, 1.0), 1 / length
    T = np.array([[1 - failure, failure], [recovery, 1 - recovery]])

    def mode(point_lost: int, gradient_lost: int) -> list[list[int]]:
        z = [point_lost, 0, 1 - point_lost]
        return [z, z, [0, 1 - gradient_lost, 0]]

    if placement == "after":
        return Network([[[0, 1], [1, 0]], [[0, 1], [0, 0]]], probabilities=T)
    if placement == "before":
        return Network([mode(0, 0), mode(1, 0)], probabilities=T)
    return Network([mode(*lost) for lost in product((0, 1), repeat=2)], probabilities=np.kron(T, T))


def ring() -> Network:
    """The four modes of Miller, Scherer, Jakob and Iannelli: each stays or passes to the next."""
    modes = [
        [[0, 0, 1, 0], [0, 0.2, 0, 1], [0, 1, 0, 0], [-1, 0, 0, 0]],
        [[0.2, 0, 0.25, 0], [0, 0.9, 0, 1], [0, 1, 0, 0], [-0.4, 0, -0.5, 3]],
        [[-0.3, 0, 0.5, 0], [0, -0.5, 0, 1], [0, 1, 0, 0], [-0.3, 0, 0.5, 1]],
        [[1.2, 0, 1, 0], [0, -0.2, 0, 1], [0, 1, 0, 0], [1, 0, 0, 2]],
    ]
    return Network(modes, [(r, (r + move) % 4) for r in range(4) for move in (0, 1)])


def from_control(systems: Any, edges: Iterable[Sequence[int]] | None = None) -> Network:
    """A network whose modes are discrete-time state-space systems of python-control.

    Args:
        systems: One for each mode, from `(w, u)` to `(z, y)`. A single one may stand alone.
        edges: Pairs `(mode, next mode)`, counted from 0. Needed for more than one mode.
    """
    systems = list(systems) if isinstance(systems, list | tuple) else [systems]
    for mode, system in enumerate(systems):
        # Realizing each transfer function apart would give the modes' states unrelated meanings.
        if not all(hasattr(system, name) for name in ("A", "B", "C", "D", "dt")):
            raise InputError(
                f"mode {mode} must be a state-space system, in the others' coordinates"
            )
        if system.dt == 0:
            raise InputError(f"mode {mode} is in continuous time: sample it first")
        if min(system.D.shape) < 2:
            raise InputError(f"mode {mode} needs the inputs (w, u) and the outputs (z, y)")
    if edges is None and len(systems) > 1:
        raise InputError("with several modes, edges must say which may follow which")
    modes = [np.block([[s.A, s.B], [s.C, s.D]]) for s in systems]
    states = [len(system.A) for system in systems]
    if len(set(states)) > 1:
        raise InputError(f"mismatched sizes: the modes have {states} states")
    return Network(modes, [(0, 0)] if edges is None else edges, states=max(states, default=0))
