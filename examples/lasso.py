"""Fit a sparse linear model, the lasso, over a link that drops packets.

Problem: minimize |A x - b|^2 / (2 n) + WEIGHT |x|_1. A server holds the data and answers with
    gradients. Up to three packets in a row are lost. The L1 term is known here, through its prox.
Method: `design` with `composite=True`, run through `ask` and `tell`.
Guarantee: `assess` gives the number of steps to an error of 1e-8, whichever packets are lost.

Run with `python examples/lasso.py`.
"""

import numpy as np

import switchopt as so

MOST_LOSSES, LOSS_PROBABILITY = 3, 0.7
WEIGHT, ERROR = 0.1, 1e-8

rng = np.random.default_rng(0)
A = rng.standard_normal((80, 30))
b = A[:, :5] @ [3, -2, 1.5, 1, -1] + 0.1 * rng.standard_normal(80)
m, L = np.linalg.eigvalsh(A.T @ A / len(A))[[0, -1]]


def gradient(x):
    return A.T @ (A @ x - b) / len(A)


def prox(v, t):
    return np.sign(v) * np.maximum(np.abs(v) - t * WEIGHT, 0)


def main():
    """Return the fitted weights."""
    link = so.networks.delay(MOST_LOSSES, logic="packet_drop")
    best = so.design(link, m=m, L=L, composite=True)

    # The accuracy is a share of hypot(|x0 - x*|, |grad f(x*)| / L), and both have simple bounds.
    x0 = np.zeros(A.shape[1])
    start = np.hypot(np.linalg.norm(gradient(x0)) / m, WEIGHT * np.sqrt(len(x0)) / L)
    steps = so.assess(best, accuracy=ERROR / start).steps

    optimizer, losses = so.Optimizer(best, x0, prox=prox), 0
    for _ in range(steps):
        tag, point = optimizer.ask()
        lost = losses < MOST_LOSSES and rng.random() < LOSS_PROBABILITY
        losses = losses + 1 if lost else 0
        if not lost:
            optimizer.tell(tag, gradient(point))
    print(f"rate {best.rho:.4f}, {steps} steps; weights in use: {np.flatnonzero(optimizer.x)}")
    return optimizer.x


if __name__ == "__main__":
    main()
