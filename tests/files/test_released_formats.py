"""What earlier releases stored still opens, whole."""

import json
from pathlib import Path

import numpy as np
import pytest

import switchopt as so

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1"
FORMAT_2 = FORMAT_1.with_name("format-2")


@pytest.mark.parametrize("name", ["result.json", "result.mat"])
def test_a_result(name):
    stored, result = json.loads((FORMAT_1 / "result.json").read_text()), so.load(FORMAT_1 / name)
    assert result.status == "converges"
    assert (result.rho, result.lower_bound) == (stored["rho"], stored["lower_bound"])
    assert result.floor == pytest.approx((1 - 10**-0.5) ** 0.5)
    assert result.network == so.networks.delay(1, "packet_drop")
    assert result.algorithm.to_dict() == stored["algorithm"]
    assert result.certificate == so.load(FORMAT_1 / "certificate.json")


@pytest.mark.parametrize("name", ["result.json", "result.mat"])
def test_an_assessed_design_for_a_random_link(name):
    stored, result = json.loads((FORMAT_2 / "result.json").read_text()), so.load(FORMAT_2 / name)
    assert (result.rho, result.choices) == (stored["rho"], stored["choices"])
    assert result.network == so.networks.loss(0.1)
    assert result.algorithm.to_dict() == stored["algorithm"]
    assert result.assessment.steps == stored["assessment"]["steps"]
    assert result.assessment == so.load(FORMAT_2 / "assessment.json")


def test_an_optimizer_continues_where_it_was():
    def run(optimizer, rounds):
        for _ in range(rounds):
            z = optimizer.peek(0)
            for mode in (0, 1):
                optimizer.step(mode, np.array([1.0, 10.0]) * (z - 3))
        return optimizer.peek(0)

    resumed = so.Optimizer.load(FORMAT_1 / "optimizer.npz")
    anew = so.Optimizer(resumed.certificate, np.zeros(2))
    assert run(resumed, 1) == pytest.approx(run(anew, 6), abs=1e-12)
    assert run(resumed, 100) == pytest.approx([3, 3], abs=1e-9)
