"""A start for a search of scheduled filters that is stuck at a rate of 1.

A controller that leaves its integrator alone has that rate under any filter, so nothing there tells
the search which way to go. Taps that prove gradient descent to converge are a way out: a designed
controller can do at least as well with them.
"""

from dataclasses import replace

import numpy as np

from switchopt.certificates.result import Result
from switchopt.methods.analysis import Prover
from switchopt.methods.certify import slightly_above
from switchopt.methods.designer import Candidate, Designer
from switchopt.methods.tuning import tune_family
from switchopt.systems.algorithm import Algorithm
from switchopt.systems.network import is_scalar


def from_gradient_descent(designer: Designer) -> Candidate | None:
    """The design of order 0 for the taps of tuned gradient descent, if that converges."""
    setting, network = designer.setting, designer.setting.network
    if not is_scalar(network) or setting.endless_loss:
        return None
    subject = Result(network, setting.m, setting.L, None)
    options = replace(designer.options, filter="scheduled", filter_order=0)
    tuned = tune_family(subject, "gradient_descent", options, designer.effort)
    if tuned.status != "converges" or tuned.algorithm is None:
        return None

    # On the controller's own automaton, the proof has a tap for each edge of the search.
    plan, (step,) = setting.schedule, tuned.algorithm.edges
    edges = [step._replace(source=a, target=b, mode=mode) for a, b, mode in plan.steps]
    prover = Prover.of(replace(subject, algorithm=Algorithm(len(plan.histories), edges)), options)
    prover.try_kind("scheduled", 0)
    if prover.best is None:
        return None
    filter = designer.filter(0, scheduled=True)
    taps = filter.unknowns()
    mu0 = np.zeros(len(taps["mu0"]))
    np.maximum.at(mu0, filter.row, prover.best.taps[: len(filter.row), 0])
    taps["mu0"][:, 0, 0] = mu0 / mu0.max()
    return designer.for_taps(filter, taps, slightly_above(prover.best.rho))
