"""The built-in algorithms. They ignore the mode."""

from switchopt.errors import InputError
from switchopt.systems.algorithm import Algorithm
from switchopt.systems.momentum import named

__all__ = ["gradient_descent", "heavy_ball", "momentum", "nesterov", "triple_momentum"]


def gradient_descent(
    step: float | None = None, *, m: float | None = None, L: float | None = None
) -> Algorithm:
    """`x+ = x - step grad f(x)`. Give `step`, or `m` and `L` for the usual `2 / (m + L)`."""
    if (step is None) == (m is None and L is None):
        raise InputError("gradient_descent takes either step, or m and L")
    return named("gradient_descent", m, L, step=step)


def momentum(step: float, momentum: float, lookahead: float = 0.0) -> Algorithm:
    """`x+ = x + momentum d - step grad f(x + lookahead d)`, where `d = x - x_prev`."""
    return named("momentum", None, None, step=step, momentum=momentum, lookahead=lookahead)


def heavy_ball(m: float, L: float) -> Algorithm:
    """Polyak's method, tuned for quadratics with curvatures from `m` to `L`."""
    return named("heavy_ball", m, L)


def nesterov(m: float, L: float) -> Algorithm:
    """Nesterov's method with step `1 / L` and constant momentum for `m` and `L`."""
    return named("nesterov", m, L)


def triple_momentum(m: float, L: float) -> Algorithm:
    """The method of Van Scoy, Freeman and Lynch: rate `1 - sqrt(m / L)` over a perfect link."""
    return named("triple_momentum", m, L)
