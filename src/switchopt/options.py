"""The settings of analysis, synthesis and tuning."""

from dataclasses import dataclass

from switchopt import checks, limits
from switchopt.errors import InputError

LOGICS = ("unrestricted", "packet_drop", "bounded_rate", "constant")
PLACEMENTS = ("before", "after", "both")
ALGORITHMS = ("gradient_descent", "heavy_ball", "nesterov", "triple_momentum", "momentum")
TUNABLE = ("gradient_descent", "momentum")
FILTERS = ("fixed", "scheduled")
CONTROLLERS = ("edge", "mode", "common")
METHODS = ("search", "alternation")


@dataclass(frozen=True)
class Options:
    """Validated and spelt canonically. Only synthesis reads the last three."""

    filter_order: int = 0
    filter: str = "fixed"
    tolerance: float = 1e-4
    solver: str = "auto"
    controller: str = "edge"
    method: str = "search"
    iterations: int = 3

    def __post_init__(self) -> None:
        if not isinstance(self.solver, str):
            raise InputError(f"solver must be a name, not {self.solver!r}")
        clean = {
            "filter_order": checks.integer(
                "filter_order", self.filter_order, high=limits.FILTER_ORDER
            ),
            "filter": checks.choice("filter", self.filter, FILTERS),
            "tolerance": checks.number("tolerance", self.tolerance, *limits.TOLERANCE_RANGE),
            "solver": checks.canonical(self.solver),
            "controller": checks.choice("controller", self.controller, CONTROLLERS),
            "method": checks.choice("method", self.method, METHODS),
            "iterations": checks.integer("iterations", self.iterations, 1, limits.ITERATIONS),
        }
        for name, value in clean.items():
            object.__setattr__(self, name, value)
