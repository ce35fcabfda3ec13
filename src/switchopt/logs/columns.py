"""Which of a table's columns hold the round trips, the times and the sequence numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from switchopt import checks
from switchopt.errors import InputError
from switchopt.logs.names import Role, role_of
from switchopt.logs.values import NO_ANSWER, Style, is_value, read_values
from switchopt.systems.arrays import Array

TRUE, FALSE = {"1", "1.0", "true", "yes", "y"}, {"0", "0.0", "false", "no", "n"}
MOSTLY = 0.8
"""The share of a clock's or a counter's changes that go one way, in spite of reordering."""


@dataclass(frozen=True)
class Hints:
    """What the user says of a table. A column is given by its name, or its number from 1."""

    column: str | int | None = None
    unit: str | None = None
    sent: str | int | None = None
    received: str | int | None = None
    sequence: str | int | None = None
    decimal: str | None = None


class Columns(NamedTuple):
    """Indices. There is `round_trip`, or else both `sent` and `received`."""

    round_trip: int | None
    sent: int | None
    """Beside a round trip, this may be any clock."""
    received: int | None
    sequence: int | None
    outcome: int | None
    """Says whether the packet was lost, whatever its time."""


def choose_columns(names: Sequence[str], sample: list[list[str]], hints: Hints) -> Columns:
    """Go by the hints, then by the names. `sample` has the first cells of each column."""
    given = {
        flag: _named(flag, value, names)
        for flag in ("column", "sent", "received", "sequence")
        if (value := getattr(hints, flag)) is not None
    }
    if len(set(given.values())) < len(given):
        raise InputError(f"--{' and --'.join(given)} must name different columns")
    roles = {
        index: _role(name, cells, len(names) == 1)
        for index, (name, cells) in enumerate(zip(names, sample, strict=True))
        if index not in given.values()
    }

    def pick(flag: str, *wanted: Role, needed: bool = True) -> int | None:
        if flag in given:
            return given[flag]
        groups = ([index for index, role in roles.items() if role == each] for each in wanted)
        found = next(filter(None, groups), [])
        if len(found) > 1 and needed:
            raise InputError(
                f"it is unclear which of the columns {_listed(names, found)} to use: "
                f"name one with --{flag}"
            )
        return found[0] if found else None

    sequence = pick("sequence", Role.SEQUENCE)
    if sequence is None:
        sequence = pick("sequence", Role.COUNTER, needed=False)
    outcome = pick("outcome", Role.LOST, Role.STATUS, needed=False)
    by_times = "received" in given and "column" not in given
    round_trip = None if by_times else pick("column", Role.ROUND_TRIP, Role.DELAY)
    if round_trip is not None:
        clock = pick("sent", Role.SENT, Role.TIME, Role.RECEIVED, needed=False)
        return Columns(round_trip, clock, None, sequence, outcome)
    sent, received = pick("sent", Role.SENT, Role.TIME), pick("received", Role.RECEIVED)
    if sent is None or received is None:
        raise InputError(
            f"it has no times of round trips that can be told by name among the columns "
            f"{_listed(names, range(len(names)))}: name their column with --column, "
            "or two columns of times with --sent and --received"
        )
    return Columns(None, sent, received, sequence, outcome)


def _role(name: str, cells: list[str], alone: bool) -> Role | None:
    """The name's role, if the cells bear it out."""
    role, words = role_of(name), {cell.strip().lower() for cell in cells} - {""}
    if role in (Role.LOST, Role.STATUS, Role.RECEIVED) and words and words <= TRUE | FALSE:
        return Role.LOST if role == Role.LOST else Role.STATUS
    if role in (Role.LOST, Role.STATUS):
        return None if any(map(is_value, words)) else role
    if alone and not name:
        return Role.DELAY
    if role is None or not any(is_value(word) or NO_ANSWER.fullmatch(word) for word in words):
        return None if words else role
    if name.lower() == "ping" and _counts(cells):
        return Role.COUNTER
    if role == Role.COUNTER:
        return role if _counts(cells) else None
    if role != Role.TIME or any(":" in word for word in words):
        return role
    try:
        return role if _one_way(_changes(cells, Style())) else Role.DELAY
    except InputError:  # the message comes again when the column is read
        return role


def _counts(cells: list[str]) -> bool:
    changes = _changes(cells, Style(whole=True))
    by_one = (np.abs(changes) == 1).sum() > (1 - MOSTLY) * len(changes)
    return bool(by_one and not (changes % 1).any() and _one_way(changes))


def _changes(cells: list[str], style: Style) -> Array:
    numbers = read_values(cells, style).numbers
    return np.diff(numbers[np.isfinite(numbers)])


def _one_way(changes: Array) -> bool:
    return bool(max((changes > 0).sum(), (changes < 0).sum()) >= MOSTLY * (changes != 0).sum())


def _named(flag: str, value: str | int, names: Sequence[str]) -> int:
    """A whole name, a number, or the start of one name, so that its unit can be left out."""
    wanted, known = checks.canonical(str(value)), [checks.canonical(name) for name in names]
    for found in (
        [index for index, name in enumerate(known) if name == wanted],
        [index for index in range(len(known)) if str(index + 1) == wanted],
        [index for index, name in enumerate(known) if name.startswith(wanted)],
    ):
        if len(found) == 1:
            return found[0]
    raise InputError(
        f"--{flag} {value!r:.60} does not name exactly one of the columns "
        f"{_listed(names, range(len(names)))}; a number from 1 to {len(names)} will also do"
    )


def title(names: Sequence[str], index: int) -> str:
    return f"{names[index]!r:.40}" if names[index] else str(index + 1)


def _listed(names: Sequence[str], indices: Sequence[int]) -> str:
    return f"{', '.join(title(names, index) for index in indices):.400}"
