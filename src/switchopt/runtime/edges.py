"""An algorithm's edges as a short table: few of them have different matrices."""

from collections.abc import Callable, Hashable, Iterator
from itertools import groupby
from typing import NamedTuple, TypeVar

import numpy as np

from switchopt.certificates.certificate import Certificate
from switchopt.systems.algorithm import Step
from switchopt.systems.arrays import Array

Action = TypeVar("Action", bound=Hashable)


class Span(NamedTuple):
    """From one node, neighbouring modes that lead to the same node in the same way."""

    node: int
    modes: list[int]
    target: int


def spans(
    proof: Certificate, action: Callable[[Step, int], Action]
) -> Iterator[tuple[Span, Action]]:
    """Each span, in the order of nodes and modes, with what `action` makes of its edge and mode."""
    for node in range(proof.algorithm.nodes):

        def outcome(mode: int, node: int = node) -> tuple[int, Action] | None:
            edge = proof.algorithm.edge(node, mode)
            return edge and (edge.target, action(edge, mode))

        for found, modes in groupby(sorted(proof.network.labels), outcome):
            if found:
                yield Span(node, list(modes), found[0]), found[1]


def edge_matrix(edge: Step) -> Array:
    """The map from (state, y, r) to (next state, u, v), where `r` is the prox's result at `v`."""
    (u, y), n = edge.D.shape, len(edge.A)
    matrix = np.zeros((n + u + 1, n + y + 1))
    matrix[:n, :n], matrix[:n, n:-1], matrix[n:-1, :n], matrix[n:-1, n:-1] = edge[3:7]
    if prox := edge.prox:
        matrix[-1:, :n], matrix[-1:, n:-1], matrix[:n, -1:], matrix[n:-1, -1:] = prox[1:]
    return matrix
