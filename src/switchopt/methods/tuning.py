"""Tune a method that cannot observe the mode."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from switchopt import checks
from switchopt.certificates.result import Result
from switchopt.errors import InputError, SolverError
from switchopt.lmis.filters import Filter
from switchopt.lmis.tuning import TuningProblem
from switchopt.methods.analysis import BOUND, STEPS, study
from switchopt.methods.common import above, conduct
from switchopt.options import TUNABLE, Options
from switchopt.sdp.descent import Descent
from switchopt.sdp.probe import Values
from switchopt.systems.arrays import Array
from switchopt.systems.loop import interconnect
from switchopt.systems.momentum import named, usual_tuning
from switchopt.systems.network import Network
from switchopt.systems.regulator import edge_ends
from switchopt.systems.scaling import normalize


def tune(
    algorithm: str,
    network: Network,
    *,
    m: float = 1.0,
    L: float,
    filter_order: int = 0,
    filter: str = "fixed",
    tolerance: float = 1e-4,
    solver: str = "auto",
) -> Result:
    """Find the parameters with the best certified rate. They are in the result's `parameters`.

    Args:
        algorithm: `gradient_descent` tunes the step. `momentum` also tunes momentum and lookahead.
        network: What lies between the method and the oracle.
        m: The strong convexity.
        L: The smoothness.
        filter_order: How many past steps the Zames-Falb filter may use.
        filter: `fixed`, or `scheduled` for taps of its own on each edge.
        tolerance: How finely the rate is resolved.
        solver: `auto`, `clarabel`, `mosek`, or another that cvxpy knows.
    """
    family = checks.choice("the algorithm to tune", algorithm, TUNABLE)
    options = Options(filter_order, filter, tolerance, solver)
    return conduct(lambda subject: _tune(subject, family, options), network, m, L, options)


def _tune(subject: Result, family: str, options: Options) -> Result:
    network = subject.network
    if (network.inputs, network.outputs) != (1, 1):
        raise InputError("tuning needs a network whose u and y are scalars")
    fixed = replace(options, filter="fixed")

    # The rate is not convex in the step, so look widely before refining. The network may
    # reverse the gradient's sign, or change its units.
    usual = usual_tuning("gradient_descent", subject.m, subject.L)["step"]
    natural = 1 / normalize(network, subject.L)[3][0]
    steps = [usual, *(sign * natural / 4**i for i in range(-1, 5) for sign in (1, -1))]
    best = _best([_judge(subject, {"step": step}, fixed) for step in steps])
    best = _refine(best, fixed)
    if family == "momentum":
        best = replace(best, parameters={**best.parameters, "momentum": 0.0, "lookahead": 0.0})
        best = _best([_judge(subject, dict(best.parameters), fixed), best])
        triple = _judge(subject, usual_tuning("triple_momentum", subject.m, subject.L), fixed)
        best = _best([_refine(best, fixed), triple])
    if options.filter == "scheduled":
        best = _refine(_best([best, _judge(subject, dict(best.parameters), options)]), options)
    return best


def _judge(subject: Result, parameters: dict[str, float], options: Options) -> Result:
    family = "gradient_descent" if len(parameters) == 1 else "momentum"
    algorithm = named(family, None, None, **parameters)
    blank = Result(subject.network, subject.m, subject.L, algorithm, floor=subject.floor)
    return study(replace(blank, parameters=parameters), options).result


def _best(results: list[Result]) -> Result:
    return min(results, key=lambda result: result.rho if result.certificate else np.inf)


def _refine(known: Result, options: Options) -> Result:
    """Move the parameters and the filter together, from a certified tuning."""
    if known.certificate is None or known.algorithm is None:
        return known
    network = known.network
    scaled, _, u_unit, y_unit = normalize(network, known.L)
    units = np.array([u_unit[0] / y_unit[0], 1.0, 1.0])[: len(known.parameters)]
    start = np.array(list(known.parameters.values())) / units
    source, target = edge_ends(network)
    filter = Filter(options.filter_order, options.filter == "scheduled", source, target)
    loop = interconnect(network, named(_family(start), None, None, **known.parameters))
    problem = TuningProblem(loop, known.m / known.L, filter, modes=np.array(scaled.modes)[target])

    def trust(values: Values) -> dict[str, Array]:
        step, *rest = values["parameters"][0, 0]
        sizes = [abs(step), *((1 - min(abs(rest[0]), 0.99), 1 + abs(rest[1])) if rest else ())]
        return filter.trust(values) | {"parameters": np.array([[sizes]])}

    lowest = float(np.nan_to_num(known.floor))
    descent = Descent(problem, options.tolerance, options.solver, lowest)
    with suppress(SolverError):  # the known tuning stands
        values = problem.start() | filter.start() | {"parameters": start[None, None]}
        descent.enter(values, above(known.rho), BOUND)
        descent.improve(trust, STEPS)
        found = (descent.best.values["parameters"][0, 0] * units).tolist()
        tuned = _judge(known, dict(zip(known.parameters, found, strict=True)), options)
        return _best([known, tuned])
    return known


def _family(parameters: Array) -> str:
    return "gradient_descent" if len(parameters) == 1 else "momentum"
