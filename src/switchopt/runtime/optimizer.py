"""A certified algorithm that steps on NumPy arrays."""

import json
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from switchopt import checks
from switchopt.certificates.certificate import Certificate
from switchopt.certificates.formats import check_header, header
from switchopt.certificates.result import Result
from switchopt.errors import InputError
from switchopt.files.access import PathLike, as_path, naming, replacing
from switchopt.runtime.start import allowed_mode, start
from switchopt.systems.algorithm import Edge
from switchopt.systems.arrays import Array, fields, frozen, items

FORMAT_VERSION = 1


class Optimizer:
    """Maps what arrives, `y`, to what is sent, `u`, on the paths that its certificate covers.

    Both have the shape of `x0`. If the network has several channels of `u` or of `y`, that one
    has a first axis over them. A refused call raises `InputError` and changes nothing.

    Args:
        result: A result or a certificate with a rate below 1. It is checked again.
        x0: The starting point, of any shape.

    Attributes:
        certificate: The proof, with the rate, the network and the algorithm.
        shape: The shape of `x0`.
    """

    def __init__(self, result: Result | Certificate, x0: ArrayLike) -> None:
        if not isinstance(result, Result | Certificate):
            raise InputError(f"an optimizer needs a result or a certificate, not {result!r:.60}")
        proof = result.certificate if isinstance(result, Result) else result
        if proof is None or proof.rho >= 1:
            raise InputError(f"an optimizer needs a certified rate below 1, not {result.rho:.6g}")
        proof.verify()
        self._x0 = frozen("x0", x0)
        self.certificate = proof
        self.shape: tuple[int, ...] = self._x0.shape
        # All three wait for the first mode.
        self._mode: int | None = None
        self._node: int | None = None
        self._state = np.zeros((proof.algorithm.states, self._x0.size))

    def step(self, mode: int | None, y: ArrayLike, *, add_feedthrough: bool = False) -> Array:
        """Take one step, and return its `u`.

        Args:
            mode: This step's mode. None will do for an algorithm that ignores the mode.
            y: What arrived in this step.
            add_feedthrough: `y` still lacks its term `D22 u`. The algebraic loop between `u`
                and `y` is then solved here.
        """
        mode, edge, state = self._plan(mode)
        network = self.certificate.network
        arrived = self._flat(y, network.outputs)
        u = edge.C @ state + edge.D @ arrived
        if add_feedthrough:
            if mode is None:
                raise InputError("add_feedthrough needs the mode")
            D22 = network.blocks(mode).D22
            u = np.linalg.solve(np.eye(len(u)) - edge.D @ D22, u).astype(float)
            arrived = arrived + D22 @ u
        self._state = edge.A @ state + edge.B @ arrived
        self._mode, self._node = mode, edge.target
        return u.reshape(self._stacked(network.inputs))

    def peek(self, mode: int | None, y: Any = None) -> Any:
        """This step's `u` before `y` has arrived, or None if it depends on `y`. Changes nothing.

        Where `y` holds the gradient at this step's `u`, that `u` never depends on it. With several
        channels of `u`, the answer is a list with an array or None for each.

        Args:
            mode: This step's mode.
            y: With several channels of `y`, a list of what has arrived, with None for the rest.
        """
        _, edge, state = self._plan(mode)
        count = self.certificate.network.outputs
        channels = [y] * count if y is None or count == 1 else items("y", y)
        if len(channels) != count:
            raise InputError(f"y must have {count} channels, not {len(channels)}")
        arrived = [
            np.zeros((1, self._x0.size)) if c is None else self._flat(c, 1) for c in channels
        ]
        u = edge.C @ state + edge.D @ np.vstack(arrived)
        needs = edge.D[:, [channel is None for channel in channels]]
        ready = [None if needs[i].any() else row.reshape(self.shape) for i, row in enumerate(u)]
        return ready if len(ready) > 1 else ready[0]

    def _plan(self, mode: int | None) -> tuple[int | None, Edge, Array]:
        """The edge that this mode takes, and the state before it."""
        network, algorithm = self.certificate.network, self.certificate.algorithm
        if mode is not None:
            mode = allowed_mode(network, self._mode, mode)
        elif any(edge.mode is not None for edge in algorithm.edges):
            raise InputError("this algorithm needs the mode of each step")
        label = network.labels[0] if mode is None else mode
        node, state = self._node, self._state
        if node is None:
            node, rest, _ = start(network, algorithm, self.certificate, label)
            state = np.outer(rest[network.states :], self._x0)
        edge = algorithm.edge(node, label)
        if edge is None:
            raise InputError(f"the algorithm has no edge for mode {mode} at its node {node}")
        return mode, edge, state

    def _stacked(self, channels: int) -> tuple[int, ...]:
        return self.shape if channels == 1 else (channels, *self.shape)

    def _flat(self, y: ArrayLike, channels: int) -> Array:
        array = frozen("y", y)
        if array.shape != self._stacked(channels):
            raise InputError(f"y must have the shape {self._stacked(channels)}, not {array.shape}")
        return array.reshape(channels, self._x0.size)

    def save(self, path: PathLike) -> None:
        """Write the certificate and the state, so that `load` continues the run exactly.

        Args:
            path: The file, in NumPy's `.npz` format.
        """
        position = {"mode": self._mode, "node": self._node}
        proof = {"certificate": self.certificate.to_dict()}
        text = json.dumps(header("optimizer", FORMAT_VERSION) | position | proof)
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez(file, document=np.bytes_(text), x0=self._x0, state=self._state)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a saved optimizer, and check its certificate. This needs no solver.

        Args:
            path: A file from `save`.
        """
        with naming(path):
            document, x0, state = _read_arrays(path)
            check_header(document, "optimizer", FORMAT_VERSION)
            proof, mode, node = fields("an optimizer", document, "certificate", "mode", "node")
            optimizer = cls(Certificate.from_dict(proof), x0)
            network, algorithm = optimizer.certificate.network, optimizer.certificate.algorithm
            if state.shape != optimizer._state.shape:
                raise InputError("the state does not fit the algorithm")
            optimizer._state = frozen("the state", state)
            if mode is not None:
                optimizer._mode = allowed_mode(network, None, mode)
            if node is not None:
                optimizer._node = checks.integer("node", node, high=algorithm.nodes - 1)
        return optimizer

    def __repr__(self) -> str:
        return f"Optimizer(rho={self.certificate.rho!r}, shape={self.shape})"


def _read_arrays(path: PathLike) -> tuple[Any, Array, Array]:
    with as_path(path).open("rb") as file:
        try:
            with np.load(file, allow_pickle=False) as stored:
                return json.loads(stored["document"].item()), stored["x0"], stored["state"]
        except Exception:  # zipfile, NumPy and json each have their own for a damaged file
            raise InputError("this is not a complete file from Optimizer.save") from None
