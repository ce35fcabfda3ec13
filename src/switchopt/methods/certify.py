"""From a solver's answers to the best certificate that passes the exact check."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from switchopt.certificates.certificate import Certificate
from switchopt.errors import CertificateError, InputError, SolverError

Solution = TypeVar("Solution")

CONCESSIONS = (0.0, 1e-6, 3e-5, 1e-3)
"""Where rounding has spoilt a proof's margin, it may still hold for a slightly higher rate."""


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


def slightly_above(rho: float) -> float:
    """Where to look first for a problem that is close to one which is feasible at `rho`."""
    return rho + 0.1 * min(abs(1 - rho), rho) + 1e-9


def fastest(certificates: Iterable[Certificate]) -> Certificate:
    """The first of those with the lowest rate."""
    return min(certificates, key=lambda certificate: certificate.rho)
