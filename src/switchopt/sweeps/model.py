"""The config's one definition: its keys, their defaults and limits, and so its JSON schema."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr, model_validator

from switchopt import checks, limits, options
from switchopt.errors import InputError
from switchopt.sweeps.axes import Axis, Parameter, each, known_keys, least_size, unquoted
from switchopt.sweeps.displays import Figure, Simulation
from switchopt.sweeps.points import DELAY_KEYS, NETWORKS, SWITCHES, TASKS, relevant_keys

_NAME = r"[^\W_](?:[\w. -]{0,62}\w)?"
_DEFAULTS = options.Options()
_COUNTS_ONLY = {
    **dict.fromkeys(DELAY_KEYS, "network delay"),
    **dict.fromkeys(("controller", "method"), "task synthesis"),
    "iterations": "synthesis with method alternation",
    "algorithm": "the tasks analysis and tuning",
    "step": "the analysis of a named algorithm",
    "momentum": "the analysis of a named algorithm with momentum",
    "lookahead": "the analysis of nesterov, triple_momentum or momentum",
}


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


def _name_or_path(known: Sequence[str]) -> Axis:
    def check(key: str, value: object) -> str:
        if not isinstance(value, str) or not value.strip() or "\0" in value:
            raise InputError(f"{key} must be {', '.join(known)} or a path, not {value!r:.40}")
        return checks.canonical(value) if checks.canonical(value) in known else value.strip()

    return Axis(check, type="string", minLength=1, examples=list(known))


def _condition_number(key: str, value: object) -> float:
    if (ratio := checks.number(key, value, high=limits.CONDITION_NUMBER)) <= 1:
        raise InputError(f"{key} is L/m and must exceed 1, not {ratio:.10g}")
    return ratio


def _solver(key: str, value: Any) -> str:
    return options.Options(solver=value).solver


_Delay = Annotated[Any, Axis.integer(0, limits.DELAY_BOUND)]
_Real = Annotated[Any, Axis(checks.number, type="number")]
_Seconds = Annotated[
    float,
    Field(ge=limits.TIME_LIMIT_RANGE[0], le=limits.TIME_LIMIT_RANGE[1]),
    BeforeValidator(lambda value: checks.number("time_limit", unquoted(value))),
]


class SweepModel(BaseModel):
    """A grid of points. Each key that is a list or a range becomes a dimension."""

    model_config = ConfigDict(extra="forbid", frozen=True, title="Sweep")

    task: Annotated[Any, Axis.choice(TASKS)] = Field(
        None, description="By default analysis if there is an algorithm, and otherwise synthesis."
    )
    network: Annotated[Any, _name_or_path(NETWORKS)] = Field(
        description="A built-in network, or a file's path relative to the config."
    )
    delay_bound: _Delay = Field(None, description="The longest delay. Network delay needs it.")
    min_delay: _Delay = Field(0, description="The shortest delay.")
    logic: Annotated[Any, Axis.choice(options.LOGICS)] = Field(
        "unrestricted", description="How the delay may change from step to step."
    )
    placement: Annotated[Any, Axis.choice(options.PLACEMENTS)] = Field(
        "before", description="On which side of the oracle the delay lies."
    )
    condition_number: Annotated[
        Any,
        Axis(_condition_number, type="number", exclusiveMinimum=1, maximum=limits.CONDITION_NUMBER),
    ] = Field(description="L/m.")
    m: Annotated[Any, Axis.number(*limits.CURVATURE_RANGE)] = Field(
        1.0, description="The constant of strong convexity."
    )
    algorithm: Annotated[Any, _name_or_path(options.ALGORITHMS)] = Field(
        None, description="To analyse: a name or a file's path. To tune: the family."
    )
    step: _Real = Field(None, description="In place of a named algorithm's usual step.")
    momentum: _Real = Field(None, description="In place of its usual momentum.")
    lookahead: _Real = Field(None, description="In place of its usual lookahead.")
    filter_order: Annotated[Any, Axis.integer(0, limits.FILTER_ORDER)] = Field(
        _DEFAULTS.filter_order, description="The order of the Zames-Falb filter."
    )
    filter: Annotated[Any, Axis.choice(options.FILTERS)] = Field(
        _DEFAULTS.filter, description="One filter throughout, or one for each change of mode."
    )
    controller: Annotated[Any, Axis.choice(options.CONTROLLERS)] = Field(
        _DEFAULTS.controller, description="What the controller's matrices may depend on."
    )
    method: Annotated[Any, Axis.choice(options.METHODS)] = Field(
        _DEFAULTS.method, description="How synthesis chooses the filter."
    )
    iterations: Annotated[Any, Axis.integer(1, limits.ITERATIONS)] = Field(
        _DEFAULTS.iterations, description="The rounds of the alternation."
    )
    tolerance: Annotated[Any, Axis.number(*limits.TOLERANCE_RANGE)] = Field(
        _DEFAULTS.tolerance, description="How closely to find the rate."
    )
    solver: Annotated[Any, Axis(_solver, type="string", examples=["clarabel", "mosek"])] = Field(
        _DEFAULTS.solver, description="auto, clarabel, mosek, or another that cvxpy knows."
    )
    time_limit: _Seconds | None = Field(
        None, description="Seconds after which one point fails. By default, the config's."
    )

    _order: tuple[str, ...] = PrivateAttr(())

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
        for key in ("delay_bound", "algorithm"):
            if key not in given and key in sweep._relevant():
                raise InputError(f"{key} is missing, and is needed for {_COUNTS_ONLY[key]}")
        return sweep

    def refuse_idle_keys(self) -> None:
        """Called once the files are found, since a misspelt network would also leave keys idle."""
        idle = [key for key in self._order if key in _COUNTS_ONLY.keys() - self._relevant()]
        if idle:
            only = _COUNTS_ONLY[idle[0]]
            raise InputError(f"{idle[0]} affects no point of this sweep: it is only for {only}")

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
