"""An algorithm run over the model of its network."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import cycle, islice

import numpy as np
from numpy.typing import ArrayLike

from switchopt import checks, limits
from switchopt.certificates.certificate import Certificate
from switchopt.certificates.result import Result
from switchopt.errors import InputError
from switchopt.runtime.objectives import QuadraticLogSumExp
from switchopt.runtime.start import allowed_mode, start
from switchopt.systems.algorithm import Algorithm
from switchopt.systems.arrays import Array, Indices, frozen, items
from switchopt.systems.loop import close_step, interconnect
from switchopt.systems.network import Network

STEPS = 100
OVERFLOW = 1e100
"""A run ends where its state exceeds its start by this factor."""


@dataclass(frozen=True, eq=False)
class Trace:
    """A run, with one entry for each step. It ends early if it overflows.

    Attributes:
        modes: The mode of each step.
        iterates: The points `z` at which the gradient was taken, along the first axis.
        gradient_norm: The norm of the gradient there.
        state_norm: The norm of the states of network and algorithm together.
        suboptimality: `f(z) - f*`. NaN unless the function's values are known.
        bound: What the certificate guarantees for `|z - z*|`: a constant times `rho^k`.
        rho: The certified rate. It and `bound` are NaN where no certificate covers the run.
        L: The smoothness that the certificate assumes, or NaN.
    """

    modes: Indices = field(repr=False)
    iterates: Array = field(repr=False)
    gradient_norm: Array = field(repr=False)
    state_norm: Array = field(repr=False)
    suboptimality: Array = field(repr=False)
    bound: Array = field(repr=False)
    rho: float = math.nan
    L: float = math.nan


def simulate(
    result: Result | Certificate | Algorithm,
    gradient: Callable[[Array], ArrayLike] | None = None,
    x0: ArrayLike | None = None,
    *,
    network: Network | None = None,
    steps: int | None = None,
    modes: Iterable[int] | None = None,
    seed: int = 0,
    suboptimality: Callable[[Array], float] | None = None,
    dimension: int | None = None,
    quadratic_curvature: float | None = None,
) -> Trace:
    """Run an algorithm over a network, both at rest at `x0` when the run starts.

    Args:
        result: A result or a certificate. A bare algorithm needs `network` and `gradient`.
        gradient: Maps an array like `x0` to another. By default, that of a random quadratic plus
            log-sum-exp with the result's `m` and `L`.
        x0: The starting point, of any shape. Needed with `gradient`, and otherwise zero.
        network: Another network than the result's, to which its certificate does not apply.
        steps: How many to take: the length of `modes`, or else 100.
        modes: The mode of each step, repeated as needed. By default, a random walk on the graph.
        seed: Fixes the random walk and the default function.
        suboptimality: Maps `z` to `f(z) - f*`, for the function behind `gradient`.
        dimension: The default function's: the size of `x0`, or else 10.
        quadratic_curvature: The largest curvature of its quadratic part: `(m + L) / 2` by default.
    """
    algorithm, network, proof = _subject(result, network)
    walk, function = np.random.default_rng(checks.integer("seed", seed, high=2**53)).spawn(2)
    if gradient is None:
        if isinstance(result, Algorithm) or suboptimality is not None:
            raise InputError("a gradient is needed with a bare algorithm, and with suboptimality")
        if dimension is None:
            dimension = 10 if x0 is None else frozen("x0", x0).size
        f = QuadraticLogSumExp.draw(result.m, result.L, dimension, quadratic_curvature, function)
        gradient, suboptimality = f.gradient, f.suboptimality
        x0 = np.zeros(len(f.optimum)) if x0 is None else x0
        if frozen("x0", x0).shape != f.optimum.shape:
            raise InputError(f"x0 must be a vector of dimension {dimension}")
    elif x0 is None or not callable(gradient):
        raise InputError("gradient must be a function, and needs a starting point x0")
    elif (dimension, quadratic_curvature) != (None, None):
        raise InputError("dimension and quadratic_curvature apply to the default function only")

    point, path = frozen("x0", x0), _path(network, modes, steps, walk)
    node, rest, loop_node = start(network, algorithm, proof, path[0])
    state = np.multiply.outer(rest, point)
    trace = _run(_maps(network, algorithm, node, path), path, state, gradient, suboptimality)
    if proof is None or loop_node is None:
        return trace
    # The state is off by rest (x0 - z*), and strong convexity bounds |x0 - z*|.
    return _with_bound(trace, proof, loop_node, rest[:, None] * trace.gradient_norm[0] / proof.m)


def replay(result: Result, *, steps: int | None = None) -> Trace:
    """Run a result's witness: its cycle of modes, on its quadratic, from the slowest state.

    From one cycle to the next, `state_norm` changes at the rate `lower_bound`. The run has two
    coordinates, as the slowest state may be complex.

    Args:
        result: A result with a witness.
        steps: How many to take, 100 by default.
    """
    if not isinstance(result, Result) or result.witness is None:
        raise InputError("there is no witness to replay")
    result.verify()
    algorithm, network, proof = _subject(result, None)
    witness, k = result.witness, result.witness.curvature
    n = network.states + algorithm.states
    period = _maps(network, algorithm, witness.node, list(witness.modes))
    closed = [G[:n, :n] + k * G[:n, n:] @ G[n:, :n] for G in period]
    values, vectors = np.linalg.eig(reduce(lambda total, A: A @ total, closed))
    slowest = vectors[:, np.abs(values).argmax()]
    state = np.column_stack([slowest.real, slowest.imag])
    path = list(islice(cycle(witness.modes), _steps(STEPS if steps is None else steps)))
    trace = _run(cycle(period), path, state, lambda z: k * z, lambda z: k * float(z @ z) / 2)
    if proof is None:
        return trace
    loop_node = interconnect(network, algorithm).nodes.index((witness.modes[-1], witness.node))
    return _with_bound(trace, proof, loop_node, state)


def _subject(
    subject: Result | Certificate | Algorithm, network: Network | None
) -> tuple[Algorithm, Network, Certificate | None]:
    if not isinstance(network, Network | None):
        raise InputError(f"network must be a Network, not {network!r:.60}")
    if isinstance(subject, Algorithm) and network is not None:
        return subject, network, None
    if not isinstance(subject, Result | Certificate):
        raise InputError("simulate takes a result, a certificate, or an algorithm with network=")
    if subject.algorithm is None:
        raise InputError("this result holds no algorithm to run")
    proof = subject.certificate if isinstance(subject, Result) else subject
    network = network or subject.network
    return subject.algorithm, network, proof if network == subject.network else None


def _steps(steps: int) -> int:
    return checks.integer("steps", steps, 1, limits.SIMULATION_STEPS)


def _path(
    network: Network, modes: Iterable[int] | None, steps: int | None, rng: np.random.Generator
) -> list[int]:
    if modes is None:
        options, path = sorted({target for _, target in network.edges}), list[int]()
        for draw in rng.random(_steps(STEPS if steps is None else steps)):
            path.append(options[int(draw * len(options))])
            options = list(network.successors(path[-1]))
        return path
    if isinstance(modes, Iterator):  # it may never end
        modes = islice(modes, limits.SIMULATION_STEPS + 1 if steps is None else _steps(steps))
    given = items("modes", modes)
    if not given:
        raise InputError("modes is empty")
    path = []
    for mode in islice(cycle(given), _steps(len(given) if steps is None else steps)):
        path.append(allowed_mode(network, path[-1] if path else None, mode))
    return path


def _maps(network: Network, algorithm: Algorithm, node: int, path: list[int]) -> list[Array]:
    """For each step, the map from (x, w) to (x+, z)."""
    rows = network.states + algorithm.states + 1
    known: dict[tuple[int, int], Array] = {}
    maps = []
    for mode in path:
        edge = algorithm.edge(node, mode)
        assert edge is not None, "the product graph has an edge for each allowed change"
        if (node, mode) not in known:
            known[node, mode] = close_step(network, mode, edge)[:rows]
        maps.append(known[node, mode])
        node = edge.target
    return maps


def _run(
    maps: Iterable[Array],
    path: list[int],
    state: Array,
    gradient: Callable[[Array], ArrayLike],
    suboptimality: Callable[[Array], float] | None,
) -> Trace:
    shape, size = state.shape[1:], math.prod(state.shape[1:])
    checks.integer("steps times the size of x0", len(path) * size, 1, limits.SIMULATION_VALUES)
    x = state.reshape(len(state), size)
    iterates, records = np.empty((len(path), *shape)), []
    ceiling = OVERFLOW * max(1.0, float(np.linalg.norm(x)))
    for k, G in enumerate(islice(maps, len(path))):
        if not (norm := np.linalg.norm(x)) <= ceiling:
            break
        iterates[k] = z = (G[-1, :-1] @ x).reshape(shape)
        gap = suboptimality(z.copy()) if suboptimality else math.nan
        w = np.asarray(gradient(z), dtype=float)
        if w.shape != shape:
            raise InputError(f"the gradient must have x0's shape {shape}, not {w.shape}")
        records.append((np.linalg.norm(w), norm, gap, math.nan))
        x = G[:-1] @ np.vstack([x, w.reshape(1, size)])
    return Trace(np.array(path[: len(records)]), iterates[: len(records)], *np.array(records).T)


def _with_bound(trace: Trace, proof: Certificate, loop_node: int, error: Array) -> Trace:
    """The storage starts at `error' M error` and shrinks by rho^2, and it dominates `|C x|^2`."""
    loop, n = interconnect(proof.network, proof.algorithm), len(error)
    C = np.pad(loop.C, ((0, 0), (0, 0), (0, proof.filter_order)))
    gain = (C @ np.linalg.solve(proof.storage[loop.source], C.mT)).max()
    storage = np.trace(error.T @ proof.storage[loop_node, :n, :n] @ error)
    with np.errstate(over="ignore", invalid="ignore"):
        bound = np.sqrt(gain * storage) * proof.rho ** np.arange(len(trace.modes))
    return replace(trace, bound=bound, rho=proof.rho, L=proof.L)
