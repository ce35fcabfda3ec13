"""How often an automaton finishes a round, in the worst case or in mean square."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from switchopt.systems.arrays import Array, Indices
from switchopt.systems.graph import before_a_cycle
from switchopt.systems.network import Network
from switchopt.systems.rounds import Automaton, copied_columns

DENSE_SIZE = 300
MAX_ITERATIONS = 200
ROUND_UP = 1 + 1e-13
ABOVE_RADIUS = 1 + 1e-8
"""A mean-square potential exists only strictly above the spectral radius."""


class Potential(NamedTuple):
    """A rate per step, and the numbers `v` of (7.1) for each node and mode that prove it."""

    rho: float
    v: Array


class _Steps(NamedTuple):
    """Each way to leave a situation, which is a node together with the odds of the next mode."""

    source: Indices
    chance: Array
    position: Indices


@dataclass(frozen=True, eq=False)
class Pace:
    """An automaton over a link. A position is one of its nodes, together with the current mode."""

    network: Network
    automaton: Automaton

    @cached_property
    def _graph(self) -> tuple[_Steps, Indices]:
        """The steps, and each position's node, mode, rounds and next situation."""
        network = self.network
        outlooks = {r: (network.successors(r), network.chances(r)) for r in network.labels}
        names = {outlook: name for name, outlook in enumerate(outlooks.values())}
        outlook_of = {mode: names[outlook] for mode, outlook in outlooks.items()}
        positions = [(0, mode) for mode in network.labels]
        index = {position: i for i, position in enumerate(positions)}
        situations: dict[tuple[int, int], int] = {}
        table, steps = [], []
        for node, mode in positions:
            target, reading = self.automaton.edge(node, mode)
            if (situation := (target, outlook_of[mode])) not in situations:
                situations[situation] = len(situations)
                for following, chance in zip(*outlooks[mode], strict=True):
                    if index.setdefault((target, following), len(index)) == len(positions):
                        positions.append((target, following))
                    steps.append((situations[situation], chance, index[target, following]))
            table.append((node, mode, reading.rounds, situations[situation]))
        return _Steps(*map(np.array, zip(*steps, strict=True))), np.array(table).T

    @property
    def rounds_per_step(self) -> Fraction:
        """The least that a sequence of modes can force in the long run."""
        return self._worst_case[0]

    @property
    def ever_finishes(self) -> bool:
        return any(reading.rounds for _, reading in self.automaton.edges.values())

    def rate(self, r: float) -> float:
        """The rate per step of a method whose rate per round is `r`."""
        if self.network.probabilities is None:
            return float(r ** float(self.rounds_per_step))
        return float(min(_spectral_radius(*self._second_moment(r)), 1.0) ** 0.5)

    def potential(self, r: float) -> Potential:
        rho = self.rate(r)
        if self.network.probabilities is None:
            mean, lead = self._worst_case
            V = r ** (-2 * lead / mean.denominator)
        else:
            rho *= ABOVE_RADIUS
            rows, columns, values = self._second_moment(r)
            V = _resolvent(rows, columns, values, rho**2, np.ones(rows.max() + 1))
        node, mode, rounds, following = self._graph[1]
        v = np.zeros((self.automaton.nodes, len(self.network.modes)))
        v[node, np.searchsorted(self.network.labels, mode)] = (
            r ** (2 * rounds) * V[following] / rho**2
        )
        return Potential(rho * ROUND_UP, v)

    def slowest_cycle(self) -> tuple[tuple[int, ...], int]:
        """Modes whose repetition finishes the fewest rounds, and the node that they start at."""
        (source, _, position), (node, mode, rounds, following) = self._graph
        mean, lead = self._worst_case
        target = following[position]
        tight = lead[source] == lead[target] + mean.numerator - mean.denominator * rounds[position]
        tight = before_a_cycle(source, target, tight)
        chosen = np.full(len(lead), -1)
        chosen[source[tight][::-1]] = np.flatnonzero(tight)[::-1]
        cycle = position[_cycle_from(int(source[tight][0]), chosen, target)]
        return tuple(mode[cycle].tolist()), int(node[cycle[0]])

    def staleness(self, in_rounds: bool) -> float:
        """By how many steps or rounds `z` can be older than `u`, after a start at rest."""
        (source, _, position), (_, mode, rounds, following) = self._graph
        n, network = self.network.states, self.network
        copied = copied_columns(network)[np.searchsorted(network.labels, mode)]
        ages = np.zeros((source[-1] + 1, n))
        others = np.tile([np.inf, *[0] * network.inputs, np.inf], (len(mode), 1))  # w, u and 0
        while True:
            held = np.zeros((len(mode), n))
            np.maximum.at(held, position, ages[source])
            moved = np.take_along_axis(np.hstack([held, others]), copied[:, : n + 1], axis=1)
            before = ages.copy()
            np.maximum.at(ages, following, moved[:, :n] + (rounds[:, None] if in_rounds else 1))
            ages[ages > n + len(network.modes)] = np.inf
            if np.array_equal(ages, before):
                return float(moved[:, n].max())

    @cached_property
    def _worst_case(self) -> tuple[Fraction, Indices]:
        """The least mean, and by how much a path from each situation can fall behind it.

        Bellman and Ford's iteration either settles, or shows a cycle with a lower mean.
        """
        (source, _, position), (_, _, rounds, following) = self._graph
        target, finished, mean = following[position], rounds[position], Fraction(1)
        lead, chosen = np.zeros(source[-1] + 1, np.intp), np.full(source[-1] + 1, -1)
        while True:
            offers = lead[target] + mean.numerator - mean.denominator * finished
            better = np.flatnonzero(offers > lead[source])
            if not len(better):
                return mean, lead
            better = better[np.argsort(offers[better], kind="stable")]  # the last one stands
            lead[source[better]], chosen[source[better]] = offers[better], better
            if cycle := _cycle_from(int(source[better[-1]]), chosen, target):
                mean = Fraction(int(finished[cycle].sum()), len(cycle))
                lead[:], chosen[:] = 0, -1

    def _second_moment(self, r: float) -> tuple[Indices, Indices, Array]:
        """The entries of the matrix whose powers give the mean of `r^(2 rounds)`."""
        (source, chance, position), (_, _, rounds, following) = self._graph
        return source, following[position], chance * r ** (2 * rounds[position])


