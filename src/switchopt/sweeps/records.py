"""A result as plain numeric arrays: the form that the cache and the dataset share."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from switchopt.certificates.certificate import Certificate
from switchopt.certificates.result import Result
from switchopt.certificates.witness import Witness
from switchopt.sweeps.points import TUNING_KEYS
from switchopt.systems.algorithm import Algorithm, Edge
from switchopt.systems.arrays import Array
from switchopt.systems.network import Network

# These tables are format version 1. Their order enters the stored checksums.
SCALARS = (
    *("rho", "lower_bound", "floor", "seconds", "L", "network_states", "controller_nodes"),
    *("witness_node", "witness_curvature", "tuned_step", "tuned_momentum", "tuned_lookahead"),
)
ARRAYS = {
    "network_modes": ("mode", "network_row", "network_column"),
    "network_labels": ("mode",),
    "network_edges": ("network_edge", "end"),
    "controller_source": ("controller_edge",),
    "controller_target": ("controller_edge",),
    "controller_mode": ("controller_edge",),
    "controller_A": ("controller_edge", "controller_row", "controller_column"),
    "controller_B": ("controller_edge", "controller_row", "y"),
    "controller_C": ("controller_edge", "u", "controller_column"),
    "controller_D": ("controller_edge", "u", "y"),
    "taps": ("loop_edge", "tap"),
    "weights": ("loop_node", "lag"),
    "storage": ("loop_node", "storage_row", "storage_column"),
    "equilibrium": ("loop_node", "loop_state"),
    "witness_modes": ("cycle_step",),
    "history": ("half_iteration",),
}
AXES = tuple(dict.fromkeys(axis for axes in ARRAYS.values() for axis in axes))
ANY_MODE = -1
_PROOF = ("taps", "weights", "storage", "equilibrium")
_PLACES = {name: [AXES.index(axis) for axis in axes] for name, axes in ARRAYS.items()}


def shapes(extent: list[int]) -> dict[str, tuple[int, ...]]:
    """The shape of each array, from the length of each axis."""
    return {name: tuple([extent[i] for i in places]) for name, places in _PLACES.items()}


@dataclass(frozen=True, eq=False)
class Record:
    """A part that a result lacks is NaN in `scalars`, and has an `extent` of 0."""

    status: str
    message: str
    extent: list[int]
    scalars: Array
    arrays: Mapping[str, Array]

    @classmethod
    def of(cls, result: Result) -> Self:
        found = _parts(result)
        arrays = {
            name: np.asarray(found[name], dtype=float)
            if name in found
            else np.empty(len(axes) * [0])
            for name, axes in ARRAYS.items()
        }
        lengths = {
            axis: length
            for name, axes in ARRAYS.items()
            for axis, length in zip(axes, arrays[name].shape, strict=True)
        }
        scalars = np.array([found.get(name, math.nan) for name in SCALARS])
        # A dataset's strings cannot hold what a native error message may contain.
        message = result.message.encode(errors="replace").decode().replace("\0", "")
        return cls(result.status, message, [lengths[axis] for axis in AXES], scalars, arrays)

    def result(self, m: float) -> Result:
        """Rebuild the result. Its summary is read from its proofs, which are not checked here."""
        v: dict[str, Any] = {
            **dict(zip(SCALARS, self.scalars.tolist(), strict=True)),
            **self.arrays,
        }
        network = Network(
            v["network_modes"],
            v["network_edges"].tolist(),
            states=v["network_states"],
            labels=v["network_labels"].tolist(),
        )
        algorithm = certificate = witness = None
        if len(v["controller_A"]):
            rows = zip(*(v[f"controller_{name}"] for name in Edge._fields), strict=True)
            edges = [Edge(s, t, None if r == ANY_MODE else r, *rest) for s, t, r, *rest in rows]
            algorithm = Algorithm(v["controller_nodes"], edges)
        if algorithm and len(v["storage"]):
            proof = (v[name] for name in _PROOF)
            certificate = Certificate(network, algorithm, m, v["L"], v["rho"], *proof)
        if len(v["witness_modes"]):
            cycle = (v["witness_modes"], v["witness_node"], v["witness_curvature"])
            witness = Witness(*cycle, v["lower_bound"])
        tuned = {key: v[f"tuned_{key}"] for key in TUNING_KEYS}
        failure: Any = self.status if self.status in ("no_regulation", "failed") else None
        return Result(
            network,
            m,
            v["L"],
            algorithm=algorithm,
            certificate=certificate,
            witness=witness,
            floor=v["floor"],
            failure=failure,
            message=self.message,
            history=tuple(v["history"].tolist()),
            parameters={key: value for key, value in tuned.items() if not math.isnan(value)},
            seconds=v["seconds"],
        )

    def to_bytes(self) -> bytes:
        """One line of JSON, then every number as a little-endian double."""
        numbers = np.concatenate([self.scalars, *(self.arrays[name].ravel() for name in ARRAYS)])
        numbers[np.isnan(numbers)] = np.nan  # there are many NaNs, with different bytes
        head = json.dumps([self.status, self.message, self.extent])
        return head.encode() + b"\n" + numbers.astype("<f8").tobytes()

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        head, _, body = content.partition(b"\n")
        status, message, extent = json.loads(head)
        numbers, arrays, end = np.frombuffer(body, "<f8"), {}, len(SCALARS)
        for name, shape in shapes(extent).items():
            start, end = end, end + math.prod(shape)
            arrays[name] = numbers[start:end].reshape(shape)
        return cls(status, message, extent, numbers[: len(SCALARS)], arrays)


def _parts(result: Result) -> dict[str, Any]:
    network = result.network
    parts = {name: getattr(result, name) for name in (*SCALARS[:5], "history")}
    parts |= {f"tuned_{key}": value for key, value in result.parameters.items()}
    for name in ("states", "modes", "labels", "edges"):
        parts[f"network_{name}"] = getattr(network, name)
    if algorithm := result.algorithm:
        edges = [e._replace(mode=ANY_MODE) if e.mode is None else e for e in algorithm.edges]
        columns = zip(Edge._fields, zip(*edges, strict=True), strict=True)
        parts |= {f"controller_{name}": column for name, column in columns}
        parts["controller_nodes"] = algorithm.nodes
    if result.certificate:
        parts |= {name: getattr(result.certificate, name) for name in _PROOF}
    if witness := result.witness:
        parts |= {f"witness_{key}": getattr(witness, key) for key in ("modes", "node", "curvature")}
    return parts
