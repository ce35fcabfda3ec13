"""A checker that follows docs/certificates.md, in fractions. It uses nothing of switchopt.

It checks rates, paced methods and assessments in well-formed files, and no witnesses. A signal is
a row of coefficients, and a quadratic form is a matrix.
"""

from fractions import Fraction
from functools import reduce
from math import isqrt
from operator import add
from typing import NamedTuple

import numpy as np

SHIFT, HOLD, REPEAT = range(3)
WIRE = {"states": 0, "labels": [0], "modes": [[[0, 1], [1, 0]]], "edges": [[0, 0]]}


class Refused(Exception):
    pass


def require(holds, what):
    if not holds:
        raise Refused(what)


def exact(values, *shape):
    array = np.vectorize(Fraction, otypes=[object])(np.array(values, dtype=object))
    return array.reshape(shape) if shape else array


def variables(*sizes):
    return np.split(np.eye(sum(sizes), dtype=int).astype(object), np.cumsum(sizes)[:-1])


def definite(S):
    if (S != S.T).any():
        return False
    while len(S):
        if S[0, 0] <= 0:
            return False
        S = S[1:, 1:] - np.outer(S[1:, 0], S[0, 1:] / Fraction(S[0, 0]))
    return True


def solve(A, B):
    rows = np.hstack([A, B])
    for i in range(len(A)):
        pivots = [j for j in range(i, len(A)) if rows[j, i]]
        require(pivots, "singular")
        rows[[i, pivots[0]]] = rows[[pivots[0], i]]
        pivot = rows[i] / Fraction(rows[i, i])
        rows = rows - np.outer(rows[:, i], pivot)
        rows[i] = pivot
    return rows[:, len(A) :]


def root(square):
    """Rounded up."""
    return Fraction(isqrt(int(square * 4**200)) + 1, 2**200) if square else 0


def successors(network, mode):
    """Each with its probability, which is None in the worst case."""
    if network.get("probabilities") is None:
        return dict.fromkeys(sorted(b for a, b in network["edges"] if a == mode))
    row = exact(network["probabilities"][network["labels"].index(mode)])
    return {r: p / sum(row) for r, p in zip(network["labels"], row, strict=True) if p > 0}


def edge_of(algorithm, node, mode):
    found = [e for e in algorithm["edges"] if e["source"] == node and e["mode"] in (mode, None)]
    require(len(found) == 1, "not one edge")
    return found[0]


def algorithm_step(edge, xi, y, r):
    """xi+, u and v."""
    k, j = len(xi), len(y)
    following = exact(edge["A"], k, k) @ xi + exact(edge["B"], k, j) @ y
    u = exact(edge["C"], len(edge["D"]), k) @ xi + exact(edge["D"]) @ y
    if not (prox := edge.get("prox")):
        return following, u, 0 * r
    v = exact(prox["C"]) @ xi + exact(prox["D"]) @ y
    return following + exact(prox["B"]) @ r, u + exact(prox["E"]) @ r, v


class Edge(NamedTuple):
    source: int
    ends: dict
    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    t: Fraction

    def mean(self, values):
        return reduce(add, (p * values[end] for end, p in self.ends.items()))


def loop_step(network, mode, edge, composite):
    n, P = network["states"], exact(network["modes"][network["labels"].index(mode)])
    x, xi, w, r = variables(n, len(edge["A"]), 1, composite)
    y = P[n + 1 :, : n + 1] @ np.vstack([x, w])
    D22 = P[n + 1 :, n + 1 :]
    coupling = variables(D22.shape[1])[0] - exact(edge["D"]) @ D22
    u = solve(coupling, algorithm_step(edge, xi, y, r)[1])
    x_next, z, y = np.split(P @ np.vstack([x, w, u]), [n, n + 1])
    xi_next, _, v = algorithm_step(edge, xi, y, r)
    A, B = np.hsplit(np.vstack([x_next, xi_next]), [n + len(xi)])
    C, D = np.hsplit(np.vstack([z, v]), [n + len(xi)])
    require(not (D @ D).any(), "algebraic loop")
    return A, B, C, D, Fraction(edge["prox"]["step"] if edge.get("prox") else 0)


