"""The default method: optimize the filter together with the controller, order by order.

Each order repeats the work of the one below and keeps its best certificate, and a scheduled search
repeats the fixed one. A higher order or a scheduled filter can therefore never be worse.
"""

from collections.abc import Iterator
from dataclasses import replace

from switchopt.certificates.certificate import Certificate
from switchopt.methods.alternation import alternate, reanalyze
from switchopt.methods.designer import Candidate, Designer
from switchopt.sdp.descent import NUMERICAL_ERRORS, resolution


def search(designer: Designer, first: Candidate) -> Iterator[Certificate]:
    """Every certificate found on the way, starting from the design for the identity filter."""
    yield first.certificate
    searching = Search(designer, first)
    for order in range(designer.options.filter_order + 1):
        found = searching.raise_order(order)
        yield from (candidate.certificate for candidate in found)
        if designer.explicit:
            yield from _polished(designer, first, found, order)


class Search:
    """The best designs so far: with a fixed filter, and with scheduled ones from two starts."""

    def __init__(self, designer: Designer, first: Candidate) -> None:
        self.designer = designer
        self.fixed = self.pure = self.mixed = first

    def raise_order(self, order: int) -> list[Candidate]:
        """The best design with a fixed filter, and with a scheduled one if that is wanted."""
        designer, options = self.designer, self.designer.options
        if order:
            self.fixed = improved(designer, self.fixed, order, False)
        if options.filter != "scheduled" or len(designer.setting.step) == 1:
            return [self.fixed]
        # The best fixed filter is often a good start, and sometimes a trap.
        self.pure, self.mixed = (
            improved(designer, self.pure, order, True),
            faster(self.mixed, self.fixed),
        )
        if self.mixed.rho < self.pure.rho - resolution(options.tolerance, self.pure.rho):
            self.mixed = improved(designer, self.mixed, order, True)
        return [self.fixed, faster(self.pure, self.mixed)]


def faster(known: Candidate, other: Candidate) -> Candidate:
    return other if other.rho < known.rho else known


def improved(designer: Designer, known: Candidate, order: int, scheduled: bool) -> Candidate:
    close = resolution(designer.options.tolerance, known.rho)
    if known.rho - designer.lowest <= close or designer.effort.spent:
        return known
    try:
        found = designer.near(designer.filter(order, scheduled), known.iterate)
    except NUMERICAL_ERRORS as error:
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
