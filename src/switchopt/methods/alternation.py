"""The paper's Algorithm 1: design for a fixed filter, then find the best filter for that design."""

from dataclasses import replace

from switchopt.certificates.certificate import Certificate
from switchopt.certificates.result import Result
from switchopt.errors import SolverError
from switchopt.methods.analysis import Analysis, study
from switchopt.methods.certify import slightly_above
from switchopt.methods.designer import Candidate, Designer


def alternate(designer: Designer, first: Candidate, order: int) -> list[Certificate]:
    """The certificate of each synthesis and each analysis, starting from the design `first`.

    A step that fails ends the alternation, and those before it stand.
    """
    found, design, iterations = [], first, designer.options.iterations
    for iteration in range(1, iterations + 1):
        found.append(design.certificate)
        analysis, taps = reanalyze(designer, design.certificate, order)
        if analysis.certificate is None:
            designer.failures.append(analysis.message)
            break
        found.append(analysis.certificate)
        if not order:  # with no filter to change, every iteration is the same
            return found * iterations
        if iteration < iterations and taps:
            filter = designer.filter(order)
            try:
                design = designer.for_taps(filter, taps, slightly_above(analysis.rho))
            except SolverError as error:
                designer.failures.append(str(error))
                break
    return found


def reanalyze(designer: Designer, design: Certificate, order: int) -> Analysis:
    """The best rate of a designed algorithm. Common storage stays common."""
    subject = Result(design.network, design.m, design.L, design.algorithm)
    options = replace(designer.options, filter_order=order)
    return study(subject, options, common=options.controller == "common")
