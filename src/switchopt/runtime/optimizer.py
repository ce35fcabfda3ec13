"""A certified algorithm that steps on the user's arrays."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from switchopt import checks
from switchopt.certificates.certificate import Certificate
from switchopt.certificates.result import Result
from switchopt.errors import InputError
from switchopt.files.access import PathLike, naming
from switchopt.runtime.checkpoint import Checkpoint, Progress, read_checkpoint, write_checkpoint
from switchopt.runtime.layout import Layout
from switchopt.runtime.start import (
    allowed_mode,
    convergent,
    first_steps,
    paced_rest,
    require_prox,
    rests_after,
    uncovered,
)
from switchopt.systems.algorithm import Prox, Step
from switchopt.systems.arrays import Array, items


class Optimizer:
    """Runs a certified algorithm on your arrays. A refused call changes nothing.

    A paced design, which waits for each gradient, runs through `ask` and `tell`. Any algorithm runs
    through `step`, which maps what arrives, `y`, to what is sent, `u`. Both have the form of `x0`.
    If the network has several channels of `u` or of `y`, that one has a first axis over them.

    Args:
        result: A result or a certificate with a rate below 1. It is checked again.
        x0: The starting point: an array of NumPy, JAX or PyTorch, or a list or dict of arrays.
        prox: For an algorithm that minimizes `f + g`. `prox(v, t)` returns the minimizer of
            `t g(x) + |x - v|^2 / 2`. It gets `v` in the type in which the caller gets points.
        keep_type: Have `step` and `peek` return `u` in the library, precision and device of `x0`,
            as `ask` and `x` always do, and not as NumPy's float64. The arithmetic is float64.

    Attributes:
        certificate: The proof, with the rate, the network and the algorithm.
        shape: The shape of `x0`, or its size alone if its arrays do not stack into one.

    Example:
        >>> import switchopt as so
        >>> result = so.analyze(so.algorithms.gradient_descent(0.25), so.networks.none(), L=4)
        >>> optimizer = so.Optimizer(result, {"bias": [0.0]})
        >>> _ = optimizer.step(0, {"bias": [-4.0]})
        >>> optimizer.x
        {'bias': array([1.])}
    """

    def __init__(
        self,
        result: Result | Certificate,
        x0: Any,
        *,
        prox: Callable[[Any, float], Any] | None = None,
        keep_type: bool = False,
    ) -> None:
        self.certificate = proof = convergent(result, "an optimizer")
        require_prox(proof.algorithm, prox)
        self._prox, self._keep_type = prox, checks.boolean("keep_type", keep_type)
        self._starts = first_steps(proof)
        self._layout = Layout.of("x0", x0 := _listed(x0))
        self._x0 = self._layout.flatten("x0", x0)
        self._progress = Progress(np.zeros((proof.algorithm.states, self._x0.size)))
        if proof.pacing:
            self._progress = Progress(np.outer(paced_rest(proof), self._x0), node=0)

    @property
    def shape(self) -> tuple[int, ...]:
        return self._x0.shape if self._layout.shape is None else self._layout.shape

    @property
    def x(self) -> Any:
        """The current estimate of the optimum, in the library, precision and device of `x0`.

        For `f + g` it is the last result of `prox`, so it meets the constraints. Before there is
        one, it is the result of `prox` at `x0`. A paced design's is its current point. Any other
        algorithm's is the point whose resting state lies nearest to its state.
        """
        proof, now = self.certificate, self._progress
        if now.prox_result is not None:
            estimate = now.prox_result
        elif calls := [edge.prox for edge in proof.algorithm.edges if edge.prox]:
            estimate = self._proximal(self._x0, calls[0], True)
        elif proof.pacing:
            estimate = now.state[0]
        elif now.node is None:
            estimate = self._x0
        elif (rest := self._rests[now.mode, now.node]).any():
            estimate = rest @ now.state / (rest @ rest)
        else:
            raise InputError("this algorithm has no estimate x: its link holds the point")
        return self._layout.restore(estimate, True)

    def ask(self) -> tuple[int, Any]:
        """The point whose gradient a paced design needs next. It stays until that has arrived.

        Returns:
            A tag, which is a whole number to send along, and the point in the type of `x0`.
        """
        self._inner_step("ask")
        self._progress = now = replace(self._progress, asked=True)
        return now.tag, self._layout.restore(now.state[0], True)

    def tell(self, tag: int, gradient: Any) -> bool:
        """Take the gradient at the point that `ask` gave with this tag.

        Args:
            tag: The tag that came back with the gradient. An answer with any but the current one
                is late, repeated or foreign, and is ignored.
            gradient: In the form of `x0`.

        Returns:
            Whether the answer was used, so that `ask` has a new point.
        """
        inner, now = self._inner_step("tell"), self._progress
        number = checks.plain(tag)
        if not (now.asked and isinstance(number, int | float) and number == now.tag):
            return False
        y, n = self._layout.flatten("the gradient", gradient)[None], len(inner.A)
        state = np.zeros_like(now.state)
        state[:n], _, r = self._advance(inner, now.state[:n], y, True)
        # At node 0 the automaton assumes nothing about the link, so `step` could go on from here.
        self._progress = Progress(state, node=0, tag=now.tag + 1, prox_result=r)
        return True

    def step(self, mode: int | None, y: Any, *, add_feedthrough: bool = False) -> Any:
        """Take one step on a path that the certificate covers.

        Args:
            mode: This step's mode. None will do for an algorithm that ignores the mode.
            y: What arrived in this step.
            add_feedthrough: `y` still lacks its term `D22 u`. The algebraic loop between `u`
                and `y` is then solved here.

        Returns:
            This step's `u`.
        """
        mode, edge, state = self._plan(mode)
        network, now, D22 = self.certificate.network, self._progress, None
        arrived = self._flat(y, network.outputs)
        if add_feedthrough:
            if mode is None:
                raise InputError("add_feedthrough needs the mode")
            D22 = network.blocks(mode).D22
        state, u, r = self._advance(edge, state, arrived, self._keep_type, D22)
        # The point may have moved, so an open question loses its tag.
        tag, r = now.tag + now.asked, now.prox_result if r is None else r
        self._progress = Progress(state, mode, edge.target, tag, prox_result=r)
        sent = [self._layout.restore(row, self._keep_type) for row in u]
        if len(sent) == 1:
            return sent[0]
        return sent if self._keep_type or self._layout.shape is None else np.array(sent)

    def peek(self, mode: int | None, y: Any = None) -> Any:
        """This step's `u` before `y` has arrived. It changes nothing.

        Where `y` holds the gradient at this step's `u`, that `u` never depends on it.

        Args:
            mode: This step's mode.
            y: With several channels of `y`, a list of what has arrived, with None for the rest.

        Returns:
            `u`, or None if it depends on what is missing. With several channels, a list of these.
        """
        _, edge, state = self._plan(mode)
        count = self.certificate.network.outputs
        channels = [y] * count if y is None or count == 1 else items("y", y)
        if len(channels) != count:
            raise InputError(f"y must have {count} channels, not {len(channels)}")
        missing = [channel is None for channel in channels]
        arrived = np.vstack([0 * self._x0 if c is None else self._flat(c, 1) for c in channels])
        u, waits = edge.C @ state + edge.D @ arrived, np.count_nonzero(edge.D[:, missing], axis=1)
        if edge.prox and edge.prox.D[:, missing].any():
            waits = waits + np.count_nonzero(edge.prox.E, axis=1)
        elif edge.prox and edge.prox.E.any():
            u = self._advance(edge, state, arrived, self._keep_type)[1]
        points = (self._layout.restore(row, self._keep_type) for row in u)
        ready = [None if wait else point for wait, point in zip(waits, points, strict=True)]
        return ready if len(ready) > 1 else ready[0]

    def save(self, path: PathLike) -> None:
        """Write the certificate and the state, so that `load` continues the run exactly.

        Args:
            path: The file, in NumPy's `.npz` format.
        """
        write_checkpoint(path, Checkpoint(self.certificate, self._x0, self._layout, self._progress))

    @classmethod
    def load(
        cls,
        path: PathLike,
        *,
        prox: Callable[[Any, float], Any] | None = None,
        keep_type: bool = False,
        like: Any = None,
    ) -> Self:
        """Read a saved optimizer, and check its certificate. This needs no solver.

        Args:
            path: A file from `save`.
            prox: As for a new optimizer. A file cannot hold a function.
            keep_type: As for a new optimizer.
            like: A point whose form, library, precision and device to use. By default they are
                those of `x0`, on the library's usual device.

        Returns:
            An optimizer that goes on where the saved one stood, with the same tag.
        """
        with naming(path):
            proof, x0, layout, progress = read_checkpoint(path)
            if like is not None:
                layout = Layout.of("like", _listed(like)).in_order_of(layout)
                if layout.size != x0.size:
                    raise InputError(f"like must hold {x0.size} numbers, as the saved x0 does")
            optimizer = cls(proof, x0, prox=prox, keep_type=keep_type)
        optimizer._layout, optimizer._progress = layout, progress
        return optimizer

    def __repr__(self) -> str:
        return f"Optimizer(rho={self.certificate.rho!r}, shape={self.shape})"

    @cached_property
    def _rests(self) -> dict[tuple[int | None, int], Array]:
        return rests_after(self.certificate)

    def _inner_step(self, caller: str) -> Step:
        if not (pacing := self.certificate.pacing):
            raise InputError(
                f"{caller} needs a paced design, which `design` gives for a link that only delays "
                "and loses values. This algorithm acts in every step: run it with step(mode, y)"
            )
        return pacing.inner.edges[0]

    def _plan(self, mode: int | None) -> tuple[int | None, Step, Array]:
        """The edge that this mode takes, and the state before it."""
        network, algorithm = self.certificate.network, self.certificate.algorithm
        if mode is not None:
            mode = allowed_mode(network, self._progress.mode, mode)
        elif any(edge.mode is not None for edge in algorithm.edges):
            raise InputError("this algorithm needs the mode of each step")
        label = network.labels[0] if mode is None else mode
        node, state = self._progress.node, self._progress.state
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

    def _advance(
        self, edge: Step, state: Array, y: Array, keep_type: bool, D22: Array | None = None
    ) -> tuple[Array, Array, Array | None]:
        """The next state, `u`, and the result of the prox. With `D22`, `y` lacks `D22 u`."""

        def add_to_u(u: Array | float, y: Array, term: Array) -> tuple[Array, Array]:
            if D22 is None:
                return u + term, y
            term = np.linalg.solve(np.eye(len(term)) - edge.D @ D22, term).astype(float)
            return u + term, y + D22 @ term

        u, y = add_to_u(0.0, y, edge.C @ state + edge.D @ y)
        if not (call := edge.prox):
            return edge.A @ state + edge.B @ y, u, None
        r = self._proximal((call.C @ state + call.D @ y)[0], call, keep_type)
        u, y = add_to_u(u, y, call.E * r)
        return edge.A @ state + edge.B @ y + call.B * r, u, r

    def _proximal(self, v: Array, call: Prox, keep_type: bool) -> Array:
        assert self._prox is not None
        result = self._prox(self._layout.restore(v, keep_type), call.step)
        return self._layout.flatten("the result of prox", result)

    def _flat(self, y: Any, channels: int) -> Array:
        given = [y] if channels == 1 else items("y", y)
        if len(given) != channels:
            raise InputError(f"y must have the shape {(channels, *self.shape)}: one row a channel")
        return np.array([self._layout.flatten("y", channel) for channel in given])


def _listed(point: Any) -> Any:
    """PyTorch's `model.parameters()` can be read only once."""
    return list(point) if isinstance(point, Iterator) else point
