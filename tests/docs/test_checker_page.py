"""docs/certificates.md is enough to write a checker that agrees with ours."""

import copy
import json
from functools import cache

import pytest
from docs.checker import Refused, check_assessment, check_certificate
from docs.pages import ROOT

import switchopt as so
from switchopt import algorithms, networks

RANDOM = [[0.5, 0.5, 0, 0], [0, 0.5, 0.5, 0], [0, 0, 0.5, 0.5], [0.5, 0, 0, 0.5]]
WIRE, LOST = [[0, 1], [1, 0]], [[0, 1], [0, 0]]
DESCENT = algorithms.gradient_descent(0.05)


def relabelled():
    return so.Network([WIRE, LOST], [(3, 3), (3, 7), (7, 3)], labels=[3, 7])


def with_a_first_step():
    return so.Network([LOST, WIRE], [(0, 1), (1, 1)])


def with_two_answers():
    """Each gradient comes a step late, and in mode 1 also at once."""
    modes = [[[0, 1, 0], [0, 0, 1], [1, 0, 0], [0, at_once, 0]] for at_once in (0, 1)]
    return so.Network(modes, [(0, 0), (0, 1), (1, 0), (1, 1)], states=1)


def slow(name):
    return pytest.param(name, marks=pytest.mark.slow)


MAKERS = {
    "labels": lambda: so.analyze(DESCENT, relabelled(), L=10, filter="scheduled", filter_order=1),
    "holds": lambda: so.analyze(
        DESCENT, networks.loss(0.2, placement="after"), L=10, filter="scheduled", filter_order=1
    ),
    "first step": lambda: so.analyze(DESCENT, with_a_first_step(), L=10),
    "random first step": lambda: so.analyze(
        DESCENT, with_a_first_step().with_probabilities([[0, 1], [0, 1]]), L=10, filter_order=1
    ),
    "growth": lambda: so.analyze(algorithms.gradient_descent(0.5), networks.none(), L=6),
    "repeats": lambda: so.analyze(
        DESCENT, networks.loss(0.2), L=10, filter="scheduled", filter_order=1
    ),
    "full": lambda: so.analyze(
        algorithms.heavy_ball(1, 10), networks.none(), L=10, filter="full", filter_order=2
    ),
    "prox": lambda: so.analyze(algorithms.fista(1, 10), networks.none(), L=10, filter_order=1),
    "basis": lambda: so.analyze(
        algorithms.triple_momentum(1, 1e6), networks.none(), L=1e6, filter_order=1
    ),
    "D22": lambda: so.synthesize(networks.ring(), L=1.6),
    "random": lambda: so.synthesize(networks.ring().with_probabilities(RANDOM), L=1.6),
    "by mode": lambda: so.synthesize(networks.ring(), L=1.6, controller="mode"),
    "memory": lambda: so.synthesize(networks.delay(1, "packet_drop"), L=4, memory=2),
    "paced": lambda: so.design(networks.delay(2, placement="both"), L=10),
    "kept": lambda: so.design(with_two_answers(), L=10),
    "clocked": lambda: so.design(networks.delay(2), L=10, observe_mode=False),
    "paced prox": lambda: so.design(networks.loss(0.2, burst=2), L=10, composite=True),
    "prox with loss": lambda: so.analyze(
        algorithms.proximal_gradient(0.05), networks.loss(0.2), L=10, filter="full", filter_order=1
    ),
}
COSTLY = ("D22", "random", "by mode", "memory", "basis", "prox with loss")


@cache
def certificate(name):
    return MAKERS[name]().certificate


def as_stored(content):
    return json.loads(json.dumps(content.to_dict()))


@pytest.mark.parametrize("name", [slow(name) if name in COSTLY else name for name in MAKERS])
def test_it_accepts_our_rates_and_refuses_lower_ones(name):
    data = as_stored(certificate(name))
    assert float(check_certificate(data)) == pytest.approx(certificate(name).offset, 1e-9, 0)
    with pytest.raises(Refused, match=r"dissipation|weights|pace"):
        check_certificate(data | {"rho": data["rho"] - 0.01})


@pytest.mark.slow
def test_those_certificates_use_the_whole_page():
    proofs = [certificate(name) for name in MAKERS]
    keys = {key for proof in proofs for key in proof.to_dict()}
    assert keys >= {"past_taps", "moves", "prox", "gradient_equilibrium", "basis", "pacing"}
    assert {move for proof in proofs for move in proof.to_dict().get("moves", ())} == {0, 1, 2}
    assert -1 in {early for early, _ in certificate("kept").pacing.readings}
    assert any(proof.offset for proof in proofs)


@pytest.mark.parametrize(
    "path", ["fixtures/format-1/certificate.json", "cases/startup-mode-certificate.json"]
)
def test_it_reads_format_1(path):
    data = json.loads((ROOT / "tests" / path).read_text())
    assert data["format_version"] == 1
    check_certificate(data)
    with pytest.raises(Refused):
        check_certificate(data | {"rho": data["rho"] - 0.01})


def test_it_refuses_a_wrong_rest():
    data = as_stored(certificate("full"))
    data["equilibrium"][0][0] += 1e-3
    with pytest.raises(Refused, match="offset"):
        check_certificate(data)


def test_it_refuses_a_clock_that_is_too_fast_for_its_link():
    data = as_stored(certificate("clocked"))
    data["network"] = as_stored(networks.delay(3))
    data["pacing"]["potential"] = [[*row, row[0]] for row in data["pacing"]["potential"]]
    with pytest.raises(Refused, match="stale"):
        check_certificate(data)


@pytest.mark.parametrize(
    "name", ["repeats", *map(slow, ("first step", "kept", "paced prox", "prox with loss"))]
)
def test_it_accepts_our_figures_and_refuses_better_ones(name):
    data = as_stored(so.assess(certificate(name)))
    check_assessment(data)
    for figure, proof, key, factor, complaint in (
        ("overshoot", "peak", "value", 0.9, "start"),
        ("noise_gain", "noise", "value", 0.9, "noise"),
        ("largest_L", "margin", "L", 1.1, "dissipation"),
    ):
        better = copy.deepcopy(data)
        better[figure] = better[proof][key] = factor * data[figure]
        with pytest.raises(Refused, match=complaint):
            check_assessment(better)
    with pytest.raises(Refused, match="steps"):
        check_assessment(data | {"steps": data["steps"] - 1})
