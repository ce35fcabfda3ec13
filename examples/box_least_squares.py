"""Solve a least-squares problem with bounds, over a link that loses answers at random.

Problem: minimize |A x - b|^2 / 2 for x between 0 and 1. A fifth of all gradients are lost, in
    bursts whose mean length is three, and which have no limit.
Method: `design` with `composite=True`. The prox of a constraint is the projection on it.
Guarantee: every estimate lies within the bounds, and `assess` gives the number of steps after
    which the root mean square of the error is below 1e-8.

Run with `python examples/box_least_squares.py`.
"""

import numpy as np

import switchopt as so

ERROR = 1e-8

rng = np.random.default_rng(0)
A = rng.standard_normal((60, 20))
b = A @ rng.uniform(-0.5, 1.5, 20)
m, L = np.linalg.eigvalsh(A.T @ A)[[0, -1]]


def gradient(x):
    return A.T @ (A @ x - b)


def main():
    """Return the estimate after each step."""
    link = so.networks.loss(0.2, burst=3, placement="after")
    best = so.design(link, m=m, L=L, composite=True)

    # The accuracy is a share of hypot(|x0 - x*|, |grad f(x*)| / L), and x* lies in the box.
    x0 = np.full(A.shape[1], 0.5)
    radius = np.linalg.norm(x0)
    start = np.hypot(radius, np.linalg.norm(gradient(x0)) / L + radius)
    steps = so.assess(best, accuracy=ERROR / start).steps

    optimizer = so.Optimizer(best, x0, prox=lambda v, t: np.clip(v, 0, 1))
    mode, estimates = 0, []
    for _ in range(steps):
        tag, point = optimizer.ask()
        mode = rng.choice(2, p=link.probabilities[mode])  # in mode 1 the answer is lost
        if mode == 0:
            optimizer.tell(tag, gradient(point))
        estimates.append(optimizer.x)
    at_a_bound = np.isin(optimizer.x, (0, 1)).sum()
    print(f"rate {best.rho:.4f}, {steps} steps; {at_a_bound} of {len(x0)} entries are at a bound")
    return np.array(estimates)


if __name__ == "__main__":
    main()
