"""A basis for a large L/m, in which the direction of the resting state is an axis.

Along that direction a storage weighs about m/L, and elsewhere about 1. In any other basis that
small weight is a difference of large entries, and rounding swamps the inequality's slack.
"""

from typing import NamedTuple

import numpy as np

from switchopt.systems.arrays import Array

SLOW_BELOW = 2e-3
"""The m/L below which this basis is used."""


class SlowBasis(NamedTuple):
    """The solver's state is `into @ state`, and `back` is the inverse."""

    into: Array
    back: Array

    def of_map(self, M: Array) -> Array:
        """A map of the state and more, as one of the solver's state and more."""
        n = len(self.back)
        return np.concatenate([M[..., :n] @ self.back, M[..., n:]], axis=-1)


def slow_basis(rest: Array, m: float) -> SlowBasis | None:
    """`rest` is the resting state, with each remembered `p` at 1. None where no basis is needed."""
    if m >= SLOW_BELOW or not rest.any():
        return None
    axis = int(np.abs(rest).argmax())
    back = np.eye(len(rest))
    back[:, axis] = rest / rest[axis] * 2.0 ** np.round(-np.log2(m) / 2)
    return SlowBasis(np.linalg.inv(back).astype(float), back)
