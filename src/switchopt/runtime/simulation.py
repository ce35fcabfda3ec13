"""An algorithm run over the model of its network."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from switchopt import checks, limits
from switchopt.certificates.certificate import Certificate
from switchopt.certificates.result import Result
from switchopt.errors import AssumptionWarning, InputError
from switchopt.runtime.assumptions import Evidence
from switchopt.runtime.bounds import bound_from_rest, storage_bound
from switchopt.runtime.layout import to_numpy
from switchopt.runtime.objectives import QuadraticLogSumExp
from switchopt.runtime.paths import drawn_path, given_path, step_count
from switchopt.runtime.start import require_prox, start
from switchopt.runtime.stepping import ClosedLoop, Problem
from switchopt.runtime.trace import Trace
from switchopt.runtime.witnesses import run_witness
from switchopt.systems.algorithm import Algorithm
from switchopt.systems.arrays import Array
from switchopt.systems.loop import product_graph
from switchopt.systems.network import Network

__all__ = ["Trace", "replay", "simulate"]

DIMENSION = 10
Subject: TypeAlias = Result | Certificate | Algorithm
Gradient: TypeAlias = Callable[[Array], ArrayLike]


@overload
def simulate(
    result: Subject,
    gradient: Gradient | None = None,
    x0: ArrayLike | None = None,
    *,
    runs: None = None,
    **keywords: Any,
) -> Trace: ...


@overload
def simulate(
    result: Subject,
    gradient: Gradient | None = None,
    x0: ArrayLike | None = None,
    *,
    runs: int,
    **keywords: Any,
) -> list[Trace]: ...


def simulate(  # type: ignore[misc]  # the overloads only tell the two kinds of answer apart
    result: Subject,
    gradient: Gradient | None = None,
    x0: ArrayLike | None = None,
    *,
    network: Network | None = None,
    steps: int | None = None,
    modes: Iterable[int] | None = None,
    seed: int = 0,
    suboptimality: Callable[[Array], float] | None = None,
    dimension: int | None = None,
    quadratic_curvature: float | None = None,
    prox: Callable[[Array, float], ArrayLike] | None = None,
    optimum: ArrayLike | None = None,
    noise: float = 0.0,
    runs: int | None = None,
) -> Trace | list[Trace]:
    """Run an algorithm over a network, both at rest at `x0` when the run starts.

    A run that leaves the certificate's assumptions gives an `AssumptionWarning`, and has no bound.
    That is one with noise, one whose gradients show a curvature outside `[m, L]`, and one with
    chosen modes on a random network.

    Args:
        result: A result or a certificate. A bare algorithm needs `network` and `gradient`.
        gradient: Maps an array like `x0` to another. By default, that of a random quadratic plus
            log-sum-exp with the result's `m` and `L`.
        x0: The starting point, of any shape. Needed with `gradient`, and otherwise zero.
        network: Another network than the result's, to which its certificate does not apply.
        steps: How many to take: the length of `modes`, or else 100.
        modes: The mode of each step, repeated as needed. By default they are drawn with the
            network's probabilities, or else as a random walk on its graph.
        seed: Fixes the modes, the noise and the default function.
        suboptimality: Maps `z` to `f(z) - f*`, for the function behind `gradient`.
        dimension: The default function's: the size of `x0`, or else 10.
        quadratic_curvature: The largest curvature of its quadratic part: `(m + L) / 2` by default.
        prox: For an algorithm that minimizes `f + g`, as in `Optimizer`.
        optimum: That of the function behind `gradient`, for the trace's `distance`.
        noise: The standard deviation of independent Gaussian noise on each entry of each gradient.
        runs: Make this many runs on the same function, each with its own modes and noise.

    Returns:
        A trace, or with `runs` a list of them.

    Example:
        >>> import switchopt as so
        >>> result = so.analyze(so.algorithms.gradient_descent(0.2), so.networks.none(), L=4)
        >>> trace = so.simulate(result, steps=50)
        >>> bool((trace.distance <= trace.bound).all())
        True
    """
    loop, proof = _subject(result, network)
    require_prox(loop.algorithm, prox)
    noise = checks.number("noise", noise, 0)
    count = 1 if runs is None else checks.integer("runs", runs, 1, limits.SIMULATION_STEPS)
    rng = np.random.default_rng(checks.integer("seed", seed, high=2**53))
    walk, function, errors = rng.spawn(3)
    if gradient is None:
        if isinstance(result, Algorithm) or suboptimality is not None or optimum is not None:
            raise InputError(
                "a gradient is needed with a bare algorithm, with suboptimality and with optimum"
            )
        point, problem = _default(result, x0, prox, dimension, quadratic_curvature, function)
    elif (dimension, quadratic_curvature) != (None, None):
        raise InputError("dimension and quadratic_curvature apply to the default function only")
    else:
        point, problem = _given(x0, gradient, prox, suboptimality, optimum)

    chosen = None if modes is None else given_path(loop.network, modes, steps)
    steps = step_count(steps) if chosen is None else len(chosen)
    name = "steps times the size of x0" + ("" if runs is None else " times runs")
    checks.integer(name, steps * point.size * count, 1, limits.SIMULATION_VALUES)
    paths = [chosen or drawn_path(loop.network, steps, walk) for _ in range(count)]
    first_modes = sorted({path[0] for path in paths})
    starts = {mode: start(loop.network, loop.algorithm, proof, mode) for mode in first_modes}

    m, L = (1.0, 1.0) if isinstance(result, Algorithm) else (result.m, result.L)
    evidence = Evidence(m, L, point.ravel())
    added = (lambda size: errors.normal(0, noise, size)) if noise else None
    traces = []
    for path in paths:
        node, rest, _ = starts[path[0]]
        traces.append(
            loop.run(node, path, np.multiply.outer(rest, point), problem, evidence, added)
        )

    if proof is not None and proof.network == loop.network:
        if breach := _breach(proof, evidence, noise, chosen is not None):
            warnings.warn(f"{breach}, so the run has no bound", AssumptionWarning, stacklevel=2)
        else:
            if gradient is None and problem.optimum is not None:
                evidence.distance = float(np.linalg.norm(point - problem.optimum))
            bound = bound_from_rest(proof, list(starts.values()), evidence, steps)
            traces = [_with_bound(trace, proof, bound) for trace in traces]
    return traces[0] if runs is None else traces


def replay(result: Result, *, steps: int | None = None) -> Trace:
    """Run a result's witness: the modes, the function and the start that show its lower bound.

    On a quadratic, `state_norm` changes from one cycle of modes to the next at the rate
    `lower_bound`. A periodic run is replayed on a function of the class that has its gradients,
    and comes back to its start in each cycle. For a witness about all paths of a random network,
    `modes` and `iterates` are one drawn path, and the norms are exact root mean squares over all.

    Args:
        result: A result with a witness.
        steps: How many to take, 100 by default.

    Returns:
        The run. Its optimum is zero.

    Example:
        >>> import switchopt as so
        >>> result = so.analyze(so.algorithms.gradient_descent(0.5), so.networks.none(), L=6)
        >>> so.replay(result, steps=4).distance.tolist()
        [1.0, 2.0, 4.0, 8.0]
    """
    if not isinstance(result, Result) or (witness := result.witness) is None:
        raise InputError("there is no witness to replay")
    result.verify()
    loop, proof = _subject(result, None)
    trace, state = run_witness(loop, witness, result.m, result.L, step_count(steps))
    if proof is None or proof.pacing or loop.network.probabilities is not None:
        return trace
    node = product_graph(loop.network, loop.algorithm)[0].index((witness.modes[-1], witness.node))
    return _with_bound(trace, proof, storage_bound(proof, node, state, len(trace.modes)))


def _subject(subject: Subject, network: Network | None) -> tuple[ClosedLoop, Certificate | None]:
    """The loop to run, and the subject's checked certificate, which may be for another network."""
    if not isinstance(network, Network | None):
        raise InputError(f"network must be a Network, not {network!r:.60}")
    if isinstance(subject, Algorithm) and network is not None:
        return ClosedLoop(network, subject, {}), None
    if not isinstance(subject, Result | Certificate):
        raise InputError("simulate takes a result, a certificate, or an algorithm with network=")
    if subject.algorithm is None:
        raise InputError("this result holds no algorithm to run")
    if proof := subject.certificate if isinstance(subject, Result) else subject:
        proof.verify()
    return ClosedLoop(network or subject.network, subject.algorithm, {}), proof


