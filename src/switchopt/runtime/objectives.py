"""Test functions whose optimum is known."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from switchopt import checks, limits
from switchopt.systems.arrays import Array, shaped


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

    def beside(self, prox: Callable[[Array, float], ArrayLike], t: float) -> Self:
        """Tilted so that `f + g` has a known optimum: a call of g's prox shows a subgradient."""
        v = self.optimum
        optimum = shaped("the result of prox", prox(v.copy(), t), 1, len(v))[0]
        tilt = -self.gradient(optimum) - (v - optimum) / t
        return replace(self, linear=self.linear + tilt, optimum=optimum)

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


@dataclass(frozen=True, eq=False)
class Interpolant:
    """A function of the class with given gradients at given points, and its optimum at zero.

    It is `m |z|^2 / 2 + (L - m) min_p (phi(p) + |z - p|^2 / 2)`, where `phi` is the largest of the
    planes `slopes @ p + heights`. See Taylor, Hendrickx and Glineur, arXiv 1502.05666.
    """

    m: float
    L: float
    slopes: Array
    heights: Array

    @classmethod
    def through(cls, m: float, L: float, z: Array, q: Array, values: Array) -> Self:
        """With the gradient `m z + (L - m) q` at each row of `z`. `phi(z - q)` is then `values`."""
        heights = values - (q * (z - q)).sum(axis=1)
        return cls(m, L, np.vstack([q, np.zeros(q.shape[1])]), np.r_[heights, 0])

    def gradient(self, z: Array) -> Array:
        return self.m * z + (self.L - self.m) * self._slope(z)

    def value(self, z: Array) -> float:
        q = self._slope(z)
        envelope = (self.slopes @ (z - q) + self.heights).max() + q @ q / 2
        return float(self.m * z @ z / 2 + (self.L - self.m) * envelope)

    def _slope(self, z: Array) -> Array:
        """The subgradient `q` of `phi` at `p = z - q`, which is a weighted mean of the slopes."""
        gram, offers = self.slopes @ self.slopes.T, self.slopes @ z + self.heights
        planes = offers - gram  # row i has the height of each plane at p = z - slopes[i]
        if (alone := planes.diagonal() >= planes.max(axis=1)).any():
            return np.asarray(self.slopes[alone.argmax()])
        from scipy.optimize import LinearConstraint, minimize

        count, scale = len(gram), gram.max()
        weights = minimize(
            lambda a: ((a @ gram / 2 - offers) @ a / scale, (gram @ a - offers) / scale),
            np.full(count, 1 / count),
            method="SLSQP",
            jac=True,
            bounds=[(0, 1)] * count,
            constraints=LinearConstraint(np.ones(count), 1, 1),
            tol=1e-15,
        ).x
        return np.asarray(weights @ self.slopes)


def soft_threshold(weight: float) -> Callable[[Array, float], Array]:
    """The proximal map of `g(x) = weight |x|_1`."""
    weight = checks.number("l1", weight, 0)
    return lambda v, t: np.sign(v) * np.maximum(np.abs(v) - t * weight, 0)


def _softmax(z: Array) -> Array:
    weights = np.exp(z - z.max())
    return np.asarray(weights / weights.sum())
