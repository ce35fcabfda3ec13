"""Stored sweeps, read back as the results that `analyze`, `synthesize` and `tune` return."""

import json
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from switchopt import checks
from switchopt.certificates.exact import require
from switchopt.certificates.result import Result
from switchopt.errors import CertificateError, InputError
from switchopt.files.access import PathLike, as_path
from switchopt.sweeps import dataset
from switchopt.sweeps.axes import Value
from switchopt.sweeps.claims import proven
from switchopt.sweeps.grid import Sweep
from switchopt.sweeps.model import require_size
from switchopt.sweeps.points import Inputs
from switchopt.sweeps.records import SCALARS, Record, shapes
from switchopt.sweeps.stores import Store, find_stores, reading

if TYPE_CHECKING:
    import xarray


class Results:
    """One sweep. Each result is checked exactly as it is read, against its coordinates too."""

    def __init__(self, store: Store) -> None:
        self._store = store
        with reading(store):
            group = store.open()
            self._attributes: dict[str, Any] = dict(group.attrs)
            self._arrays: dict[str, Any] = dict(group.arrays())
            self._sweep = self._read_grid()
        self._region: tuple[slice, ...] | None = None
        self._columns: dict[str, Any] = {}

    @property
    def name(self) -> str:
        """The sweep's name in the config."""
        return self._sweep.name

    @cached_property
    def dataset(self) -> "xarray.Dataset":
        """The stored arrays as they are, loaded lazily and not checked."""
        import xarray

        with reading(self._store):
            backend, group = self._store.backend(), self._store.group or None
            opened = xarray.open_zarr(backend, group=group, consolidated=True, zarr_format=2)
        return opened  # type: ignore[no-any-return]

    def select(self, /, **coordinates: object) -> "xarray.Dataset":
        """The slice of `dataset` where these dimensions have these values."""
        return self.dataset.isel(self._sweep.places(coordinates))

    def at(self, /, **coordinates: object) -> Result:
        """The result of one point. Dimensions of length 1 may be left out."""
        return self._result(self._sweep.index(coordinates))

    def __iter__(self) -> Iterator[tuple[dict[str, Value], Result]]:
        for index in range(len(self)):
            yield self._sweep.coordinates(index), self._result(index)

    def __len__(self) -> int:
        return len(self._sweep)

    def __repr__(self) -> str:
        sizes = dict(zip(self._sweep.axes, self._sweep.shape, strict=True))
        return f"Results({self.name!r}, {sizes})"

    def _read_grid(self) -> Sweep:
        """From the coordinates and not from the config, so that a saved slice opens as well."""
        attributes, arrays = self._attributes, self._arrays
        agrees = attributes["checksum"] == dataset.attributes_checksum(attributes)
        require(agrees, "the attributes do not match their checksum")
        dimensions = arrays["rho"].attrs["_ARRAY_DIMENSIONS"]
        parameters = {}
        for key in dict.fromkeys([*dimensions, *json.loads(attributes["config"])]):
            require_size(arrays[key].size)
            values = np.asarray(arrays[key][...]).tolist()
            parameters[key] = tuple(values) if key in dimensions else values
        inputs = Inputs.from_dict(json.loads(attributes["inputs"]))
        sweep = Sweep(attributes["sweep"], parameters, inputs)
        require_size(len(sweep))
        for name, further in dataset.DIMENSIONS.items():
            fits = arrays[name].attrs["_ARRAY_DIMENSIONS"] == [*dimensions, *further]
            fits &= arrays[name].shape[: len(dimensions)] == sweep.shape
            require(fits, f"{name} does not have the dimensions of the grid")
        return sweep

    def _row(self, index: int) -> dict[str, Any]:
        """One point's entry in each variable. Its whole chunk is kept for the next point."""
        shape = self._sweep.shape
        place = np.unravel_index(index, shape) if shape else ()
        sizes = self._arrays["storage"].chunks[: len(shape)]
        region = tuple(slice(i - i % n, i - i % n + n) for i, n in zip(place, sizes, strict=True))
        if region != self._region:
            self._columns = {
                name: np.asarray(self._arrays[name][(*region, ...)]) for name in dataset.DIMENSIONS
            }
            self._region = region
        within = tuple(i - cut.start for i, cut in zip(place, region, strict=True))
        return {name: column[within] for name, column in self._columns.items()}

    def _result(self, index: int) -> Result:
        sweep = self._sweep
        with reading(f"{self._store.path}: {sweep.describe(index)}"):
            row = self._row(index)
            extent, arrays = row["extent"].tolist(), {}
            for name, shape in shapes(extent).items():
                used = arrays[name] = row[name][tuple(map(slice, shape))]
                filled = np.count_nonzero(~np.isnan(row[name]))
                require(used.shape == shape and filled <= used.size, f"{name} has another size")
            scalars = np.array([row[name] for name in SCALARS])
            record = Record(str(row["status"]), str(row["message"]), extent, scalars, arrays)
            try:
                result = proven(record, sweep.point(index))
            except InputError as error:
                raise CertificateError(str(error)) from None
            settings = sweep.constants | sweep.coordinates(index)
            intact = row["checksum"] == dataset.point_checksum(settings, str(row["key"]), record)
            require(intact, "the point does not match its checksum")
        return result


def open_all(path: PathLike) -> dict[str, Results]:
    """Every sweep at this path, by the name of its folder or its group."""
    stores = find_stores(as_path(path))
    if len(stores) == 1:
        only = Results(stores[0])
        return {only.name: only}
    return {store.group or store.path.parent.name: Results(store) for store in stores}


def open_results(path: PathLike, sweep: str | None = None) -> Results:
    """Open a stored sweep. This needs no solver.

    Args:
        path: A `dataset.zarr`, a sweep's folder, a results folder or an archive.
        sweep: Which one, if there are several.
    """
    found = open_all(path)
    if sweep is None and len(found) > 1:
        raise InputError(f"{path} holds several sweeps: name one of {', '.join(found)}")
    if sweep is not None and sweep not in found:
        raise InputError(f"{path} has no sweep {sweep!r:.64}; {checks.suggestion(sweep, found)}")
    return found[sweep or next(iter(found))]
