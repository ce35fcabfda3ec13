"""What a controller is designed for: network, integrator and filter, on each edge."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from switchopt.lmis.filters import remember, selectors
from switchopt.sdp.affine import block
from switchopt.systems.arrays import Array, Indices
from switchopt.systems.network import Network
from switchopt.systems.regulator import Regulator, edge_ends, solve_regulator
from switchopt.systems.scaling import normalize

RANK_TOLERANCE = 1e-11

Kernels: TypeAlias = list[tuple[Indices, Array]]
"""Edges, and orthonormal bases of a kernel on them, stacked by the kernel's dimension."""


class Setting(NamedTuple):
    """A network and a function class, in units where L = 1 and the entries are near 1."""

    network: Network
    m: float
    L: float
    scaled: Network
    x_unit: Array
    u_unit: Array
    y_unit: Array
    regulator: Regulator

    @property
    def integrators(self) -> int:
        """One, unless the network can rest at the optimum by itself."""
        return int(self.regulator.Gamma.any() or self.regulator.Phi.any())


def make_setting(network: Network, m: float, L: float, by_mode: bool) -> Setting | None:
    """None if the regulator equation has no solution."""
    scaled, *units = normalize(network, L)
    regulator = solve_regulator(scaled, by_mode)
    return regulator and Setting(network, m, L, scaled, units[0], units[1], units[2], regulator)


@dataclass(frozen=True, eq=False)
class Plant:
    """Stacks over the network's edges, with the state (x, omega, past p) and v = (v1, v2):

        state+   = A  state + B1  q + B2  v
        signals  = C1 state + D11 q + D12 v      (the taps times these give g)
        measured = C2 state + D21 q + D22 v

    The feedthrough from an `early` measurement is free, and so is that to a `late` input. That
    from any other measurement to any other input would make z depend on its own gradient.
    """

    source: Indices
    target: Indices
    A: Array
    B1: Array
    B2: Array
    C1: Array
    D11: Array
    D12: Array
    C2: Array
    D21: Array
    D22: Array
    early: NDArray[np.bool_]
    late: NDArray[np.bool_]

    @property
    def states(self) -> int:
        return int(self.A.shape[1])

    @property
    def barred(self) -> NDArray[np.bool_]:
        """The entries of the controller's feedthrough that must be zero."""
        return ~self.late[:, :, None] & ~self.early[:, None, :]

    @cached_property
    def unseen(self) -> Kernels:
        """The (state, q) that no measurement shows."""
        return _kernels(block([[self.C2, self.D21]]), np.arange(len(self.A)))

    @cached_property
    def unreached(self) -> Kernels:
        """The functionals of (p, state+) that no input moves."""
        return _kernels(block([[-self.D12[:, :1].mT, self.B2.mT]]), np.arange(len(self.A)))

    @cached_property
    def unseen_early(self) -> Kernels:
        """Where a feedthrough is barred: the (state, q) that no early measurement shows."""
        return _kernels(self._early_sensors, self._barred_edges)

    @cached_property
    def unseen_early_unreached_late(self) -> Kernels:
        """The same, together with the functionals of state+ that no late input moves."""
        rows = block([[self._early_sensors, None], [None, self.late[:, :, None] * self.B2.mT]])
        return _kernels(rows, self._barred_edges)

    @cached_property
    def distinct_inputs(self) -> NDArray[np.bool_]:
        """Inputs that do all that the others can, none by repeating the rest."""
        return _distinct(block([[self.D12[:, :1].mT, self.B2.mT]]), self.late)

    @cached_property
    def distinct_outputs(self) -> NDArray[np.bool_]:
        return _distinct(block([[self.C2, self.D21]]), self.early)

    @property
    def _early_sensors(self) -> Array:
        return np.asarray(self.early[:, :, None] * block([[self.C2, self.D21]]))

    @property
    def _barred_edges(self) -> Indices:
        return np.flatnonzero(self.barred.any(axis=(1, 2)))


def _distinct(rows: Array, preferred: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """A largest independent set of each edge's rows, with as many preferred ones as possible."""
    kept, rest, edges = np.zeros_like(preferred), rows.copy(), np.arange(len(rows))
    for i in np.argsort(~preferred, axis=1, kind="stable").T:
        row = rest[edges, i][:, None]
        size = np.linalg.norm(row, axis=2, keepdims=True)
        kept[edges, i] = size[:, 0, 0] > RANK_TOLERANCE
        unit = row / np.where(size > RANK_TOLERANCE, size, np.inf)
        rest -= rest @ unit.mT @ unit
    return kept


def _kernels(rows: Array, edges: Indices) -> Kernels:
    _, singular, Vt = np.linalg.svd(rows[edges])
    ranks = (singular > RANK_TOLERANCE).sum(axis=1)
    return [(edges[ranks == rank], Vt[ranks == rank, rank:].mT) for rank in np.unique(ranks)]


def make_plant(setting: Setting, order: int) -> Plant:
    network, integrators, m = setting.scaled, setting.integrators, setting.m / setting.L
    source, target = edge_ends(network)
    modes = [network.blocks(label) for label in network.labels]
    A, B1, B2, C1, _, D12, C2, D21, D22 = (np.array(M)[target] for M in zip(*modes, strict=True))
    Gamma, Phi = (M[:, :, :integrators] for M in setting.regulator[1:])

    sizes = (network.states, integrators, order, 1, integrators, network.inputs)
    x, omega, past, q, v1, v2 = selectors(*sizes)
    u = Gamma @ omega + v2
    z = C1 @ x + D12 @ u
    w = m * z + (1 - m) * q
    signals, memory = remember(z - q, past)
    following = block([[A @ x + B1 @ w + B2 @ u], [omega + v1], [memory]])
    measured = C2 @ x + D21 @ w + D22 @ u - Phi @ omega

    early, late = D21[:, :, 0] == 0, D12[:, 0, :] == 0
    direct = ~early.all(axis=1) & ~late.all(axis=1)
    # Through D22, any entry of u could carry the gradient back to any entry of y.
    tangled = direct & D22.any(axis=(1, 2))
    early[tangled], late[tangled] = False, False
    early[~direct], late[~direct] = True, True
    late = np.hstack([np.ones((len(late), integrators), dtype=bool), late])

    n = sum(sizes[:3])
    parts = [part for M in (following, signals, measured) for part in np.split(M, [n, n + 1], 2)]
    return Plant(source, target, *parts, early=early, late=late)  # type: ignore[misc]
