"""The closed loop of network, algorithm and objective, taken step by step."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from switchopt.errors import InputError
from switchopt.runtime.assumptions import Evidence, norm
from switchopt.runtime.trace import Trace
from switchopt.systems.algorithm import Algorithm
from switchopt.systems.arrays import Array
from switchopt.systems.loop import close_step
from switchopt.systems.network import Network

OVERFLOW = 1e100
"""A run ends where its state exceeds its start by this factor."""


class Problem(NamedTuple):
    """The objective's oracles, and what else is known of it."""

    gradient: Callable[[Array], Any]
    prox: Callable[[Array, float], Any] | None = None
    suboptimality: Callable[[Array], float] | None = None
    optimum: Array | None = None


class ClosedStep(NamedTuple):
    """Rows that act on (x, w, r): the state, the gradient, and the result of the prox."""

    following: Array
    z: Array
    v: Array
    prox_step: float
    """0 if the step calls no prox."""

    def on_quadratic(self, curvature: float, prox_curvature: float) -> Array:
        """The map from x to x+, if f and g are quadratics with these curvatures."""
        n = len(self.following)
        points = np.array([curvature * self.z, self.v / (1 + self.prox_step * prox_curvature)])
        outputs = points[:, :n] + points[:, n:] @ points[:, :n]
        return np.asarray(self.following[:, :n] + self.following[:, n:] @ outputs)


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """Closes only the steps that runs take, since a paced method has too many to close them all."""

    network: Network
    algorithm: Algorithm
    known: dict[tuple[int, int], tuple[ClosedStep, int]]

    def along(self, node: int, path: Iterable[int]) -> Iterator[ClosedStep]:
        for mode in path:
            if (node, mode) not in self.known:
                self.known[node, mode] = self._close(node, mode)
            step, node = self.known[node, mode]
            yield step

    def _close(self, node: int, mode: int) -> tuple[ClosedStep, int]:
        if (edge := self.algorithm.edge(node, mode)) is None:
            raise InputError(f"the algorithm has no edge for mode {mode} at its node {node}")
        G, n = close_step(self.network, mode, edge, True), self.network.states + len(edge.A)
        return ClosedStep(G[:n], G[n], G[n + 1], edge.prox.step if edge.prox else 0.0), edge.target

    def run(
        self,
        node: int,
        path: list[int],
        state: Array,
        problem: Problem,
        evidence: Evidence,
        noise: Callable[[int], Array] | None = None,
    ) -> Trace:
        """A trace without a bound. `evidence` sees each gradient, before any noise is added."""
        shape, size, n = state.shape[1:], math.prod(state.shape[1:]), len(state)
        signals = np.vstack([state.reshape(n, size), np.zeros((2, size))])
        x, w, r = signals[:n], signals[n], signals[n + 1]
        iterates, records = np.empty((len(path), *shape)), []
        ceiling = OVERFLOW * max(1.0, float(np.linalg.norm(x)))

        def prox(v: Array, t: float) -> Array:
            assert problem.prox is not None
            return _answer("the result of prox", problem.prox(v.reshape(shape), t), shape)[0]

        for k, step in enumerate(self.along(node, path)):
            if not (state_norm := norm(x.ravel())) <= ceiling:
                break
            if prox_first := bool(step.z[-1]):
                r[:] = prox(step.v @ signals, step.prox_step)
            iterates[k] = (z := step.z @ signals).reshape(shape)
            answer = problem.gradient(z.reshape(shape).copy())
            gradient, precision = _answer("the gradient", answer, shape)
            w[:] = gradient + noise(size) if noise else gradient
            if step.prox_step and not prox_first:
                r[:] = prox(step.v @ signals, step.prox_step)
            residual = gradient
            if problem.prox:
                residual = evidence.L * (z - prox(z - gradient / evidence.L, 1 / evidence.L))
            evidence.add(z, gradient, residual if problem.prox else None, precision)
            gap = problem.suboptimality(z.reshape(shape).copy()) if problem.suboptimality else None
            records.append((norm(residual), state_norm, gap, None))
            x[:] = step.following @ signals

        iterates = iterates[: len(records)]
        errors = iterates - (math.nan if problem.optimum is None else problem.optimum)
        gradient_norm, state_norms, gaps, bound = np.array(records, dtype=float).T
        return Trace(
            np.array(path[: len(records)]),
            iterates,
            gradient_norm,
            state_norms,
            gaps,
            bound,
            distance=np.linalg.norm(errors.reshape(len(errors), size), axis=1),
            criterion=self.network.criterion,
            composite=self.algorithm.composite,
        )


def _answer(name: str, value: Any, shape: tuple[int, ...]) -> tuple[Array, float]:
    """An oracle's answer as a vector, and the relative rounding error of its type."""
    try:
        given = np.asarray(value)
        if value is None or given.dtype.kind == "c":
            raise TypeError
        array = given.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers") from None
    if array.shape != shape:
        raise InputError(f"{name} must have x0's shape {shape}, not {array.shape}")
    return array.ravel(), float(np.finfo(given.dtype if given.dtype.kind == "f" else float).eps)