def loop_edges(network, algorithm, stored_nodes):
    composite = any(edge.get("prox") for edge in algorithm["edges"])
    pairs = {
        (mode, edge["source"]): edge
        for mode in network["labels"]
        for edge in algorithm["edges"]
        if edge["mode"] in (mode, None)
    }
    require({mode for mode, _ in pairs} == set(network["labels"]), "a mode is missing")
    if network.get("probabilities") is not None:
        ends = {
            (r, e["target"]) for (mode, _), e in pairs.items() for r in successors(network, mode)
        }
        nodes = sorted(pairs, key=lambda node: (node not in ends, node))
        steps = [(node, *node) for node in nodes]
    else:
        nodes = sorted({(mode, edge["target"]) for (mode, _), edge in pairs.items()})
        steps = [(node, mode, node[1]) for node in nodes for mode in successors(network, node[0])]
        if stored_nodes > len(nodes):
            first = sorted((at, mode) for mode, at in set(pairs) - {step[1:] for step in steps})
            nodes += list(dict.fromkeys((None, at) for at, _ in first))
            steps += [((None, at), mode, at) for at, mode in first]
    require(stored_nodes == len(nodes), "nodes")
    for node, mode, at in steps:
        edge = edge_of(algorithm, at, mode)
        chances = successors(network, mode)
        for following in chances:
            edge_of(algorithm, edge["target"], following)
        if network.get("probabilities") is None:
            chances = {mode: 1}
        ends = {nodes.index((r, edge["target"])): p for r, p in chances.items()}
        yield Edge(nodes.index(node), ends, *loop_step(network, mode, edge, int(composite)))


class Oracle:
    def __init__(self, data):
        self.a, taps = exact(data["weights"]), exact(data["taps"])[:, None]
        self.n, past = self.a.shape[1], data.get("past_taps")
        self.Lambda = np.hstack([taps, exact(past)]) if past else taps
        self.moves = data.get("moves") or [SHIFT] * len(taps)
        self.memory = (self.n, self.n if past else 0)


class Signals(NamedTuple):
    """On s, then the free variables, and last the noise."""

    now: np.ndarray
    decrease: np.ndarray
    twice_supply: np.ndarray
    z: np.ndarray
    last_output: np.ndarray


