"""The layout of a sweep's zarr store, and writing it block by block."""

import hashlib
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numcodecs import Blosc

from switchopt.certificates.formats import header
from switchopt.sweeps.axes import Value
from switchopt.sweeps.grid import Sweep
from switchopt.sweeps.points import digest
from switchopt.sweeps.records import ARRAYS, AXES, SCALARS, Record, shapes
from switchopt.sweeps.versions import code_version, versions

FORMAT_VERSION = 1
BLOCK_BYTES = 8 * 2**20
TEXTS = {"status": "<U13", "message": str, "key": "<U32", "checksum": "<U32"}
DIMENSIONS = {**dict.fromkeys((*TEXTS, *SCALARS), ()), "extent": ("axis",), **ARRAYS}
"""Each variable's dimensions after those of the grid."""

_DESCRIPTIONS = {
    "rho": "certified rate",
    "lower_bound": "lower bound on this algorithm's rate",
    "floor": "lower bound on every algorithm's rate",
}


def point_checksum(settings: Mapping[str, Value], key: str, record: Record) -> str:
    """Ties a point's content to its coordinates, and covers what no proof does."""
    place = json.dumps([sorted(settings.items()), key]).encode()
    return hashlib.sha256(place + record.to_bytes()).hexdigest()[:32]


def attributes_checksum(attributes: Mapping[str, Any]) -> str:
    return digest(
        [attributes[k] for k in ("sweep", "config", "inputs", "versions", "code_version")]
    )


def chunk_shape(shape: Sequence[int], points: int) -> tuple[int, ...]:
    """Chunks of at most so many points, each of which is a run of consecutive points."""
    chunks = []
    for length in reversed(shape):
        chunks.append(max(1, min(length, points)))
        points //= length
    return tuple(reversed(chunks))


def blocks(
    shape: Sequence[int], chunks: Sequence[int]
) -> Iterator[tuple[range, tuple[slice, ...]]]:
    """The numbers of the points of each chunk, and its place in the grid."""
    cuts = (
        [slice(start, min(start + step, length)) for start in range(0, length, step)]
        for length, step in zip(shape, chunks, strict=True)
    )
    end = 0
    for region in product(*cuts):
        start, end = end, end + math.prod(cut.stop - cut.start for cut in region)
        yield range(start, end), region


def write_dataset(
    path: Path, sweep: Sweep, keys: Sequence[str], fetch: Callable[[str], Record]
) -> None:
    """Memory holds one block at a time, so a first pass finds the sizes to pad to."""
    extent = [1] * len(AXES)
    for key in keys:
        extent = list(map(max, extent, fetch(key).extent))
    padded = {**dict.fromkeys(DIMENSIONS, ()), "extent": (len(AXES),), **shapes(extent)}
    chunks = chunk_shape(sweep.shape, BLOCK_BYTES // (8 * sum(map(math.prod, padded.values()))))

    group = zarr.create_group(path, zarr_format=2, attributes=_attributes(sweep))
    for key, value in {**sweep.parameters, "axis": AXES}.items():
        labels, dimensions = np.array(value), [key] if isinstance(value, tuple) else []
        _create(group, key, dimensions, labels.dtype, labels.shape, labels.shape)[...] = labels
    arrays = {
        name: _create(
            group,
            name,
            [*sweep.axes, *dimensions],
            TEXTS.get(name, "<i4" if name == "extent" else "<f8"),
            (*sweep.shape, *padded[name]),
            (*chunks, *padded[name]),
        )
        for name, dimensions in DIMENSIONS.items()
    }
    for numbers, region in blocks(sweep.shape, chunks):
        records = [fetch(keys[i]) for i in numbers]
        columns = _columns(records, padded)
        columns["key"] = np.array([keys[i] for i in numbers])
        columns["checksum"] = np.array(
            [
                point_checksum(sweep.constants | sweep.coordinates(i), keys[i], record)
                for i, record in zip(numbers, records, strict=True)
            ]
        )
        lengths = [cut.stop - cut.start for cut in region]
        for name, column in columns.items():
            arrays[name][(*region, ...)] = column.reshape([*lengths, *padded[name]])
    zarr.consolidate_metadata(group.store, zarr_format=2)


def _columns(records: list[Record], padded: Mapping[str, tuple[int, ...]]) -> dict[str, Any]:
    columns = dict(zip(SCALARS, np.array([record.scalars for record in records]).T, strict=True))
    columns["status"] = np.array([record.status for record in records])
    columns["message"] = np.array([record.message for record in records], dtype=object)
    columns["extent"] = np.array([record.extent for record in records])
    for name in ARRAYS:
        column = columns[name] = np.full((len(records), *padded[name]), np.nan)
        for row, record in zip(column, records, strict=True):
            row[tuple(map(slice, record.arrays[name].shape))] = record.arrays[name]
    return columns


def _attributes(sweep: Sweep) -> dict[str, Any]:
    attributes = {
        **header("dataset", FORMAT_VERSION),
        "sweep": sweep.name,
        "config": json.dumps(sweep.parameters),
        "inputs": json.dumps(sweep.inputs.to_dict()),
        "versions": json.dumps(versions()),
        "code_version": code_version(),
        "coordinates": " ".join(sweep.constants),
    }
    return attributes | {"checksum": attributes_checksum(attributes)}


def _create(
    group: zarr.Group,
    name: str,
    dimensions: list[str],
    dtype: Any,
    shape: tuple[int, ...],
    chunks: tuple[int, ...],
) -> Any:
    attributes: dict[str, Any] = {"_ARRAY_DIMENSIONS": dimensions}
    if name in _DESCRIPTIONS:
        attributes["long_name"] = _DESCRIPTIONS[name]
    return group.create_array(
        name,
        shape=shape,
        chunks=chunks,
        dtype=dtype,
        # xarray masks whatever equals the fill value, which would turn integers into floats.
        fill_value=np.nan if name in (*SCALARS, *ARRAYS) else None,
        compressors=Blosc("zstd", clevel=3, shuffle=Blosc.NOSHUFFLE),
        attributes=attributes,
        config={"write_empty_chunks": True},
    )
