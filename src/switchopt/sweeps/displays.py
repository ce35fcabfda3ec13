"""The config's `figures` and `simulations`, which show results that its sweeps compute."""

from typing import Annotated, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from switchopt import checks, limits
from switchopt.errors import InputError
from switchopt.sweeps.variables import FIGURES

Coordinates = dict[str, bool | str | int | float]
RATES = ("rho", "lower_bound", "floor")
DRAWN = {checks.canonical(name): name for name in (*RATES, "steps_per_digit", *FIGURES)}
_WHOLE = BeforeValidator(lambda value: checks.integer("it", value))
_NUMBER = BeforeValidator(lambda value: checks.number("it", value))
_Whole = Annotated[int, _WHOLE]
_Number = Annotated[float, _NUMBER]
# The limits stand before the validator, or the schema would not have them.
_Count = Annotated[int, Field(ge=1, le=limits.SIMULATION_STEPS), _WHOLE]
_Positive = Annotated[float, Field(gt=0), _NUMBER]
_Weight = Annotated[float, Field(ge=0), _NUMBER]


class _Block(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)


class Series(_Block):
    """A slice of one sweep."""

    sweep: str = Field(description="The name of a sweep in this config.")
    at: Coordinates = Field({}, description="Values at which to fix some of its dimensions.")
    variable: Annotated[
        str, BeforeValidator(lambda value: DRAWN[checks.choice("variable", value, DRAWN)])
    ] = Field("rho", description="What to draw.", json_schema_extra={"enum": [*DRAWN.values()]})
    minus: Coordinates | None = Field(
        None, description="Subtract the slice that has these values in place of those under `at`."
    )


class Figure(_Block):
    """Slices of several sweeps in one figure, as its curves or as its panels."""

    title: str = ""
    x: str = Field(description="The dimension along the horizontal axis.")
    curves: dict[str, Series] = Field({}, max_length=12, description="By label in the legend.")
    panels: dict[str, Series] = Field({}, max_length=6, description="By title.")
    bands: bool = Field(True, description="Shade the gap between each rate and its bound.")
    rate_range: tuple[_Number, _Number] | None = Field(
        None, description="The ends of the vertical axis."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.curves) == bool(self.panels):
            raise InputError("give either curves or panels")
        if len({series.minus is None for series in self.curves.values()}) > 1:
            raise InputError("a difference cannot share its axis with a rate: use panels")
        shown = {"rho" if s.variable in RATES else s.variable for s in self.curves.values()}
        if len(shown) > 1:
            raise InputError(f"{' and '.join(sorted(shown))} cannot share an axis: use panels")
        if self.rate_range and self.rate_range[0] >= self.rate_range[1]:
            raise InputError("rate_range must rise")
        for series in (self.curves | self.panels).values():
            if self.x in series.at:
                raise InputError(f"{self.x} is the horizontal axis, so `at` cannot fix it")
            if series.minus is not None and not {*series.minus} <= {*series.at}:
                raise InputError("minus may only name dimensions that `at` fixes")
        return self


class Simulation(_Block):
    """A run of one point's algorithm over its network, on a quadratic plus log-sum-exp."""

    title: str = ""
    sweep: str = Field(description="The name of a sweep in this config.")
    at: Coordinates = Field({}, description="The point: a value for each of its dimensions.")
    steps: _Count | None = None
    dimension: _Whole = Field(10, ge=1, le=limits.SIMULATION_DIMENSION)
    quadratic_curvature: _Positive | None = Field(
        None, description="L', the quadratic's largest curvature. (m + L) / 2 by default."
    )
    modes: list[_Whole] | None = Field(
        None, min_length=1, description="Repeated as needed. A random walk by default."
    )
    witness: bool = Field(False, description="Replay the cycle that attains the lower bound.")
    seed: _Whole = 0
    runs: _Count | None = Field(None, description="Draw this many runs on the same function.")
    noise: _Number = Field(0.0, ge=0, description="The standard deviation of gradient noise.")
    l1: _Weight | None = Field(
        None, description="For a composite algorithm, the weight of the term |x|_1."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.witness and (self.modes or self.quadratic_curvature):
            raise InputError("a witness brings its own modes and curvature")
        if self.witness and (self.runs or self.noise or self.l1 is not None):
            raise InputError("runs, noise and l1 do not apply to a witness")
        return self
