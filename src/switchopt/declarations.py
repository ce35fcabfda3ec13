"""How a setting is declared. Its keyword, config key, schema and flag all follow from that."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

from switchopt import checks
from switchopt.errors import InputError

Value: TypeAlias = str | int | float | bool


@dataclass(frozen=True)
class Kind:
    """The values that a setting takes: a check that returns them clean, and their JSON schema."""

    check: Callable[[str, object], Value]
    schema: Mapping[str, Any]

    @property
    def is_numeric(self) -> bool:
        return self.schema["type"] in ("integer", "number")


@dataclass(frozen=True)
class Key:
    """One setting of a problem.

    Attributes:
        kind: The values that it takes.
        help: Whole sentences, for the docstring, the schema and `--help` alike.
        default: None if it has none.
        only: It counts only where each of these other keys has one of these values.
        required: It must be given wherever it counts.
    """

    kind: Kind
    help: str
    default: Value | None = None
    only: Mapping[str, Sequence[Value]] = field(default_factory=dict)
    required: bool = False

    def counts(self, settings: Mapping[str, object]) -> bool:
        """Whether it bears on such a problem. A key that `settings` leaves open rules out none."""
        return all(settings[key] in only for key, only in self.only.items() if key in settings)

    @property
    def scope(self) -> str:
        """`only` in words, such as "task synthesis with method alternation"."""
        return " with ".join(
            f"{key} {' or '.join(map(spelt, values))}" for key, values in self.only.items()
        )


def spelt(value: Value) -> str:
    """A value as it is written in a config or after a flag."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)


def counted(number: int, one: str, several: str = "") -> str:
    """Such as "1 point" and "2 points"."""
    return f"{number} {one if number == 1 else several or one + 's'}"


def one_of(known: Sequence[str]) -> Kind:
    return Kind(partial(checks.choice, known=known), {"type": "string", "enum": list(known)})


def whole(low: int, high: int) -> Kind:
    check = partial(checks.integer, low=low, high=high)
    return Kind(check, {"type": "integer", "minimum": low, "maximum": high})


def real(low: float = -math.inf, high: float = math.inf) -> Kind:
    ends = {name: end for name, end in (("minimum", low), ("maximum", high)) if math.isfinite(end)}
    return Kind(partial(checks.number, low=low, high=high), {"type": "number", **ends})


def fraction() -> Kind:
    return Kind(checks.fraction, {"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 1})


def boolean() -> Kind:
    return Kind(checks.boolean, {"type": "boolean"})


def any_name(examples: Sequence[str]) -> Kind:
    def check(key: str, value: object) -> str:
        if not isinstance(value, str):
            raise InputError(f"{key} must be a name, not {value!r:.40}")
        return checks.canonical(value)

    return Kind(check, {"type": "string", "examples": list(examples)})


def name_or_path(known: Sequence[str]) -> Kind:
    def check(key: str, value: object) -> str:
        if not isinstance(value, str) or not value.strip() or "\0" in value:
            raise InputError(f"{key} must be {', '.join(known)} or a path, not {value!r:.40}")
        return checks.canonical(value) if checks.canonical(value) in known else value.strip()

    return Kind(check, {"type": "string", "minLength": 1, "examples": list(known)})