class Proof:
    def __init__(self, data):
        self.data = data
        self.m, self.L, self.rho = (Fraction(data[key]) for key in ("m", "L", "rho"))
        self.edges = list(loop_edges(data["network"], data["algorithm"], len(data["storage"])))
        self.oracles = [Oracle(part) for part in (data, data.get("prox")) if part]
        self.M = list(exact(data["storage"]))
        if data.get("basis"):
            self.M = [exact(data["basis"]).T @ M @ exact(data["basis"]) for M in self.M]

    def signals(self, index):
        edge, count = self.edges[index], len(self.oracles)
        free = [int(self.oracles[0].moves[index] != REPEAT), int(edge.t != 0)][:count]
        sizes = [size for oracle in self.oracles for size in oracle.memory]
        x, *parts, noise = variables(len(edge.A), *sizes, *free, 1)
        s, points = np.vstack([x, *parts[:-count]]), edge.C @ x
        q = [each[0] if len(each) else 0 * noise[0] for each in parts[-count:]]
        if not free[0]:
            q[0] = points[0] - parts[0][0]
        for _ in range(2):
            w = self.m * points[0] + (self.L - self.m) * q[0] + noise[0]
            outputs = np.array([w, points[-1] - edge.t * q[-1]][:count])
            points = edge.C @ x + edge.D @ outputs
        p = [points[0] - q[0], outputs[-1]]
        following, supply = [edge.A @ x + edge.B @ outputs], 0
        for i, oracle in enumerate(self.oracles):
            past = parts[2 * i : 2 * i + 2]
            P, Q = np.vstack([p[i], past[0]]), np.vstack([q[i], past[1]])
            supply = supply + Q.T @ oracle.Lambda[index] @ P
            following += [P[:-1], Q[:-1]] if oracle.moves[index] == SHIFT else past
        after, now = np.vstack(following), s.T @ self.M[edge.source] @ s
        decrease = self.rho**2 * now - after.T @ edge.mean(self.M) @ after - supply - supply.T
        return Signals(now, decrease, supply + supply.T, points[0], outputs[-1])

    def check_rate(self):
        require(0 < self.m < self.L and self.rho > 0, "numbers")
        require(len(self.oracles) == len(self.edges[0].D), "oracles")
        require(all(map(definite, self.M)), "storage")
        for index, edge in enumerate(self.edges):
            require(definite(self.signals(index).decrease[:-1, :-1]), "dissipation")
            for oracle in self.oracles:
                Lambda, move, a = oracle.Lambda[index], oracle.moves[index], oracle.a
                others = Lambda[~np.eye(*Lambda.shape, dtype=bool)]
                require((others <= 0).all() and (Lambda.sum(axis=1) >= 0).all(), "signs")
                kept = [*edge.mean(a), 0] if move == SHIFT else [0, *edge.mean(a)]
                paid = self.rho**2 * np.array([0, *a[edge.source]], object) + Lambda.sum(axis=0)
                require((a >= 0).all() and (kept <= paid).all(), "weights")
                if move == REPEAT:
                    require(oracle is self.oracles[0] and oracle.n, "repeat")
                    require(not (Lambda[0].any() or Lambda[:, 0].any()), "repeat")
                    self.check_repeat(edge)

    def check_repeat(self, e):
        require(not e.D[0].any(), "repeat")
        for d, move in zip(self.edges, self.oracles[0].moves, strict=True):
            if e.source in d.ends:
                same = (e.C[0] @ d.A == d.C[0]).all() and (e.C[0] @ d.B == d.D[0]).all()
                require(same and move != HOLD, "repeat")

    def offset(self):
        n, count, L = len(self.edges[0].A), len(self.oracles), self.L
        M = [each[:n, :n] for each in self.M]
        cases = [(exact(self.data["equilibrium"]), 1, 0)]
        if count == 2:
            cases.append((L * exact(self.data["gradient_equilibrium"]), 0, L))
        drift = miss = 0
        for Theta, z, w in cases:
            drifts, misses = [], []
            for e in self.edges:
                outputs = exact([w, z if e.t else 0][:count])
                points = exact([z, z - e.t * w if e.t else 0][:count])
                misses.append(abs(e.C @ Theta[e.source] + e.D @ outputs - points))
                for end in e.ends:
                    moved = e.A @ Theta[e.source] + e.B @ outputs - Theta[end]
                    drifts.append(root(moved @ M[end] @ moved))
            drift, miss = drift + max(drifts), miss + np.max(misses, axis=0)
        size = min(root(x @ S @ x) for x, S in zip(cases[0][0], M, strict=True))
        rounding = max(miss) <= Fraction("1e-9") and drift <= Fraction("1e-9") * size
        if self.rho == 1 or not (drift or miss.any()):
            require(rounding, "offset")
            return 0
        slope = exact([3 * L, 1][:count])

        def passed(e, error):
            return error + abs(e.D) @ (slope * error)

        def roots(S):
            return exact([root(square) for square in S.diagonal()])

        push = max(roots(e.B.T @ e.mean(M) @ e.B) @ (slope * passed(e, miss)) for e in self.edges)
        radius, offset = (drift + push) / (1 - self.rho), 0
        for e in self.edges:
            C = e.C @ variables(n, len(self.M[0]) - n)[0]
            error = radius * roots(C @ solve(self.M[e.source], C.T)) + miss
            offset = max(offset, *passed(e, error))
        require(offset <= Fraction("1e-4" if rounding else "1e-6"), "offset")
        return offset

    def check_transient(self):
        gradient, size = self.oracles[0], len(self.M[0])
        for index in range(len(self.edges)):
            now, _, supply, z, r = self.signals(index)
            if len(self.oracles) == 1:
                bounds = [(now - np.outer(z, z))[:size, :size]]
            else:
                bounds = [(now - supply / self.rho**2 - np.outer(x, x))[:-1, :-1] for x in (z, r)]
            require(all(map(definite, bounds)), "distance")
        (d,), (e,), (q,) = variables(1, 1, 1)
        moves = zip(self.edges, gradient.moves, strict=True)
        repeating = {edge.source for edge, move in moves if move == REPEAT}
        Theta = exact(self.data["equilibrium"])
        slopes = exact(self.data.get("gradient_equilibrium") or 0 * Theta)
        for node, sigma in enumerate(exact(self.data["numbers"])):
            s, n, last = exact(np.zeros((size, 3))), Theta.shape[1], np.outer(q, q)
            s[:n] = np.outer(Theta[node], d) + self.L * np.outer(slopes[node], e)
            if node in repeating:
                require(sigma >= gradient.a[node, 0], "start")
                s[n], last = d - q, -sigma * (np.outer(q, d - q) + np.outer(d - q, q))
                if gradient.memory[1]:
                    s[n + gradient.n] = q
            first = Fraction(self.data["value"]) ** 2 * (np.outer(d, d) + np.outer(e, e))
            require(definite(first - s.T @ self.M[node] @ s + last), "start")

    def check_noise(self):
        c = exact(self.data["numbers"])
        for index, edge in enumerate(self.edges):
            signals = self.signals(index)
            left = signals.decrease - np.outer(signals.z, signals.z)
            left[-1, -1] += Fraction(self.data["value"]) ** 2 + c[edge.source] - edge.mean(c)
            last = slice(-2 if edge.t else -1, None)
            require(definite(left[:-1, :-1]) and definite(left[last, last]), "noise")


