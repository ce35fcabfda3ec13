"""The default method: optimize the filter together with the controller, order by order.

Each order repeats the work of the one below and keeps its best certificate, and a scheduled search
repeats the fixed one. A higher order or a scheduled filter can therefore never be worse.
"""

from collections.abc import Iterator
from dataclasses import replace

from switchopt.certificates.certificate import Certificate
from switchopt.errors import SolverError
from switchopt.methods.alternation import alternate, reanalyze
from switchopt.methods.designer import Candidate, Designer
from switchopt.sdp.descent import resolution


def search(designer: Designer, first: Candidate) -> Iterator[Certificate]:
    """Every certificate found on the way, starting from the design for the identity filter."""
    options = designer.options
    schedule = options.filter == "scheduled" and len(designer.setting.step) > 1
    fixed = pure = mixed = first
    yield first.certificate
    for order in range(options.filter_order + 1):
        if order:
            fixed = improved(designer, fixed, order, False)
        found = [fixed]
        if schedule:
            # The best fixed filter is often a good start, and sometimes a trap.
            pure, mixed = improved(designer, pure, order, True), faster(mixed, fixed)
            if mixed.rho < pure.rho - resolution(options.tolerance, pure.rho):
                mixed = improved(designer, mixed, order, True)
            found.append(faster(pure, mixed))
        yield from (candidate.certificate for candidate in found)
        if designer.explicit:
            yield from _polished(designer, first, found, order)


def faster(known: Candidate, other: Candidate) -> Candidate:
    return other if other.rho < known.rho else known


def improved(designer: Designer, known: Candidate, order: int, scheduled: bool) -> Candidate:
    if known.rho - designer.lowest <= resolution(designer.options.tolerance, known.rho):
        return known
    try:
        found = designer.near(designer.filter(order, scheduled), known.iterate)
    except SolverError as error:
        designer.failures.append(str(error))
        return known
    return faster(known, found)


def _polished(
    designer: Designer, first: Candidate, found: list[Candidate], order: int
) -> Iterator[Certificate]:
    """The paper's inequalities lose something, which analysing their controllers wins back."""
    kinds = ("fixed", "scheduled")
    for kind, candidate in zip(kinds, found, strict=False):
        each = replace(designer, options=replace(designer.options, filter=kind))
        yield from alternate(each, first, order)
        if candidate is not first:
            analysis = reanalyze(each, candidate.certificate, order).result
            if analysis.certificate:
                yield analysis.certificate
