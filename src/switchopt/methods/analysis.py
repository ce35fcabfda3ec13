"""How fast does a given algorithm converge over a network?"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from switchopt.certificates.certificate import Certificate
from switchopt.certificates.result import Result
from switchopt.errors import InputError, SolverError
from switchopt.lmis.analysis import AnalysisProblem
from switchopt.lmis.filters import Filter
from switchopt.methods.certify import best_certificate, fastest, slightly_above
from switchopt.methods.cycles import find_witness
from switchopt.methods.task import run_task, with_failure, with_solver_failures
from switchopt.options import Options
from switchopt.sdp.descent import Descent, resolution
from switchopt.sdp.probe import Iterate, Values
from switchopt.systems.algorithm import Algorithm
from switchopt.systems.loop import interconnect
from switchopt.systems.network import Network
from switchopt.systems.regulator import equilibrium
from switchopt.systems.scaling import normalize_loop

BOUND = 1e5
"""The first bound on the storage. No gain depends on it, so it can be wide."""
STEPS = 60
NO_EQUILIBRIUM = (
    "The loop cannot rest at the optimum: when the gradient is zero, no state keeps z constant "
    "through every change of mode."
)


class Analysis(NamedTuple):
    """A result, and the unknowns of its best fixed filter."""

    result: Result
    fixed_filter: Values


def analyze(
    algorithm: Algorithm,
    network: Network,
    *,
    m: float = 1.0,
    L: float,
    filter_order: int = 0,
    filter: str = "fixed",
    tolerance: float = 1e-4,
    solver: str = "auto",
) -> Result:
    """Bound an algorithm's rate from both sides, for all m-strongly convex, L-smooth functions.

    Args:
        algorithm: The method to analyse.
        network: What lies between it and the oracle.
        m: The strong convexity.
        L: The smoothness.
        filter_order: How many past steps the Zames-Falb filter may use.
        filter: `fixed`, or `scheduled` for taps of its own on each edge.
        tolerance: How far above the best provable rate the result may lie.
        solver: `auto`, `clarabel`, `mosek`, or another that cvxpy knows.
    """
    if not isinstance(algorithm, Algorithm):
        raise InputError(f"algorithm must be an Algorithm, not {type(algorithm).__name__}")
    options = Options(filter_order, filter, tolerance, solver)

    def work(subject: Result) -> Result:
        return study(replace(subject, algorithm=algorithm), options).result

    return run_task(work, network, m, L, options)


def study(subject: Result, options: Options, common: bool = False) -> Analysis:
    """Add both bounds to a result that names its algorithm. `common` shares one storage."""
    algorithm, m, L = subject.algorithm, subject.m, subject.L
    assert algorithm is not None
    loop, unit = normalize_loop(interconnect(subject.network, algorithm), L)
    Theta = equilibrium(loop)
    witness = find_witness(subject, loop)
    if Theta is None:
        subject, Theta = replace(subject, message=NO_EQUILIBRIUM), np.zeros((len(loop.nodes), 1))
        if witness.rate <= 1:  # otherwise divergence is the larger news
            return Analysis(replace(subject, failure="no_regulation"), {})
    subject = replace(subject, witness=witness)
    lowest = float(np.nanmax([subject.lower_bound, subject.floor, 0.0]))
    units = np.concatenate([unit, np.ones(options.filter_order)])

    def certify(problem: AnalysisProblem, descent: Descent) -> Certificate:
        def claim(point: Iterate) -> Certificate:
            storage = point.values["M"][problem.owner] / units / units[:, None]
            filter = problem.filter.rounded(point.values, point.rho)
            return Certificate(
                subject.network, algorithm, m, L, point.rho, *filter, storage, Theta * unit
            )

        return best_certificate(reversed(descent.path), claim)[0]

    failures: list[str] = []
    fixed = Filter(options.filter_order, False, loop.source, loop.target)
    problem = AnalysisProblem(loop, m / L, fixed, common)
    descent = Descent(problem, options.tolerance, options.solver, lowest, failures)
    try:
        # The lower bound is often the rate, and then this first solve is the only one.
        first = lowest + 0.3 * resolution(options.tolerance, lowest)
        descent.find_feasible(problem.start() | fixed.start(), first, BOUND)
        descent.descend()
        found = [certify(problem, descent)]
    except SolverError as error:
        return Analysis(with_failure(subject, error), {})
    known = descent.best.values

    if options.filter == "scheduled" and len(loop.source) > 1 and not descent.at_lowest:
        problem = replace(problem, filter=replace(fixed, scheduled=True))
        descent = Descent(problem, options.tolerance, options.solver, lowest, failures)
        try:
            start = problem.start() | problem.filter.start(known)
            descent.find_feasible(start, slightly_above(found[0].rho), BOUND)
            descent.descend_jointly(problem.filter.trust, STEPS)
            found.append(certify(problem, descent))
        except SolverError as error:
            failures.append(str(error))
    return Analysis(
        with_solver_failures(replace(subject, certificate=fastest(found)), failures), known
    )
