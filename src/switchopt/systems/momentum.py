"""The families of momentum methods, and the usual tunings of their named members."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from switchopt import checks
from switchopt.errors import InputError
from switchopt.systems.algorithm import Algorithm

_ONE_EDGE = {"source": 0, "target": 0, "mode": None, "D": 0}


def descend(step: float) -> Algorithm:
    """Gradient descent, which needs one state only."""
    return Algorithm(1, [{**_ONE_EDGE, "A": 1, "B": -step, "C": 1}])


def realize(step: float, momentum: float = 0.0, lookahead: float = 0.0) -> Algorithm:
    """The momentum method with the states x and x - x_prev."""
    A = [[1, momentum], [0, momentum]]
    return Algorithm(1, [{**_ONE_EDGE, "A": A, "B": [-step, -step], "C": [1, lookahead]}])


def proximal_descend(step: float) -> Algorithm:
    """`x+ = prox(x - step grad f(x), step)`."""
    prox = {"step": step, "C": 1, "D": -step, "B": 1}
    return Algorithm(1, [{**_ONE_EDGE, "A": 0, "B": 0, "C": 1, "prox": prox}])


def proximal_realize(step: float, momentum: float = 0.0, lookahead: float = 0.0) -> Algorithm:
    """`x+ = prox(x + momentum d - step grad f(x + lookahead d), step)`, with `d = x - x_prev`."""
    prox = {"step": step, "C": [1, momentum], "D": -step, "B": [1, 1]}
    linear = {"A": [[0, 0], [-1, 0]], "B": [0, 0], "C": [1, lookahead]}
    return Algorithm(1, [{**_ONE_EDGE, **linear, "prox": prox}])


def proximal_triple_momentum(m: float, L: float) -> Algorithm:
    """The states are the last result of the prox, and how far the method's `x` lies from it.

    In these states the method rests at the optimum exactly, whatever the rounding.
    """
    k = math.sqrt(m / L)
    a, step = (1 - k) / (1 + k), 1 / (k * L)
    prox = {"step": step, "C": [1, k * a], "D": -step, "B": [1, -(1 - k)]}
    linear = {"A": [[0, 0], [1 - k, (1 - k) ** 2]], "B": np.zeros(2), "C": [1, a]}
    return Algorithm(1, [{**_ONE_EDGE, **linear, "prox": prox}])


def point_first(m: float, L: float) -> Algorithm:
    """Triple momentum with its point as the first state, as the inner method of a paced one."""
    return with_point_first(**usual_tuning("triple_momentum", m, L))


def with_point_first(step: float, momentum: float, lookahead: float) -> Algorithm:
    """The momentum method with the states `x + lookahead d` and `d`."""
    A = [[1, momentum + lookahead * (momentum - 1)], [0, momentum]]
    return Algorithm(1, [{**_ONE_EDGE, "A": A, "B": [-step * (1 + lookahead), -step], "C": [1, 0]}])


def proximal_with_point_first(step: float, momentum: float, lookahead: float) -> Algorithm:
    """`proximal_realize` with the states `x + lookahead d` and `d`."""
    own = 1 + lookahead
    prox = {"step": step, "C": [1, momentum - lookahead], "D": -step, "B": [own, 1]}
    A = [[1 - own, lookahead**2], [-1, lookahead]]
    return Algorithm(1, [{**_ONE_EDGE, "A": A, "B": np.zeros(2), "C": [1, 0], "prox": prox}])


def proximal_point_first(m: float, L: float) -> Algorithm:
    """`proximal_triple_momentum`, with its point in place of its first state."""
    k = math.sqrt(m / L)
    a, step = (1 - k) / (1 + k), 1 / (k * L)
    own = 1 - a * (1 - k)
    # With the two shares of the next point summing to exactly 1, the method rests exactly.
    A = [[1 - own, a * (1 - k) * (1 - k - a)], [1 - k, (1 - k) * (1 - k - a)]]
    prox = {"step": step, "C": [1, (k - 1) * a], "D": -step, "B": [own, -(1 - k)]}
    return Algorithm(1, [{**_ONE_EDGE, "A": A, "B": np.zeros(2), "C": [1, 0], "prox": prox}])


FAMILIES: dict[str, Callable[..., Algorithm]] = {
    "gradient_descent": descend,
    "heavy_ball": realize,
    "nesterov": realize,
    "triple_momentum": realize,
    "momentum": realize,
    "proximal_gradient": proximal_descend,
    "fista": proximal_realize,
    "proximal_momentum": proximal_realize,
}
"""What builds each named method from its parameters."""
NAMES = (*FAMILIES, "proximal_triple_momentum")


def usual_tuning(name: str, m: float, L: float) -> dict[str, float]:
    """The parameters with which a named method is run over a perfect link."""
    r = 1 - math.sqrt(m / L)
    b = r / (2 - r)
    if name in ("gradient_descent", "proximal_gradient"):
        return {"step": 2 / (m + L)}
    if name == "heavy_ball":
        return {"step": 4 / (math.sqrt(L) + math.sqrt(m)) ** 2, "momentum": b**2}
    if name in ("nesterov", "fista", "proximal_momentum"):
        return {"step": 1 / L, "momentum": b, "lookahead": b}
    if name == "proximal_triple_momentum":
        return {}
    return {"step": (1 + r) / L, "momentum": r * b, "lookahead": r * b / (1 + r)}


def robust_tuning(m: float, L: float, rho: float) -> dict[str, float]:
    """The robust accelerated method of Van Scoy and Lessard (arXiv 2109.05059), for this rate."""
    scale = rho / ((L - m) * (3 - rho))
    return {
        "step": (1 + rho) * (1 - rho) ** 2 / m,
        "momentum": scale * (L * (1 - rho + 2 * rho**2) - m * (1 + rho)),
        "lookahead": scale * (L * (1 - rho**2) - m * (1 + 2 * rho - rho**2)) / (1 - rho**2),
    }


def named(name: str, m: float | None, L: float | None, **given: float | None) -> Algorithm:
    """A named method, in its usual tuning except for the parameters that are given."""
    name = checks.choice("algorithm", name, NAMES)
    values = {key: checks.number(key, value) for key, value in given.items() if value is not None}
    if name in ("momentum", "proximal_momentum"):
        if not {"step", "momentum"} <= values.keys():
            raise InputError(f"the algorithm {name} has no usual tuning: give step and momentum")
        return FAMILIES[name](**values)
    if name in ("gradient_descent", "proximal_gradient") and values.keys() == {"step"}:
        return FAMILIES[name](**values)
    curvatures = checks.curvatures(m, L)
    usual = usual_tuning(name, *curvatures)
    if extra := values.keys() - usual.keys():
        takes = ", ".join(usual) or "none"
        raise InputError(f"{name} has no parameter {min(extra)}; it takes {takes}")
    if name == "proximal_triple_momentum":
        return proximal_triple_momentum(*curvatures)
    if name in ("nesterov", "fista") and "momentum" in values:
        values.setdefault("lookahead", values["momentum"])
    return FAMILIES[name](**(usual | values))


def tuned(parameters: Mapping[str, float], composite: bool) -> Algorithm:
    """The method that the parameters of a tuned result stand for."""
    if parameters.keys() == {"step"}:
        return (proximal_descend if composite else descend)(**parameters)
    if parameters.keys() != {"step", "momentum", "lookahead"}:
        raise InputError("tuned parameters are step alone, or step, momentum and lookahead")
    return (proximal_realize if composite else realize)(**parameters)