def _default(
    result: Result | Certificate,
    x0: ArrayLike | None,
    prox: Callable[[Array, float], ArrayLike] | None,
    dimension: int | None,
    curvature: float | None,
    rng: np.random.Generator,
) -> tuple[Array, Problem]:
    point = None if x0 is None else to_numpy("x0", x0)
    if dimension is None:
        dimension = DIMENSION if point is None else point.size
    f = QuadraticLogSumExp.draw(result.m, result.L, dimension, curvature, rng)
    if point is None:
        point = np.zeros(len(f.optimum))
    if point.shape != f.optimum.shape:
        raise InputError(f"x0 must be a vector of dimension {dimension}")
    if prox is None:
        return point, Problem(f.gradient, None, f.suboptimality, f.optimum)
    f = f.beside(prox, 1 / result.L)
    return point, Problem(f.gradient, prox, None, f.optimum)


def _given(
    x0: ArrayLike | None,
    gradient: Gradient,
    prox: Callable[[Array, float], ArrayLike] | None,
    suboptimality: Callable[[Array], float] | None,
    optimum: ArrayLike | None,
) -> tuple[Array, Problem]:
    if x0 is None or not callable(gradient):
        raise InputError("gradient must be a function, and needs a starting point x0")
    point, best = to_numpy("x0", x0), None if optimum is None else to_numpy("optimum", optimum)
    if best is not None and best.shape not in (point.shape, ()):
        raise InputError(f"optimum must have x0's shape {point.shape}, not {best.shape}")
    return point, Problem(gradient, prox, suboptimality, best)


def _breach(proof: Certificate, evidence: Evidence, noise: float, chosen: bool) -> str | None:
    """How the run has left the certificate's assumptions, if it has."""
    if noise:
        return "the rate is certified for exact gradients (noise_gain of assess covers noisy ones)"
    if evidence.outside:
        shown = "" if evidence.curvature is None else f" of {evidence.curvature:.6g},"
        return (
            f"the gradients are noisy or not finite, or show a curvature{shown} outside the "
            f"certificate's range from m = {proof.m:g} to L = {proof.L:g}"
        )
    if chosen and proof.network.probabilities is not None:
        return "the rate is certified in mean square over drawn modes, and these were chosen"
    return None


def _with_bound(trace: Trace, proof: Certificate, bound: Array | None) -> Trace:
    if bound is None:
        return trace
    return replace(trace, bound=bound[: len(trace.modes)], rho=proof.rho, L=proof.L)
