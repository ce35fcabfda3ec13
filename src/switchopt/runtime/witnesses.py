"""Runs that show what a witness claims, for each kind of witness."""

from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from switchopt.certificates.closed_loop import closed_loop
from switchopt.certificates.growth import periodic_run
from switchopt.certificates.rational import rational
from switchopt.certificates.witness import Witness
from switchopt.runtime.assumptions import Evidence
from switchopt.runtime.objectives import Interpolant
from switchopt.runtime.paths import drawn_path
from switchopt.runtime.stepping import OVERFLOW, ClosedLoop, Problem
from switchopt.runtime.trace import Trace
from switchopt.systems.arrays import Array
from switchopt.systems.loop import Loop, interconnect

MOST_ITERATIONS = 20_000
SETTLED = 1e-9
"""The search for the slowest second moment ends when an iteration changes it by this share."""


def run_witness(
    loop: ClosedLoop, witness: Witness, m: float, L: float, steps: int
) -> tuple[Trace, Array]:
    """The run, and its first state."""
    if witness.storage is not None:
        return _second_moment(loop, witness, Evidence(m, L), steps)
    if witness.run is None:
        state, problem = _slowest_state(loop, witness), _quadratics(loop, witness)
    else:
        state, problem = _periodic(loop, witness, m, L)
    path = list(islice(cycle(witness.modes), steps))
    return loop.run(witness.node, path, state, problem, Evidence(m, L)), state


def _quadratics(loop: ClosedLoop, witness: Witness) -> Problem:
    k, c = witness.curvature, witness.prox_curvature
    prox = (lambda v, t: v / (1 + t * c)) if loop.algorithm.composite else None
    return Problem(lambda z: k * z, prox, lambda z: (k + c) * float(z @ z) / 2, np.zeros(1))


def _slowest_state(loop: ClosedLoop, witness: Witness) -> Array:
    """It may be complex, so it has two coordinates."""
    product = np.eye(loop.network.states + loop.algorithm.states)
    for step in loop.along(witness.node, witness.modes):
        product = step.on_quadratic(witness.curvature, witness.prox_curvature) @ product
        product /= np.abs(product).max() or 1  # a long cycle would overflow
    values, vectors = np.linalg.eig(product)
    slowest = vectors[:, np.abs(values).argmax()]
    return np.column_stack([slowest.real, slowest.imag])


def _periodic(loop: ClosedLoop, witness: Witness, m: float, L: float) -> tuple[Array, Problem]:
    node, steps, composite = witness.node, [], loop.algorithm.composite
    for mode in witness.modes:
        edge = loop.algorithm.edge(node, mode)
        assert edge is not None, "the witness was verified"
        steps.append(closed_loop(loop.network, mode, edge, composite))
        node = edge.target
    exact = periodic_run(witness, steps, rational(m), rational(L))
    state, z = (np.array([[float(entry) for entry in row] for row in M.tolist()]) for M in exact)
    f = Interpolant.through(m, L, z, np.asarray(witness.run), np.asarray(witness.values))
    prox = (lambda v, _: v) if composite else None
    return state, Problem(f.gradient, prox, f.value, np.zeros(1))


def _second_moment(
    loop: ClosedLoop, witness: Witness, evidence: Evidence, steps: int
) -> tuple[Trace, Array]:
    """One drawn path, with the exact means over all paths in place of its own norms.

    Rare paths can carry the whole mean, so no sample of runs would show its growth.
    """
    whole = interconnect(loop.network, loop.algorithm)
    k, c = witness.curvature, witness.prox_curvature
    A, z = whole.on_quadratic(k, c), whole.C[:, :1]
    if loop.algorithm.composite:  # z may depend on this step's prox
        z = z + (whole.D[:, 0, 1] / (1 + whole.prox_step * c))[:, None, None] * whole.C[:, 1:]
    moments = _slowest_moments(whole, A)

    first = int(np.trace(moments, axis1=1, axis2=2).argmax())
    state = np.linalg.eigh(moments[first]).eigenvectors[:, -1:]
    mode, node = whole.nodes[first]
    path = drawn_path(loop.network, steps, np.random.default_rng(0), mode)
    trace = loop.run(node, path, state, _quadratics(loop, witness), evidence)

    norms, size = list[tuple[float, float]](), 1.0
    while len(norms) < len(trace.modes) and size <= OVERFLOW:
        norms.append((size, size * np.sqrt(max((z @ moments @ z.mT).sum(), 0))))
        moments, growth = _normalized(_following(whole, A, moments))
        size *= np.sqrt(growth)
    state_norm, distance = np.array(norms).T
    return replace(
        trace,
        **{name: getattr(trace, name)[: len(norms)] for name in ("modes", "iterates", "bound")},
        state_norm=state_norm,
        distance=distance,
        gradient_norm=(k + c) / (1 + c / evidence.L) * distance,
        suboptimality=(k + c) / 2 * distance**2,
    ), state


def _following(whole: Loop, A: Array, moments: Array) -> Array:
    """From `E[x x' at each node]` to the same one step later. Each node has one edge."""
    result, graph = np.zeros_like(moments), whole.graph
    np.add.at(result, graph.targets, graph.shares[..., None, None] * (A @ moments @ A.mT)[:, None])
    return result


def _normalized(moments: Array) -> tuple[Array, float]:
    total = float(np.trace(moments, axis1=1, axis2=2).sum())
    return moments / (total or 1), total


def _slowest_moments(whole: Loop, A: Array) -> Array:
    """The power method. Adding the last iterate keeps it from cycling with a periodic chain."""
    moments = _normalized(np.tile(np.eye(whole.states), (len(A), 1, 1)))[0]
    for _ in range(MOST_ITERATIONS):
        before, moments = moments, (moments + _normalized(_following(whole, A, moments))[0]) / 2
        if np.abs(moments - before).max() <= SETTLED * np.abs(moments).max():
            break
    return moments
