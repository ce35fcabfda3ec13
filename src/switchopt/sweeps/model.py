"""The config's blocks, and so its JSON schema. A sweep's keys are those of `keys.py`."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    create_model,
    model_validator,
)

from switchopt import checks, limits
from switchopt.declarations import Key
from switchopt.errors import InputError
from switchopt.sweeps.axes import Parameter, Range, Swept, each, known_keys, least_size, unquoted
from switchopt.sweeps.displays import Figure, Simulation
from switchopt.sweeps.keys import KEYS, SWITCHES, relevant_keys

_NAME = r"[^\W_](?:[\w. -]{0,62}\w)?"


def file_name(name: object) -> str:
    """A name that is safe as one folder or file below the results."""
    clean = unicodedata.normalize("NFC", str(name))
    if not re.fullmatch(_NAME, clean) or clean.lower() == "report.html":
        raise InputError(
            f"{name!r:.70} cannot be a name, since it names a file: use up to 64 letters, digits, "
            "spaces and . _ -, begin and end with a letter or digit, and avoid report.html"
        )
    return clean


def _names(blocks: Any) -> Any:
    if not isinstance(blocks, Mapping):
        raise InputError(f"this must be a mapping from names to blocks, not {blocks!r:.40}")
    checks.integer("the number of entries", len(blocks), high=limits.SWEEPS)
    clean = {file_name(name): block for name, block in blocks.items()}
    if len({name.casefold() for name in clean}) < len(blocks):
        raise InputError("two names differ only in case, and some disks cannot tell those apart")
    return clean


_Seconds = Annotated[
    float,
    Field(ge=limits.TIME_LIMIT_RANGE[0], le=limits.TIME_LIMIT_RANGE[1]),
    BeforeValidator(lambda value: checks.number("time_limit", unquoted(value))),
]


def _field(key: Key) -> Any:
    default = ... if key.required and not key.only else key.default
    scope = f" Only for {key.scope}." if key.only else ""
    return Annotated[Any, Swept(key.kind)], Field(default, description=key.help + scope)


if TYPE_CHECKING:
    _Keys = BaseModel
else:
    _Keys = create_model("Keys", **{name: _field(key) for name, key in KEYS.items()})


class SweepModel(_Keys):
    """A grid of points. Each key that is a list or a range becomes a dimension."""

    model_config = ConfigDict(extra="forbid", frozen=True, title="Sweep")

    time_limit: _Seconds | None = Field(
        None, description="Seconds after which one point fails. By default, the config's."
    )

    _order: tuple[str, ...] = PrivateAttr(())
    _logarithmic: tuple[str, ...] = PrivateAttr(())

    @model_validator(mode="wrap")
    @classmethod
    def _read(cls, data: Any, handler: Callable[[Any], Self]) -> Self:
        if isinstance(data, Mapping) and "L" in data:
            raise InputError("unknown key 'L'; give condition_number, which is L/m")
        given = known_keys(data, list(cls.model_fields))
        given.setdefault("task", "analysis" if "algorithm" in given else "synthesis")
        require_size(math.prod(map(least_size, given.values())))
        sweep = handler(given)
        sweep._order = tuple(given)
        ranges = {key: Range.read(v) for key, v in given.items() if isinstance(v, Mapping)}
        sweep._logarithmic = tuple(key for key, span in ranges.items() if span.spacing == "log")
        relevant = sweep._relevant()
        for name, key in KEYS.items():
            if key.required and name in relevant and name not in given:
                raise InputError(f"{name} is missing, and is needed for {key.scope}")
        return sweep

    def refuse_idle_keys(self) -> None:
        """Called once the files are found, since a misspelt network would also leave keys idle."""
        if idle := [name for name in self._order if name in KEYS.keys() - self._relevant()]:
            only = KEYS[idle[0]].scope
            raise InputError(f"{idle[0]} affects no point of this sweep: it is only for {only}")

    @property
    def logarithmic(self) -> tuple[str, ...]:
        """The keys that are ranges with log spacing."""
        return self._logarithmic

    def _relevant(self) -> set[str]:
        switches = [each(getattr(self, key)) for key in SWITCHES]
        return {key for values in product(*switches) for key in relevant_keys(*values)}

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The keys that bear on some point, in the order written, and then their defaults."""
        relevant = self._relevant()
        values = {key: getattr(self, key) for key in (*self._order, *type(self).model_fields)}
        return {key: v for key, v in values.items() if key in relevant and v is not None}


class ConfigModel(BaseModel):
    """What `switchopt run` computes and draws."""

    model_config = ConfigDict(extra="forbid", frozen=True, title="switchopt config")

    sweeps: Annotated[dict[str, SweepModel], BeforeValidator(_names)] = Field(
        min_length=1, description="By the name of the folder that gets their results."
    )
    time_limit: _Seconds | None = Field(
        None,
        description="Seconds after which one point fails. "
        "By default 20 times its estimated cost, and at least 10 minutes.",
    )
    figures: Annotated[dict[str, Figure], BeforeValidator(_names)] = Field(
        {}, description="Figures that compare sweeps, by file name."
    )
    simulations: Annotated[dict[str, Simulation], BeforeValidator(_names)] = Field(
        {}, description="Runs of single points to draw, by file name."
    )

    @model_validator(mode="before")
    @classmethod
    def _read(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            # Editors find the schema under $schema, and x- keys hold YAML anchors.
            data = {k: v for k, v in data.items() if not re.match(r"\$schema$|x-", str(k))}
        given = known_keys(data, list(cls.model_fields))
        sweeps = given.get("sweeps")
        blocks = sweeps.values() if isinstance(sweeps, Mapping) else ()
        sizes = (math.prod(map(least_size, b.values())) for b in blocks if isinstance(b, Mapping))
        require_size(sum(size for size in sizes if size <= limits.GRID_POINTS))
        return given


def require_size(points: int) -> None:
    if points > limits.GRID_POINTS:
        count = f"{points:,}" if points < 10**15 else "very many"
        raise InputError(f"the grid has {count} points, above the limit of {limits.GRID_POINTS:,}")


def json_schema() -> dict[str, Any]:
    schema = ConfigModel.model_json_schema()
    schema["patternProperties"] = {r"^\$schema$|^x-": {}}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
