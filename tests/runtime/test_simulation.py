from functools import cache
from itertools import cycle, pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.special import logsumexp

import switchopt as so
from switchopt.runtime.objectives import QuadraticLogSumExp, soft_threshold

CASES = Path(__file__).parents[1] / "cases"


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
    assert trace.bound[0] < 3 * np.linalg.norm(trace.iterates[0] - 7)
    assert trace.bound[-1] / trace.bound[-2] == pytest.approx(ring().rho, abs=0.01)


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
    ("function", "keywords", "cause"),
    [
        (lambda z: 1.61 * (z - 7), {}, "curvature of 1.61,"),
        (lambda z: 0.5 * (z - 7), {}, "curvature of 0.5,"),
        (lambda z: [1.0, 1.7] * (z - [7, 0.1]), {}, "outside the certificate"),
        (lambda z: z + 1e-3 * np.sin(1e9 * z + 1), {}, "noisy"),
        (lambda z: np.where(z > 1, np.nan, z - 7), {}, "not finite"),
        (lambda z: z - 7, {"noise": 0.1}, "exact gradients"),
    ],
)
def test_a_run_outside_the_assumptions_warns_and_has_no_bound(function, keywords, cause):
    with pytest.warns(so.AssumptionWarning, match=cause):
        trace = so.simulate(ring(), function, np.zeros(2), **keywords)
    assert np.isnan([*trace.bound, trace.rho]).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("dtype", "optimum"), [("f4", 7), ("f8", 1e9), ("f8", 1e-9), ("f8", 0)])
def test_rounding_at_the_edge_of_the_class_is_no_cause_for_a_warning(dtype, optimum):
    def gradient(z):
        return np.array([1, 1.6], dtype) * (z.astype(dtype) - np.array(optimum, dtype))

    assert np.isfinite(so.simulate(ring(), gradient, np.ones(2), steps=400).bound).all()


@pytest.mark.filterwarnings("ignore::switchopt.AssumptionWarning")
def test_noise_moves_gradient_descent_as_its_closed_form_says():
    result = so.analyze(so.algorithms.gradient_descent(step=0.5), so.networks.none(), L=2)
    trace = so.simulate(result, lambda z: z, np.zeros(500), steps=200, noise=3)
    # The variance v solves v = (1 - step)^2 v + (step noise)^2.
    assert trace.iterates[20:].var() == pytest.approx(3, rel=0.03)


@pytest.mark.slow
def test_runs_over_a_random_link_follow_its_chain_and_keep_the_bound_in_mean_square():
    best = so.design(so.networks.loss(0.3, burst=3), L=10)
    traces = so.simulate(best, steps=60, runs=150)
    lost = np.array([trace.modes for trace in traces]) == 1
    assert lost.mean() == pytest.approx(0.3, abs=0.03)
    assert lost[:, 0].mean() == pytest.approx(0.3, abs=0.1)
    assert lost[:, 1:][lost[:, :-1]].mean() == pytest.approx(1 - 1 / 3, abs=0.03)
    rms = np.sqrt(np.mean([trace.distance**2 for trace in traces], axis=0))
    assert (rms <= traces[0].bound).all()
    assert traces[0].criterion == "mean_square"
    with pytest.warns(so.AssumptionWarning, match="chosen"):
        assert np.isnan(so.simulate(best, modes=[1], steps=9).bound).all()


def test_a_paced_design_is_triple_momentum_with_each_point_held():
    paced = so.design(so.networks.delay(2, placement="after"), L=10)
    fast = so.analyze(so.algorithms.triple_momentum(1, 10), so.networks.none(), L=10)
    slow = so.simulate(paced, modes=[2], steps=40)
    points = so.simulate(fast.algorithm, *_default_function(), network=fast.network, steps=20)
    assert slow.iterates[::2] == pytest.approx(points.iterates, abs=1e-12)
    assert (slow.distance <= slow.bound).all()
    elsewhere = so.simulate(paced, network=so.networks.delay(2, "packet_drop", "after"), steps=200)
    assert elsewhere.distance[-1] < 1e-9
    assert np.isnan(elsewhere.bound).all()


def _default_function():
    rng = np.random.default_rng(0).spawn(2)[1]
    return QuadraticLogSumExp.draw(1, 10, 10, None, rng).gradient, np.zeros(10)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("placement", ["before", "after"])
def test_a_composite_run_keeps_its_bound_without_knowing_the_optimum(placement):
    best = so.design(so.networks.delay(1, placement=placement), L=5, composite=True)
    with pytest.raises(so.InputError, match="needs prox"):
        so.simulate(best)
    default = so.simulate(best, prox=soft_threshold(2))
    assert max(default.distance[-1], default.gradient_norm[-1]) < 1e-9
    # The gradient at this optimum is far larger than the first distance to it.
    for steps in (1, 40):
        keywords = {"prox": lambda v, t: v.clip(0, 1), "optimum": [1, 0], "steps": steps}
        trace = so.simulate(best, lambda z: [1, 5] * (z - [90, -90]), [0.9, 0.1], **keywords)
        assert (trace.distance <= trace.bound).all()
    assert trace.bound[-1] < 0.1


def test_a_run_from_the_optimum_stays_there_in_a_mode_that_only_comes_first():
    result = so.synthesize(so.load_network(CASES / "startup-wire.json"), L=10)
    trace = so.simulate(result, lambda z: 3 * (z - 5), 5.0, modes=[0, 1, 1, 1])
    assert trace.iterates == pytest.approx([5] * 4, abs=1e-9)
    optimizer = so.Optimizer(result, 5.0)
    assert [optimizer.step(mode, 0.0) for mode in (0, 1, 1)] == pytest.approx([5] * 3, abs=1e-9)


def test_a_certificate_without_its_first_step_still_bounds_the_other_runs():
    proof = so.load(CASES / "startup-mode-certificate.json")
    trace = so.simulate(proof, steps=30)
    assert (trace.distance <= trace.bound).all()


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
        ({"gradient": lambda z: None, "x0": 1}, "real numbers"),
        ({"noise": -1}, "noise"),
        ({"runs": 0}, "runs"),
        ({"prox": np.clip}, "never calls a proximal map"),
        ({"optimum": 0}, "gradient is needed"),
        ({"gradient": np.sin, "x0": [1, 2], "optimum": [1, 2, 3]}, "optimum must have"),
    ],
)
def test_bad_arguments_are_named(keywords, cause):
    with pytest.raises(so.InputError, match=cause):
        so.simulate(ring(), **keywords)
