"""The regulator equations: can the loop rest at every optimum, whatever the modes do?"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from switchopt.errors import InputError
from switchopt.systems.arrays import Array, Indices
from switchopt.systems.delays import mode_delays
from switchopt.systems.loop import Loop
from switchopt.systems.network import Network
from switchopt.systems.scaling import normalize

RESIDUAL = 1e-11
"""A relative residual above this is no rounding error."""
NO_SOLUTION = (
    "the network's regulator equation has no solution: no input u holds z at a constant "
    "through every change of mode, so no algorithm can rest at the optimum"
)


class Regulator(NamedTuple):
    """The network at rest with z = 1: its state after each mode, and its u and y on each edge."""

    Pi: Array
    Gamma: Array
    Phi: Array


def require_regulator(network: Network) -> None:
    if mode_delays(network) is None and solve_regulator(normalize(network, 1.0)[0]) is None:
        raise InputError(NO_SOLUTION)


def solve_regulator(network: Network, by_mode: bool = False) -> Regulator | None:
    """Solve `A Pi_from + B2 Gamma = Pi_to`, `C1 Pi_from + D12 Gamma = 1` on every edge.

    With `by_mode`, all edges into one mode share `Pi_from` and `Gamma`, as they must for a
    controller that sees the current mode alone.
    """
    n, modes = network.states, len(network.modes)
    source, target = edge_ends(network)
    P = np.array(network.modes)[target]
    from_x, from_u = P[:, :, :n], P[:, :, n + 1 :]
    state = np.arange(modes * n).reshape(modes, n)
    if by_mode:
        state = state[_sharing_a_successor(source, target, modes)]
    slots = target if by_mode else np.arange(len(target))
    control = modes * n + network.inputs * slots[:, None] + np.arange(network.inputs)
    rest = np.broadcast_to(-np.eye(P.shape[1], n), from_x.shape)
    unit = np.eye(P.shape[1])[n]

    # A network that rests with u = 0 and y = 0 has its own integrator. A second one could not be
    # observed, so that solution comes first.
    columns = np.hstack([state[source], state[target], control])
    found = _solve(np.concatenate([from_x, rest, 0 * from_u], axis=2), columns, unit, state.size)
    if found is None:
        equations = np.concatenate([from_x, rest, from_u], axis=2)[:, : n + 1]
        found = _solve(equations, columns, unit[: n + 1], state.size)
    if found is None:
        return None
    Pi, Gamma = found[state][:, :, None], found[control][:, :, None]
    return Regulator(Pi, Gamma, _snap((from_x @ Pi[source] + from_u @ Gamma)[:, n + 1 :]))


def equilibrium(loop: Loop) -> Array | None:
    """`Theta` for each node, with `A Theta_from = Theta_to` and `C Theta_from = 1`."""
    n = loop.A.shape[1]
    state = np.arange(len(loop.nodes) * n).reshape(len(loop.nodes), n)
    equations = np.concatenate([loop.A, loop.C], axis=1)
    rest = np.broadcast_to(-np.eye(n + 1, n), equations.shape)
    columns = np.hstack([state[loop.source], state[loop.target]])
    found = _solve(np.concatenate([equations, rest], 2), columns, np.eye(n + 1)[n], state.size)
    return None if found is None else found[state]


def edge_ends(network: Network) -> tuple[Indices, Indices]:
    """The edges' first and second modes, as positions in `network.modes`."""
    source, target = np.searchsorted(network.labels, network.edges).T
    return source, target


def _sharing_a_successor(source: Indices, target: Indices, modes: int) -> Indices:
    """For each mode, the lowest one that is linked to it through common successors."""
    leader = np.arange(modes)
    for mode in range(modes):
        linked = leader[source[target == mode]]
        if len(linked):
            leader[np.isin(leader, linked)] = linked.min()
    return leader


def _solve(equations: Array, columns: Indices, right: Array, least: int) -> Array | None:
    """The smallest x with `equations[e] @ x[columns[e]] = right` for every e, if there is one."""
    count, height, _ = equations.shape
    e, i, j = np.nonzero(equations)
    shape = (count * height, max(least, columns.max(initial=0) + 1))
    places, b = (e * height + i, columns[e, j]), np.tile(right, count)
    A, least_squares = _factor(equations[e, i, j], places, shape)
    x = np.zeros(shape[1])
    for _ in range(4):
        x += least_squares(b - A @ x)
    x = _snap(x)
    residual = np.abs(b - A @ x).max()
    return x if residual <= min(RESIDUAL * (abs(A) @ abs(x)).max(), 1e-9) else None


def _factor(
    values: Array, places: tuple[Indices, Indices], shape: tuple[int, int]
) -> tuple[Any, Callable[[Array], Array]]:
    """The matrix with these entries, and a map from b to an approximate least-squares solution."""
    if shape[0] * shape[1] ** 2 < 1e9:
        dense = np.zeros(shape)
        np.add.at(dense, places, values)
        return dense, np.linalg.pinv(dense, rcond=1e-13).dot
    from scipy import sparse
    from scipy.sparse.linalg import splu

    A = sparse.csc_array((values, places), shape)
    normal = splu(sparse.csc_array(A.T @ A + 1e-12 * sparse.eye_array(shape[1])))
    return A, lambda b: normal.solve(A.T @ b)


def _snap(values: Array) -> Array:
    return np.where(np.abs(values) < 1e-14, 0.0, values)
