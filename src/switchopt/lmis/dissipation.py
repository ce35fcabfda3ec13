"""The dissipation inequality (3.4), on which every proof rests, and its signals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from switchopt.sdp.affine import Matrix, block, form, selectors
from switchopt.systems.arrays import Array, Indices, Mask
from switchopt.systems.graph import Graph, Move
from switchopt.systems.loop import Loop


class Memory(NamedTuple):
    """How many past values of an oracle's `p` and `q` are kept, and how they move on each edge."""

    past_p: int
    past_q: int
    moves: Indices


class Signals(NamedTuple):
    """Maps of (state, each oracle's q), on each edge. The state is the loop's, then each memory.

    Attributes:
        following: The next state.
        P: For each oracle, its `p` of now and of each remembered step.
        Q: The same for `q`.
    """

    following: Array
    points: Array
    outputs: Array
    P: list[Array]
    Q: list[Array]

    def supply(self, multipliers: Sequence[Matrix]) -> Matrix:
        """Equation (3.3), from each oracle's `Lambda`."""
        terms = zip(self.Q, multipliers, self.P, strict=True)
        first, *rest = (Q.mT @ Lambda @ P for Q, Lambda, P in terms)
        return sum(rest, first)


def dissipation(
    graph: Graph, M_from: Matrix, M_to: Matrix, following: Matrix, supply: Matrix, rho: float
) -> Matrix:
    """Positive definite on an edge where the storage shrinks by rho^2. Each node has an M."""
    state = np.eye(M_from.shape[-1], following.shape[-1])
    now = form(M_from[graph.source], state)
    return rho**2 * now - next_storage(graph, M_to, following) - 2 * supply


def next_storage(graph: Graph, M: Matrix, following: Matrix) -> Matrix:
    """The storage after each edge, in the mean over its targets."""
    if not graph.random:
        return form(M[graph.target], following)
    roots = np.sqrt(graph.shares.T)[:, :, None, None] * np.eye(M.shape[-1])
    each = zip(graph.targets.T, roots, strict=True)
    first, *rest = (form(M[targets], root @ following) for targets, root in each)
    return sum(rest, first)


def signals(loop: Loop, m: float, memories: Sequence[Memory], noisy: bool = False) -> Signals:
    """The loop with each oracle written through its `q` (3.1), for L = 1.

    If `noisy`, the maps act on one more entry, which is added to the gradient.
    """
    oracles = loop.oracles
    sizes = [size for memory in memories for size in memory[:2]]
    x, *parts, noise = selectors(loop.states, *sizes, *[1] * oracles, int(noisy))
    pasts, free = parts[: len(sizes)], parts[len(sizes) :]
    t, repeats = loop.prox_step[:, None, None], memories[0].moves == Move.REPEAT
    known = loop.C[:, :1] @ x - np.eye(1, sizes[0]) @ pasts[0]
    q = [np.where(repeats[:, None, None], known, free[0]), (t > 0) * free[-1]][:oracles]

    # The gradient has w = m z + (1 - m) q and p = z - q. The prox has r = p = v - t q.
    slope = np.array([m, 1.0])[:oracles, None]
    own = block([[(1 - m) * q[0] + np.eye(1, len(noise)) @ noise], [-t * q[-1]]][:oracles])
    points = loop.C @ x
    points = points + loop.D @ (slope * points + own)  # one oracle may wait for the other
    outputs = slope * points + own
    p = [points[:, :1] - q[0], outputs[:, 1:]]

    following, P, Q = [[loop.A @ x + loop.B @ outputs]], [], []
    for i, idle in enumerate([repeats, loop.prox_step == 0][:oracles]):
        past_p, past_q = pasts[2 * i : 2 * i + 2]
        following += [[remember(p[i], past_p, memories[i].moves)]]
        following += [[remember(q[i], past_q, memories[i].moves)]]
        P.append(block([[stand_in(p[i], -free[i], idle)], [past_p]]))
        Q.append(block([[stand_in(q[i], free[i], idle)], [past_q]]))
    return Signals(block(following), points, outputs, P, Q)


def remember(now: Array, past: Array, moves: Indices) -> Array:
    """A memory's next content."""
    shifted = block([[now], [past]])[:, : len(past)]
    return np.where((moves == Move.SHIFT)[:, None, None], shifted, past)


def stand_in(signal: Array, substitute: Array, idle: Mask) -> Array:
    """Where an oracle's `q` is known, its place is taken by one with `p = -q` and no effect.

    That keeps the inequalities of all edges strict, and of one size.
    """
    return np.where(idle[:, None, None], substitute, signal)
