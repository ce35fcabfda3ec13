"""Results and certificates as JSON and `.mat` files."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from switchopt.certificates.certificate import Certificate
from switchopt.certificates.result import Result
from switchopt.errors import InputError
from switchopt.files.access import PathLike, as_path, naming, write_text
from switchopt.files.systems import is_matlab, read_data
from switchopt.systems.algorithm import Algorithm
from switchopt.systems.network import Network

SUFFIXES = (".json", ".mat")


def save(content: Result | Certificate | Algorithm | Network, path: PathLike) -> None:
    """Write a file that reads back exactly. An earlier one is replaced only by a complete one.

    Args:
        content: A result or a certificate, for `load`; an algorithm, for `load_algorithm`;
            or a network, for `load_network`.
        path: Ends in `.json` or `.mat`.
    """
    require_suffix(path, *SUFFIXES)
    if not isinstance(content, Result | Certificate | Algorithm | Network):
        raise InputError(f"save takes a result or one of its parts, not {content!r:.60}")
    if is_matlab(path):
        from switchopt.files.matlab import write_variables

        write_variables(path, content.to_dict())
    else:
        write_text(path, json.dumps(content.to_dict()) + "\n")


def require_suffix(path: PathLike, *suffixes: str) -> None:
    if as_path(path).suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}")


def load(path: PathLike) -> Result | Certificate:
    """Read a result or a certificate, and check it exactly. This needs no solver.

    Args:
        path: A file from `save`, `--output`, `--json` or `switchopt export`.
    """
    data = read_data(path)
    with naming(path):
        if is_matlab(path):
            data = _from_matlab(data)
        bare = isinstance(data, Mapping) and data.get("format") == "switchopt-certificate"
        content = Certificate.from_dict(data) if bare else Result.from_dict(data)
        content.verify()
    return content


def _from_matlab(value: Any, key: str = "") -> Any:
    """Restore what MATLAB does not tell apart: numbers, lists and matrices of one entry."""
    if isinstance(value, dict):
        entries = {name: _from_matlab(entry, name) for name, entry in value.items()}
        return [entries] if key == "edges" else entries
    if isinstance(value, list):
        return [_from_matlab(entry, "matrix") for entry in value]
    if not isinstance(value, np.ndarray | float):
        return value
    if key in ("labels", "history", "modes"):
        return np.ravel(value).tolist()
    if key in ("taps", "weights", "equilibrium", "matrix"):
        return np.atleast_2d(value)
    if np.shape(value) == (0, 0):
        return {} if key == "parameters" else None
    return np.asarray(value).tolist()
