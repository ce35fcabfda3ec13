"""What every task does around its numerical work: validation, timing, and the result's message."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from switchopt import checks
from switchopt.certificates.result import Result
from switchopt.errors import InputError
from switchopt.machine import usable_megabytes
from switchopt.methods.cost import SMALLER, estimate
from switchopt.options import Options
from switchopt.sdp.backends import require_solver
from switchopt.sdp.descent import NUMERICAL_ERRORS
from switchopt.systems import delays
from switchopt.systems.algorithm import Algorithm
from switchopt.systems.network import Network

TRY_SCHEDULED = "A fixed filter gave no rate below 1. A scheduled one may: try filter: scheduled."


def run_task(
    work: Callable[[Result], Result],
    network: Network,
    m: float,
    L: float,
    options: Options,
    task: str | None = None,
    algorithm: Algorithm | None = None,
) -> Result:
    """Validate, then let `work` fill in an empty result on one thread, and time it.

    A problem that cannot fit in memory fails at once. `algorithm` is the one to be analysed.
    """
    if not isinstance(network, Network):
        raise InputError(f"network must be a Network, not {type(network).__name__}")
    m, L = checks.curvatures(m, L)
    require_solver(options.solver)
    started = time.perf_counter()
    result = Result(network, m, L, floor=delays.floor(network, m, L))
    if task and (why := estimate(task, network, options, algorithm).shortage(usable_megabytes())):
        return replace(result, failure="failed", message=why)
    # More threads would be slower on these small matrices, and would change the rounding.
    with _thread_pools().limit(limits=1), np.errstate(all="ignore"):
        try:
            result = work(result)
        except MemoryError:
            result = replace(result, failure="failed", message=f"Memory ran out. {SMALLER}")
        except NUMERICAL_ERRORS as error:
            result = with_failure(result, error)
    if not task and result.status == "undecided" and options.filter == "fixed":
        result = with_advice(result, TRY_SCHEDULED)
    return replace(result, seconds=time.perf_counter() - started)


def with_failure(result: Result, error: Exception) -> Result:
    message = f"no certificate was found, which does not show that none exists: {error}"
    return replace(result, failure="failed", message=message)


def with_advice(result: Result, advice: str) -> Result:
    return replace(result, message=f"{result.message} {advice}".strip())


def with_solver_failures(result: Result, troubles: list[str]) -> Result:
    """Say so if a solver's failure, rather than the problem, may have set the rate."""
    if not troubles:
        return result
    return with_advice(
        result, f"A lower rate may be provable, since a solve failed: {troubles[0]}."
    )


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
