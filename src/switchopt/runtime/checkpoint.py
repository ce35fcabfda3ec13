"""The file in which an optimizer is kept between runs."""

import json
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from switchopt import checks
from switchopt.certificates.certificate import Certificate
from switchopt.certificates.formats import check_header, header
from switchopt.errors import InputError
from switchopt.files.access import PathLike, as_path, replacing
from switchopt.runtime.layout import Layout
from switchopt.runtime.start import allowed_mode
from switchopt.systems.arrays import Array, fields, frozen

FORMAT_VERSION = 2
"""Version 1 lacks `tag`, `asked`, `layout` and `prox_result`."""


@dataclass(frozen=True, eq=False)
class Progress:
    """All that a run changes. An optimizer replaces it whole, so a failed call changes nothing.

    Attributes:
        state: One row for each of the algorithm's states.
        mode: That of the last step, if it is known.
        node: The algorithm's node. None before the first step, whose mode settles node and state.
        tag: The number of the current point, for `ask`.
        asked: Whether `ask` has handed that point out.
        prox_result: What the proximal map returned last.
    """

    state: Array
    mode: int | None = None
    node: int | None = None
    tag: int = 0
    asked: bool = False
    prox_result: Array | None = None


class Checkpoint(NamedTuple):
    certificate: Certificate
    x0: Array
    layout: Layout
    progress: Progress


def write_checkpoint(path: PathLike, checkpoint: Checkpoint) -> None:
    proof, x0, layout, progress = checkpoint
    document = header("optimizer", FORMAT_VERSION)
    document |= {key: getattr(progress, key) for key in ("mode", "node", "tag", "asked")}
    document |= {"layout": layout.to_plain(), "certificate": proof.to_dict()}
    arrays: dict[str, Any] = {"x0": x0, "state": progress.state}
    if progress.prox_result is not None:
        arrays["prox_result"] = progress.prox_result
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, document=np.bytes_(json.dumps(document)), **arrays)


def read_checkpoint(path: PathLike) -> Checkpoint:
    """The certificate is not checked here."""
    document, x0, state, prox_result = _read_arrays(path)
    check_header(document, "optimizer", FORMAT_VERSION)
    stored, mode, node = fields("an optimizer", document, "certificate", "mode", "node")
    proof, x0 = Certificate.from_dict(stored), frozen("x0", x0)
    layout = Layout.from_plain(document["layout"]) if "layout" in document else Layout.of("x0", x0)
    if state.shape != (proof.algorithm.states, x0.size) or layout.size != x0.size:
        raise InputError("the state does not fit the algorithm")
    if prox_result is not None and prox_result.shape != (x0.size,):
        raise InputError("the last result of the prox does not fit x0")
    progress = Progress(
        frozen("the state", state),
        None if mode is None else allowed_mode(proof.network, None, mode),
        None if node is None else checks.integer("node", node, high=proof.algorithm.nodes - 1),
        checks.integer("tag", document.get("tag", 0), high=2**53),
        checks.boolean("asked", document.get("asked", False)),
        None if prox_result is None else frozen("the last result of the prox", prox_result),
    )
    return Checkpoint(proof, x0.ravel(), layout, progress)


def _read_arrays(path: PathLike) -> tuple[Any, Array, Array, Array | None]:
    with as_path(path).open("rb") as file:
        try:
            with np.load(file, allow_pickle=False) as stored:
                document = json.loads(stored["document"].item())
                return document, stored["x0"], stored["state"], stored.get("prox_result")
        except Exception:  # zipfile, NumPy and json each have their own for a damaged file
            raise InputError("this is not a complete file from Optimizer.save") from None
