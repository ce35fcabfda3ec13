"""A seeded generator of realistic links, and other ways to write the same one."""

from itertools import product

import numpy as np

import switchopt as so


def lowpass(rng):
    a = rng.uniform(0.1, 0.8)
    return [[a, 1 - a], [1, 0]] if rng.random() < 0.5 else [[a, 1 - a], [a, 1 - a]]


def resonance(rng):
    radius, angle = rng.uniform(0.3, 0.8), rng.uniform(0.3, 1.5)
    a1, a2 = 2 * radius * np.cos(angle), -(radius**2)
    return [[a1, a2, 1 - a1 - a2], [1, 0, 0], [1, 0, 0]]


PASS, HOLD, TAKE = [[1.0]], [[1, 0], [1, 0]], [[0, 1], [0, 1]]


def channel(rng, kind):
    """The modes `[[A, B], [C, D]]` of one direction, and which may follow which."""
    if kind == "wire":
        return [PASS], [(0, 0)]
    if kind == "delay":
        return [[[0, 1], [1, 0]]], [(0, 0)]
    if kind in ("lowpass", "resonance"):
        return [(lowpass if kind == "lowpass" else resonance)(rng)], [(0, 0)]
    if kind == "jitter":
        return [TAKE, [[0, 1], [1, 0]]], list(product(range(2), repeat=2))
    length = int(rng.integers(2, 4))
    edges = [(r, (r + 1) % length) for r in range(length)]
    if kind != "slots":  # bursts of any length up to the longest
        edges += [(r, 0) for r in range(length - 1)]
    good, bad = (PASS, [[0.0]]) if kind == "erasure" else (TAKE, HOLD)
    return [good, *[bad] * (length - 1)], edges


def in_series(first, second):
    (ones, edges), (twos, others) = first, second
    modes = []
    for one, two in product(ones, twos):
        P, Q = np.array(one, dtype=float), np.array(two, dtype=float)
        n, k = len(P) - 1, len(Q) - 1
        x, xi, u = np.split(np.eye(n + k + 1), [n, n + k])
        out = P @ np.vstack([x, u])
        modes.append(np.vstack([out[:n], Q @ np.vstack([xi, out[n:]])]))
    return modes, pairs(edges, others, len(twos))


def pairs(edges, others, count):
    return [(a * count + c, b * count + d) for (a, b), (c, d) in product(edges, others)]


def link(seed):
    """One part that switches and up to two filters, on the way to the oracle or back."""
    rng = np.random.default_rng(seed)
    parts = [[channel(rng, "wire")], [channel(rng, "wire")]]
    switching = rng.choice(["jitter", "slots", "bursts", "erasure", "wire", "two links"])
    if switching == "two links":
        parts[0].append(channel(rng, "jitter"))
        parts[1].append(channel(rng, "jitter"))
    else:
        parts[1 if switching == "erasure" else rng.integers(2)].append(channel(rng, switching))
    for kind in rng.choice(["lowpass", "resonance", "delay"], size=rng.integers(1, 3)):
        side = parts[rng.integers(2)]
        side.insert(rng.integers(len(side) + 1), channel(rng, kind))
    for side in parts:
        while len(side) > 1:
            side[:2] = [in_series(*side[:2])]
    (there, edges), (back, others) = parts[0][0], parts[1][0]
    modes = []
    for P, Q in product(there, back):
        P, Q = np.array(P, dtype=float), np.array(Q, dtype=float)
        n, k = len(P) - 1, len(Q) - 1
        x, xi, w, u = np.split(np.eye(n + k + 2), [n, n + k, n + k + 1])
        out, ret = P @ np.vstack([x, u]), Q @ np.vstack([xi, w])
        modes.append(np.vstack([out[:n], ret[:k], out[n:], ret[k:]]))
    return so.Network(modes, pairs(edges, others, len(back))), float(
        rng.choice([2, 5, 10, 30, 100])
    )


def skewed(network, rng, condition):
    """In a dense basis with this condition number."""
    n = network.states
    U, V = (np.linalg.qr(rng.normal(size=(n, n))).Q for _ in range(2))
    T = np.eye(n + 2)
    T[:n, :n] = U * np.geomspace(1, condition, n) @ V
    return so.Network([np.linalg.solve(T, P @ T) for P in network.modes], network.edges)


def renumbered(network, rng):
    order = list(rng.permutation(len(network.modes)))
    edges = [(order.index(a), order.index(b)) for a, b in network.edges]
    return so.Network([network.modes[r] for r in order], edges)


def with_a_duplicate(network, rng):
    """One mode appears twice, with the same predecessors and successors."""
    r, copy = int(rng.integers(len(network.modes))), len(network.modes)

    def versions(mode):
        return (mode, copy) if mode == r else (mode,)

    edges = [pair for a, b in network.edges for pair in product(versions(a), versions(b))]
    return so.Network([*network.modes, network.modes[r]], edges)


def rescaled(network, rng):
    """With other units for u and y."""
    u, y = (np.r_[np.ones(network.states + 1), 10 ** rng.uniform(-4, 4)] for _ in range(2))
    return so.Network([y[:, None] * P * u for P in network.modes], network.edges)


REWRITINGS = {
    "basis 1e2": lambda network, rng: skewed(network, rng, 1e2),
    "basis 1e4": lambda network, rng: skewed(network, rng, 1e4),
    "renumbered": renumbered,
    "duplicate": with_a_duplicate,
    "rescaled": rescaled,
}


FILTERS = [
    {},
    {"filter_order": 1},
    {"filter": "scheduled"},
    {"filter": "scheduled", "filter_order": 1},
]


def comparisons(seed):
    """Pairs of rates for one link, of which the first must not be the higher by more than 1e-3.

    Rates from 1 on count alike, since they promise nothing.
    """
    (network, L), rng = link(seed), np.random.default_rng(seed)
    options = FILTERS[seed % len(FILTERS)]

    def rate(result):
        result.verify()
        return min(result.rho, 1.0) if result.certificate else 1.0

    def synthesized(network, **changes):
        return rate(so.synthesize(network, L=L, **options | changes))

    own = synthesized(network)
    # Each link takes the hardest rewriting and one other, and one of the dearer comparisons.
    turn, others = seed // len(FILTERS), [name for name in REWRITINGS if name != "basis 1e4"]
    for name in ("basis 1e4", others[turn % len(others)]):
        yield name, *sorted([own, synthesized(REWRITINGS[name](network, rng))], reverse=True)
    if "filter_order" in options:
        yield "order", own, synthesized(network, filter_order=0)
    if "filter" in options:
        yield "scheduled", own, synthesized(network, filter="fixed")
    if len(network.edges) * (network.states + 2) ** 2 > 80 or turn % 3:
        yield "tuned", own, rate(so.tune("gradient_descent", network, L=L, **options))
    else:
        by_mode = synthesized(network, controller="mode")
        yield "edge", own, by_mode
        yield "mode", by_mode, synthesized(network, controller="common")
