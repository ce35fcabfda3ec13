"""The check that the loop rests at the optimum, and how far off it can settle.

Floats cannot satisfy the regulator equations (2.1) exactly. What is left over acts as a constant
disturbance, which the loop amplifies by up to `1 / (1 - rho)`.
"""

from typing import TYPE_CHECKING

import numpy as np
from flint import fmpq, fmpq_mat

from switchopt.certificates.closed_loop import ExactEdge
from switchopt.certificates.rational import form, matrix, rational, require, root_above

if TYPE_CHECKING:
    from switchopt.certificates.certificate import Certificate

OFFSET = fmpq(1, 10**6)
"""How far from the optimum a loop may settle, relative to the optimum's own size."""
ROUNDING, OFFSET_FROM_ROUNDING = fmpq(1, 10**9), fmpq(1, 10**4)
"""Where the equations hold but for rounding, a wider bound will do. Near the best rate a storage
is so lopsided that (3.7) can be a million times the true offset."""
REPEAT_ERRORS = 3
"""A repeated gradient inherits the error of the point: twice from before, and once from now."""


def check_rest(proof: "Certificate", edges: list[ExactEdge], M: list[fmpq_mat]) -> fmpq:
    """Raise `CertificateError` unless the loop can rest. Returns the bound (3.7) on its offset."""
    drift, misses = _residuals(proof, edges, M)
    if not (drift or any(misses)):
        return fmpq(0)
    oracles, into_state = range(len(misses)), _into_state(proof)
    size2 = min(
        form(S, into_state * matrix(x[:, None]))[0, 0]
        for S, x in zip(M, proof.equilibrium, strict=True)
    )
    rounded = drift**2 <= ROUNDING**2 * size2 and max(misses) <= ROUNDING
    if proof.rho == 1:  # there is no decay that would bound an offset
        require(rounded, "the optimum is not an equilibrium")
        return fmpq(0)
    lipschitz = [REPEAT_ERRORS * rational(proof.L), fmpq(1)]

    def passed_on(edge: ExactEdge, errors: list[fmpq]) -> list[fmpq]:
        """The errors of the points, where one oracle's output enters the other's point."""
        D = edge.step.D
        return [
            errors[i] + sum(abs(D[i, j]) * lipschitz[j] * errors[j] for j in oracles)
            for i in oracles
        ]

    push = fmpq(0)
    for edge in edges:
        B2, errors = form(edge.mean(M), into_state * edge.step.B), passed_on(edge, misses)
        pushes = (root_above(B2[i, i]) * lipschitz[i] * errors[i] for i in oracles)
        push = max(push, sum(pushes, fmpq(0)))
    radius = (drift + push) / (1 - rational(proof.rho))
    offset = fmpq(0)
    for edge in edges:
        C = into_state * edge.step.C.transpose()
        reach2 = C.transpose() * M[edge.source].solve(C)
        errors = [radius * root_above(reach2[i, i]) + misses[i] for i in oracles]
        offset = max(offset, *passed_on(edge, errors))
    allowed = OFFSET_FROM_ROUNDING if rounded else OFFSET
    require(
        offset <= allowed,
        f"the optimum is not an equilibrium: the loop may settle off it by "
        f"{float(min(offset, fmpq(10**300))):.2g} of its size, and {float(allowed):g} is allowed",
    )
    return offset


def _residuals(
    proof: "Certificate", edges: list[ExactEdge], M: list[fmpq_mat]
) -> tuple[fmpq, list[fmpq]]:
    """The most by which a resting state moves in the storage's norm, and each point is missed.

    A composite loop rests for `z* = 1, w* = 0` and for `z* = 0, w* = L`. Their errors add up.
    """
    into_state, L, count = _into_state(proof), rational(proof.L), len(proof.multipliers)
    rests = [([matrix(state[:, None]) for state in proof.equilibrium], fmpq(1), fmpq(0))]
    if proof.prox:
        require(proof.gradient_equilibrium is not None, "gradient_equilibrium is missing")
        states = np.asarray(proof.gradient_equilibrium)
        rests.append(([L * matrix(state[:, None]) for state in states], fmpq(0), L))
    drift, misses = fmpq(0), [fmpq(0)] * count
    for Theta, z, w in rests:
        most2, missed = fmpq(0), [fmpq(0)] * count
        for edge in edges:
            A, B, C, D, t = edge.step
            outputs = fmpq_mat(count, 1, [w, z if t else 0][:count])
            points = fmpq_mat(count, 1, [z, z - t * w if t else 0][:count])
            miss = (C * Theta[edge.source] + D * outputs - points).entries()
            missed = [max(old, abs(new)) for old, new in zip(missed, miss, strict=True)]
            for target in edge.targets:
                moved = A * Theta[edge.source] + B * outputs - Theta[target]
                most2 = max(most2, form(M[target], into_state * moved)[0, 0])
        drift += root_above(most2)
        misses = [total + each for total, each in zip(misses, missed, strict=True)]
    return drift, misses


def _into_state(proof: "Certificate") -> fmpq_mat:
    """Pads the loop's state with an empty memory."""
    return matrix(np.eye(proof.storage.shape[1], proof.equilibrium.shape[1]))
