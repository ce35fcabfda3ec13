"""A user's point, which is an array or a list or dict of arrays, as one vector and back.

The vector is NumPy's float64 whatever the arrays are: a controller whose coefficients are rounded
to float32 settles off the optimum.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import array_api_compat as compat
import numpy as np

from switchopt.errors import InputError
from switchopt.systems.arrays import Array, frozen, items


@dataclass(frozen=True, eq=False)
class Leaf:
    """One array of a point: all but its values."""

    shape: tuple[int, ...]
    library: Any
    dtype: Any
    device: Any

    @classmethod
    def of(cls, name: str, value: Any) -> Self:
        shape = to_numpy(name, value).shape
        if not compat.is_array_api_obj(value):
            return cls(shape, np, np.float64, "cpu")
        library = compat.array_namespace(value)
        real = library.isdtype(value.dtype, "real floating") or "float" in str(value.dtype)
        # Whole numbers cannot hold an iterate, so they become the library's usual floats.
        return cls(shape, library, value.dtype if real else None, compat.device(value))


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each array of a point lies in the vector.

    Attributes:
        tree: The point's lists, tuples and dicts, with a `Leaf` in place of each array.
        shape: The shape of the point as one array, or None if it is no such thing.
    """

    tree: Any
    shape: tuple[int, ...] | None

    @classmethod
    def of(cls, name: str, point: Any) -> Self:
        tree = _describe(name, point)
        return cls(tree, _stacked_shape(tree))

    def flatten(self, name: str, point: Any) -> Array:
        parts = [part.ravel() for part in _arrays(name, self.tree, point)]
        return np.concatenate([np.zeros(0), *parts])

    def restore(self, vector: Array, keep_type: bool) -> Any:
        """A new point. Without `keep_type` it is of NumPy's float64, in one array if it can be."""
        if self.shape is not None and not keep_type:
            return vector.reshape(self.shape).copy()
        used = 0

        def build(tree: Any) -> Any:
            nonlocal used
            if isinstance(tree, dict):
                return {key: build(part) for key, part in tree.items()}
            if not isinstance(tree, Leaf):
                return type(tree)(build(part) for part in tree)
            start, used = used, used + math.prod(tree.shape)
            values = vector[start:used].reshape(tree.shape).copy()
            if not keep_type:
                return values
            return tree.library.asarray(values, dtype=tree.dtype, device=tree.device)

        return build(self.tree)


def to_numpy(name: str, value: Any) -> Array:
    """The values of any library's array, wherever it lies."""
    if compat.is_torch_array(value):
        value = value.detach().cpu()  # a parameter refuses to leave PyTorch with its history
    if "bfloat16" in str(getattr(value, "dtype", "")):  # NumPy lacks this type
        library = compat.array_namespace(value)
        value = library.astype(value, library.float32)
    return frozen(name, value)


def _holds_arrays(value: Any) -> bool:
    """False for nested lists of plain numbers, which are one array."""
    if isinstance(value, list | tuple):
        return any(_holds_arrays(part) for part in value)
    is_array = compat.is_array_api_obj(value) and not isinstance(value, np.generic)
    return is_array or isinstance(value, Mapping)


def _describe(name: str, point: Any) -> Any:
    if isinstance(point, Mapping):
        return {key: _describe(f"{name}[{key!r}]", part) for key, part in point.items()}
    if isinstance(point, list | tuple) and _holds_arrays(point):
        parts = [_describe(f"{name}[{i}]", part) for i, part in enumerate(point)]
        return parts if isinstance(point, list) else tuple(parts)
    return Leaf.of(name, point)


def _stacked_shape(tree: Any) -> tuple[int, ...] | None:
    if isinstance(tree, Leaf):
        return tree.shape
    if isinstance(tree, dict):
        return None
    first, *others = (_stacked_shape(part) for part in tree)
    return None if first is None or any(s != first for s in others) else (len(tree), *first)


def _arrays(name: str, tree: Any, point: Any) -> Iterator[Array]:
    """The point's arrays in the order of the tree, which it must match."""
    if isinstance(tree, Leaf):
        array = to_numpy(name, point)
        if array.shape != tree.shape:
            raise InputError(f"{name} must have the shape {tree.shape}, not {array.shape}")
        yield array
    elif isinstance(tree, dict):
        if not isinstance(point, Mapping) or point.keys() != tree.keys():
            raise InputError(f"{name} must be a dict with the keys of x0: {list(tree)!r:.200}")
        for key, part in tree.items():
            yield from _arrays(f"{name}[{key!r}]", part, point[key])
    else:
        given = items(name, point)
        if len(given) != len(tree):
            raise InputError(f"{name} must have the shape of x0, a list of {len(tree)} arrays")
        for i, part in enumerate(tree):
            yield from _arrays(f"{name}[{i}]", part, given[i])
