"""What must hold on every network: soundness, orderings and invariances."""

import numpy as np
import pytest
from core.helpers import cycle_growth, cycles, edge_for, random_network, slow, step

import switchopt as so
from switchopt import algorithms, networks


def random_problem(seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng, inputs=1 + (seed % 4 == 3), outputs=1 + (seed % 3 == 2))
    return network, float(rng.choice([1.5, 3, 10]))


def assert_sound(result):
    result.verify()
    curvatures = np.linspace(result.m, result.L, 5)
    worst = max(cycle_growth(result, c, k) for c in cycles(result.network, 4) for k in curvatures)
    assert worst <= result.rho
    assert result.lower_bound <= result.rho
    assert not result.floor > result.rho
    if result.witness.run is None:
        replayed = cycle_growth(result, result.witness.modes, result.witness.curvature)
        assert replayed == pytest.approx(result.lower_bound, abs=1e-3)


@pytest.mark.parametrize("seed", range(24))
def test_no_cycle_outgrows_a_synthesized_rate(seed):
    network, L = random_problem(seed)
    options = [{}, {"filter_order": 1}, {"filter": "scheduled"}, {"controller": "mode"}]
    assert_sound(so.synthesize(network, L=L, **options[seed // 6]))


@pytest.mark.parametrize("seed", [*range(9), *slow(range(9, 24))])
def test_no_cycle_outgrows_an_analysed_rate(seed):
    rng = np.random.default_rng(seed)
    logic = rng.choice(["unrestricted", "packet_drop", "bounded_rate", "constant"])
    network = networks.delay(rng.integers(4), logic, rng.choice(["before", "after"]))
    method = algorithms.momentum(*rng.uniform([0.005, -0.2, 0], [0.1, 0.8, 1]))
    fixed, scheduled, full = (
        so.analyze(method, network, L=8, filter_order=seed % 3, filter=kind)
        for kind in ("fixed", "scheduled", "full")
    )
    assert_sound(full)
    assert full.rho <= scheduled.rho <= fixed.rho


@pytest.mark.parametrize("seed", [30, 31, *slow(range(32, 36))])
def test_richer_choices_are_never_worse(seed):
    network, L = random_problem(seed)
    rates = [so.synthesize(network, L=L, filter_order=order).rho for order in range(3)]
    assert rates == sorted(rates, reverse=True)
    assert so.synthesize(network, L=L, filter_order=1, filter="scheduled").rho <= rates[1]
    alternation = so.synthesize(network, L=L, filter_order=2, method="alternation")
    assert rates[2] <= alternation.rho + 1e-4
    assert rates[0] <= so.synthesize(network, L=L, controller="mode").rho + 1e-4


@pytest.mark.parametrize("controller", ["edge", *slow(["mode", "common"])])
def test_the_search_beats_the_alternation(controller):
    network, options = networks.delay(1, "packet_drop"), {"L": 10, "controller": controller}
    rates = [so.synthesize(network, filter_order=order, **options).rho for order in range(3)]
    assert rates == sorted(rates, reverse=True)
    alternation = so.synthesize(network, filter_order=2, method="alternation", **options)
    assert rates[2] <= alternation.rho <= alternation.history[0]
    assert rates[2] < rates[0] - 0.01


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize("placement", ["before", "after"])
@pytest.mark.parametrize("order", [0, 2])
def test_scaling_the_function_class(order, placement, scale):
    network = networks.delay(2, "packet_drop", placement)

    def rates(m):
        options = {"m": m, "L": 3 * m, "filter_order": order}
        method = algorithms.momentum(0.05 / m, 0.3, 0.2)
        return so.synthesize(network, **options).rho, so.analyze(method, network, **options).rho

    assert rates(scale) == pytest.approx(rates(1), abs=1e-4)


def test_renumbering_modes_and_changing_coordinates():
    ring, order = networks.ring(), [2, 0, 3, 1]
    T = np.eye(4)
    T[:2, :2] = [[1e3, 2e-2], [-1e3, 3e-2]]
    units = np.diag([1, 1, 1, 1e4])
    modes = [units @ np.linalg.solve(T, ring.modes[r] @ T) @ units for r in order]
    other = so.Network(modes, [(order.index(a), order.index(b)) for a, b in ring.edges])
    assert so.synthesize(other, L=2).rho == pytest.approx(so.synthesize(ring, L=2).rho, abs=1e-4)


def test_results_are_reproducible():
    assert so.synthesize(networks.ring(), L=2, filter_order=1) == so.synthesize(
        networks.ring(), L=2, filter_order=1
    )


@pytest.mark.parametrize("controller", ["edge", "mode"])
def test_repeated_channels_change_nothing(controller):
    single = networks.delay(1)
    modes = [np.hstack([P, 2 * P[:, -1:]]) for P in single.modes]
    double = so.Network([np.vstack([P, -P[-1:]]) for P in modes], single.edges, states=1)
    rates = [so.synthesize(net, L=5, controller=controller).rho for net in (single, double)]
    assert rates[1] == pytest.approx(rates[0], abs=1e-4)


def test_a_network_with_its_own_integrator():
    network = so.Network([[[1, 0, 1], [1, 0, 0], [0, 1, 0]]], [(0, 0)])
    assert so.synthesize(network, L=10).rho == pytest.approx(9 / 11, abs=1e-4)


def test_a_mode_that_only_starts_a_run():
    network = so.Network(networks.delay(1).modes, [(1, 0), (0, 0)])
    result = so.synthesize(network, L=10)
    assert result.rho == pytest.approx(9 / 11, abs=1e-4)
    assert edge_for(result.algorithm.to_dict(), None, 1)["target"] == 1


@pytest.mark.parametrize(
    ("network", "L", "options"),
    [
        (networks.ring(), 1.6, {"filter_order": 2}),
        (networks.ring(), 3, {"controller": "mode"}),
        (networks.ring(), 1.4, {"controller": "common"}),
        (networks.delay(3), 10, {"filter_order": 1}),
        (networks.delay(5, "packet_drop"), 1.1, {}),
        (networks.delay(2, "constant"), 10, {"filter_order": 2}),
        (networks.delay(2, "packet_drop", "after"), 7, {"filter": "scheduled"}),
        (networks.delay(1, "unrestricted", "both"), 3, {}),
        (networks.delay(3, "bounded_rate", min_delay=2), 3, {}),
    ],
)
def test_controllers_reach_the_optimum_as_certified(network, L, options):
    rng = np.random.default_rng(0)
    result = so.synthesize(network, L=L, **options)
    algorithm, optimum = result.algorithm.to_dict(), rng.normal(size=6)
    x, xi = np.zeros((network.states, 6)), np.zeros((result.algorithm.states, 6))
    node, mode = None, rng.choice(network.labels)
    for _ in range(int(np.log(1e-14) / np.log(result.rho))):
        edge = edge_for(algorithm, node, mode)
        x, xi, z = step(
            network, edge, mode, x, xi, lambda z: z - optimum + (L - 1) * np.tanh(z - optimum)
        )
        node, mode = edge["target"], rng.choice(network.successors(mode))
    assert np.abs(z - optimum).max() < 1e-9