def check_paced_matrices(algorithm, pacing):
    (inner,) = pacing["inner"]["edges"]
    n = len(inner["A"])
    sends_first = inner["C"] == [[1] + [0] * (n - 1)] and inner["D"] == [[0]]
    require(sends_first and not (inner.get("prox") and inner["prox"]["E"] != [[0]]), "inner")
    keeps = any(early == -1 or None not in (early, late) for early, late in pacing["readings"])
    for edge, (early, late) in zip(algorithm["edges"], pacing["readings"], strict=True):
        xi, kept, y, r = variables(n, int(keeps), len(edge["D"][0]), 1)
        following, v, prox = xi, 0 * r, None
        if (entry := late if early is None else early) is not None:
            following, _, v = algorithm_step(inner, xi, kept if entry == -1 else y[[entry]], r)
            prox = inner.get("prox")
        u = np.tile((xi if early is None else following)[0], (len(edge["D"]), 1))
        wanted = [following, 0 * kept if None in (early, late) else y[[late]], u, v]
        found = algorithm_step(edge, np.vstack([xi, kept]), y, r)
        same_step = (edge.get("prox") or {}).get("step") == (prox or {}).get("step")
        require(same_step and np.array_equal(np.vstack(found), np.vstack(wanted)), "matrices")


def marks_after(network, mode, marks, reading):
    """Marks are a mapping from the network's states, and from -1 for the kept gradient."""
    n, P = network["states"], np.array(network["modes"][network["labels"].index(mode)])
    require(np.isin(P, (0, 1)).all() and P.sum(axis=1).max() <= 1, "not only values")
    copies = dict(np.argwhere(P).tolist())

    def through(marks):
        w = {n: "gradient"} if marks.get(copies.get(n)) == "point" else {}
        return {row: mark for row, column in copies.items() if (mark := (marks | w).get(column))}

    early, late = reading
    if early is not None:
        mark = marks.get(-1) if early == -1 else through(marks).get(n + 1 + early)
        require(mark == "gradient", "stale")
        marks = {}
    marks = through(marks | dict.fromkeys(range(n + 1, P.shape[1]), "point"))
    if late is None:
        return {row: mark for row, mark in marks.items() if row < n}
    require(marks.get(n + 1 + late) == "gradient", "stale")
    return {} if early is None else {-1: "gradient"}


