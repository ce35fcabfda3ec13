"""The built-in algorithms. They ignore the mode."""

from switchopt.errors import InputError
from switchopt.systems.algorithm import Algorithm
from switchopt.systems.momentum import named

__all__ = [
    "fista",
    "gradient_descent",
    "heavy_ball",
    "momentum",
    "nesterov",
    "proximal_gradient",
    "proximal_triple_momentum",
    "triple_momentum",
]


def gradient_descent(
    step: float | None = None, *, m: float | None = None, L: float | None = None
) -> Algorithm:
    """`x+ = x - step grad f(x)`. Give `step`, or `m` and `L` for the usual `2 / (m + L)`.

    Returns:
        An algorithm whose one state is `x`.

    Example:
        >>> import switchopt as so
        >>> so.algorithms.gradient_descent(m=1, L=3) == so.algorithms.gradient_descent(0.5)
        True
    """
    return _by_step("gradient_descent", step, m, L)


def momentum(step: float, momentum: float, lookahead: float = 0.0) -> Algorithm:
    """`x+ = x + momentum d - step grad f(x + lookahead d)`, where `d = x - x_prev`.

    Returns:
        An algorithm with the states `x` and `d`.

    Example:
        >>> import switchopt as so
        >>> so.algorithms.momentum(0.1, 0.5).states
        2
    """
    return named("momentum", None, None, step=step, momentum=momentum, lookahead=lookahead)


def heavy_ball(m: float, L: float) -> Algorithm:
    """Polyak's method, tuned for quadratics with curvatures from `m` to `L`.

    Returns:
        A `momentum` method without lookahead.

    Example:
        >>> import switchopt as so
        >>> so.algorithms.heavy_ball(1, 4) == so.algorithms.momentum(4 / 9, 1 / 9)
        True
    """
    return named("heavy_ball", m, L)


def nesterov(m: float, L: float) -> Algorithm:
    """Nesterov's method with step `1 / L` and constant momentum for `m` and `L`.

    Returns:
        A `momentum` method whose lookahead equals its momentum.

    Example:
        >>> import switchopt as so
        >>> so.algorithms.nesterov(1, 4) == so.algorithms.momentum(1 / 4, 1 / 3, 1 / 3)
        True
    """
    return named("nesterov", m, L)


def triple_momentum(m: float, L: float) -> Algorithm:
    """The method of Van Scoy, Freeman and Lynch: rate `1 - sqrt(m / L)` over a perfect link.

    Returns:
        A `momentum` method.

    Example:
        >>> import switchopt as so
        >>> method = so.algorithms.triple_momentum(1, 100)
        >>> round(so.analyze(method, so.networks.none(), L=100, filter_order=1).rho, 3)
        0.9
    """
    return named("triple_momentum", m, L)


def proximal_gradient(
    step: float | None = None, *, m: float | None = None, L: float | None = None
) -> Algorithm:
    """`x+ = prox(x - step grad f(x), step)`. Give `step`, or `m` and `L` for `2 / (m + L)`.

    Returns:
        An algorithm for `f + g`, where `prox(v, t)` minimizes `t g(x) + |x - v|^2 / 2`.

    Example:
        >>> import switchopt as so
        >>> so.algorithms.proximal_gradient(step=0.1).composite
        True
    """
    return _by_step("proximal_gradient", step, m, L)


def fista(m: float, L: float) -> Algorithm:
    """Beck and Teboulle's method, with step `1 / L` and constant momentum for `m` and `L`.

    Returns:
        An algorithm for `f + g`.

    Example:
        >>> import switchopt as so
        >>> so.algorithms.fista(1, 10).composite
        True
    """
    return named("fista", m, L)


def proximal_triple_momentum(m: float, L: float) -> Algorithm:
    """The proximal form of triple momentum (arXiv 2605.22929), for `m` and `L`.

    Returns:
        An algorithm for `f + g`. Its proof needs `filter="full"`.

    Example:
        >>> import switchopt as so
        >>> so.algorithms.proximal_triple_momentum(1, 100).composite
        True
    """
    return named("proximal_triple_momentum", m, L)


def _by_step(name: str, step: float | None, m: float | None, L: float | None) -> Algorithm:
    if (step is None) == (m is None and L is None):
        raise InputError(f"{name} takes either step, or m and L")
    return named(name, m, L, step=step)
