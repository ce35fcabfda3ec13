"""Lower bounds: cycles of modes along which a quadratic function makes the state grow."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from switchopt.certificates.exact import check_growth
from switchopt.certificates.result import Result
from switchopt.certificates.witness import Witness
from switchopt.errors import CertificateError
from switchopt.systems.arrays import Array, Indices
from switchopt.systems.loop import Loop

BEAM_WIDTH = 40
"""How many walks of each length are extended."""
MAX_LENGTH = 12
MAX_SHORT_CYCLES = 500
BACK_OFF = (1e-12, 1e-8, 1e-6, 1e-4, 1e-2, 0.3)
"""Rounding moves a repeated eigenvalue far, so a claim is lowered until it is exactly true."""


class _Cycle(NamedTuple):
    rate: float
    edges: tuple[int, ...]
    curvature: float


def find_witness(subject: Result, loop: Loop, enough: float = np.inf) -> Witness:
    """The best witness that a bounded search finds in the normalized loop, checked exactly.

    The search ends early once it has reached the rate `enough`.
    """
    low = subject.m / subject.L
    curvatures = np.array([low, 1.0, np.sqrt(low), (1 + low) / 2])
    best = max(_rate_of(loop, cycles, curvatures) for cycles in _short_cycles(loop))
    if best.rate < enough and len(loop.source) > len(loop.nodes):
        for found in _beam_search(loop, curvatures[:2]):
            best = found if found.rate > best.rate * (1 + 1e-9) else best
            if best.rate >= enough:
                break
    if best.rate < enough:
        best = _best_curvature(loop, best, low)

    assert subject.algorithm is not None
    ends = {low: subject.m, 1.0: subject.L}
    curvature = ends.get(best.curvature, np.clip(best.curvature * subject.L, subject.m, subject.L))
    modes, node = tuple(loop.mode[list(best.edges)]), loop.nodes[loop.source[best.edges[0]]][1]
    for share in BACK_OFF:
        witness = Witness(modes, node, curvature, best.rate * (1 - share))
        try:
            check_growth(witness, subject.network, subject.algorithm, subject.m, subject.L)
        except CertificateError:
            continue
        return witness
    return Witness(modes, node, curvature, 0.0)


def _steps(loop: Loop, curvatures: Array) -> Array:
    return np.asarray(loop.A + curvatures[:, None, None, None] * (loop.B @ loop.C))


def _growth(products: Array, length: int) -> Array:
    finite = np.nan_to_num(products, nan=0.0, posinf=0.0, neginf=0.0)
    return np.asarray(np.abs(np.linalg.eigvals(finite)).max(axis=-1, initial=0.0) ** (1 / length))


def _rate_of(loop: Loop, cycles: Indices, curvatures: Array) -> _Cycle:
    """The best among cycles of one length."""
    steps = _steps(loop, curvatures)
    products = steps[:, cycles[:, 0]]
    for edges in cycles.T[1:]:
        products = steps[:, edges] @ products
    rates = _growth(products, cycles.shape[1])
    k, c = np.unravel_index(rates.argmax(), rates.shape)
    return _Cycle(float(rates[k, c]), tuple(cycles[c]), float(curvatures[k]))


def _short_cycles(loop: Loop) -> Iterator[Indices]:
    """A shortest cycle through each edge, stacked by length."""
    leaving: list[list[int]] = [[] for _ in loop.nodes]
    for edge, source in enumerate(loop.source):
        leaving[source].append(edge)
    cycles: set[tuple[int, ...]] = set()
    for start in range(len(loop.nodes)):
        walks, queue = {start: tuple[int, ...]()}, [start]
        for node in queue:
            for edge in leaving[node]:
                walk, target = (*walks[node], edge), loop.target[edge]
                if target == start:
                    first = walk.index(min(walk))
                    cycles.add(walk[first:] + walk[:first])
                elif target not in walks:
                    walks[target] = walk
                    queue.append(target)
        if len(cycles) > MAX_SHORT_CYCLES:
            break
    for length in sorted({len(cycle) for cycle in cycles}):
        yield np.array(sorted(cycle for cycle in cycles if len(cycle) == length))


def _beam_search(loop: Loop, curvatures: Array) -> Iterator[_Cycle]:
    """The best cycle of each length among walks that are pruned by their growth."""
    steps = _steps(loop, curvatures)
    k, first = np.indices(steps.shape[:2]).reshape(2, -1)
    walks, products = first[:, None], steps[k, first]
    for length in range(1, MAX_LENGTH + 1):
        closed = np.flatnonzero(loop.target[walks[:, -1]] == loop.source[walks[:, 0]])
        if len(closed):
            rates = _growth(products[closed], length)
            best = closed[rates.argmax()]
            yield _Cycle(float(rates.max()), tuple(walks[best]), float(curvatures[k[best]]))
        # The norm of the square tells a walk's own growth better than its norm does.
        squares = np.square(products @ products).sum(axis=(1, 2))
        score = squares / (np.square(products).sum(axis=(1, 2)) + 1e-300)
        kept = np.argsort(-score, kind="stable")[: BEAM_WIDTH * (4 if length <= 2 else 1)]
        # A cycle is only followed from its lowest edge, so that it is met once.
        follows = loop.target[walks[kept, -1], None] == loop.source
        parent, edge = np.nonzero(follows & (walks[kept, :1] <= np.arange(len(loop.source))))
        parent = kept[parent]
        k, walks = k[parent], np.column_stack([walks[parent], edge])
        products = steps[k, edge] @ products[parent]


def _best_curvature(loop: Loop, cycle: _Cycle, low: float) -> _Cycle:
    """Zoom in on the curvature at which this cycle grows fastest."""
    grid = np.geomspace(low, 1.0, 17)
    for _ in range(4):
        found = _rate_of(loop, np.array([cycle.edges]), grid)
        cycle = max(cycle, found)
        if found.curvature in (low, 1.0):
            break
        at = int(np.searchsorted(grid, found.curvature))
        grid = np.linspace(grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)], 9)
    return cycle
