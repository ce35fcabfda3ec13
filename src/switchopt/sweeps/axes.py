"""A parameter of a sweep: one value, or an axis given as a list or a range."""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from decimal import Context, Decimal, localcontext
from functools import partial
from typing import Any, Literal, Self, TypeAlias

from pydantic import BaseModel, ConfigDict, Field
from pydantic_core import core_schema

from switchopt import checks, limits
from switchopt.errors import InputError

Value: TypeAlias = str | int | float
Parameter: TypeAlias = Value | tuple[Value, ...]

_NUMBER = r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?"


def known_keys(data: object, known: Sequence[str]) -> dict[str, Any]:
    """A block of the config, with its keys spelt canonically."""
    if not isinstance(data, Mapping):
        raise InputError(f"this must be a mapping with keys such as {known[0]}, not {data!r:.40}")
    clean = {}
    for word, value in data.items():
        key = checks.canonical(str(word))
        if key not in known:
            raise InputError(f"unknown key {word!r:.60}; {checks.suggestion(word, known)}")
        if key in clean:
            raise InputError(f"duplicate key {key!r}, once spelt {word!r:.60}")
        clean[key] = value
    return clean


def unquoted(value: object) -> object:
    """Programs that read YAML 1.1 take 1e-3 for text, and write it back in quotes."""
    quoted = isinstance(value, str) and re.fullmatch(_NUMBER, value.strip().lower())
    return float(str(value)) if quoted else value


class Range(BaseModel):
    """Values from start to stop, both included."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    start: float
    stop: float
    num: int | None = Field(
        None,
        ge=1,
        le=limits.GRID_POINTS,
        description="How many. Without it, a key that takes whole numbers gets each of them.",
    )
    spacing: Literal["linear", "log"] = "linear"

    @classmethod
    def read(cls, data: object) -> Self:
        given = known_keys(data, list(cls.model_fields))
        if missing := [key for key in ("start", "stop") if key not in given]:
            raise InputError(f"a range needs {' and '.join(missing)}")
        readers: dict[str, Callable[[str, object], Any]] = {
            "num": partial(checks.integer, low=1, high=limits.GRID_POINTS),
            "spacing": partial(checks.choice, known=("linear", "log")),
        }
        return cls(**{k: readers.get(k, checks.number)(k, unquoted(v)) for k, v in given.items()})

    def values(self, whole: bool) -> list[float]:
        """Computed in decimal, so 1.1 to 1.3 holds the 1.2 that a user types, on every machine."""
        if self.num is None and not whole:
            raise InputError("a range needs num, the number of its values")
        num = self.num or round(abs(self.stop - self.start)) + 1
        if num == 1:
            if self.start != self.stop:
                raise InputError("a range of one value cannot reach from start to stop")
            return [self.start]
        with localcontext(Context(prec=40)):
            start, stop = Decimal(repr(self.start)), Decimal(repr(self.stop))
            if self.spacing == "linear":
                return [float(start + (stop - start) * i / (num - 1)) for i in range(num)]
            if min(start, stop) <= 0:
                raise InputError("a range with log spacing needs start and stop above 0")
            ratio = (stop / start) ** (Decimal(1) / (num - 1))
            return [float(start * ratio**i) for i in range(num)]


class Axis:
    """Pydantic annotation: reads a value, a list or a range, and describes them in the schema."""

    def __init__(self, check: Callable[[str, object], Value], **schema: Any) -> None:
        self.check, self.schema = check, schema

    @classmethod
    def choice(cls, known: Sequence[str]) -> Self:
        return cls(partial(checks.choice, known=known), type="string", enum=list(known))

    @classmethod
    def integer(cls, low: int, high: int) -> Self:
        check = partial(checks.integer, low=low, high=high)
        return cls(check, type="integer", minimum=low, maximum=high)

    @classmethod
    def number(cls, low: float, high: float) -> Self:
        check = partial(checks.number, low=low, high=high)
        return cls(check, type="number", minimum=low, maximum=high)

    def one(self, key: str, value: object) -> Value:
        if self.schema["type"] != "string":
            value = unquoted(value)
        clean = self.check(key, value)
        return clean + 0.0 if isinstance(clean, float) else clean  # -0.0 is 0.0

    def read(self, key: str, given: object) -> Parameter:
        if isinstance(given, Mapping) and self.schema["type"] != "string":
            span = Range.read(given)
            for end in (span.start, span.stop):
                self.one(key, end)
            given = span.values(whole=self.schema["type"] == "integer")
        if not isinstance(given, list | tuple):
            return self.one(key, given)
        if not given:
            raise InputError("the list is empty: an axis needs at least one value")
        values = tuple(self.one(key, value) for value in given)
        value, count = Counter(values).most_common(1)[0]
        if count > 1:
            raise InputError(f"duplicate value {value!r:.60}")
        return values

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.with_info_plain_validator_function(
            lambda given, info: self.read(str(info.field_name), given)
        )

    def __get_pydantic_json_schema__(self, source: Any, handler: Any) -> Any:
        listed = {"type": "array", "items": self.schema, "minItems": 1, "uniqueItems": True}
        ranges = (
            [] if self.schema["type"] == "string" else [handler(Range.__pydantic_core_schema__)]
        )
        return {"anyOf": [self.schema, listed, *ranges]}


def each(parameter: Parameter) -> tuple[Value, ...]:
    return parameter if isinstance(parameter, tuple) else (parameter,)


def least_size(given: object) -> int:
    """A bound on an axis's length that is known before it is read, to refuse huge grids early."""
    if isinstance(given, Mapping):
        num = unquoted(given.get("num"))
        return int(num) if isinstance(num, int | float) and 1 <= num < math.inf else 1
    return len(given) if isinstance(given, list) else 1


def position(key: str, wanted: object, values: Sequence[Value]) -> int:
    """Where a value lies on an axis, however it is spelt or rounded."""
    if hasattr(wanted, "item") and getattr(wanted, "size", 0) == 1:
        wanted = wanted.item()  # from NumPy or xarray
    if not isinstance(values[0], str):
        number = checks.number(key, wanted)
        nearest = min(range(len(values)), key=lambda i: abs(float(values[i]) - number))
        if math.isclose(float(values[nearest]), number, rel_tol=1e-9):
            return nearest
        hint = f"the nearest is {values[nearest]!r}"
        raise InputError(f"{key} = {number:.10g} is not on the grid; {hint}")
    words = [str(value) for value in values]
    for word in (str(wanted), checks.canonical(str(wanted))):
        if word in words:
            return words.index(word)
    hint = checks.suggestion(wanted, words)
    raise InputError(f"{key} = {wanted!r:.60} is not on the grid; {hint}")
