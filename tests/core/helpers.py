"""Test oracles that use `to_dict` and plain NumPy only, and random networks."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest

import switchopt as so

CASES = Path(__file__).parents[1] / "cases"


def slow(values):
    """Parameters that only CI runs."""
    rows = (value if isinstance(value, tuple) else (value,) for value in values)
    return [pytest.param(*row, marks=pytest.mark.slow) for row in rows]


def assert_rate(result, expected, within=2e-4, digits=12):
    """The rate is certified, is not below a true rate known to some digits, and is close to it."""
    result.verify()
    assert expected - 0.5 * 10**-digits <= result.rho <= expected + within


def assert_at_most(result, bound):
    result.verify()
    assert result.rho <= bound
    assert not result.rho < result.floor
    assert result.lower_bound <= result.rho


def step(network, edge, mode, x, xi, gradient):
    """One step of network and algorithm. Each column of the states is a coordinate."""
    P, n = network.modes[network.labels.index(mode)], network.states
    A, B, C, D = (np.array(edge[key]) for key in "ABCD")

    def signals(w):
        free = P[n + 1 :, :n] @ x + P[n + 1 :, n : n + 1] @ w
        u = np.linalg.solve(np.eye(len(D)) - D @ P[n + 1 :, n + 1 :], C @ xi + D @ free)
        return P @ np.vstack([x, w, u])

    z = signals(np.zeros((1, x.shape[1])))[n : n + 1]
    out = signals(gradient(z))
    return out[:n], A @ xi + B @ out[n + 1 :], z[0]


def edge_for(algorithm, node, mode):
    matching = (e for e in algorithm["edges"] if e["mode"] in (mode, None))
    return next(e for e in matching if node in (None, e["source"]))


def cycle_growth(result, modes, curvature):
    """The growth rate on a quadratic when these modes repeat."""
    algorithm, n = result.algorithm.to_dict(), result.network.states
    node = edge_for(algorithm, None, modes[-1])["target"]
    x, xi = np.split(np.eye(n + result.algorithm.states), [n])
    for mode in modes:
        edge = edge_for(algorithm, node, mode)
        x, xi, _ = step(result.network, edge, mode, x, xi, lambda z: curvature * z)
        node = edge["target"]
    return np.abs(np.linalg.eigvals(np.vstack([x, xi]))).max() ** (1 / len(modes))


def cycles(network, longest):
    for length in range(1, longest + 1):
        for modes in product(network.labels, repeat=length):
            if all((modes[i - 1], modes[i]) in network.edges for i in range(length)):
                yield modes


def random_network(rng, inputs=1, outputs=1):
    """Up to three modes and states. It has a regulator, but need not allow convergence."""
    n, count = rng.integers(1, 4, size=2)
    rest, modes = rng.normal(size=(n, 1)), []
    for _ in range(count):
        A, B1 = rng.normal(size=(n, n)) * 0.4 / np.sqrt(n), rng.normal(size=(n, 1)) * 0.2
        B2, u = rng.normal(size=(n, inputs)), 1 + 0.3 * rng.normal(size=(inputs, 1))
        B2[:, :1] += (rest - A @ rest - B2 @ u) / u[0]
        D12 = (rng.random() < 0.5) * (1 + 0.5 * rng.normal(size=(1, inputs)))
        C1 = 0.3 * rng.normal(size=(1, n))
        C1 += (1 - C1 @ rest - D12 @ u) * rest.T / (rest.T @ rest)
        C2 = 0.5 * rng.normal(size=(outputs, n))
        D21 = (rng.random((outputs, 1)) < 0.7) * (1 + 0.3 * rng.normal(size=(outputs, 1)))
        D22 = (rng.random() < 0.3) * rng.normal(size=(outputs, inputs))
        modes.append([[A, B1, B2], [C1, 0, D12], [C2, D21, D22]])
    edges = {(r, rng.integers(count)) for r in range(count)}
    edges |= {pair for pair in product(range(count), repeat=2) if rng.random() < 0.4}
    return so.Network(modes, edges)
