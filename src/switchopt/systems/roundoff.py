"""Entries that look like rounding errors, and yet change what a network is."""

import numpy as np

from switchopt.systems.arrays import Array, Mask
from switchopt.systems.network import Blocks, Network
from switchopt.systems.rounds import carries_values

TINY = 1e-13
"""Relative to the largest entries of its row and of its column, so that units do not count."""


def roundoff_warning(network: Network) -> str:
    """What the first such entry costs. Empty if there is none."""
    P, n = np.array(network.modes), network.states
    size = np.abs(P)
    neighbours = np.minimum(size.max(axis=(0, 2))[:, None], size.max(axis=(0, 1)))
    tiny = (P != 0) & (size < TINY * neighbours)
    clean = np.where(tiny, 0.0, P)
    whole = np.where(np.abs(clean - 1) < TINY, 1.0, clean)
    if np.array_equal(whole, P):
        return ""
    effects = [
        (tiny & _block(P, n, 1, 2), "makes z depend on this step's u, which costs a step of delay"),
        (tiny & _block(P, n, 2, 1), "makes y depend on this step's w, which costs a step of delay"),
        (tiny & _block(P, n, 2, 2), "makes y depend on this step's u, which can bar a feedthrough"),
        (tiny & ~clean.any(axis=2, keepdims=True), "passes on a signal that would be lost"),
        (tiny & ~clean.any(axis=1, keepdims=True), "passes on a signal that would be lost"),
    ]
    if not whole[:, n, n].any():
        rounded = Network(whole, network.edges, states=n, labels=network.labels)
        if carries_values(rounded):
            effects.append((whole != P, "hides that the link only carries values"))
    for found, effect in effects:
        if found.any():
            mode, row, column = np.argwhere(found)[0]
            name = Blocks._fields[3 * _part(row, n) + _part(column, n)]
            return (
                f"Warning: the entry {P[mode, row, column].item()!r} in {name} of mode "
                f"{network.labels[mode]} looks like round-off, but it {effect}. "
                f"If it is, write {whole[mode, row, column]:g}."
            )
    return ""


def _part(index: int, n: int) -> int:
    """0 for a state, 1 for the oracle's signal, and 2 for the algorithm's."""
    return int(np.sign(index - n)) + 1


def _block(P: Array, n: int, row: int, column: int) -> Mask:
    rows, columns = (np.sign(np.arange(size) - n) + 1 for size in P.shape[1:])
    return np.asarray((rows == row)[:, None] & (columns == column))
