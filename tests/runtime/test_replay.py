"""Each kind of witness, run again."""

from itertools import product

import numpy as np
import pytest

import switchopt as so
from switchopt.runtime.objectives import Interpolant

delay, descent = so.networks.delay, so.algorithms.gradient_descent


def growth(result):
    steps = 20 * len(result.witness.modes)
    trace = so.replay(result, steps=steps + 1)
    assert not (trace.distance > trace.bound).any()
    return (trace.state_norm[-1] / trace.state_norm[0]) ** (1 / steps), trace


@pytest.mark.parametrize(
    ("method", "network", "L"),
    [
        (so.algorithms.triple_momentum(1, 1.6), so.networks.ring(), 1.6),
        (descent(step=0.08), delay(2, "packet_drop"), 10),
        (descent(step=0.15), delay(1, "constant"), 10),
        (so.algorithms.proximal_gradient(0.15), delay(1, "constant"), 10),
        (descent(step=0.18), so.networks.loss(0.3, burst=2), 10),
        (so.algorithms.fista(1, 10), so.networks.loss(0.5), 10),
    ],
)
def test_a_replayed_witness_grows_at_the_lower_bound(method, network, L):
    result = so.analyze(method, network, L=L, filter_order=0)
    rate, trace = growth(result)
    assert result.status == "diverges"
    assert rate == pytest.approx(result.lower_bound, rel=1e-5)
    assert np.isfinite(trace.bound).all() == (
        not method.composite and network.criterion == "worst_case"
    )


@pytest.mark.parametrize("composite", [False, True])
def test_a_paced_design_is_replayed_on_its_slowest_cycle(composite):
    result = so.design(delay(2, placement="after"), L=10, composite=composite)
    # This is the floor: triple momentum, with three steps for each round.
    assert growth(result)[0] == pytest.approx((1 - 0.1**0.5) ** (1 / 3), rel=1e-5)


def test_heavy_ball_cycles_for_ever_on_a_function_of_the_class():
    """Lessard, Recht and Packard, arXiv 1408.3595, section 4.6, have such a cycle."""
    result = so.analyze(so.algorithms.heavy_ball(1, 25), so.networks.none(), L=25)
    period = len(result.witness.modes)
    trace = so.replay(result, steps=100 * period)
    assert trace.iterates[-period:] == pytest.approx(trace.iterates[:period], abs=1e-9)
    assert trace.suboptimality.min() > 0

    witness, rng = result.witness, np.random.default_rng(0)
    f = Interpolant.through(1, 25, trace.iterates[:period], witness.run, witness.values)
    assert not f.gradient(0 * trace.iterates[0]).any()
    points = trace.distance.max() * rng.standard_normal((25, trace.iterates.shape[1]))
    samples = [(z, f.value(z), f.gradient(z)) for z in points]
    for (a, value_a, _), (b, value_b, slope) in product(samples, repeat=2):
        gap, square = value_a - value_b - slope @ (a - b), (a - b) @ (a - b) / 2
        assert square * (1 - 1e-6) <= gap <= 25 * square * (1 + 1e-6)
