"""Synthesis for one filter, or for the best filter near one."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from switchopt.certificates.certificate import Certificate
from switchopt.errors import SolverError
from switchopt.lmis.edge import EdgeProblem
from switchopt.lmis.filters import Filter
from switchopt.lmis.joint import JointProblem
from switchopt.lmis.mode import ModeProblem
from switchopt.lmis.plant import Setting, make_plant
from switchopt.lmis.realization import certificate_of
from switchopt.methods.certify import best_certificate, slightly_above
from switchopt.options import Options
from switchopt.sdp.descent import Descent
from switchopt.sdp.probe import Iterate, Values
from switchopt.sdp.settings import BOUNDS
from switchopt.systems import delays
from switchopt.systems.arrays import Array
from switchopt.systems.regulator import edge_ends

ExactProblem: TypeAlias = EdgeProblem | ModeProblem
SynthesisProblem: TypeAlias = ExactProblem | JointProblem

ROUNDS, STEPS_PER_ROUND = 12, 8
LEAPS = (0, 1, 3, 9, 27)
"""Multiples of a round's move by which the filter is carried further."""


class Candidate(NamedTuple):
    """A checked certificate, and the solution that it came from."""

    certificate: Certificate
    point: Iterate

    @property
    def rho(self) -> float:
        return self.certificate.rho


