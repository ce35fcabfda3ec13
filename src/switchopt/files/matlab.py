"""MATLAB's `.mat` files, to and from plain data."""

import io
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from switchopt import limits
from switchopt.errors import InputError
from switchopt.files.access import PathLike, naming, read_bytes, replacing
from switchopt.files.matcheck import check_structure

_RESAVE = "save it again with save(FILE, '-v7')"


def read_variables(path: PathLike) -> dict[str, Any]:
    """A file's variables. Cell arrays, struct arrays and the pages of a stack become lists.

    An object that only MATLAB can read becomes `NotImplemented`, as it may not be needed.
    """
    with naming(path):
        content = read_bytes(path)
        if content.startswith((b"MATLAB 7.3", b"\x89HDF")) or content[512:516] == b"\x89HDF":
            raise InputError(f"this is a MATLAB v7.3 (HDF5) file, which is not read: {_RESAVE}")
        if content.startswith((b"# Created by Octave", b"Octave-1-")):
            raise InputError(f"this file is in Octave's own format: {_RESAVE}")
        try:
            check_structure(content)
            with warnings.catch_warnings(action="ignore"):
                variables = scipy.io.loadmat(io.BytesIO(content), spmatrix=False)
            return {name: _plain(v) for name, v in variables.items() if not name.startswith("__")}
        except InputError:
            raise
        except Exception as error:  # SciPy's reader raises a dozen kinds on a damaged file
            raise InputError(f"this is not a readable .mat file ({error!s:.80})") from None


def _plain(value: Any) -> Any:
    if scipy.sparse.issparse(value):
        if max(value.shape) > max(limits.ALGORITHM_STATES, limits.NETWORK_MODES):
            return NotImplemented
        value = value.tocsc()
        value.check_format(full_check=True)
        value = value.toarray()
    if type(value) is not np.ndarray:
        return NotImplemented
    if value.dtype.kind == "U":
        return "".join(value.ravel())
    if value.dtype.kind in "OV":
        cells = value.ravel() if value.size in (0, *value.shape) else value
        if value.dtype.names and value.size == 1:
            return _cell(cells[0])
        return [_cell(cell) for cell in cells]
    if value.ndim > 2:
        return [_plain(page) for page in np.moveaxis(value, -1, 0)]
    return value.item() if value.size == 1 else value


def _cell(cell: Any) -> Any:
    if isinstance(cell, np.void):
        return {name: _plain(cell[name]) for name in cell.dtype.names or ()}
    if isinstance(cell, np.ndarray) and cell.dtype.kind in "OV" and cell.ndim == 1:
        return [_cell(entry) for entry in cell]
    return _plain(cell)


def write_variables(path: PathLike, variables: Mapping[str, Any]) -> None:
    """Write JSON-ready data. Mappings become structs, lists of matrices cell arrays, None `[]`."""
    with replacing(path) as scratch, scratch.open("wb") as file:
        scipy.io.savemat(file, _matlab(variables), do_compression=True)


def _matlab(value: Any) -> Any:
    if value is None or value == {}:
        return np.zeros((0, 0))
    if isinstance(value, str):
        return value
    if isinstance(value, Mapping):
        return {key: _matlab(entry) for key, entry in value.items()}
    if isinstance(value, list) and value and isinstance(value[0], Mapping):
        records = [tuple(map(_matlab, entry.values())) for entry in value]
        return np.array(records, dtype=[(key, object) for key in value[0]])
    array = np.array(value, dtype=float)
    if array.ndim < 3:
        return array
    cells = np.empty(len(array), dtype=object)
    cells[:] = list(array)
    return cells
