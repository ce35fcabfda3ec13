"""From a proof of a rate to the least constant that a storage function can show."""

from collections.abc import Callable

import numpy as np

from switchopt.errors import SolverError
from switchopt.lmis.analysis import FIRST_BOUND, AnalysisProblem
from switchopt.lmis.figures import NUMBERS, Noise, Transient, within
from switchopt.lmis.quiet import GivenController
from switchopt.sdp.descent import Descent, Effort
from switchopt.sdp.minimum import COST, Constraints, cost_of, minimize
from switchopt.sdp.probe import Values
from switchopt.systems.arrays import Array

HEADROOM = 1e4
"""How far above the largest first value an unknown may go."""
SPREAD = 100.0
MAX_DOUBLINGS = 128
TOLERANCE = 1e-4


def proof_of_rate(
    problem: AnalysisProblem | GivenController, rho: float, solver: str, effort: Effort
) -> Values:
    """Storage and multipliers with the widest margin at a rate that is known to hold."""
    descent = Descent(problem, TOLERANCE, solver, 0.0, [], effort)
    descent.find_feasible(problem.start(), rho, FIRST_BOUND)
    if descent.best.rho > rho:  # a badly scaled solve has missed it
        descent.lowest = rho - (descent.best.rho - rho) * TOLERANCE
        descent.descend()
        if descent.solve_at(descent.best, rho) is None:
            raise SolverError("the certified rate was not proved again")
    return descent.best.values


def least_cost(
    figure: Transient | Noise, start: Values, accuracy: float, solver: str, effort: Effort
) -> list[Values]:
    """Feasible points of falling cost. Only the start, if the solver gets nowhere."""
    ceiling, spread = ceiling_for(start), spread_for(start)
    constraints = Constraints(
        lambda v: [
            *figure.homogeneous(v),
            *figure.priced(v),
            *figure.proof.validity(v, figure.rho, ceiling),
            *within(v, ceiling, spread),
        ],
        start,
        ["M"],
    )
    return minimize(constraints, start, accuracy, solver, effort)


def spread_for(values: Values) -> float:
    """How many times its cost a storage may be."""
    return SPREAD * max(float(np.linalg.eigvalsh(values["M"]).max()) / cost_of(values), 1.0)


def ceiling_for(values: Values) -> float:
    return HEADROOM * max(float(np.abs(value).max(initial=0)) for value in values.values())


def feasible_start(figure: Transient | Noise, proof: Values) -> dict[str, Array]:
    """Scale up a proof of the rate until it bounds the distance, and then raise the cost."""
    values = doubled(dict(proof), list(proof), figure.homogeneous)
    size = max(np.abs(value).max(initial=0) for value in values.values())
    numbers = np.full((len(values["M"]), 1, 1), 4 * size * isinstance(figure, Transient))
    if isinstance(figure, Transient):
        numbers += figure.proof.filters[0].weights(values, figure.rho).sum(axis=2, keepdims=True)
    values |= {NUMBERS: numbers, COST: np.full((1, 1, 1), 1e-12 * size)}
    return doubled(values, [COST], figure.priced)


def doubled(
    values: dict[str, Array], names: list[str], inequalities: Callable[[Values], list[Array]]
) -> dict[str, Array]:
    """The values with these unknowns times a power of two at which the inequalities hold well."""
    constraints = Constraints(inequalities, names, ())

    def times(power: int) -> dict[str, Array]:
        return values | {name: values[name] * 2.0**power for name in names}

    low, high = -MAX_DOUBLINGS // 4, MAX_DOUBLINGS // 2
    if constraints.scales(times(high)) is None:
        raise SolverError("the proof of the rate is too close to its limit")
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if constraints.scales(times(middle)) is None else (low, middle)
    return times(high + 1)
