"""Test functions whose optimum is known."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from switchopt import checks, limits
from switchopt.systems.arrays import Array


@dataclass(frozen=True, eq=False)
class QuadraticLogSumExp:
    """`f(z) = z' hessian z / 2 + linear' z + weight log(sum(exp(z)))`, as in Miller et al."""

    hessian: Array
    linear: Array
    weight: float
    optimum: Array

    @classmethod
    def draw(
        cls, m: float, L: float, dimension: int, curvature: float | None, rng: np.random.Generator
    ) -> Self:
        """A random member of the class, whose quadratic has curvatures from m to `curvature`."""
        dimension = checks.integer("dimension", dimension, 1, limits.SIMULATION_DIMENSION)
        top = (m + L) / 2 if curvature is None else curvature
        top = checks.number("quadratic_curvature, between m and L,", top, m, L)
        curvatures = np.r_[top, m, rng.uniform(m, top, dimension)][:dimension]
        basis = np.linalg.qr(rng.standard_normal((dimension, dimension))).Q
        hessian = basis * curvatures @ basis.T
        # Drawing the optimum and solving for the linear term gives the optimum exactly.
        optimum = rng.standard_normal(dimension)
        linear = -hessian @ optimum - (L - top) * _softmax(optimum)
        return cls(hessian, linear, L - top, optimum)

    def gradient(self, z: Array) -> Array:
        return self.hessian @ z + self.linear + self.weight * _softmax(z)

    def suboptimality(self, z: Array) -> float:
        """`f(z) - f(optimum)`, without the cancellation of subtracting the two."""
        d, p = z - self.optimum, _softmax(self.optimum)
        centred = d - p @ d
        if np.abs(centred).max() < 1:
            gap = np.log1p(p @ (np.expm1(centred) - centred))
        else:
            gap = np.logaddexp.reduce(centred + np.log(p))
        return float(d @ self.hessian @ d / 2 + self.weight * gap)


def _softmax(z: Array) -> Array:
    weights = np.exp(z - z.max())
    return np.asarray(weights / weights.sum())