@dataclass(frozen=True)
class Designer:
    setting: Setting
    options: Options
    failures: list[str] = field(default_factory=list)

    @property
    def lowest(self) -> float:
        return float(np.nan_to_num(delays.floor(*self.setting[:3])))

    def filter(self, order: int, scheduled: bool = False) -> Filter:
        by_mode = self.options.controller != "edge"
        return Filter(order, scheduled, *edge_ends(self.setting.network), by_mode)

    def without_filter(self) -> Candidate:
        """The fastest controller for the identity filter."""
        network, m, L = self.setting[:3]
        # Over a delay line, expect gradient descent's rate for each round trip.
        guess = ((L - m) / (L + m)) ** (1 / delays.round_trip(network))
        identity = self.filter(0)
        return self.for_taps(
            identity, identity.start(), slightly_above(guess) if guess < 1 else 1.0
        )

    def for_taps(self, filter: Filter, taps: Values, rho: float) -> Candidate:
        """The fastest controller for these taps, looked for from `rho` on."""
        problem, _ = self._problems(filter)
        descent = self._descent(problem)
        descent.find_feasible({**taps, **problem.start({})}, rho)
        descent.descend()
        self.failures.extend(descent.failures)
        return self._certified([(problem, point) for point in descent.path])

    def near(self, filter: Filter, known: Candidate) -> Candidate:
        """The fastest controller for a filter of this kind, by a local search from a known one.

        Each round moves filter and storage together. Such moves can creep along a curved valley,
        so the round ends with exact solves for filters further along its direction.
        """
        exact, joint = self._problems(filter)
        path, rho = self._scout(exact, known)
        points: list[tuple[SynthesisProblem, Iterate]] = [(exact, point) for point in path]
        best, bound, idle = path[-1], BOUNDS.first, 0
        for _ in range(ROUNDS):
            descent = self._entered(joint, best.values, rho, bound)
            if descent is None:
                break
            converged = descent.descend_jointly(filter.trust, STEPS_PER_ROUND)
            moved = descent.best
            leap = [] if descent.at_lowest else self._leap(exact, descent.path)
            points += [(joint, point) for point in descent.path]
            points += [(exact, point) for point in leap]
            reached = leap[-1] if leap else moved
            gain = (moved if converged else best).rho - reached.rho
            idle = idle + 1 if gain < 0.6 * descent.resolution else 0
            if idle > (not converged) or descent.at_lowest:
                break
            best, bound = reached, moved.bounds.max()
            rho = best.rho + 0.1 * (descent.path[0].rho - best.rho)
        return self._certified(points)

    def _scout(self, exact: ExactProblem, known: Candidate) -> tuple[list[Iterate], float]:
        """Feasible points to search from, and a rate at which the last one has some room."""
        faint = 0.01 * self.setting.m / self.setting.L
        scouts = exact.filter.scouts(known.point.values, faint)
        bounds = np.full(len(exact.bounded), 20 * known.point.bounds.max())
        if path := self._best_of(exact, scouts, known.rho, bounds, in_line=False):
            return path, slightly_above(path[-1].rho)
        descent, taps = self._descent(exact), exact.filter.start(known.point.values, faint)
        bound = max(BOUNDS.first, 20 / taps["mu0"].min())  # Y must outgrow 1 / mu0 at any rate
        descent.find_feasible(exact.start({}) | taps, slightly_above(known.rho), bound)
        return descent.path, descent.best.rho

    def _entered(
        self, problem: JointProblem | ModeProblem, known: Values, rho: float, bound: float
    ) -> Descent | None:
        descent, taps = self._descent(problem), problem.filter.valid_at(known, rho)
        *hopeful, last = ({**start, **taps} for start in problem.starts(known))
        for values in hopeful:
            descent.probe(Iterate(values, rho, np.full(len(problem.bounded), bound)), rho)
        try:
            if not descent.path:
                descent.find_feasible(last, rho, bound, tries=5)
        except SolverError:
            return None
        return descent

    def _leap(self, problem: ExactProblem, path: list[Iterate]) -> list[Iterate]:
        earlier, now = path[len(path) // 3], path[-1]
        start = problem.start(now.values)
        sizes = np.array([np.abs(start[name]).max() for name in problem.bounded])
        line = (problem.filter.beyond(earlier.values, now.values, t, now.rho) for t in LEAPS)
        bounds = np.maximum(20 * sizes, BOUNDS.first)
        return self._best_of(problem, line, now.rho, bounds, in_line=True)

    def _best_of(
        self,
        problem: ExactProblem,
        filters: Iterable[Values],
        rho: float,
        bounds: Array,
        in_line: bool,
    ) -> list[Iterate]:
        """The path down from `rho` with the most promising filter, if any is feasible there.

        Filters that lie `in_line` are tried only while they get better.
        """
        best: tuple[float, Descent] | None = None
        for index, taps in enumerate(filters):
            descent = self._descent(problem)
            found = descent.probe(Iterate({**problem.start({}), **taps}, rho, bounds), rho)
            if found and found.feasible and (not best or found.estimate < best[0]):
                best = (found.estimate, descent)
            elif index and in_line:
                break
        if not best:
            return []
        best[1].descend()
        return best[1].path

    def _problems(self, filter: Filter) -> tuple[ExactProblem, JointProblem | ModeProblem]:
        """The inequalities for given taps, and those in which the taps move."""
        plant, kind = make_plant(self.setting, filter.order), self.options.controller
        if kind == "edge":
            return EdgeProblem(plant, filter), JointProblem(plant, filter)
        problem = ModeProblem(plant, filter, common=kind == "common")
        return problem, problem

    def _descent(self, problem: SynthesisProblem) -> Descent:
        return Descent(problem, self.options.tolerance, self.options.solver, self.lowest)

    def _certified(self, points: list[tuple[SynthesisProblem, Iterate]]) -> Candidate:
        def claim(found: tuple[SynthesisProblem, Iterate]) -> Certificate:
            problem, point = found
            mu, a = problem.filter.rounded(point.values, point.rho)
            design = problem.recover(point.values, mu[:, None, :], point.rho)
            by_mode = isinstance(problem, ModeProblem)
            return certificate_of(self.setting, problem.plant, design, (mu, a), point.rho, by_mode)

        certificate, (_, point) = best_certificate(sorted(points, key=lambda p: p[1].rho), claim)
        return Candidate(certificate, point)
