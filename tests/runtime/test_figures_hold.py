"""No run breaks a figure of `assess`. Runs are seeded, on quadratics and on other functions."""

from functools import cache

import numpy as np
import pytest

import switchopt as so

ACCURACY, SIZE, RUNS = 1e-3, 8, 60
SAMPLING = 1.05
"""How far a sample's root mean square may lie above the true one."""
delay, loss, ring = so.networks.delay, so.networks.loss, so.networks.ring
RING_ODDS = [[b in ring().successors(a) for b in range(4)] for a in range(4)]
SUBJECTS = {
    "no link": lambda: so.analyze(so.algorithms.nesterov(1, 10), so.networks.none(), L=10),
    "paced": lambda: so.design(delay(2, "packet_drop", "after"), L=10),
    "clocked": lambda: so.design(delay(2), L=10, observe_mode=False),
    "paced on both sides": lambda: so.design(delay(1, placement="both"), L=30),
    "paced at random": lambda: so.design(loss(0.3, burst=2), L=10),
    "paced and quiet": lambda: so.design(delay(1), L=10, rate=0.92),
    "composite": lambda: so.design(delay(1, placement="after"), L=10, composite=True),
    "tuned": lambda: so.tune("gradient_descent", delay(2, "bounded_rate"), L=5),
    "analysed at random": lambda: so.analyze(so.algorithms.gradient_descent(0.1), loss(0.2), L=5),
    "synthesized": lambda: so.synthesize(delay(2, "packet_drop"), L=5, filter_order=1),
    "ring": lambda: so.synthesize(ring(), L=1.6, filter_order=1),
    "random ring": lambda: so.synthesize(ring().with_probabilities(_rows(RING_ODDS)), L=1.6),
}
QUICK = ("paced",)
pytestmark = pytest.mark.parametrize(
    "name", [pytest.param(n, marks=() if n in QUICK else pytest.mark.slow) for n in SUBJECTS]
)


def _rows(odds):
    return np.array(odds) / np.sum(odds, axis=1, keepdims=True)


@cache
def assessed(name):
    result = SUBJECTS[name]()
    return result, so.assess(result, accuracy=ACCURACY)


def gradient_of(m, L):
    """Each coordinate has a function of its own, with its optimum at 0. Four are quadratics."""
    middle, half, slopes = (L + m) / 2, (L - m) / 2, np.linspace(m, L, 4)

    def gradient(z):
        kink, wave, flat, steep = np.moveaxis(z[..., 4:], -1, 0)
        others = [
            np.where(kink > 0, m, L) * kink,
            middle * wave + half / 7 * np.sin(7 * wave),
            L * flat - (L - m) * flat.clip(-0.2, 0.2),
            m * steep + (L - m) * steep.clip(-0.2, 0.2),
        ]
        return np.concatenate([slopes * z[..., :4], np.stack(others, axis=-1)], axis=-1)

    return gradient


def runs(result, L, x0, **keywords):
    """With `g` a constraint that the optimum just meets, so that the gradient there is 0."""
    prox = (lambda v, t: np.maximum(v, 0)) if result.algorithm.composite else None
    return so.simulate(result, gradient_of(result.m, L), x0, prox=prox, **keywords)


def worst(result, traces):
    z = np.abs([trace.iterates for trace in traces])
    return z.max(axis=0) if result.criterion == "worst_case" else np.sqrt((z**2).mean(0)) / SAMPLING


def test_overshoot_steps_and_the_drawn_bound_hold(name):
    result, facts = assessed(name)
    late = result.network.states if result.certificate.pacing else 0  # z may be an older point
    traces = runs(result, result.L, np.ones(SIZE), steps=facts.steps + late + 10, runs=RUNS)
    distance = worst(result, traces)
    assert distance.max() <= facts.overshoot
    assert distance[facts.steps + late :].max() <= ACCURACY
    # Each coordinate starts at the distance 1, and is held to the bound for itself.
    assert (distance.max(axis=1) <= traces[0].bound / np.sqrt(SIZE)).all()


@pytest.mark.filterwarnings("ignore::switchopt.AssumptionWarning")
def test_the_noise_gain_holds(name):
    result, facts = assessed(name)
    z = runs(result, result.L, np.zeros((100, SIZE)), steps=600, noise=0.5).iterates
    if result.certificate.pacing:  # the mean is over rounds, so a held point counts once
        z = z[np.r_[True, np.diff(z, axis=0).any(axis=(1, 2))]]
    assert np.sqrt((z**2).mean(axis=(0, 1))).max() <= 0.5 * facts.noise_gain * SAMPLING


@pytest.mark.filterwarnings("ignore::switchopt.AssumptionWarning")
def test_runs_still_converge_at_the_largest_smoothness(name):
    result, facts = assessed(name)
    traces = runs(result, facts.largest_L, np.ones(SIZE), steps=1500, runs=2)
    distance = worst(result, traces)
    assert (distance[-300:].max(axis=0) <= distance[:300].max(axis=0)).all()
    assert len(distance) == 1500
