import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import lsq_linear

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.slow
def test_logistic_regression_converges_as_certified_where_gradient_descent_does_not():
    outcomes = runpy.run_path(str(EXAMPLES / "logistic_regression.py"))["main"]()
    usual, distance = outcomes["gradient descent"]
    assert usual.status == "diverges"
    assert distance[-50:].min() > distance[0]
    design, distance = outcomes["synthesized"]
    assert design.status == "converges"
    envelope = 10 * distance[0] * design.rho ** np.arange(len(distance))
    assert (distance <= envelope + 1e-12).all()
    assert distance[-1] < 1e-9


@pytest.mark.slow
def test_the_lasso_matches_scikit_learn_within_the_certified_steps():
    from sklearn.linear_model import Lasso

    example = runpy.run_path(str(EXAMPLES / "lasso.py"))
    reference = Lasso(example["WEIGHT"], fit_intercept=False, tol=1e-15, max_iter=100_000)
    expected, x = reference.fit(example["A"], example["b"]).coef_, example["main"]()
    assert np.linalg.norm(x - expected) < 1e-8
    assert np.array_equal(x == 0, expected == 0)
    assert 0 < np.count_nonzero(x) < len(x)


def test_bounded_least_squares_matches_scipy_within_the_certified_steps():
    example = runpy.run_path(str(EXAMPLES / "box_least_squares.py"))
    expected = lsq_linear(example["A"], example["b"], (0, 1), method="bvls", tol=1e-15)
    estimates = example["main"]()
    assert np.linalg.norm(estimates[-1] - expected.x) < 1e-8
    assert set(expected.active_mask) == {-1, 0, 1}
    assert (estimates.min(), estimates.max()) == (0, 1)
