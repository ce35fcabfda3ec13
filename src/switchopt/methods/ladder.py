"""Over a link with dynamics: raise the filter's order and the controller's memory while it pays."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from switchopt.errors import InputError
from switchopt.lmis.setting import Setting, first_setting, make_setting
from switchopt.methods.designer import Candidate, Designer
from switchopt.methods.search import Search, improved
from switchopt.options import LONGEST_MEMORY, Options
from switchopt.sdp.descent import NUMERICAL_ERRORS, Effort, resolution
from switchopt.sdp.probe import Iterate
from switchopt.systems.graph import short_cycles
from switchopt.systems.network import Network

logger = logging.getLogger(__name__)

BUDGET = 14.0
"""The work beyond the first design, counted from the programs' sizes, in about seconds."""
LIMIT_SHARE = 0.25
"""Of the budget, for the cycles alone."""
MAX_CYCLES = 12
HIGHEST_ORDER = 8
WORTHWHILE = 1.5
"""In resolutions. For a smaller gain, the smaller controller is kept."""
NEAR_LIMIT = 2.5
"""In resolutions. Both the design and the limit are only found to about one."""
SOLVES_TO_GAIN = 15
"""A larger memory is tried only if the budget leaves room for about so many solves."""


class Rung(NamedTuple):
    """A design, and what it was found with."""

    candidate: Candidate
    designer: Designer
    memory: int

    @property
    def rho(self) -> float:
        return self.candidate.rho


class Climb(NamedTuple):
    """The best rung, the best before the memory was raised, the cycle of modes that limits them,
    that cycle's rate, and why the search ended."""

    best: Rung
    shortest: Rung
    cycle: tuple[int, ...]
    limit: float
    ending: str


def climb(setting: Setting, memory: int, options: Options) -> Climb:
    """Start from what `synthesize` does by default, which the result is thus never worse than."""
    options = replace(options, filter="scheduled", memory=memory)
    designer = Designer(setting, options)
    first = designer.without_filter()
    designer.effort.budget = designer.effort.work + BUDGET
    limit, cycle = _limiting_cycle(setting, options, designer.effort)
    designer = replace(designer, enough=limit)
    best = latest = shortest = _raise_order(Rung(first, designer, memory))
    random, single = (
        setting.network.probabilities is not None,
        len(setting.step) == setting.graph.nodes,
    )
    stalled = 0  # where only one mode can come next, the past tells nothing
    while stalled < 2 and not (random or single or _meets(best, limit) or designer.effort.spent):
        if (longer := _with_more_memory(latest)) is None:
            break
        stalled, best = (0, longer) if _gains(longer, best) else (stalled + 1, best)
        latest = longer
    ending = "limit" if _meets(best, limit) else "no gain"
    if ending != "limit" and (designer.effort.spent or (stalled < 2 and not (random or single))):
        ending = "budget"
    return Climb(best, shortest, cycle, limit, ending)


def _gains(new: Rung, old: Rung) -> bool:
    return old.rho - new.rho > WORTHWHILE * resolution(old.designer.options.tolerance, new.rho)


def _meets(rung: Rung, limit: float) -> bool:
    lowest = max(limit, rung.designer.lowest)
    return rung.rho - lowest <= NEAR_LIMIT * resolution(rung.designer.options.tolerance, rung.rho)


def _raise_order(first: Rung) -> Rung:
    """A filter may gain only once it spans the delay."""
    designer, best = first.designer, first
    search, stalled, lag = (
        Search(designer, first.candidate),
        0,
        max(designer.setting.system.states, 1),
    )
    for order in range(HIGHEST_ORDER + 1):
        if _meets(best, 0.0) or designer.effort.spent or stalled > (best.rho >= 1):
            break
        found = first._replace(candidate=min(search.raise_order(order), key=lambda c: c.rho))
        if _gains(found, best):
            best, stalled = found, 0
        elif order >= lag:
            stalled += 1
    return best


def _with_more_memory(rung: Rung) -> Rung | None:
    """The same filter on a graph with more nodes, improved from there. None if it is too large."""
    designer, memory = rung.designer, rung.memory + 1
    old, effort = designer.setting, designer.effort
    try:
        new = memory <= LONGEST_MEMORY and make_setting(old.network, old.m, old.L, False, memory)
    except InputError:
        return None
    if not new:
        return None
    per_edge = effort.latest / len(old.step)
    if SOLVES_TO_GAIN * per_edge * len(new.step) > effort.budget - effort.work:
        return None
    logger.info("memory %d", memory)
    designer = replace(designer, setting=new)
    known = rung.candidate._replace(iterate=_lifted(rung.candidate.iterate, old, new))
    order = max(known.iterate.values["c"].shape[2], 1)
    return Rung(improved(designer, known, order, True, known.keeps_memory), designer, memory)


def _lifted(iterate: Iterate, old: Setting, new: Setting) -> Iterate:
    """Each edge takes the taps of the one that it was part of."""

    def names(setting: Setting, length: int) -> list[tuple[int, ...]]:
        plan = setting.schedule
        steps = (plan.steps[step] for step in setting.step)
        return [(*plan.histories[source][-length:], mode) for source, _, mode in steps]

    length = max(map(len, old.schedule.histories))
    index = {name: edge for edge, name in enumerate(names(old, length))}
    edges = np.array([index[name] for name in names(new, length)])
    taps = {name: iterate.values[name] for name in ("mu0", "c")}
    return replace(iterate, values={k: v[edges] if len(v) > 1 else v for k, v in taps.items()})


def _limiting_cycle(
    setting: Setting, options: Options, effort: Effort
) -> tuple[float, tuple[int, ...]]:
    """The short cycle of modes with the worst best rate. No proof of this kind gets below that."""
    network = setting.network
    if network.probabilities is not None:
        return 0.0, ()
    source, target = np.searchsorted(network.labels, network.edges).T
    cycles = [target[cycle] for stack in short_cycles(source, target) for cycle in stack]
    if len(cycles[0]) == len(source):  # the link is that cycle
        return 0.0, tuple(network.labels[r] for r in cycles[0])
    own = Effort(budget=LIMIT_SHARE * BUDGET)
    firsts = []
    for cycle in cycles[:MAX_CYCLES]:
        steps = [(i, (i + 1) % len(cycle)) for i in range(len(cycle))]
        alone = Network([network.modes[r] for r in cycle], steps, states=network.states)
        try:
            if not own.spent and (found := first_setting(alone, setting.m, setting.L)):
                designer = Designer(found[0], options, effort=own)
                firsts.append((Rung(designer.without_filter(), designer, 1), cycle))
        except NUMERICAL_ERRORS:
            continue
    limit, limiting = 0.0, tuple[int, ...]()
    for first, cycle in sorted(firsts, key=lambda pair: -pair[0].rho):
        if first.rho > limit and not own.spent:
            rho = _raise_order(first._replace(designer=replace(first.designer, enough=limit))).rho
            # A search that was cut short, or that stalled at 1, says nothing about the cycle.
            if limit + resolution(options.tolerance, rho) < rho < 1 and not own.spent:
                limit, limiting = rho, tuple(network.labels[r] for r in cycle)
    effort.work += own.work
    logger.info("the cycle %s alone has the rate %.6f", limiting, limit)
    return limit, limiting
