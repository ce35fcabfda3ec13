"""Find the lowest rate at which a problem's inequalities hold."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from switchopt.errors import SolverError
from switchopt.sdp.probe import Point, Probe, Problem, Values, probe, with_bound
from switchopt.systems.arrays import Array

FIRST_BOUND, BOUND_GROWTH, LAST_BOUND = 1e3, 30.0, 1e12
MAX_PROBES = 40
MAX_STEPS = 60



def resolution(tolerance: float, rho: float) -> float:
    """How finely to find a rate. Near 1 it is the distance from 1 that matters."""
    return tolerance * min(max(20 * abs(1 - rho), 1e-5), max(1.0, rho / 10))


@dataclass
class Descent:
    """Walks through strictly feasible points of falling rate, each scaling the next solve.

    Attributes:
        lowest: A rate below which nothing is feasible.
        path: The feasible points so far. The last is the best.
        trouble: The solver's last failure, if one may have cost accuracy.
    """

    problem: Problem
    tolerance: float
    solver: str
    lowest: float = 0.0
    path: list[Point] = field(default_factory=list)
    trouble: str = ""
    _latest: Probe | None = None
    TRACE = False

    @property
    def best(self) -> Point:
        return self.path[-1]

    @property
    def at_lowest(self) -> bool:
        return self.best.rho - self.lowest <= 0.6 * self._close

    @property
    def _close(self) -> float:
        return resolution(self.tolerance, self.best.rho)

    def enter(self, values: Values, rho: float, bound: float = FIRST_BOUND) -> None:
        """Find a first feasible point, at `rho` or above it."""
        least, most = resolution(self.tolerance, rho) / 2, max(abs(1 - rho) / 2, 0.02)
        for _ in range(MAX_PROBES):
            found = self._probe(Point(values, rho, bound), rho)
            if found and found.point.scales:
                self.path.append(found.point)
                return
            shortfall = found.estimate - rho if found else most
            if bound < LAST_BOUND and (not found or found.pressure > 0.2 * shortfall):
                bound *= BOUND_GROWTH
                if found and found.pressure > 0.8 * shortfall:
                    continue
            rho += min(max(1.5 * shortfall, least), most)
            least, most = 4 * least, 3 * most
        raise SolverError(self.trouble or "the inequalities held at no rate that was tried")

    def descend(self) -> None:
        """Lower the rate with the linear unknowns alone: Newton's method, guarded by bisection."""
        low, found = self.lowest, self._latest
        for _ in range(MAX_PROBES):
            high, close = self.best.rho, self._close
            rho = (low + high) / 2
            if found:
                distance = _stretch(found) * (found.point.rho - found.estimate)
                estimate = found.point.rho - distance
                if self._widen(found):
                    low, estimate = self.lowest, estimate - found.pressure
                elif found.point is self.best and distance <= 0.4 * close:
                    return
                if low - (high - low) < estimate < high:
                    rho = max(estimate, low) + max(0.05 * abs(distance), 0.25 * close)
                    rho = min(rho, high - 0.2 * close)
            if high - low <= 0.6 * close:
                return
            found = self._probe(self.best, rho)
            if found and found.point.scales:
                self.path.append(found.point)
            else:
                low = rho

    def improve(self, scale: Callable[[Values], Mapping[str, Array]]) -> None:
        """Lower the rate by also moving the unknowns that enter nonlinearly.

        A linearized solve proposes their move within a trust region, whose shape `scale` gives.
        A true solve then accepts or rejects it.
        """
        radius, step, expected = 0.5, (self.best.rho - self.lowest) / 8, self.best.rho
        for _ in range(MAX_STEPS):
            anchor, close = self.best, self._close
            if self.at_lowest or radius < 1e-6 or step < 1e-3 * close:
                break
            rho = anchor.rho - min(step, 0.9 * (anchor.rho - self.lowest))
            trust = {name: radius * size for name, size in scale(anchor.values).items()}
            found = model = self._probe(anchor, rho, trust)
            if model and model.margin > 0 and not model.point.scales:
                moved = {name: model.point.values[name] for name in trust}
                found = self._probe(replace(anchor, values={**anchor.values, **moved}), rho)
            if not found or not model:
                radius, step = radius / 2, step / 2
                continue
            if found.point.scales:
                self.path.append(found.point)
            if found is model or found.margin > 0.5 * model.margin:
                radius = min(2 * radius, 0.9)
            elif found.margin < 0.1 * model.margin:
                radius /= 2.5

            # Each move improves the next model, so its estimate keeps drifting down.
            estimate = max(rho - _stretch(model) * (rho - model.estimate), self.lowest)
            left, drift, expected = self.best.rho - estimate, max(expected - estimate, 0), estimate
            if found is model and self._widen(found):
                left += found.pressure
            elif left + 3 * drift < 0.5 * close and abs(rho - estimate) < close:
                break
            if found.point.scales:
                step = min(0.8 * left + 0.4 * drift, 5 * step)
            elif found is model:
                step = min(max(0.75 * left, step / 10), 0.8 * step)
            else:
                step /= 3

    def _widen(self, found: Probe) -> bool:
        """Raise the bound once it is what limits the rate. A tight one keeps the gains tame."""
        distance = abs(found.point.rho - found.estimate)
        if self.best.bound >= LAST_BOUND or found.pressure < max(0.3 * distance, self._close / 4):
            return False
        wider = with_bound(self.problem, self.best, self.best.bound * BOUND_GROWTH)
        self.path[-1] = wider
        return True

    def _probe(
        self, anchor: Point, rho: float, trust: Mapping[str, Array] | None = None
    ) -> Probe | None:
        try:
            self._latest = probe(self.problem, anchor, rho, self.solver, trust)
        except SolverError as error:
            self._latest, self.trouble = None, str(error)
        if self.TRACE:
            f = self._latest
            print(f"{'M' if trust else ' '} rho={rho:.7f} R={anchor.bound:.0e}", f and f"t={f.margin:.2e} est={f.estimate:.7f} p={f.pressure:.1e} ok={bool(f.point.scales)}" or self.trouble, trust and (f"{max(t.max(initial=0) for t in trust.values()):.1e}", f and f.point.values.get("c", rho).ravel().round(4)[:8]) or "")
        return self._latest


def _stretch(found: Probe) -> float:
    """Far from the best rate the margin levels off, and Newton's step falls short."""
    return 1.0 if found.margin < 0.3 else 1.5 if found.margin < 0.42 else 3.0
