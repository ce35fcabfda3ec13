"""From a solver's answers to the best certificate that passes the exact check."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from switchopt.certificates.certificate import Certificate
from switchopt.errors import CertificateError, InputError, SolverError

logger = logging.getLogger(__name__)

Solution = TypeVar("Solution")

CONCESSIONS = (0.0, 1e-5, 3e-4, 1e-2)
"""Where rounding has spoilt a proof's margin, it may still hold for a slightly higher rate. These
are shares of the rate's distance from 1 or from 0, whichever is less."""


def best_certificate(
    solutions: Iterable[Solution], claim: Callable[[Solution], Certificate], failures: list[str]
) -> tuple[Certificate, Solution]:
    """The lowest claim that passes the exact check, of solutions in the order of their rates.

    If the check has cost much of the rate, `failures` gains the reason.
    """
    best, complaint, lowest = None, "there was none", np.inf
    for solution in solutions:
        try:
            claimed = claim(solution)
        except (InputError, np.linalg.LinAlgError) as error:
            complaint = str(error)
            continue
        lowest = min(lowest, claimed.rho)
        for concession in CONCESSIONS:
            certificate = replace(claimed, rho=claimed.rho + concession * _room(claimed.rho))
            if best and best[0].rho <= certificate.rho:
                break
            try:
                certificate.verify()
                best = (certificate, solution)
            except CertificateError as error:
                logger.debug("rate %.8f fails the exact check: %s", certificate.rho, error)
                complaint = str(error)
        if best and best[0].rho <= claimed.rho:
            break
    if best is None:
        raise SolverError(f"no answer of the solver passed the exact check: {complaint}")
    if best[0].rho - lowest > 2 * CONCESSIONS[-1] * _room(lowest) and lowest < 1:
        failures.append(f"a better answer did not pass the exact check, as {complaint}")
    return best


def slightly_above(rho: float) -> float:
    """Where to look first for a problem that is close to one which is feasible at `rho`."""
    return rho + 0.1 * _room(rho)


def _room(rho: float) -> float:
    return min(abs(1 - rho), rho) + 1e-8


def fastest(certificates: Iterable[Certificate]) -> Certificate:
    """The first of those with the lowest rate."""
    return min(certificates, key=lambda certificate: certificate.rho)
