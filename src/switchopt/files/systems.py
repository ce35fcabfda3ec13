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
        saved = isinstance(data, Mapping) and str(data.get("format")).startswith("switchopt-")
        if saved and not isinstance(data.get(kind), Mapping):
            raise InputError(f"this file holds no {kind}")
        if is_matlab(path) and not saved:
            return _from_workspace(data, kind, keys, blocks)
    wrapped = isinstance(data, Mapping) and isinstance(data.get(kind), Mapping)
    return data[kind] if wrapped else data


def _from_workspace(
    variables: dict[str, Any], kind: str, keys: Collection[str], blocks: Collection[str]
) -> dict[str, Any]:
    """Pick the description out of a MATLAB workspace, which may hold much else."""
    variables = _scope(
        variables, kind, {"modes", "edges", "delay_bound", *blocks} & {*keys, *blocks}
    )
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


def _scope(variables: dict[str, Any], kind: str, telling: set[str]) -> dict[str, Any]:
    """The workspace itself, or the one struct in it that has some of the telling names."""
    structs = {
        name: value
        for name, value in variables.items()
        if isinstance(value, dict) and telling & value.keys() and name not in telling
    }
    if kind in structs:
        return structs[kind]
    if "modes" in variables or (telling & variables.keys() and not structs):
        return variables
    if telling & variables.keys():
        raise InputError(
            f"it has parts of one {kind} both at its top level and in the struct {min(structs)}: "
            "save only one of them"
        )
    if len(structs) != 1:
        raise InputError(
            f"it needs a variable named modes, or one struct named {kind}, "
            f"but has {', '.join(variables) or 'none':.200}"
        )
    return structs.popitem()[1]


def _readable(data: dict[str, Any]) -> dict[str, Any]:
    for key, value in data.items():
        if any(entry is NotImplemented for entry in (value if type(value) is list else [value])):
            raise InputError(
                f"{key} holds an object that only MATLAB can read: save plain matrices, "
                "from ssdata for a system or adjacency for a graph"
            )
    return data
