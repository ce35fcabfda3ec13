"""Read a dataset point by point, and believe nothing that is not checked."""

import json
from typing import Any

import numpy as np

from switchopt.certificates.rational import require
from switchopt.certificates.result import Result
from switchopt.errors import CertificateError, InputError
from switchopt.sweeps import dataset
from switchopt.sweeps.claims import proven
from switchopt.sweeps.grid import Sweep
from switchopt.sweeps.model import require_size
from switchopt.sweeps.points import Inputs
from switchopt.sweeps.records import SCALARS, Record, shapes
from switchopt.sweeps.stores import Store, reading


class Reader:
    def __init__(self, store: Store) -> None:
        self.store = store
        with reading(store):
            group = store.open()
            self.attributes: dict[str, Any] = dict(group.attrs)
            self._arrays: dict[str, Any] = dict(group.arrays())
            self.sweep = self._read_grid()
        self._region: tuple[slice, ...] | None = None
        self._columns: dict[str, Any] = {}

    def cache_keys(self) -> list[str]:
        with reading(self.store):
            return [str(key) for key in np.ravel(self._arrays["key"][...])]

    def _read_grid(self) -> Sweep:
        """From the coordinates and not from the config, so that a saved slice opens as well."""
        attributes, arrays = self.attributes, self._arrays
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
        shape = self.sweep.shape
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

    def result(self, index: int) -> Result:
        sweep = self.sweep
        with reading(f"{self.store.path}: {sweep.describe(index)}"):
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
