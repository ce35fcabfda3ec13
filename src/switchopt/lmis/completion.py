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


class Design(NamedTuple):
    """Subcontrollers for D22 = 0 on each edge, from (xi, measured) to (xi+, v), with their proof.

    `storage` is that of each node, on the state (plant, xi).
    """

    K: Array
    storage: Array


def recover(P: Plant, X: Array, Y_root: Array, mu: Array, rho: float) -> Design:
    """`Y_root` is any factor with `Y_root' Y_root = inv(Y)`."""
    n, I = P.states, np.eye(P.states)
    R = np.linalg.cholesky(symmetric_part(X - Y_root.mT @ Y_root))
    # The storage [[X, -R], [-R', I]] is T' T. In the coordinates T (state, xi) it is I.
    T = block([[Y_root, None], [-R.mT, I]])
    T_to, T_from = T[P.target], np.linalg.inv(T)[P.source] / rho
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
    return Design(K, symmetric_part(T.mT @ T))


def _complete(Phi: Array, U: Array, V: Array) -> Array:
    """The central K with `Phi + U' K V + V' K' U > 0`, for independent rows in U and V."""
    rows = len(U) + len(V)
    Q, R = np.linalg.qr(np.vstack([U, V]).T, mode="complete")
    dual, N = np.linalg.solve(R[:rows], Q[:, :rows].T), Q[:, rows:]
    left, right = dual[: len(U)] @ Phi, dual[len(U) :].T
    return np.asarray(left @ N @ np.linalg.solve(N.T @ Phi @ N, N.T @ Phi @ right) - left @ right)


def _kernel(rows: Array) -> Array:
    return np.asarray(np.linalg.qr(rows.T, mode="complete")[0][:, len(rows) :])
