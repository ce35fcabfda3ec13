"""Tune a method that cannot observe the mode."""

import math
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from switchopt import checks
from switchopt.certificates.result import Result
from switchopt.errors import InputError
from switchopt.methods.analysis import NO_EQUILIBRIUM, study
from switchopt.methods.task import run_task
from switchopt.options import TUNABLE, Options
from switchopt.sdp.descent import resolution
from switchopt.systems.arrays import Array
from switchopt.systems.loop import interconnect
from switchopt.systems.momentum import named, usual_tuning
from switchopt.systems.network import Network
from switchopt.systems.regulator import equilibrium
from switchopt.systems.scaling import normalize, normalize_loop

RESTARTS = 4
EVALUATIONS = {"fixed": 150, "scheduled": 60}
"""For one run of Nelder and Mead's method. A scheduled filter makes each one dearer."""


def tune(
    algorithm: str,
    network: Network,
    *,
    m: float = 1.0,
    L: float,
    filter_order: int = 0,
    filter: str = "fixed",
    tolerance: float = 1e-4,
    solver: str = "auto",
) -> Result:
    """Find the parameters with the best certified rate. They are in the result's `parameters`.

    Args:
        algorithm: `gradient_descent` tunes the step. `momentum` also tunes momentum and lookahead.
        network: What lies between the method and the oracle.
        m: The strong convexity.
        L: The smoothness.
        filter_order: How many past steps the Zames-Falb filter may use.
        filter: `fixed`, or `scheduled` for taps of its own on each edge.
        tolerance: How finely the rate is resolved.
        solver: `auto`, `clarabel`, `mosek`, or another that cvxpy knows.
    """
    family = checks.choice("the algorithm to tune", algorithm, TUNABLE)
    options = Options(filter_order, filter, tolerance, solver)
    return run_task(lambda subject: _tune(subject, family, options), network, m, L, options)


def _tune(subject: Result, family: str, options: Options) -> Result:
    network, m, L = subject.network, subject.m, subject.L
    if (network.inputs, network.outputs) != (1, 1):
        raise InputError("tuning needs a network whose u and y are scalars")
    loop, _ = normalize_loop(interconnect(network, named("gradient_descent", m, L)), L)
    if equilibrium(loop) is None:
        return replace(subject, failure="no_regulation", message=NO_EQUILIBRIUM)

    # The search compares rates that differ by less than the tolerance.
    finer = replace(options, filter="fixed", tolerance=max(options.tolerance / 5, 1e-8))
    tuner = _Tuner(subject, finer)
    tuner.tune_step()
    if family == "momentum":
        tuner.tune_momentum()
    if options.filter == "scheduled":
        tuner.options = replace(finer, filter="scheduled")
        if family == "momentum":
            tuner.polish(dict(tuner.best.parameters))
        else:
            tuner.refine_step()
    return tuner.best


@dataclass
class _Tuner:
    """Derivative-free searches, since the rate has kinks. Each trial is a whole analysis."""

    subject: Result
    options: Options
    kept: list[Result] = field(default_factory=list)

    @property
    def best(self) -> Result:
        return self.kept[0]

    def rate(self, parameters: dict[str, float]) -> float:
        family = "gradient_descent" if len(parameters) == 1 else "momentum"
        algorithm = named(family, None, None, **parameters)
        trial = replace(self.subject, algorithm=algorithm, parameters=parameters)
        result = study(trial, self.options).result
        self.kept = [min([*self.kept, result], key=_rate)]
        return _rate(result)

    def tune_step(self) -> None:
        """Look widely first: the network may reverse the gradient's sign or change its units."""
        network, m, L = self.subject.network, self.subject.m, self.subject.L
        _, _, u_unit, y_unit = normalize(network, L)
        self.rate(usual_tuning("gradient_descent", m, L))
        for sign, power in product((1, -1), range(-1, 6)):
            self.rate({"step": float(sign * u_unit[0] / y_unit[0] / 4**power)})
        self.refine_step()

    def refine_step(self) -> None:
        step = self.best.parameters["step"]
        minimize_scalar(
            lambda x: self.rate({"step": step * math.exp(x)}),
            bounds=(-math.log(4), math.log(4)),
            options={"xatol": self.options.tolerance},
        )

    def tune_momentum(self) -> None:
        step = self.best.parameters["step"]
        self.kept = []
        starts = [
            {"step": step, "momentum": 0.0, "lookahead": 0.0},
            usual_tuning("triple_momentum", self.subject.m, self.subject.L),
            *(
                {"step": gain * step * (1 - b), "momentum": b, "lookahead": ratio * b}
                for b, gain, ratio in product((-0.3, 0.4, 0.7, 0.9), (1, 2), (0.5, 1.5))
            ),
        ]
        for start in sorted(starts, key=self.rate)[:2]:
            self.polish(start)
        for _ in range(RESTARTS):
            before = _rate(self.best)
            self.polish(dict(self.best.parameters))
            if before - _rate(self.best) < 2 * resolution(self.options.tolerance, before):
                break

    def polish(self, start: dict[str, float]) -> None:
        if self.best.rho - self.best.floor < 2 * resolution(self.options.tolerance, self.best.rho):
            return

        def rate(x: Array) -> float:
            # Coordinates that follow the valley: the long-run step, and the memory's length.
            gain, memory = np.exp(np.clip(x[:2], -20, 20)).tolist()
            momentum = 1 - (1 - start["momentum"]) / memory
            lookahead = (start["lookahead"] + float(x[2])) * memory
            step = start["step"] * gain / memory
            return self.rate({"step": step, "momentum": momentum, "lookahead": lookahead})

        settings = {
            "initial_simplex": 0.3 * np.eye(4, 3, -1),
            "fatol": resolution(self.options.tolerance, _rate(self.best)),
            "xatol": 0.05,
            "maxfev": EVALUATIONS[self.options.filter],
        }
        minimize(rate, np.zeros(3), method="Nelder-Mead", options=settings)


def _rate(result: Result) -> float:
    return result.rho if result.certificate else 1e30