def _cycle_from(start: int, chosen: Indices, target: Indices) -> list[int]:
    """The cycle that the chosen steps lead into, if they do."""
    walk: dict[int, int] = {}
    while start not in walk:
        if chosen[start] < 0:
            return []
        walk[start] = int(chosen[start])
        start = int(target[chosen[start]])
    return list(walk.values())[list(walk).index(start) :]


def _spectral_radius(rows: Indices, columns: Indices, values: Array) -> float:
    """Noda's iteration, which closes in from above and works for periodic chains too."""
    v, radius = np.ones(rows.max() + 1), np.inf
    for _ in range(MAX_ITERATIONS):
        before, radius = radius, float((np.bincount(rows, values * v[columns]) / v).max())
        if radius * ROUND_UP >= before:
            return min(radius, before)
        v = _resolvent(rows, columns, values, radius * ROUND_UP, v)
        v = np.maximum(v / v.max(), 1e-200)
    return radius


def _resolvent(rows: Indices, columns: Indices, values: Array, shift: float, b: Array) -> Array:
    """Solve `(shift - G) v = b`. In units of b, small entries stay accurate."""
    size, values = len(b), values * b[columns] / b[rows]
    if size <= DENSE_SIZE:
        system = shift * np.eye(size)
        np.subtract.at(system, (rows, columns), values)
        return np.asarray(b * np.linalg.solve(system, np.ones(size)))
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    G = sparse.csc_array((values, (rows, columns)), (size, size))
    return np.asarray(
        b * spsolve(sparse.csc_array(shift * sparse.eye_array(size) - G), np.ones(size))
    )
