from functools import cache
from itertools import cycle, pairwise

import numpy as np
import pytest
from scipy.special import logsumexp

import switchopt as so
from switchopt.runtime.objectives import QuadraticLogSumExp


@cache
def ring():
    return so.synthesize(so.networks.ring(), L=1.6, filter_order=1)


def test_gradient_descent_follows_its_recursion_under_delay():
    modes, gradient = [0, 1, 2, 0, 0, 1, 0], lambda z: z + np.tanh(z)
    method, link = so.algorithms.gradient_descent(step=0.1), so.networks.delay(2, "packet_drop")
    trace = so.simulate(method, gradient, [[3.0, -1.0]], network=link, modes=modes)
    sent = [np.array([[3.0, -1.0]])] * 3
    for k, h in enumerate(modes):
        z = sent[-1 - h]
        assert np.allclose(trace.iterates[k], z, rtol=1e-13)
        sent.append(sent[-1] - 0.1 * gradient(z))
    assert np.isnan(trace.bound).all()


def test_the_papers_run_converges_and_repeats_with_its_seed():
    first, again, other = (
        so.simulate(ring(), dimension=400, quadratic_curvature=1.25, steps=200, seed=seed)
        for seed in (1, 1, 2)
    )
    assert first.gradient_norm[-1] < 1e-9
    assert np.array_equal(first.iterates, again.iterates)
    assert not np.array_equal(first.modes, other.modes)
    assert set(pairwise(first.modes)) == set(ring().network.edges)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("curvature", [1.0, 1.6])
def test_no_run_exceeds_the_certified_bound(seed, curvature):
    trace = so.simulate(ring(), lambda z: curvature * (z - 7), np.zeros(2), steps=80, seed=seed)
    assert (np.linalg.norm(trace.iterates - 7, axis=1) <= trace.bound).all()
    assert trace.bound[-1] / trace.bound[0] == pytest.approx(ring().rho ** 79)


def test_the_bound_is_attained_by_gradient_descent():
    result = so.analyze(so.algorithms.gradient_descent(step=0.1), so.networks.none(), m=2, L=10)
    trace = so.simulate(result, lambda z: 2 * z, 1.0, steps=10)
    assert trace.bound == pytest.approx(0.8 ** np.arange(10), rel=2e-3)


def test_the_objective_is_in_its_class():
    rng = np.random.default_rng(0)
    f = QuadraticLogSumExp.draw(1.0, 1.6, 6, 1.25, rng)

    def value(z):
        return z @ f.hessian @ z / 2 + f.linear @ z + 0.35 * logsumexp(z)

    assert np.linalg.eigvalsh(f.hessian)[[0, -1]] == pytest.approx([1, 1.25])
    assert np.abs(f.gradient(f.optimum)).max() < 1e-14
    for scale in (0.01, 1, 100):
        z, h = f.optimum + scale * rng.standard_normal(6), 1e-5 * np.eye(6)
        assert f.suboptimality(z) == pytest.approx(value(z) - value(f.optimum))
        slopes = [(value(z + d) - value(z - d)) / 2e-5 for d in h]
        assert f.gradient(z) == pytest.approx(slopes, abs=1e-5)


@pytest.mark.parametrize(
    ("method", "network", "L"),
    [
        (so.algorithms.triple_momentum(1, 1.6), so.networks.ring(), 1.6),
        (so.algorithms.gradient_descent(step=0.08), so.networks.delay(2, "packet_drop"), 10),
        (so.algorithms.gradient_descent(step=0.15), so.networks.delay(1, "constant"), 10),
    ],
)
def test_a_replayed_witness_grows_at_the_lower_bound(method, network, L):
    result = so.analyze(method, network, L=L)
    steps = 20 * len(result.witness.modes)
    trace = so.replay(result, steps=steps + 1)
    assert result.status == "diverges"
    growth = (trace.state_norm[-1] / trace.state_norm[0]) ** (1 / steps)
    assert growth == pytest.approx(result.lower_bound, rel=1e-6)
    assert (np.linalg.norm(trace.iterates, axis=1) <= trace.bound).all()


def test_a_diverging_run_ends_before_it_overflows():
    result = so.analyze(so.algorithms.gradient_descent(step=5), so.networks.none(), L=10)
    trace = so.simulate(result, steps=1000)
    assert len(trace.modes) < 1000
    assert np.isfinite(trace.iterates).all()
    assert trace.gradient_norm[-1] > 1e90


def test_modes_may_come_from_an_endless_iterator():
    assert so.simulate(ring(), modes=cycle(range(4)), steps=5).modes.tolist() == [0, 1, 2, 3, 0]


def test_a_loop_with_no_equilibrium_starts_at_x0_and_has_no_bound():
    result = so.analyze(so.algorithms.gradient_descent(m=1, L=1.6), so.networks.ring(), L=1.6)
    trace = so.simulate(result, x0=[3.0, 4.0], steps=5)
    assert trace.iterates[0] == pytest.approx([3, 4])
    assert np.isnan(trace.bound).all()


def test_the_certificate_does_not_carry_over_to_another_network():
    result = so.analyze(so.algorithms.gradient_descent(step=0.1), so.networks.none(), L=10)
    assert np.isnan(so.simulate(result, network=so.networks.delay(1)).rho)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"modes": [0, 2]}, "from mode 0 to 2"),
        ({"modes": [0, 1], "steps": 3}, "from mode 1 to 0"),
        ({"modes": []}, "empty"),
        ({"steps": 0}, "steps"),
        ({"seed": -1}, "seed"),
        ({"quadratic_curvature": 2}, "between m and L"),
        ({"gradient": np.sin}, "x0"),
        ({"gradient": np.sum, "x0": [1, 2]}, "shape"),
        ({"gradient": np.sin, "x0": 1, "dimension": 3}, "default function"),
        ({"x0": [1, 2], "dimension": 3}, "dimension 3"),
        ({"network": "ring"}, "Network"),
    ],
)
def test_bad_arguments_are_named(keywords, cause):
    with pytest.raises(so.InputError, match=cause):
        so.simulate(ring(), **keywords)
