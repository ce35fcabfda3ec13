"""Fit a regularized logistic regression over a link that drops packets.

Problem: a server holds the data, and returns the gradient at the last weights that reached it.
    Up to three packets in a row are lost.
Method: the synthesized controller, against gradient descent with its usual step 2 / (m + L).
Guarantee: the controller's distance to the optimum shrinks like rho^k, whichever packets are lost.
    Gradient descent has a witness of divergence, and here it never settles.

Run with `python examples/logistic_regression.py`.
"""

import numpy as np
from scipy.optimize import root
from scipy.special import expit

import switchopt as so

MOST_LOSSES, LOSS_PROBABILITY, STEPS = 3, 0.8, 200
REGULARIZATION = 0.05

rng = np.random.default_rng(0)
features = rng.standard_normal((500, 20))
labels = rng.random(500) < expit(features @ rng.normal(0, 0.2, 20))

# The loss's curvature is at most a quarter of the features' second moment.
m = REGULARIZATION
L = m + np.linalg.norm(features, 2) ** 2 / (4 * len(features))


def gradient(weights):
    return features.T @ (expit(features @ weights) - labels) / len(labels) + m * weights


def draw_delays():
    """For each step, how many packets in a row have been lost."""
    delays = [0]
    for lost in rng.random(STEPS - 1) < LOSS_PROBABILITY:
        delays.append(delays[-1] + 1 if lost and delays[-1] < MOST_LOSSES else 0)
    return delays


def run_controller(design, start, delays):
    """The weights at the server in each step."""
    optimizer, at_server, path = so.Optimizer(design, start), start, []
    for delay in delays:
        if delay == 0:
            at_server = optimizer.peek(delay)
        optimizer.step(delay, gradient(at_server))
        path.append(at_server)
    return np.array(path)


def run_gradient_descent(start, delays):
    weights, at_server, path = start, start, []
    for delay in delays:
        if delay == 0:
            at_server = weights
        weights = weights - 2 / (m + L) * gradient(at_server)
        path.append(at_server)
    return np.array(path)


def main():
    """Return both methods' results, and their distances to the optimum in each step."""
    link = so.networks.delay(MOST_LOSSES, logic="packet_drop")
    usual = so.analyze(so.algorithms.gradient_descent(m=m, L=L), link, m=m, L=L)
    design = so.synthesize(link, m=m, L=L, filter_order=MOST_LOSSES + 1, filter="scheduled")

    start, delays = np.zeros(features.shape[1]), draw_delays()
    optimum = root(gradient, start, tol=1e-14).x
    outcomes = {}
    for name, result, path in [
        ("gradient descent", usual, run_gradient_descent(start, delays)),
        ("synthesized", design, run_controller(design, start, delays)),
    ]:
        distance = np.linalg.norm(path - optimum, axis=1)
        outcomes[name] = (result, distance)
        print(
            f"{name:<17} {result.status:<10} rate from {result.lower_bound:.4f} to "
            f"{result.rho:.4f}, distance from {distance[0]:.1e} to {distance[-1]:.1e}"
        )
    return outcomes


if __name__ == "__main__":
    main()
