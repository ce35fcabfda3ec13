"""The exact check of a witness (section 6 of the manual's page on the method)."""

from functools import reduce
from math import prod

import numpy as np
from flint import fmpq, fmpq_mat

from switchopt.certificates.closed_loop import ExactStep, closed_loop, exact_chances, exact_graph
from switchopt.certificates.rational import (
    form,
    has_root_beyond,
    in_basis,
    is_zero,
    matrix,
    positive_definite,
    rational,
    require,
    stacked,
)
from switchopt.certificates.witness import Witness
from switchopt.errors import CertificateError
from switchopt.systems.algorithm import Algorithm
from switchopt.systems.network import Network


def check_growth(
    witness: Witness, network: Network, algorithm: Algorithm, m: float, L: float
) -> None:
    """Raise `CertificateError` unless some run grows at least at the witness's rate."""
    require(m <= witness.curvature <= L, "the witness's curvature is not between m and L")
    sizes = (network.inputs, network.outputs)
    require(algorithm.edges[0].D.shape == sizes, "the algorithm does not fit the network")
    steps = _cycle(witness, network, algorithm)
    if witness.run is not None:
        require(network.probabilities is None, "a periodic run needs a worst-case network")
        _check_run(witness, steps, rational(m), rational(L))
    elif witness.storage is not None:
        _check_second_moment(witness, network, algorithm)
    else:
        _check_cycle(witness, steps, network)


def _cycle(witness: Witness, network: Network, algorithm: Algorithm) -> list[ExactStep]:
    node, previous, steps = witness.node, witness.modes[-1], []
    for mode in witness.modes:
        step = algorithm.edge(node, mode)
        if step is None or (previous, mode) not in network.edges:
            raise CertificateError(f"the witness's change from mode {previous} to {mode} is barred")
        steps.append(closed_loop(network, mode, step, algorithm.composite))
        node, previous = step.target, mode
    require(node == witness.node, "the witness's cycle does not close")
    return steps


def _on_quadratics(step: ExactStep, curvature: fmpq, prox_curvature: fmpq) -> fmpq_mat:
    """The map from x to x+. On a quadratic, the prox is `r = v / (1 + t prox_curvature)`."""
    K = fmpq_mat(step.D.nrows(), step.D.nrows())
    K[0, 0] = curvature
    if step.t:
        K[1, 1] = 1 / (1 + step.t * prox_curvature)
    return step.A + step.B * K * (step.C + step.D * K * step.C)  # since D D = 0


def _check_cycle(witness: Witness, steps: list[ExactStep], network: Network) -> None:
    """Inequality (6.1)."""
    curvatures = rational(witness.curvature), rational(witness.prox_curvature)
    product = reduce(lambda so_far, A: A * so_far, (_on_quadratics(s, *curvatures) for s in steps))
    radius = rational(witness.rate) ** len(steps)
    if network.probabilities is not None:
        changes = zip(witness.modes, (*witness.modes[1:], witness.modes[0]), strict=True)
        chance = prod(exact_chances(network, a)[network.successors(a).index(b)] for a, b in changes)
        product, radius = product * product, radius**2 / chance
    # A state that nothing reads adds only the eigenvalue 0, and would cost much time.
    read = np.eye(product.nrows())[[any(column) for column in product.transpose().tolist()]]
    reached = radius == 0 or has_root_beyond(form(product, matrix(read.T)).charpoly(), radius)
    require(reached, "the witness's cycle grows more slowly than it claims")


def _check_second_moment(witness: Witness, network: Network, algorithm: Algorithm) -> None:
    """Inequality (6.2). Were the growth slower, it would make every matrix positive definite."""
    require(network.probabilities is not None, "a witness's storage needs a random network")
    nodes, edges = exact_graph(network, algorithm)
    storage, n = np.asarray(witness.storage), network.states + algorithm.states
    fits = witness.basis is None or witness.basis.shape == (n, n)
    require(
        fits and storage.shape == (len(nodes), n, n), "the witness's storage has the wrong shape"
    )
    S, rate2 = in_basis(storage, witness.basis), rational(witness.rate) ** 2
    require(all(each == each.transpose() for each in S), "the witness's storage is not symmetric")
    slower = "the second moment grows more slowly than the witness claims"
    for edge in edges:
        A = _on_quadratics(edge.step, rational(witness.curvature), rational(witness.prox_curvature))
        require(positive_definite(rate2 * S[edge.source] - form(edge.mean(S), A)), slower)
    require(not all(map(positive_definite, S)), slower)


def periodic_run(
    witness: Witness, steps: list[ExactStep], m: fmpq, L: fmpq
) -> tuple[fmpq_mat, fmpq_mat]:
    """The first state and the points `z` of the run with `w = m z + (L - m) q`, and g = 0."""
    q = [matrix(row[None]) for row in np.asarray(witness.run)]
    closed = [_on_quadratics(step, m, fmpq(0)) for step in steps]
    pushes = []
    for step, row in zip(steps, q, strict=True):
        w = matrix(np.eye(step.D.nrows(), 1)) * (L - m) * row
        pushes.append(step.B * (w + step.D * w))
    identity = matrix(np.eye(closed[0].nrows()))
    product, x = identity, 0 * pushes[0]
    for A, push in zip(closed, pushes, strict=True):
        product, x = A * product, A * x + push
    require((identity - product).det() != 0, "the witness's run does not determine its state")
    first = x = (identity - product).solve(x)
    points = []
    for step, A, push in zip(steps, closed, pushes, strict=True):
        points.append(matrix(np.eye(1, step.D.nrows())) * (step.C + step.D * step.C) * x)
        x = A * x + push
    return first, stacked(*points)


def _check_run(witness: Witness, steps: list[ExactStep], m: fmpq, L: fmpq) -> None:
    """Conditions (3.2), under which a function of the class has these gradients and values."""
    run, values = np.asarray(witness.run), np.asarray(witness.values)
    fits = values.shape == (len(steps),) == run.shape[:1] and run.size > 0
    require(fits, "the witness's run needs a vector and a value for each step")
    require(witness.rate == 1, "the rate of a periodic run is 1")
    q, F = matrix(run), [rational(value) for value in values.tolist()]
    z = periodic_run(witness, steps, m, L)[1]
    require(not is_zero(z), "the witness's run rests at the optimum")
    products = q * (z - q).transpose()
    complaint = "no function of the class has the witness's run"
    for i, own in enumerate(F):
        require(0 <= own <= products[i, i], complaint)
        for j, other in enumerate(F):
            require(products[i, i] - products[i, j] >= own - other, complaint)
