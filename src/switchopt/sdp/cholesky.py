"""Cholesky factorization of the Schur complement, in dense panels that follow its sparsity.

Unknowns meet only along the network's edges. Over a long chain, such as packet drop, a dense
factorization would cost a hundred times more than this one.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dsyrk, dtrsm
from scipy.linalg.lapack import dpotrf, dtrtrs

from switchopt.errors import SolverError
from switchopt.sdp import kernels
from switchopt.sdp.program import FIRST_ENTRY, UNKNOWN, Program
from switchopt.systems.arrays import Array, Indices

DENSE_SIZE = 250
"""Up to this many unknowns, one dense panel is faster."""
MAX_ENTRIES = 2**30


class Panel(NamedTuple):
    """Rows `first` to `last` of the upper triangle, at the columns that can be nonzero."""

    first: int
    last: int
    columns: Indices
    values: Array


class SchurMatrix:
    """Entry (v, w), v <= w, lies at `flat[row_start[v] + position[panel[v], w]]`.

    Unknowns are renumbered for elimination: the program's unknown v is number `rank[v]` here.
    """

    def __init__(self, program: Program) -> None:
        size = len(program.start)
        fronts = _fronts(program)
        self.rank = np.argsort(np.concatenate([own for own, _ in fronts]))
        total = sum(len(own) * (len(own) + len(later)) for own, later in fronts)
        if total > MAX_ENTRIES:
            raise SolverError(f"the problem is too large: it needs {total * 8e-9:.0f} GB")
        self.flat = np.zeros(total)
        self.row_start, self.panel = np.zeros((2, size), dtype=np.intp)
        self.position = np.zeros((len(fronts), size), dtype=np.intp)
        self.panels: list[Panel] = []
        first = at = 0
        for index, (own, later) in enumerate(fronts):
            last, width = first + len(own), len(own) + len(later)
            columns = np.concatenate([np.arange(first, last), np.sort(self.rank[later])])
            values = self.flat[at : at + len(own) * width].reshape(-1, width)
            self.panels.append(Panel(first, last, columns, values))
            self.row_start[first:last] = at + width * np.arange(len(own))
            self.panel[first:last] = index
            self.position[index, columns] = np.arange(width)
            first, at = last, at + values.size
        self.layout = (self.row_start, self.panel, self.position, self.flat)
        self._diagonal = self.row_start + self.position[self.panel, np.arange(size)]
        self._factors: list[tuple[Array, Array]] = []

    def factor(self, ridge: float) -> bool:
        """Factor the matrix with its diagonal raised by this share. Overwrites the entries."""
        # An unknown that no block depends on has a zero row, and is to stay where it is.
        diagonal = self.flat[self._diagonal]
        self.flat[self._diagonal] = np.where(diagonal > 1e-60, diagonal * (1 + ridge), 1.0)
        self._factors = []
        for first, last, columns, values in self.panels:
            R, failed = dpotrf(values.T[: last - first], lower=1, clean=0, overwrite_a=1)
            if failed:
                return False
            below, later = values.T[last - first :], columns[last - first :]
            if len(later):
                below = dtrsm(1.0, R, below, side=1, lower=1, trans_a=1)
                update = dsyrk(1.0, below, lower=1).T
                kernels.subtract(update, later, *self.layout)
            self._factors.append((R, below))
        return True

    def solve(self, right: Array) -> Array:
        x = right.copy()
        steps = list(zip(self.panels, self._factors, strict=True))
        for (first, last, columns, _), (R, below) in steps:
            x[first:last] = dtrtrs(R, x[first:last], lower=1)[0]
            if len(below):
                x[columns[last - first :]] -= below @ x[first:last]
        for (first, last, columns, _), (R, below) in reversed(steps):
            if len(below):
                x[first:last] -= x[columns[last - first :]] @ below
            x[first:last] = dtrtrs(R, x[first:last], lower=1, trans=1)[0]
        return x


def _fronts(program: Program) -> list[tuple[Indices, Indices]]:
    """Minimum-degree elimination of the groups: each step's unknowns, and those it touches."""
    sizes, everything = program.groups, np.arange(len(program.start))
    if len(everything) <= DENSE_SIZE:
        return [(everything, everything[:0])]
    group = np.repeat(np.arange(len(sizes)), sizes)
    meets = np.eye(len(sizes), dtype=bool)
    for first, last in program.blocks[:, FIRST_ENTRY:]:
        present = np.unique(group[program.entries[first:last, UNKNOWN]])
        meets[present[:, None], present] = True
    fronts, left = [], np.ones(len(sizes), dtype=bool)
    while (remaining := sizes[left].sum()) > DENSE_SIZE:
        degree = np.where(left, meets @ (sizes * left), np.inf)
        best = degree.argmin()
        # Scattering an update costs more than the dense work that it saves, unless it is small.
        if degree[best] > 0.7 * remaining:
            break
        left[best] = False
        touched = meets[best] & left
        meets[np.ix_(touched, touched)] = True
        fronts.append((everything[group == best], everything[touched[group]]))
    return [*fronts, (everything[left[group]], everything[:0])]
