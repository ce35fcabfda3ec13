"""A certified algorithm as update equations, for reading."""

from collections.abc import Iterable, Sequence

import numpy as np

from switchopt.certificates.certificate import Certificate
from switchopt.runtime.start import first_steps
from switchopt.systems.algorithm import Edge


def equations(proof: Certificate) -> str:
    """The start from `x0` and each edge's update. Every number reads back as the same float."""
    network, algorithm = proof.network, proof.algorithm
    states = [f"s{i + 1}" for i in range(algorithm.states)]
    y, u = _channels("y", network.outputs), _channels("u", network.inputs)
    lines = [
        f"Certified rate {proof.rho!r}, for m = {proof.m!r} and L = {proof.L!r}.",
        "In each step y arrives and u is sent. s+ is a state's next value.",
    ]
    starts, covered = dict[tuple[str, ...], list[int]](), first_steps(proof)
    for mode in network.labels:
        body = ["not covered by the certificate"]
        if first := covered.get(mode):
            rest = zip(states, first.rest[network.states :], strict=True)
            body = [f"node = {first.node}"] if algorithm.nodes > 1 else []
            body += [f"{state} = {_sum([value], ['x0'])}" for state, value in rest]
        starts.setdefault(tuple(body), []).append(mode)
    for block, modes in starts.items():
        when = f", if the first mode is {' or '.join(map(str, modes))}" if len(starts) > 1 else ""
        lines += ["", f"Start{when}:", *(f"    {line}" for line in block)]

    # Edges with the same equations share one block.
    updates: dict[tuple[str, ...], list[str]] = {}
    for edge in algorithm.edges:
        when = "In every mode" if edge.mode is None else f"In mode {edge.mode}"
        if algorithm.nodes > 1:
            when += f", from node {edge.source} to node {edge.target}"
        updates.setdefault(tuple(_update(edge, states, y, u)), []).append(f"{when}:")
    for block, titles in updates.items():
        lines += ["", *titles, *(f"    {line}" for line in block)]
    return "\n".join(lines)


def _update(edge: Edge, states: list[str], y: list[str], u: list[str]) -> list[str]:
    names, matrix, lines = [*states, *y], np.block([[edge.C, edge.D], [edge.A, edge.B]]), []
    if prox := getattr(edge, "prox", None):
        lines.append(f"r = prox({_sum(np.hstack([prox.C, prox.D])[0], names)}, {prox.step!r})")
        names, matrix = [*names, "r"], np.hstack([matrix, np.vstack([prox.E, prox.B])])
    results = zip([*u, *(f"{state}+" for state in states)], matrix, strict=True)
    return lines + [f"{result} = {_sum(row, names)}" for result, row in results]


def _channels(letter: str, count: int) -> list[str]:
    return [letter] if count == 1 else [f"{letter}{i + 1}" for i in range(count)]


def _sum(coefficients: Iterable[float], names: Sequence[str]) -> str:
    text = ""
    for value, name in zip(coefficients, names, strict=True):
        if value:
            term = name if abs(value) == 1 else f"{float(abs(value))!r} * {name}"
            plus, minus = (" + ", " - ") if text else ("", "-")
            text += (plus if value > 0 else minus) + term
    return text or "0"
