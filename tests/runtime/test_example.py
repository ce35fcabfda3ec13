import runpy
from pathlib import Path

import numpy as np

EXAMPLE = Path(__file__).parents[2] / "examples" / "logistic_regression.py"


def test_logistic_regression_converges_as_certified_where_gradient_descent_does_not():
    outcomes = runpy.run_path(str(EXAMPLE))["main"]()
    usual, distance = outcomes["gradient descent"]
    assert usual.status == "diverges"
    assert distance[-50:].min() > distance[0]
    design, distance = outcomes["synthesized"]
    assert design.status == "converges"
    envelope = 10 * distance[0] * design.rho ** np.arange(len(distance))
    assert (distance <= envelope + 1e-12).all()
    assert distance[-1] < 1e-9
