"""A certified algorithm that steps on the user's arrays."""

import json
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from switchopt import checks
from switchopt.certificates.certificate import Certificate
from switchopt.certificates.formats import check_header, header
from switchopt.certificates.result import Result
from switchopt.errors import InputError
from switchopt.files.access import PathLike, as_path, naming, replacing
from switchopt.runtime.layout import Layout
from switchopt.runtime.start import allowed_mode, convergent, first_steps, uncovered
from switchopt.systems.algorithm import Edge
from switchopt.systems.arrays import Array, fields, frozen, items

FORMAT_VERSION = 1


class Optimizer:
    """Maps what arrives, `y`, to what is sent, `u`, on the paths that its certificate covers.

    Both have the shape of `x0`. If the network has several channels of `u` or of `y`, that one
    has a first axis over them. A refused call raises `InputError` and changes nothing.

    Args:
        result: A result or a certificate with a rate below 1. It is checked again.
        x0: The starting point: an array of NumPy, JAX or PyTorch, or a list or dict of arrays.
        keep_type: Return `u` in the library, precision and device of `x0`, and not as NumPy's
            float64. The arithmetic is float64 either way.

    Attributes:
        certificate: The proof, with the rate, the network and the algorithm.
        shape: The shape of `x0`, or its size alone if its arrays do not stack into one.

    Example:
        >>> import switchopt as so
        >>> result = so.analyze(so.algorithms.gradient_descent(0.25), so.networks.none(), L=4)
        >>> optimizer = so.Optimizer(result, {"bias": [0.0]})
        >>> _ = optimizer.step(0, {"bias": [-4.0]})
        >>> optimizer.peek(0)
        {'bias': array([1.])}
    """

    def __init__(self, result: Result | Certificate, x0: Any, *, keep_type: bool = False) -> None:
        self.certificate = proof = convergent(result, "an optimizer")
        self._starts = first_steps(proof)
        self._x0 = self._lay_out("x0", x0, keep_type)
        # All three wait for the first mode.
        self._mode: int | None = None
        self._node: int | None = None
        self._state = np.zeros((proof.algorithm.states, self._x0.size))

    def step(self, mode: int | None, y: Any, *, add_feedthrough: bool = False) -> Any:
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
        sent = [self._point(row) for row in u]
        if len(sent) == 1:
            return sent[0]
        return sent if self._keep_type or self._layout.shape is None else np.array(sent)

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
        ready = [None if needs[i].any() else self._point(row) for i, row in enumerate(u)]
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
            # An unknown mode may be any of them.
            for possible in network.labels if mode is None else [mode]:
                if possible not in self._starts:
                    raise uncovered(possible)
            node, rest, _ = self._starts[label]
            state = np.outer(rest[network.states :], self._x0)
        edge = algorithm.edge(node, label)
        if edge is None:
            raise InputError(f"the algorithm has no edge for mode {mode} at its node {node}")
        return mode, edge, state

    def _lay_out(self, name: str, point: Any, keep_type: bool) -> Array:
        """Take the form of all points from this one, and return its values."""
        point = list(point) if isinstance(point, Iterator) else point  # model.parameters()
        self._layout, self._keep_type = Layout.of(name, point), keep_type
        vector, shape = self._layout.flatten(name, point), self._layout.shape
        self.shape: tuple[int, ...] = vector.shape if shape is None else shape
        return vector

    def _point(self, vector: Array) -> Any:
        return self._layout.restore(vector, self._keep_type)

    def _flat(self, y: Any, channels: int) -> Array:
        given = [y] if channels == 1 else items("y", y)
        if len(given) != channels:
            raise InputError(f"y must have the shape {(channels, *self.shape)}: one row a channel")
        return np.array([self._layout.flatten("y", channel) for channel in given])

    def save(self, path: PathLike) -> None:
        """Write the certificate and the state, so that `load` continues the run exactly.

        Args:
            path: The file, in NumPy's `.npz` format.
        """
        position = {"mode": self._mode, "node": self._node}
        proof = {"certificate": self.certificate.to_dict()}
        text = json.dumps(header("optimizer", FORMAT_VERSION) | position | proof)
        x0 = self._x0.reshape(self.shape)
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez(file, document=np.bytes_(text), x0=x0, state=self._state)

    @classmethod
    def load(cls, path: PathLike, *, like: Any = None, keep_type: bool = False) -> Self:
        """Read a saved optimizer, and check its certificate. This needs no solver.

        Args:
            path: A file from `save`.
            like: A point of the form of `x0`, with its keys in the same order. The file holds
                numbers only, so without this a point is one NumPy array.
            keep_type: Return `u` in the library, precision and device of `like`.
        """
        with naming(path):
            document, x0, state = _read_arrays(path)
            check_header(document, "optimizer", FORMAT_VERSION)
            proof, mode, node = fields("an optimizer", document, "certificate", "mode", "node")
            optimizer = cls(Certificate.from_dict(proof), x0)
            if like is not None and optimizer._lay_out("like", like, keep_type).size != x0.size:
                raise InputError(f"like must hold {x0.size} numbers, as the saved x0 does")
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
