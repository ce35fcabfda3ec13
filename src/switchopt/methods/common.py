"""What analysis, synthesis and tuning do alike around their numerical work."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from typing import Any, TypeVar

import numpy as np

from switchopt import checks
from switchopt.certificates.certificate import Certificate
from switchopt.certificates.result import Result
from switchopt.errors import CertificateError, InputError, SolverError
from switchopt.options import Options
from switchopt.sdp.backends import require_solver
from switchopt.sdp.descent import NUMERICAL_ERRORS
from switchopt.systems import delays
from switchopt.systems.network import Network

Solution = TypeVar("Solution")

CONCESSIONS = (0.0, 1e-6, 3e-5, 1e-3)
"""Where rounding has spoilt a proof's margin, it may still hold for a slightly higher rate."""
TRY_SCHEDULED = "A fixed filter gave no rate below 1. A scheduled one may: try filter: scheduled."


def conduct(
    work: Callable[[Result], Result], network: Network, m: float, L: float, options: Options
) -> Result:
    """Validate, then let `work` fill in an empty result on one thread, and time it."""
    if not isinstance(network, Network):
        raise InputError(f"network must be a Network, not {type(network).__name__}")
    m, L = checks.curvatures(m, L)
    require_solver(options.solver)
    started = time.perf_counter()
    result = Result(network, m, L, floor=delays.floor(network, m, L))
    # More threads would be slower on these small matrices, and would change the rounding.
    with _thread_pools().limit(limits=1), np.errstate(all="ignore"):
        try:
            result = work(result)
        except NUMERICAL_ERRORS as error:
            result = failed(result, error)
    if result.status == "undecided" and options.filter == "fixed":
        result = advised(result, TRY_SCHEDULED)
    return replace(result, seconds=time.perf_counter() - started)


def failed(result: Result, error: Exception) -> Result:
    message = f"no certificate was found, which does not show that none exists: {error}"
    return replace(result, failure="failed", message=message)


def advised(result: Result, advice: str) -> Result:
    return replace(result, message=f"{result.message} {advice}".strip())


def troubled(result: Result, troubles: list[str]) -> Result:
    """Say so if a solver's failure, rather than the problem, may have set the rate."""
    if not troubles:
        return result
    return advised(result, f"A lower rate may be provable, since a solve failed: {troubles[0]}.")


def best_certificate(
    solutions: Iterable[Solution], claim: Callable[[Solution], Certificate]
) -> tuple[Certificate, Solution]:
    """The lowest claim that passes the exact check, of solutions in the order of their rates."""
    best, complaint = None, "there was none"
    for solution in solutions:
        try:
            claimed = claim(solution)
        except (InputError, np.linalg.LinAlgError) as error:
            complaint = str(error)
            continue
        for concession in CONCESSIONS:
            certificate = replace(claimed, rho=claimed.rho * (1 + concession))
            if best and best[0].rho <= certificate.rho:
                break
            try:
                certificate.verify()
                best = (certificate, solution)
            except CertificateError as error:
                complaint = str(error)
        if best and best[0].rho <= claimed.rho:
            break
    if best is None:
        raise SolverError(f"no answer of the solver passed the exact check: {complaint}")
    return best


def above(rho: float) -> float:
    """Where to look first for a problem that is close to one which is feasible at `rho`."""
    return rho + 0.1 * min(abs(1 - rho), rho) + 1e-9


def fastest(certificates: Iterable[Certificate]) -> Certificate:
    """The first of those with the lowest rate."""
    return min(certificates, key=lambda certificate: certificate.rho)


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
