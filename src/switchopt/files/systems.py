"""Networks and algorithms from YAML, JSON and `.mat` files."""

from collections.abc import Mapping
from typing import Any

from switchopt.errors import InputError
from switchopt.files import descriptions, workspaces
from switchopt.files.access import PathLike, as_path, naming
from switchopt.files.documents import read_document
from switchopt.systems.algorithm import Algorithm
from switchopt.systems.network import Network

FORMATS = "YAML, JSON and MATLAB's .mat"


def load_network(path: PathLike) -> Network:
    """Read a network, or take the one in a saved result.

    Args:
        path: A YAML, JSON or `.mat` file.

    Returns:
        The network, with its modes counted from 0 or by their labels.

    Example:
        >>> import pathlib, tempfile
        >>> import switchopt as so
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "link.yaml")
        ...     _ = path.write_text("modes: [0 1; 1 0]")
        ...     so.load_network(path) == so.networks.none()
        True
    """
    data = _read(path, "network")
    with naming(path):
        return descriptions.network_from(data)


def load_algorithm(path: PathLike) -> Algorithm:
    """Read an algorithm, or take the one in a saved result.

    Args:
        path: A YAML, JSON or `.mat` file.

    Returns:
        The algorithm, with its nodes and modes counted from 0.

    Example:
        >>> import pathlib, tempfile
        >>> import switchopt as so
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "method.yaml")
        ...     _ = path.write_text("{A: 1, B: -1/10, C: 1}")
        ...     so.load_algorithm(path) == so.algorithms.gradient_descent(0.1)
        True
    """
    data = _read(path, "algorithm")
    with naming(path):
        return descriptions.algorithm_from(data)


def is_matlab(path: PathLike) -> bool:
    return as_path(path).suffix.lower() == ".mat"


def read_data(path: PathLike) -> Any:
    if is_matlab(path):
        # SciPy is slow to import, and most files do not need it.
        from switchopt.files.matlab import read_variables

        return read_variables(path)
    return read_document(path, FORMATS)


def _read(path: PathLike, kind: str) -> Any:
    data = read_data(path)
    with naming(path):
        if is_matlab(path) and not workspaces.is_saved(data):
            data = workspaces.description(data, kind)
        else:
            data = workspaces.saved_part(data) or data
        if workspaces.is_saved(data):
            # An assessment has both only in its certificate.
            holder = data if kind in data else data.get("certificate")
            if not (isinstance(holder, Mapping) and isinstance(holder.get(kind), Mapping)):
                raise InputError(f"this file holds no {kind}")
            return holder[kind]
    wrapped = isinstance(data, Mapping) and isinstance(data.get(kind), Mapping)
    return data[kind] if wrapped else data
