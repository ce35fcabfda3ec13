"""A certified algorithm as one file of C99."""

import re
from collections.abc import Iterable
from importlib.resources import files

import numpy as np
from jinja2 import StrictUndefined, Template

from switchopt.certificates.certificate import Certificate
from switchopt.errors import InputError
from switchopt.runtime.start import first_steps
from switchopt.systems.arrays import Array


def c_source(proof: Certificate, name: str) -> str:
    """The source, in which every public identifier begins with `name`."""
    network, algorithm = proof.network, proof.algorithm
    if any(getattr(edge, "prox", None) for edge in algorithm.edges):
        raise InputError("an algorithm with a proximal map cannot be exported as C")
    maps: dict[str, int] = {}

    def index(matrix: Array) -> int:
        """Edges share few distinct matrices, so each is written once."""
        return maps.setdefault(",\n     ".join(_row(row) for row in matrix), len(maps))

    moves = []
    for node in range(algorithm.nodes):
        row = []
        for mode in network.labels:
            if (edge := algorithm.edge(node, mode)) is None:
                row.append("{-1, 0, 0}")
                continue
            step = np.block([[edge.A, edge.B], [edge.C, edge.D]])
            closed = _with_feedthrough(step, algorithm.states, network.blocks(mode).D22)
            row.append(f"{{{edge.target}, {index(step)}, {index(closed)}}}")
        moves.append(row)
    starts = first_steps(proof)
    unused = np.zeros(network.states + algorithm.states)
    rests = [starts[mode].rest if mode in starts else unused for mode in network.labels]
    template = files(__package__).joinpath("controller.c.jinja").read_text(encoding="utf-8")
    return Template(template, undefined=StrictUndefined, keep_trailing_newline=True).render(
        name=_identifier(name),
        proof=proof,
        network=network,
        states=algorithm.states,
        maps=list(maps),
        moves=moves,
        follows=[[int(b in network.successors(a)) for b in network.labels] for a in network.labels],
        first_nodes=[starts[mode].node if mode in starts else -1 for mode in network.labels],
        rests=[_row(rest[network.states :]) for rest in rests],
        blind=len(starts) == len(rests) and all(edge.mode is None for edge in algorithm.edges),
    )


def _with_feedthrough(step: Array, states: int, D22: Array) -> Array:
    """The step from (state, y less its term `D22 u`), with the algebraic loop solved."""
    D = step[states:, states:]
    u = np.linalg.solve(np.eye(len(D)) - D @ D22, step[states:])
    return np.vstack([step[:states] + step[:states, states:] @ D22 @ u, u])


def _row(values: Iterable[float]) -> str:
    """C reads hexadecimal floats exactly, while it may round decimal ones either way."""
    return "{" + (", ".join(float(value).hex() if value else "0" for value in values) or "0") + "}"


def _identifier(name: str) -> str:
    word = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
    return word if word[:1].isalpha() else f"controller_{word}".rstrip("_")
