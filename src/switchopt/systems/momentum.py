"""The family of momentum methods, and the usual tunings of its named members."""

import math

import numpy as np

from switchopt import checks
from switchopt.errors import InputError
from switchopt.options import ALGORITHMS
from switchopt.systems.algorithm import Algorithm, Edge


def realize(step: float, momentum: float = 0.0, lookahead: float = 0.0) -> Algorithm:
    """The method with the states x and x - x_prev."""
    A = np.array([[1, momentum], [0, momentum]], dtype=float)
    B, C = np.full((2, 1), -step), np.array([[1.0, lookahead]])
    return Algorithm(1, [Edge(0, 0, None, A, B, C, np.zeros((1, 1)))])


def descend(step: float) -> Algorithm:
    """Gradient descent, which needs one state only."""
    one = np.ones((1, 1))
    return Algorithm(1, [Edge(0, 0, None, one, -step * one, one, 0 * one)])


def usual_tuning(name: str, m: float, L: float) -> dict[str, float]:
    """The parameters with which a named method is run over a perfect link."""
    r = 1 - math.sqrt(m / L)
    b = r / (2 - r)
    if name == "gradient_descent":
        return {"step": 2 / (m + L)}
    if name == "heavy_ball":
        return {"step": 4 / (math.sqrt(L) + math.sqrt(m)) ** 2, "momentum": b**2}
    if name == "nesterov":
        return {"step": 1 / L, "momentum": b, "lookahead": b}
    return {"step": (1 + r) / L, "momentum": r * b, "lookahead": r * b / (1 + r)}


def named(name: str, m: float | None, L: float | None, **given: float | None) -> Algorithm:
    """A named method, in its usual tuning except for the parameters that are given."""
    name = checks.choice("algorithm", name, ALGORITHMS)
    values = {key: checks.number(key, value) for key, value in given.items() if value is not None}
    if name == "momentum":
        if not {"step", "momentum"} <= values.keys():
            raise InputError("the algorithm momentum has no usual tuning: give step and momentum")
        return realize(**values)
    if name == "gradient_descent" and values.keys() == {"step"}:
        return descend(**values)
    usual = usual_tuning(name, *checks.curvatures(m, L))
    if extra := values.keys() - usual.keys():
        raise InputError(f"{name} has no parameter {min(extra)}; it takes {', '.join(usual)}")
    if name == "nesterov" and "momentum" in values:
        values.setdefault("lookahead", values["momentum"])
    return (descend if name == "gradient_descent" else realize)(**(usual | values))
