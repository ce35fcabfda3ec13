"""Over real sockets. A slow machine changes the log and the time taken, but none of these facts."""

import importlib
from pathlib import Path

import pytest
from sklearn.linear_model import LogisticRegression


def test_a_regression_is_fitted_over_a_measured_link(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    example, testbed = map(importlib.import_module, ["udp_regression", "udp_testbed"])
    with pytest.warns(UserWarning, match="too short"):
        design, weights = example.main(probes=200)
    assert (design.status, design.criterion) == ("converges", "mean_square")
    assert design.rho == pytest.approx(design.floor, abs=1e-3)
    assert design.rho > 1 - (testbed.m / testbed.L) ** 0.5 + 1e-2  # the rate on a perfect link

    C = 1 / (testbed.m * len(testbed.labels))
    reference = LogisticRegression(C=C, fit_intercept=False, solver="newton-cholesky", tol=1e-13)
    reference.fit(testbed.features, testbed.labels)
    assert weights == pytest.approx(reference.coef_[0], abs=1e-8)
