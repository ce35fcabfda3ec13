"""Units for states and channels in which a system's entries are near 1."""

from dataclasses import replace

import numpy as np

from switchopt.systems.arrays import Array, Indices
from switchopt.systems.loop import Loop
from switchopt.systems.network import Network


def balance(matrices: Array, rows: Indices, columns: Indices) -> Array:
    """Units `d` that bring the nonzero `d[columns] * matrices / d[rows]` nearest to 1.

    Rows and columns name the signal that they stand for. Signal 0 keeps the unit 1. The fit is
    by least squares on logarithms, so it undoes any change of units.
    """
    size = max(rows.max(), columns.max()) + 1
    magnitude = np.abs(matrices).max(axis=0)
    i, j = np.nonzero(magnitude)
    logs = np.log(magnitude[i, j])
    incidence = np.eye(size)[rows[i], 1:] - np.eye(size)[columns[j], 1:]
    kept = np.ones(len(logs), dtype=bool)
    for _ in range(3):
        fit = np.linalg.lstsq(incidence[kept], logs[kept])[0]
        noise = kept & (logs - incidence @ fit < -12)  # rounding errors must not set a unit
        if not noise.any():
            break
        kept &= ~noise
    # Powers of two, so that changing units rounds nothing.
    return np.asarray(2.0 ** np.round(np.concatenate([[0.0], fit]) / np.log(2)))


def normalize(network: Network, L: float) -> tuple[Network, Array, Array, Array]:
    """The network with gradients in units of L, and the units of its x, u and y."""
    n, inputs, outputs = network.states, network.inputs, network.outputs
    modes = np.array(network.modes)
    modes[:, :, n] *= L
    x, u, y = np.split(1 + np.arange(n + inputs + outputs), [n, n + inputs])
    rows, columns = np.r_[x, 0, y], np.r_[x, 0, u]
    # D22 is a known signal that the controller subtracts, so it says nothing about units.
    telling = modes.copy()
    telling[:, n + 1 :, n + 1 :] = 0
    d = balance(telling, rows, columns)
    scaled = modes * d[columns] / d[rows, None]
    return Network(scaled, network.edges, states=n, labels=network.labels), d[x], d[u], d[y]


def normalize_loop(loop: Loop, L: float) -> tuple[Loop, Array]:
    """The loop with gradients in units of L, and the units of its state."""
    count, n, _ = loop.A.shape
    matrices = np.zeros((count, n + 1, n + 1))
    matrices[:, 1:, 1:], matrices[:, 1:, :1], matrices[:, :1, 1:] = loop.A, L * loop.B, loop.C
    d = balance(matrices, np.arange(n + 1), np.arange(n + 1))[1:]
    return replace(loop, A=loop.A * d / d[:, None], B=L * loop.B / d[:, None], C=loop.C * d), d
