"""The transition probabilities of a random network."""

from collections.abc import Sequence

import numpy as np

from switchopt.errors import InputError
from switchopt.systems.arrays import Array, frozen, shaped

ROUNDING = 0.025
"""How far from 1 a row may sum. That admits 0.33 three times, and 0.17 six times."""
FLOAT_ROUNDING = 1e-12
"""A row this near 1 is left as it is, so that stored probabilities read back bit for bit."""


def transition_matrix(value: object, labels: Sequence[int]) -> Array:
    """`T[i][j] = P(next mode j | mode i)`, with each row divided by its sum."""
    T = shaped("probabilities", value, len(labels), len(labels))
    sums = T.sum(axis=1)
    for index, (label, row, total) in enumerate(zip(labels, T, sums, strict=True)):
        name = f"row {index} of probabilities (counted from 0, for mode {label})"
        if row.min() < 0:
            raise InputError(f"{name} has the negative entry {row.min():g}")
        if abs(total - 1) > ROUNDING:
            raise InputError(f"{name} sums to {total:g}, not 1{_likely_cause(T)}")
    return frozen("probabilities", T / np.where(abs(sums - 1) > FLOAT_ROUNDING, sums, 1)[:, None])


def _likely_cause(T: Array) -> str:
    if (abs(T.sum(axis=0) - 1) <= ROUNDING).all():
        return ". The columns do: a row is for the present mode, and a column for the next"
    if (abs(T.sum(axis=1) / 100 - 1) <= ROUNDING).all():
        return ". Give fractions, not percentages"
    return ""


def possible_changes(T: Array, labels: Sequence[int]) -> tuple[tuple[int, int], ...]:
    """The sorted pairs (mode, next mode) that have a positive probability."""
    return tuple((labels[i], labels[j]) for i, j in zip(*np.nonzero(T), strict=True))
