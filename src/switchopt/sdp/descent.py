"""Find the lowest rate at which a problem's inequalities hold."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from switchopt.errors import SolverError
from switchopt.sdp.probe import Point, Probe, Problem, Values, probe, with_bounds
from switchopt.systems.arrays import Array

FIRST_BOUND, BOUND_GROWTH, LAST_BOUND = 1e3, 20.0, 1e12
MAX_PROBES = 40
NUMERICAL_ERRORS = (SolverError, np.linalg.LinAlgError, OverflowError)


def resolution(tolerance: float, rho: float) -> float:
    """How finely to find a rate. Near 1 it is the distance from 1 that matters."""
    finest = 1e-5 if rho < 1 else 1e-2
    return tolerance * min(max(20 * abs(1 - rho), finest), max(1.0, rho / 10))


@dataclass
class Descent:
    """Walks through strictly feasible points of falling rate, each scaling the next solve.

    Attributes:
        lowest: A rate below which nothing is feasible.
        troubles: Gains the solver's failure, if one is what stopped the descent.
        path: The feasible points so far. The last is the best.
    """

    problem: Problem
    tolerance: float
    solver: str
    lowest: float = 0.0
    troubles: list[str] = field(default_factory=list)
    path: list[Point] = field(default_factory=list)
    _failure: str = ""
    _latest: Probe | None = None

    @property
    def best(self) -> Point:
        return self.path[-1]

    @property
    def at_lowest(self) -> bool:
        return self.best.rho - self.lowest <= 0.6 * self.close

    @property
    def close(self) -> float:
        return resolution(self.tolerance, self.best.rho)

    def probe(
        self, anchor: Point, rho: float, trust: Mapping[str, Array] | None = None
    ) -> Probe | None:
        """One solve, whose solution joins the path if it is feasible. None if the solver fails."""
        try:
            self._latest = probe(self.problem, anchor, rho, self.solver, trust)
        except NUMERICAL_ERRORS as error:
            self._latest, self._failure = None, str(error)
        if self._latest and self._latest.feasible:
            self.path.append(self._latest.point)
        return self._latest

    def enter(
        self, values: Values, rho: float, bound: float = FIRST_BOUND, tries: int = MAX_PROBES
    ) -> None:
        """Find a first feasible point, at `rho` or above it."""
        bounds = bound * np.ones(len(self.problem.bounded))
        least, most = resolution(self.tolerance, rho) / 2, max(abs(1 - rho) / 2, 0.02)
        for attempt in range(tries):
            found = self.probe(Point(values, rho, bounds), rho)
            if found and found.feasible:
                return
            if found and found.margin > 0:
                found = None  # rounding has spoilt the solution
            shortfall = found.estimate - rho if found else 10 * least
            if found and (pressing := _pressing(found, 0.2 * shortfall)).any():
                bounds = bounds * BOUND_GROWTH**pressing
                if found.pressure.sum() > 0.8 * shortfall:
                    continue
            elif attempt >= 5:  # a higher rate alone does not seem to help
                bounds = np.minimum(bounds * BOUND_GROWTH, LAST_BOUND)
            rho += min(max(1.5 * shortfall, least), most)
            least, most = 4 * least, 3 * most
        raise SolverError(self._failure or "the inequalities held at no rate that was tried")

    def descend(self) -> None:
        """Lower the rate with the linear unknowns alone: Newton's method, guarded by bisection."""
        low = firm = self.lowest  # seemed infeasible; and not for want of a wider bound
        found, blocked = self._latest, False
        doubt = np.inf  # once the bracket is narrower than this, `low` is tested again
        for _ in range(MAX_PROBES):
            high, close = self.best.rho, self.close
            rho = _between(low, high, resolution(self.tolerance, 1.0) / 4)
            if found:
                distance = _distance(found)
                estimate = found.point.rho - distance
                if self._widen(found):
                    low, estimate = firm, estimate - found.pressure.sum()
                elif found.feasible and distance <= 0.4 * close and len(self.path) > 1:
                    return
                if estimate < high and (estimate > low - (high - low) or low == self.lowest > 0):
                    aim = max(estimate, low)
                    caution = 0.05 * min(abs(distance), high - aim)
                    rho = min(aim + max(caution, 0.25 * close), high - 0.2 * close)
                elif found.feasible and low > self.lowest and high - low < doubt:
                    # That rate may have seemed infeasible only from a point that scaled it worse.
                    if (again := self.probe(self.best, low)) and again.feasible:
                        found, low, firm, doubt = again, self.lowest, self.lowest, np.inf
                        continue
                    doubt = max((high - low) / 30, 4 * close) if high - low > 4 * close else 0.0
            if high - low <= 0.6 * close:
                break
            found = self.probe(self.best, rho)
            if not found or not found.feasible:
                low, blocked = rho, not found
                if found and 5 * found.pressure.sum() < found.estimate - rho:
                    firm = rho
        if blocked:
            self.troubles.append(self._failure)

    def improve(self, scale: Callable[[Values], Mapping[str, Array]], steps: int) -> bool:
        """Lower the rate by also moving the other unknowns. Tells whether that has converged.

        A linearized solve proposes their move within a trust region, whose shape `scale` gives.
        Unless the proposal is feasible as it is, a true solve accepts or rejects it.
        """
        radius, expected = 0.5, self._latest.estimate if self._latest else self.best.rho
        step = max(1.5 * (self.best.rho - expected), self.close)
        for _ in range(steps):
            anchor, close = self.best, self.close
            if self.at_lowest or radius < 1e-6 or step < 1e-3 * close:
                return True
            rho = anchor.rho - min(step, 0.9 * (anchor.rho - self.lowest))
            trust = {name: radius * size for name, size in scale(anchor.values).items()}
            found = model = self.probe(anchor, rho, trust)
            if model and model.margin > 0 and not model.feasible:
                moved = {name: model.point.values[name] for name in trust}
                found = self.probe(replace(anchor, values={**anchor.values, **moved}), rho)
            if not found or not model:
                radius, step = radius / 2, step / 2
                continue
            if found is model or found.margin > 0.5 * model.margin:
                radius = min(2 * radius, 0.9)
            elif found.margin < 0.1 * model.margin:
                radius /= 2.5

            # Each move improves the next model, so its estimate keeps drifting down.
            estimate = min(max(rho - _distance(model, 1.3), self.lowest), anchor.rho)
            left, drift, expected = self.best.rho - estimate, max(expected - estimate, 0), estimate
            if found is model and self._widen(found):
                left += found.pressure.sum()
            elif left + 3 * drift < 0.5 * close and abs(rho - estimate) < close:
                return True
            if found.feasible:
                step = min(0.8 * left + 0.4 * drift, 5 * step)
            elif found is model:
                step = min(max(0.75 * left, step / 10), 0.8 * step)
            else:
                step /= 3
        return False

    def _widen(self, found: Probe) -> bool:
        """Raise a bound once it is what limits the rate. A tight one keeps the gains tame."""
        distance = abs(found.point.rho - found.estimate)
        pressing = _pressing(found, max(0.3 * distance, self.close / 4))
        if pressing.any():
            wider = self.best.bounds * BOUND_GROWTH**pressing
            self.path[-1] = with_bounds(self.problem, self.best, wider)
        return bool(pressing.any())


def _between(low: float, high: float, hair: float) -> float:
    """The midpoint, or a hair from 1: an integrator that is left alone has exactly that rate."""
    if low < 1 + hair / 2 and high > 1 + 2 * hair:
        return 1 + hair
    return 1 - hair if low < 1 - 2 * hair and high > 1 else (low + high) / 2


def _pressing(found: Probe, threshold: float) -> Array:
    """1 for each bound that costs much of the rate, if together they cost above the threshold."""
    pressure = found.pressure * (found.point.bounds < LAST_BOUND)
    return np.where(pressure > 0.3 * pressure.sum(), float(pressure.sum() > threshold), 0.0)


def _distance(found: Probe, most: float = 2.5) -> float:
    """How far the best rate is below a probe. Far from it, Newton's step falls short."""
    stretch = 1.0 if found.margin < 0.3 else min(1.5, most) if found.margin < 0.42 else most
    return stretch * (found.point.rho - found.estimate)
