"""What a run's own gradients tell about its function: where the optimum is, and its curvature."""

import math
from dataclasses import dataclass

from switchopt.systems.arrays import Array

ROUNDING = 100
"""A gradient may be off by this many rounding errors of the largest numbers in the run."""
CANCELLATION = 1e-11
"""Or by this share of them, since it is often a long sum whose terms cancel."""


def norm(vector: Array) -> float:
    """Several times as fast as NumPy's on a short vector."""
    return math.sqrt(vector.dot(vector))


@dataclass
class Evidence:
    """Collects it for a function that should have curvatures from `m` to `L`.

    Attributes:
        x0: The point at which the run started, as a vector.
        distance: At least `|x0 - z*|`, and close to it once the run has converged.
        slope: At least the gradient's norm at the optimum, which for `f + g` is not zero.
        outside: Whether no function of the class has these gradients.
        curvature: One outside `[m, L]` that the function must have, if the gradients name one.
    """

    m: float
    L: float
    x0: Array | float = 0.0
    distance: float = math.inf
    slope: float = math.inf
    outside: bool = False
    curvature: float | None = None
    _first: tuple[Array, Array] | None = None
    _last: tuple[Array, Array] | None = None
    _scale: float = 1.0

    def add(self, z: Array, gradient: Array, mapping: Array | None, precision: float) -> None:
        """Take in one gradient. For `f + g`, `mapping` is the proximal gradient mapping there."""
        m, L, slope = self.m, self.L, norm(gradient)
        if not math.isfinite(slope):
            self.outside = True
            return
        self._first = first = self._first or (z, gradient)
        self._scale = max(self._scale, norm(z) + slope / L)
        error = L * self._scale * max(ROUNDING * precision, CANCELLATION)
        for earlier, its_gradient in (self._last or first, first):
            if self.curvature is None:
                self._compare(z - earlier, gradient - its_gradient, error)
        self._last = (z, gradient)

        # The optimum lies in a ball, which for f alone has z - w / m and z - w / L as its poles.
        if mapping is None:
            centre, radius = z - gradient * (1 / m + 1 / L) / 2, slope * (1 / m - 1 / L) / 2
        else:
            centre, radius = z, 2 * norm(mapping) / m
        self.distance = min(self.distance, norm(self.x0 - centre) + radius)
        self.slope = 0.0 if mapping is None else min(self.slope, slope + L * radius)

    def _compare(self, move: Array, change: Array, error: float) -> None:
        """In the class, `change` lies in the ball that has `m move` and `L move` as its poles."""
        m, L, length = self.m, self.L, norm(move)
        if norm(change - (L + m) / 2 * move) <= (L - m) / 2 * length + error:
            return
        self.outside = True
        if (product := float(change @ move)) < m * length**2 - error * length:
            self.curvature = product / length**2
        elif length and norm(change) > L * length + error:
            self.curvature = norm(change) / length
