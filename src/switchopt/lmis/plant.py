"""What a controller is designed for: network, integrator and filter, on each edge."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from switchopt.lmis.dissipation import remember, stand_in
from switchopt.lmis.filters import Filter
from switchopt.lmis.setting import Setting
from switchopt.lmis.slow import SlowBasis, slow_basis
from switchopt.sdp.affine import block, selectors
from switchopt.systems.arrays import Array, Indices, Mask
from switchopt.systems.graph import Graph, Move
from switchopt.systems.regulator import ROUNDINGS

RANK_TOLERANCE = 1e-11

Kernels: TypeAlias = list[tuple[Indices, Array]]
"""Edges, and orthonormal bases of a kernel on them, stacked by the kernel's dimension."""


@dataclass(frozen=True, eq=False)
class Plant:
    """Equation (4.1) on each edge, with the state (x, omega, past p) and v = (v1, v2):

        state+   = A  state + B1  q + B2  v
        signals  = C1 state + D11 q + D12 v      (the taps times these give g)
        measured = C2 state + D21 q + D22 v

    Also `z = z_state state + z_input v`, and noise on the gradient adds to state+ and measured.
    The feedthrough from an `early` measurement is free, and so is that to a `late` input. That
    from any other measurement to any other input would make z depend on its own gradient.
    """

    graph: Graph
    A: Array
    B1: Array
    B2: Array
    C1: Array
    D11: Array
    D12: Array
    C2: Array
    D21: Array
    D22: Array
    z_state: Array
    z_input: Array
    noise_state: Array
    noise_measured: Array
    early: Mask
    late: Mask
    tolerance: float
    """A singular value below this counts as zero."""
    slow: SlowBasis | None

    @property
    def states(self) -> int:
        return int(self.A.shape[1])

    @property
    def barred(self) -> Mask:
        """The entries of the controller's feedthrough that must be zero."""
        return ~self.late[:, :, None] & ~self.early[:, None, :]

    @cached_property
    def unseen(self) -> Kernels:
        """The (state, q) that no measurement shows."""
        return self._kernels(block([[self.C2, self.D21]]), np.arange(len(self.A)))

    @cached_property
    def unreached(self) -> Kernels:
        """The functionals of (p, state+) that no input moves."""
        return self._kernels(block([[-self.D12[:, :1].mT, self.B2.mT]]), np.arange(len(self.A)))

    @cached_property
    def unseen_early(self) -> Kernels:
        """Where a feedthrough is barred: the (state, q) that no early measurement shows."""
        return self._kernels(self._early_sensors, self._barred_edges)

    @cached_property
    def unseen_early_unreached_late(self) -> Kernels:
        """The same, together with the functionals of state+ that no late input moves."""
        rows = block([[self._early_sensors, None], [None, self.late[:, :, None] * self.B2.mT]])
        return self._kernels(rows, self._barred_edges)

    @cached_property
    def distinct_inputs(self) -> Mask:
        """Inputs that do all that the others can, none by repeating the rest."""
        return self._distinct(block([[self.D12[:, :1].mT, self.B2.mT]]), self.late)

    @cached_property
    def distinct_outputs(self) -> Mask:
        return self._distinct(block([[self.C2, self.D21]]), self.early)

    @property
    def _early_sensors(self) -> Array:
        return np.asarray(self.early[:, :, None] * block([[self.C2, self.D21]]))

    @property
    def _barred_edges(self) -> Indices:
        return np.flatnonzero(self.barred.any(axis=(1, 2)))

    def _distinct(self, rows: Array, preferred: Mask) -> Mask:
        """A largest independent set of each edge's rows, with the most preferred ones."""
        kept, rest, edges = np.zeros_like(preferred), rows.copy(), np.arange(len(rows))
        for i in np.argsort(~preferred, axis=1, kind="stable").T:
            row = rest[edges, i][:, None]
            size = np.linalg.norm(row, axis=2, keepdims=True)
            kept[edges, i] = size[:, 0, 0] > self.tolerance
            unit = row / np.where(size > self.tolerance, size, np.inf)
            rest -= rest @ unit.mT @ unit
        return kept

    def _kernels(self, rows: Array, edges: Indices) -> Kernels:
        _, singular, Vt = np.linalg.svd(rows[edges])
        ranks = (singular > self.tolerance).sum(axis=1)
        return [(edges[ranks == rank], Vt[ranks == rank, rank:].mT) for rank in np.unique(ranks)]


def make_plant(setting: Setting, filter: Filter) -> Plant:
    system, integrators, m = setting.system, setting.integrators, setting.m / setting.L
    A, B1, B2 = system.A, system.B[:, :, :1], system.B[:, :, 1:]
    C1, C2 = system.C[:, :1], system.C[:, 1:]
    D12, D21, D22 = system.D[:, :1, 1:], system.D[:, 1:, :1], system.D[:, 1:, 1:]
    Gamma, Phi = (M[: len(A), :, :integrators] for M in setting.regulator[1:])

    sizes = (system.states, integrators, filter.order, 1, integrators, B2.shape[2])
    x, omega, past, free, v1, v2, noise = selectors(*sizes, 1)
    u = Gamma @ omega + v2
    z = C1 @ x + D12 @ u
    repeats = filter.move == Move.REPEAT
    q = np.where(repeats[:, None, None], z - np.eye(1, filter.order) @ past, free)
    w = m * z + (1 - m) * q + noise
    memory = remember(z - q, past, filter.move)
    following = block([[A @ x + B1 @ w + B2 @ u], [omega + v1], [memory]])
    signals = block([[stand_in(z - q, -free, repeats)], [~repeats[:, None, None] * past]])
    measured = C2 @ x + D21 @ w + D22 @ u - Phi @ omega

    early, late = D21[:, :, 0] == 0, D12[:, 0, :] == 0
    direct = ~early.all(axis=1) & ~late.all(axis=1)
    # Through D22, any entry of u could carry the gradient back to any entry of y.
    tangled = direct & D22.any(axis=(1, 2))
    early[tangled], late[tangled] = False, False
    early[~direct], late[~direct] = True, True
    late = np.hstack([np.ones((len(late), integrators), dtype=bool), late])

    select = setting.reduction.select
    Pi = (select @ setting.regulator.Pi[: len(select)]).mean(axis=0)[:, 0]
    if slow := slow_basis(np.concatenate([Pi, np.ones(integrators + filter.order)]), m):
        following, signals, measured, z = map(
            slow.of_map, (slow.into @ following, signals, measured, z)
        )
    n = sum(sizes[:3])
    parts = [
        part for M in (following, signals, measured) for part in np.split(M, [n, n + 1, -1], 2)[:3]
    ]
    parts += [z[:, :, :n], z[:, :, n + 1 : -1], following[:, :, -1:], measured[:, :, -1:]]
    tolerance = max(RANK_TOLERANCE, ROUNDINGS * setting.scaled.coordinates.precision)
    return Plant(system.graph, *parts, early=early, late=late, tolerance=tolerance, slow=slow)  # type: ignore[misc, arg-type]
