"""The default method: optimize the filter together with the controller, order by order.

Each order repeats the work of the one below and keeps its best certificate, and a scheduled search
repeats the fixed one. A higher order or a scheduled filter can therefore never be worse.
"""

from collections.abc import Iterator
from dataclasses import replace

from switchopt.certificates.certificate import Certificate
from switchopt.methods.alternation import alternate, reanalyze
from switchopt.methods.designer import Candidate, Designer
from switchopt.methods.plateau import from_gradient_descent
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
    """The best designs so far, with a fixed filter and with three lines of scheduled ones.

    Attributes:
        pure: Each order starts from the scheduled filter below it.
        mixed: Starts from the best fixed filter, which is often a good start and sometimes a trap.
        keeping: Its memory stands still over steps that bring nothing new. It is given up unless it
            leads, which it does not where old points come back and their age matters.
    """

    def __init__(self, designer: Designer, first: Candidate) -> None:
        self.designer = designer
        self.fixed = self.pure = self.mixed = first
        self.keeping: Candidate | None = None

    def raise_order(self, order: int) -> list[Candidate]:
        """The best design with a fixed filter, and with a scheduled one if that is wanted."""
        designer, options = self.designer, self.designer.options
        if order:
            self.fixed = improved(designer, self.fixed, order, False)
        if options.filter != "scheduled" or len(designer.setting.step) == 1:
            return [self.fixed]
        if self.keeping:
            self.keeping = improved(designer, self.keeping, order, True, keep_memory=True)
            if at_lowest(designer, self.keeping):
                return [self.fixed, self.keeping]
        self.pure = improved(designer, self.pure, order, True)
        if not order and self.pure.rho >= 1 and not designer.explicit:
            self.pure = _off_the_plateau(designer, self.pure)
        self.mixed = faster(self.mixed, self.fixed)
        close = resolution(options.tolerance, self.pure.rho)
        if self.mixed.rho < self.pure.rho - close:
            self.mixed = improved(designer, self.mixed, order, True)
        best = faster(self.pure, self.mixed)
        if not order and designer.setting.can_keep_memory:
            self.keeping = best
        elif self.keeping and self.keeping.rho > best.rho - close:
            self.keeping = None
        return [self.fixed, faster(best, self.keeping or best)]


def at_lowest(designer: Designer, known: Candidate) -> bool:
    return known.rho - designer.lowest <= resolution(designer.options.tolerance, known.rho)


def faster(known: Candidate, other: Candidate) -> Candidate:
    return other if other.rho < known.rho else known


def improved(
    designer: Designer, known: Candidate, order: int, scheduled: bool, keep_memory: bool = False
) -> Candidate:
    if at_lowest(designer, known) or designer.effort.spent:
        return known
    try:
        found = designer.near(designer.filter(order, scheduled, keep_memory), known.iterate)
    except NUMERICAL_ERRORS as error:
        designer.failures.append(str(error))
        return known
    return faster(known, found)


def _off_the_plateau(designer: Designer, stuck: Candidate) -> Candidate:
    try:
        start = None if designer.effort.spent else from_gradient_descent(designer)
    except NUMERICAL_ERRORS as error:
        designer.failures.append(str(error))
        return stuck
    return faster(stuck, improved(designer, start, 0, True)) if start else stuck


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
