"""Recover an edge-scheduled controller from X and Y, in closed form.

With the storage fixed, an edge's inequality is `Phi + U' K V + V' K' U > 0`. In a basis made of
the rows of U and V, the controller K fills one block of that matrix. The completion with the
largest determinant exists whenever any does.
"""

from typing import NamedTuple

import numpy as np

from switchopt.lmis.plant import Plant
from switchopt.sdp.affine import block, symmetric, symmetric_part
from switchopt.systems.arrays import Array


class Subcontroller(NamedTuple):
    """Subcontrollers for D22 = 0 on each edge, from (xi, measured) to (xi+, v), with their proof.

    The storage of each node is `root' root`, on the state (plant, xi).
    """

    K: Array
    root: Array


def recover(P: Plant, X: Array, Z: Array, mu: Array, rho: float) -> Subcontroller:
    """Equation (4.6), where `Z = inv(Y)`."""
    n, graph = P.states, P.graph
    T = _root(X, Z)
    T_to = T[graph.target]
    if graph.random:
        # A mean of storages needs the same xi at all nodes: an estimate of the plant's state.
        shared = np.linalg.cholesky(symmetric_part(X - Z).mean(axis=0))
        T, T_to = _root(X, Z, shared), _root(graph.mean(X), graph.mean(Z), shared)
    T_from = np.linalg.inv(T)[graph.source] / rho
    root = 1 / np.sqrt(-2 * mu @ P.D11)

    zero, ones = np.zeros((n, n)), np.eye(2 * n)
    A = T_to @ block([[P.A, None], [None, zero]]) @ T_from
    B, C = T_to[:, :, :n] @ P.B1 * root, root * mu @ P.C1 @ T_from[:, :n]
    Phi = symmetric_part(symmetric([[ones, -C.mT, A.mT], [np.eye(1), B.mT], [ones]]))
    actuators = block([[None, -root * mu @ P.D12], [T_to[:, :, n:], T_to[:, :, :n] @ P.B2]]).mT
    sensors = block([[T_from[:, n:], None], [P.C2 @ T_from[:, :n], P.D21 * root]])
    U = np.pad(actuators, ((0, 0), (0, 0), (2 * n, 0)))
    V = np.pad(sensors, ((0, 0), (0, 0), (0, 2 * n)))

    K, xi = np.zeros((len(U), U.shape[1], V.shape[1])), np.ones(n, dtype=bool)
    for e in range(len(K)):
        inputs, outputs = np.r_[xi, P.distinct_inputs[e]], np.r_[xi, P.distinct_outputs[e]]
        late, early = inputs & np.r_[xi, P.late[e]], outputs & np.r_[xi, P.early[e]]
        direct = inputs & ~late
        if direct.any():
            # First the inputs that reach z, from what is known before the gradient is.
            N = _kernel(U[e, late])
            part = _complete(N.T @ Phi[e] @ N, U[e, direct] @ N, V[e, early] @ N)
            K[e][np.ix_(direct, early)] = part
        closed = Phi[e] + 2 * symmetric_part(U[e].T @ K[e] @ V[e])
        K[e][np.ix_(late, outputs)] = _complete(closed, U[e, late], V[e, outputs])
    return Subcontroller(K, T)


def _root(X: Array, Z: Array, shared: Array | None = None) -> Array:
    """The storage is `T' T`: `Z` on the state, and `X - Z` on the error of xi's estimate."""
    R = np.linalg.cholesky(symmetric_part(X - Z))
    on_xi = np.eye(X.shape[1]) if shared is None else np.linalg.solve(shared, R).mT
    return np.asarray(block([[np.linalg.cholesky(Z).mT, None], [-R.mT, on_xi]]))


def _complete(Phi: Array, U: Array, V: Array) -> Array:
    """The central K with `Phi + U' K V + V' K' U > 0`, for independent rows in U and V."""
    rows = len(U) + len(V)
    Q, R = np.linalg.qr(np.vstack([U, V]).T, mode="complete")
    dual, N = np.linalg.solve(R[:rows], Q[:, :rows].T), Q[:, rows:]
    left, right = dual[: len(U)] @ Phi, dual[len(U) :].T
    return np.asarray(left @ N @ np.linalg.solve(N.T @ Phi @ N, N.T @ Phi @ right) - left @ right)


def _kernel(rows: Array) -> Array:
    return np.asarray(np.linalg.qr(rows.T, mode="complete")[0][:, len(rows) :])
