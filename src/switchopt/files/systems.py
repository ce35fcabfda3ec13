"""Networks and algorithms from YAML, JSON and `.mat` files."""

from collections.abc import Collection, Mapping
from typing import Any

from switchopt.errors import InputError
from switchopt.files import descriptions
from switchopt.files.access import PathLike, as_path, naming
from switchopt.files.documents import read_document
from switchopt.systems.algorithm import Algorithm
from switchopt.systems.network import Network


def load_network(path: PathLike) -> Network:
    """Read a network, or take the one in a saved result.

    Args:
        path: A YAML, JSON or `.mat` file.
    """
    keys = descriptions.NETWORK_KEYS + descriptions.DELAY_KEYS
    data = _read(path, "network", keys, descriptions.NETWORK_BLOCKS)
    with naming(path):
        return descriptions.network_from(data)


def load_algorithm(path: PathLike) -> Algorithm:
    """Read an algorithm, or take the one in a saved result.

    Args:
        path: A YAML, JSON or `.mat` file.
    """
    data = _read(path, "algorithm", descriptions.ALGORITHM_KEYS, descriptions.ALGORITHM_BLOCKS)
    with naming(path):
        return descriptions.algorithm_from(data)


def is_matlab(path: PathLike) -> bool:
    return as_path(path).suffix.lower() == ".mat"


def read_data(path: PathLike) -> Any:
    if is_matlab(path):
        # SciPy is slow to import, and most files do not need it.
        from switchopt.files.matlab import read_variables

        return read_variables(path)
    return read_document(path)


def _read(path: PathLike, kind: str, keys: Collection[str], blocks: Collection[str]) -> Any:
    data = read_data(path)
    with naming(path):
        if isinstance(data, Mapping) and str(data.get("format")).startswith("switchopt-"):
            if not isinstance(data.get(kind), Mapping):
                raise InputError(f"this file holds no {kind}")
            return data[kind]
        return _from_workspace(data, kind, keys, blocks) if is_matlab(path) else data


def _from_workspace(
    variables: dict[str, Any], kind: str, keys: Collection[str], blocks: Collection[str]
) -> dict[str, Any]:
    """Pick the description out of a MATLAB workspace, which may hold much else."""
    telling = {"modes", "edges", "delay_bound", *blocks} & {*keys, *blocks}
    structs = {name: v for name, v in variables.items() if isinstance(v, dict) and telling & {*v}}
    if kind in structs or not telling & {*variables}:
        if kind not in structs and len(structs) != 1:
            raise InputError(
                f"it needs a variable named modes, or one struct named {kind}, "
                f"but has {', '.join(variables) or 'none':.200}"
            )
        variables = structs.get(kind) or structs.popitem()[1]
    data = {key: variables[key] for key in keys if key in variables}
    if "modes" in data or (kind == "algorithm" and "edges" in data):
        return _readable(data)
    # Each block is one matrix for all modes, or a stack or cell array with one for each.
    given = {key: variables[key] for key in blocks if key in variables}
    counts = {len(value) for value in given.values() if isinstance(value, list)}
    if len(counts) > 1:
        raise InputError(f"mismatched sizes: the blocks are given for {sorted(counts)} modes")
    if not counts:
        return _readable(data | given)
    modes = [
        {key: value[r] if isinstance(value, list) else value for key, value in given.items()}
        for r in range(counts.pop())
    ]
    return _readable(data | {"modes": modes})


def _readable(data: dict[str, Any]) -> dict[str, Any]:
    for key, value in data.items():
        if any(entry is NotImplemented for entry in (value if type(value) is list else [value])):
            raise InputError(
                f"{key} holds an object that only MATLAB can read: save plain matrices, "
                "from ssdata for a system or adjacency for a graph"
            )
    return data
