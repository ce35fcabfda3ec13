"""From a subcontroller to the whole algorithm and its certificate, in the user's units."""

import numpy as np

from switchopt.certificates.certificate import Certificate
from switchopt.lmis.completion import Design
from switchopt.lmis.filters import selectors
from switchopt.lmis.plant import Plant, Setting
from switchopt.sdp.affine import block
from switchopt.systems.algorithm import Algorithm, Edge
from switchopt.systems.arrays import Array


def certificate_of(
    setting: Setting,
    plant: Plant,
    design: Design,
    filter: tuple[Array, Array],
    rho: float,
    by_mode: bool,
) -> Certificate:
    """The design's claim, not yet checked."""
    network, n, integrators = setting.network, plant.states, setting.integrators
    order = filter[1].shape[1]
    algorithm = _automaton(setting, plant, _controllers(setting, plant, design.K), by_mode)

    # A certificate orders the state as network, algorithm, filter.
    x, omega, past, xi = selectors(network.states, integrators, order, n)
    units = np.concatenate([setting.x_unit, np.ones(integrators + n + order)])
    reorder = np.vstack([x, omega, xi, past]) / units[:, None]
    equilibrium = np.zeros((len(network.modes), network.states + integrators + n))
    equilibrium[:, : network.states] = setting.regulator.Pi[:, :, 0] * setting.x_unit
    equilibrium[:, network.states : network.states + integrators] = 1
    storage = reorder @ design.storage @ reorder.T
    return Certificate(network, algorithm, setting.m, setting.L, rho, *filter, storage, equilibrium)


def _controllers(setting: Setting, plant: Plant, K: Array) -> Array:
    """On each edge, the map from (omega, xi, y) to (omega+, xi+, u)."""
    n, integrators = plant.states, setting.integrators
    Gamma, Phi = (M[:, :, :integrators] for M in setting.regulator[1:])
    A, B, C, D = K[:, :n, :n], K[:, :n, n:], K[:, n:, :n], K[:, n:, n:]
    omega, xi, y = selectors(integrators, n, setting.network.outputs)
    measured = y / setting.y_unit[:, None] - Phi @ omega
    # The design ignored D22, so the controller subtracts its own effect on the measurement.
    v = np.linalg.solve(np.eye(C.shape[1]) + D @ plant.D22, C @ xi + D @ measured)
    v[:, :, integrators + n :][plant.barred] = 0
    u = setting.u_unit[:, None] * (Gamma @ omega + v[:, integrators:])
    following = A @ xi + B @ (measured - plant.D22 @ v)
    return np.asarray(block([[omega + v[:, :integrators]], [following], [u]]))


def _automaton(setting: Setting, plant: Plant, maps: Array, by_mode: bool) -> Algorithm:
    n, labels = plant.states + setting.integrators, setting.network.labels

    def edge(source: int, mode: int, K: Array) -> Edge:
        ends = (0, 0) if by_mode else (source, mode)
        return Edge(*ends, labels[mode], K[:n, :n], K[:n, n:], K[n:, :n], K[n:, n:])

    edges = [edge(*each) for each in zip(plant.source, plant.target, maps, strict=True)]
    # A mode that nothing leads to can only be a run's first, where the state may simply wait.
    wait = np.zeros_like(maps[0])
    wait[:n, :n] = np.eye(n)
    edges += [edge(mode, mode, wait) for mode in range(len(labels)) if mode not in plant.target]
    if by_mode:
        return Algorithm(1, {step.mode: step for step in edges}.values())
    return Algorithm(len(labels), edges)
