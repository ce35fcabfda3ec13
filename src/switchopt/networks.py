"""The built-in networks."""

import math
import warnings
from collections.abc import Iterable, Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np

from switchopt import checks, limits
from switchopt.errors import InputError
from switchopt.files.access import PathLike
from switchopt.options import LOGICS, PLACEMENTS
from switchopt.systems.delays import delay_mode
from switchopt.systems.network import Network

__all__ = ["delay", "from_control", "from_log", "loss", "none", "ring"]


def none() -> Network:
    """A perfect link: `z = u` and `y = w`.

    Returns:
        A network with one mode and no state.

    Example:
        >>> import switchopt as so
        >>> so.networks.none().modes[0].tolist()
        [[0.0, 1.0], [1.0, 0.0]]
    """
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

    Returns:
        A network without probabilities, over which rates are for the worst case.

    Example:
        >>> import switchopt as so
        >>> so.networks.delay(2, "packet_drop").edges
        ((0, 0), (0, 1), (1, 0), (1, 2), (2, 0))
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


def from_log(
    path: PathLike,
    step: float | None = None,
    *,
    column: str | int | None = None,
    unit: str | None = None,
    sent: str | int | None = None,
    received: str | int | None = None,
    sequence: str | int | None = None,
    decimal: str | None = None,
) -> Network:
    """The link that a log of round trips shows, as a random delay after the oracle.

    One packet goes out in each step, and its answer is usable `ceil(round trip / step)` steps
    later, or never. A mode is the age of the newest usable answer, and the probabilities are the
    shares of its changes in the log. A `UserWarning` says what had to be assumed, and if the log
    is too short to trust.

    Args:
        path: The output of `ping`, irtt's JSON, or a table.
        step: In seconds. By default the log's own period, or a multiple if the delays need it.
        column: A table's column of round trips, by its name or its number from 1.
        unit: That of the round trips, or of the two times: `s`, `ms`, `us` or `ns`.
        sent: The column of the times at which packets left.
        received: The column of the times at which answers came, in place of `column`.
        sequence: The column of sequence numbers.
        decimal: `point` or `comma`, for numbers such as 1,234 that can be read both ways.

    Returns:
        A network with probabilities, whose modes are numbered by their age.

    Example:
        >>> import pathlib, tempfile
        >>> import switchopt as so
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     log = pathlib.Path(folder, "log.csv")
        ...     _ = log.write_text("rtt_ms\\n" + "8\\n9\\nlost\\n" * 400)
        ...     link = so.networks.from_log(log, step=0.01)
        >>> link.labels, link.probabilities.tolist()
        ((1, 2), [[0.5, 0.5], [1.0, 0.0]])
    """
    # The readers need pandas, which is slow to import.
    from switchopt.logs.columns import Hints
    from switchopt.logs.link import measure

    link = measure(path, step, Hints(column, unit, sent, received, sequence, decimal))
    for warning in link.warnings:
        warnings.warn(f"{path}: {warning}", stacklevel=2)
    return link.network


def ring() -> Network:
    """The four modes of Miller, Scherer, Jakob and Iannelli: each stays or passes to the next.

    Returns:
        The network of their example, whose modes have dynamics of their own.

    Example:
        >>> import switchopt as so
        >>> so.networks.ring()
        Network(4 modes, 8 edges, 2 states)
    """
    modes = [
        [[0, 0, 1, 0], [0, 0.2, 0, 1], [0, 1, 0, 0], [-1, 0, 0, 0]],
        [[0.2, 0, 0.25, 0], [0, 0.9, 0, 1], [0, 1, 0, 0], [-0.4, 0, -0.5, 3]],
        [[-0.3, 0, 0.5, 0], [0, -0.5, 0, 1], [0, 1, 0, 0], [-0.3, 0, 0.5, 1]],
        [[1.2, 0, 1, 0], [0, -0.2, 0, 1], [0, 1, 0, 0], [1, 0, 0, 2]],
    ]
    return Network(modes, [(r, (r + move) % 4) for r in range(4) for move in (0, 1)])


def from_control(
    systems: Any, edges: Iterable[Sequence[int]] | None = None, *, probabilities: Any = None
) -> Network:
    """A network whose modes are discrete-time state-space systems of python-control.

    Args:
        systems: One for each mode, from `(w, u)` to `(z, y)`. A single one may stand alone.
        edges: Pairs `(mode, next mode)`, counted from 0. Several modes need these or
            `probabilities`.
        probabilities: `T[i][j] = P(next mode j | mode i)`, for a random network.

    Returns:
        The network. One of its steps is the systems' common time step.

    Example:
        >>> import control
        >>> import switchopt as so
        >>> lag = control.ss(0.5, [[0, 1]], [[0.5], [0]], [[0, 0], [1, 0]], dt=0.1)
        >>> so.networks.from_control(lag).states
        1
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
    # True and None leave the time step open, so they fit any other.
    steps = {r: s.dt for r, s in enumerate(systems) if s.dt is not True and s.dt is not None}
    for (r, dt), (other, other_dt) in pairwise(steps.items()):
        if not math.isclose(dt, other_dt):
            raise InputError(
                f"the modes have different time steps, dt = {dt:.10g} in mode {r} and "
                f"{other_dt:.10g} in mode {other}: sample them all at one"
            )
    if edges is None and probabilities is None:
        if len(systems) > 1:
            raise InputError("with several modes, edges must say which may follow which")
        edges = [(0, 0)]
    modes = [np.block([[s.A, s.B], [s.C, s.D]]) for s in systems]
    states = [len(system.A) for system in systems]
    if len(set(states)) > 1:
        raise InputError(f"mismatched sizes: the modes have {states} states")
    return Network(modes, edges, states=max(states, default=0), probabilities=probabilities)
