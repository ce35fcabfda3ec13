"""Design the fastest algorithm for a network."""

from dataclasses import replace

from switchopt.certificates.result import Result
from switchopt.lmis.plant import make_setting
from switchopt.methods.alternation import alternate
from switchopt.methods.certify import fastest
from switchopt.methods.cycles import find_witness
from switchopt.methods.designer import Designer
from switchopt.methods.search import search
from switchopt.methods.task import TRY_SCHEDULED, run_task, with_advice, with_solver_failures
from switchopt.options import Options
from switchopt.sdp.descent import resolution
from switchopt.systems.loop import interconnect
from switchopt.systems.network import Network
from switchopt.systems.regulator import NO_SOLUTION
from switchopt.systems.scaling import normalize_loop

NO_SOLUTION_BY_MODE = (
    "the network's regulator equation has no solution that depends on the current mode alone; "
    "try controller: edge"
)


def synthesize(
    network: Network,
    *,
    m: float = 1.0,
    L: float,
    filter_order: int = 0,
    filter: str = "fixed",
    controller: str = "edge",
    method: str = "search",
    iterations: int = 3,
    tolerance: float = 1e-4,
    solver: str = "auto",
) -> Result:
    """Design an algorithm that observes the mode, for all m-strongly convex, L-smooth functions.

    Args:
        network: What lies between the algorithm and the oracle.
        m: The strong convexity.
        L: The smoothness.
        filter_order: How many past steps the Zames-Falb filter may use.
        filter: `fixed`, or `scheduled` for taps that depend on the mode.
        controller: `edge` depends on the previous and the current mode. `mode` depends on the
            current one alone, and `common` also has one storage function for all modes.
        method: `search` optimizes the filter. `alternation` is the paper's Algorithm 1.
        iterations: How often the alternation repeats.
        tolerance: How finely the rate is resolved.
        solver: `auto`, `clarabel`, `mosek`, or another that cvxpy knows.
    """
    options = Options(filter_order, filter, tolerance, solver, controller, method, iterations)
    return run_task(lambda subject: _design(subject, options), network, m, L, options)


def _design(subject: Result, options: Options) -> Result:
    network, m, L = subject.network, subject.m, subject.L
    setting = make_setting(network, m, L, by_mode=options.controller != "edge")
    if setting is None:
        by_edge = make_setting(network, m, L, by_mode=False)
        reason = NO_SOLUTION_BY_MODE if by_edge else NO_SOLUTION
        return replace(subject, failure="no_regulation", message=reason)

    designer = Designer(setting, options)
    first = designer.without_filter()
    if options.method == "alternation":
        steps = alternate(designer, first, options.filter_order)
        best, history = fastest(steps), tuple(step.rho for step in steps)
    else:
        best, history = fastest(search(designer, first)), ()

    result = replace(subject, algorithm=best.algorithm, certificate=best, history=history)
    loop, _ = normalize_loop(interconnect(network, best.algorithm), L)
    enough = best.rho - resolution(options.tolerance, best.rho)
    result = with_solver_failures(
        replace(result, witness=find_witness(result, loop, enough)), designer.failures
    )
    if result.status == "diverges":
        result = with_advice(result, "This design diverges, which leaves open whether all do.")
        return with_advice(result, TRY_SCHEDULED) if options.filter == "fixed" else result
    return result