def check_pace(network, algorithm, pacing, rho):
    algorithm = {"edges": sorted(algorithm["edges"], key=lambda e: (e["source"], e["mode"]))}
    check_paced_matrices(algorithm, pacing)
    r, labels, v = Fraction(pacing["inner_rate"]), network["labels"], exact(pacing["potential"])
    require(0 < r < 1 and rho > 0, "numbers")
    known = {(0, mode): {} for mode in labels}
    waiting = set(known)
    while waiting:
        node, mode = waiting.pop()
        edge, chances = edge_of(algorithm, node, mode), successors(network, mode)
        reading = pacing["readings"][algorithm["edges"].index(edge)]
        marks = marks_after(network, mode, known[node, mode], reading)
        for position in ((edge["target"], following) for following in chances):
            common = dict(marks.items() & known.get(position, marks).items())
            if common != known.get(position):
                known[position] = common
                waiting.add(position)
        later = [(p or 1) * v[edge["target"], labels.index(each)] for each, p in chances.items()]
        v_to = max(later) if network.get("probabilities") is None else sum(later)
        v_from, rounds = v[node, labels.index(mode)], int(reading != [None, None])
        require(v_from > 0 and r ** (2 * rounds) * v_to <= Fraction(rho) ** 2 * v_from, "pace")


def inner_loop(data):
    if not (pacing := data.get("pacing")):
        return data
    return data | {"network": WIRE, "algorithm": pacing["inner"], "rho": pacing["inner_rate"]}


def check_certificate(data):
    """Returns the offset."""
    proof = Proof(inner_loop(data))
    proof.check_rate()
    if data.get("pacing"):
        check_pace(data["network"], data["algorithm"], data["pacing"], data["rho"])
    return proof.offset() if proof.rho <= 1 else 0


def check_assessment(data):
    certificate = data["certificate"]
    check_certificate(certificate)
    subject = {key: inner_loop(certificate)[key] for key in ("network", "algorithm")}
    margin, decay = data["margin"], data["decay"]
    require((margin["m"], margin["L"]) == (certificate["m"], data["largest_L"]), "stated")
    require(margin["rho"] < 1, "margin")
    check_certificate(subject | margin)
    values = (data["peak"]["value"], data["noise"]["value"])
    require(values == (data["overshoot"], data["noise_gain"]), "stated")
    for name in ("decay", "peak", "noise"):
        shared = ("m", "L", "equilibrium", "gradient_equilibrium")
        require(all(data[name].get(key) == certificate.get(key) for key in shared), "subject")
        proof = Proof(subject | data[name])
        require(proof.rho <= 1, "growth")
        proof.check_rate()
        proof.check_noise() if name == "noise" else proof.check_transient()
    gamma2, rho = Fraction(decay["value"]) ** 2, decay["rho"]
    if pacing := certificate.get("pacing"):
        pacing = pacing | {"inner_rate": rho, "potential": data["potential"]}
        rho, v = data["paced_rate"], exact(data["potential"])
        check_pace(certificate["network"], certificate["algorithm"], pacing, rho)
        gamma2 *= v[0].max() / v[v > 0].min()
    reached = gamma2 * Fraction(rho) ** (2 * data["steps"]) <= Fraction(data["accuracy"]) ** 2
    require(rho <= 1 and reached, "steps")
