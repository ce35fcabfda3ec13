"""A given loop as the solver sees it, and the way back from a solution to a certificate."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from switchopt.certificates.certificate import Certificate
from switchopt.certificates.multiplier import Multiplier
from switchopt.lmis.analysis import AnalysisProblem
from switchopt.lmis.extension import extended
from switchopt.lmis.figures import stretched
from switchopt.lmis.filters import Filter, tap_unit
from switchopt.lmis.slow import SLOW_BELOW, reduction_of, slow_basis
from switchopt.sdp.affine import symmetric_part
from switchopt.sdp.probe import Values
from switchopt.systems.algorithm import Algorithm
from switchopt.systems.arrays import Array, Indices, Mask
from switchopt.systems.graph import Move
from switchopt.systems.loop import Loop, after_a_step, interconnect
from switchopt.systems.moves import NO_EFFECT, choose_moves, reaches_an_output, repeats, stale_rate
from switchopt.systems.network import Network
from switchopt.systems.reduction import Reduction
from switchopt.systems.regulator import equilibrium
from switchopt.systems.scaling import Coordinates, normalize_loop

Rests: TypeAlias = tuple[Array, Array | None]


@dataclass(frozen=True, eq=False)
class LoopSetting:
    """An algorithm over a network, for a function class.

    Attributes:
        common: All nodes share one storage.
        first_steps: The nodes before a first step are among the unknowns. A rate does not depend
            on them, but a transient does.
        may_be_skewed: Whether to look for a better basis, and not just for units.
    """

    network: Network
    algorithm: Algorithm
    m: float
    L: float
    common: bool = False
    first_steps: bool = False
    may_be_skewed: bool = True

    @cached_property
    def loop(self) -> Loop:
        return interconnect(self.network, self.algorithm)

    @cached_property
    def _normalized(self) -> tuple[Loop, Coordinates]:
        scaled, coordinates = normalize_loop(self.loop, self.L, self.may_be_skewed)
        return replace(scaled, prox_step=scaled.prox_step / self.prox_unit), coordinates

    @property
    def scaled(self) -> Loop:
        """The loop in its own coordinates, with L = 1 and a longest proximal step near 1."""
        return self._normalized[0]

    @property
    def coordinates(self) -> Coordinates:
        return self._normalized[1]

    @property
    def prox_unit(self) -> float:
        """A power of two near the longest proximal step."""
        return float(2.0 ** np.round(np.log2(self.loop.prox_step.max() or 1.0)))

    def curvature(self, scaled: float) -> float:
        """A curvature for L = 1 in the user's units, with the ends of the range exact."""
        if scaled == self.m / self.L:
            return self.m
        return float(np.clip(scaled * self.L, self.m, self.L))

    @cached_property
    def reduction(self) -> Reduction:
        nodes = self.loop.graph.nodes if self.first_steps else after_a_step(self.loop.nodes)
        return reduction_of(self.scaled.first(nodes), self.m / self.L, wanted=not self.common)

    @cached_property
    def reduced(self) -> Loop:
        """What the inequalities are stated for."""
        return self.reduction.apply(self.scaled.first(len(self.reduction.select)))

    @cached_property
    def rests(self) -> list[Array | None]:
        """The scaled resting states for `z* = 1`, and in a composite loop for `w* = L`."""
        loop = replace(self.scaled, prox_step=self.loop.prox_step * self.L)
        optima = [(1.0, 0.0), (0.0, 1.0)][: loop.oracles]
        return [equilibrium(loop, z, w, self.coordinates.precision) for z, w in optima]

    @cached_property
    def user_rests(self) -> Rests:
        """A certificate's `equilibrium` and `gradient_equilibrium`. Zero where there is none."""
        zero = np.zeros((self.loop.graph.nodes, self.loop.states))
        Theta, *others = (zero if x is None else self.coordinates.states(x) for x in self.rests)
        return Theta, others[0] / self.L if others else None

    @cached_property
    def _exact_repeats(self) -> Mask:
        return repeats(self.loop)[: len(self.reduced.A)]

    @cached_property
    def moves(self) -> Indices:
        """Where the gradient's memory can stand still."""
        loop = self.reduced
        useful = reaches_an_output(loop) & ~self.rounded_repeats
        return choose_moves(loop.graph, self._exact_repeats, useful)

    @cached_property
    def rounded_repeats(self) -> Mask:
        """The useful edges whose point repeats but for rounding. A full multiplier can tie their
        gradient to the last one."""
        loop = self.reduced
        inexact = repeats(loop, NO_EFFECT) & ~self._exact_repeats
        return inexact & reaches_an_output(loop)

    @property
    def endless_loss(self) -> bool:
        """Whether the link can keep every new gradient from the algorithm for ever."""
        return stale_rate(self.reduced.graph, self.moves) == 1

    @property
    def can_keep_memory(self) -> bool:
        return bool(self.moves.any()) and not self.endless_loss

    def problem(self, kind: str, order: int, keep_memory: bool = False) -> AnalysisProblem:
        loop = self.reduced
        filters = [
            Filter(
                order,
                kind,
                loop.graph,
                self.moves if keep_memory else None,
                unit=tap_unit(self.m / self.L),
            )
        ]
        if loop.oracles > 1:
            waits = np.where(loop.prox_step == 0, Move.HOLD, Move.SHIFT)
            kept = keep_memory and stale_rate(loop.graph, waits) < 1
            filters.append(Filter(order, kind, loop.graph, waits if kept else None, prefix="prox_"))
        return self.problem_with(filters)

    def problem_with(self, filters: list[Filter]) -> AnalysisProblem:
        m, slow = self.m / self.L, None
        if m < SLOW_BELOW and (Theta := self.rests[0]) is not None:
            select = self.reduction.select
            rest = (select @ Theta[: len(select), :, None]).mean(axis=0)[:, 0]
            memory = [np.repeat([1.0, 0.0], filter.memory) for filter in filters]
            slow = slow_basis(np.concatenate([rest, *memory]), m)
        return AnalysisProblem(self.reduced, m, tuple(filters), self.common, slow)

    def certificate(
        self,
        problem: AnalysisProblem,
        values: Values,
        rho: float,
        rests: Rests,
        L: float | None = None,
        z_cost: bool = False,
    ) -> Certificate:
        """What these values claim, not yet checked.

        `L` is for a problem with a larger one, and `z_cost` for a storage that also pays for z^2.
        """
        L = L or self.L
        multipliers = [filter.multiplier(values, rho) for filter in problem.filters]
        root = np.linalg.cholesky(values["M"][problem.owner]).mT.astype(float)
        root = root @ problem.slow.into if problem.slow else root
        if self.reduced.A.shape == self.loop.A.shape:
            M, basis = self.coordinates.storage_from_root(root, bool(problem.slow))
        else:
            M = self.reduction.lift(symmetric_part(root.mT @ root))
            loop = stretched(self.scaled, L / self.L)
            multipliers, M = extended(loop, problem.m, multipliers, M, rho, z_cost)
            M, basis = self.coordinates.storage(M)
        gradient, *others = multipliers
        prox = None
        if others:  # the solver's q was the subgradient times this unit
            unit, (taps, weights, past_taps, moves) = self.prox_unit, vars(others[0]).values()
            past_taps = None if past_taps is None else unit * past_taps
            prox = Multiplier(unit * taps, unit * weights, past_taps, moves)
            scale = np.r_[np.ones(M.shape[1] - prox.memory[1]), np.full(prox.memory[1], unit)]
            M, basis = (M * scale * scale[:, None], None) if basis is None else (M, basis * scale)
        return Certificate(
            *(self.network, self.algorithm, self.m, L, rho),
            *(gradient.taps, gradient.weights, M, rests[0]),
            past_taps=gradient.past_taps,
            moves=gradient.moves,
            prox=prox,
            gradient_equilibrium=rests[1],
            basis=basis,
        )
