"""A user's point, which is an array or a list or dict of arrays, as one vector and back.

The vector is NumPy's float64 whatever the arrays are: a controller whose coefficients are rounded
to float32 settles off the optimum.
"""

import importlib
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import array_api_compat as compat
import numpy as np

from switchopt import checks
from switchopt.errors import InputError
from switchopt.systems.arrays import Array, fields, frozen, items

_LIBRARIES = {"numpy": "numpy", "jax": "jax.numpy", "torch": "torch"}
"""The modules that a saved layout can name. A file never chooses what else is imported."""
_PRECISIONS = ("float16", "bfloat16", "float32", "float64")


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

    def __reduce__(self) -> tuple[Any, ...]:
        """Neither a module nor a device can be pickled."""
        return type(self).from_dict, (self.to_dict(),)

    def __deepcopy__(self, _: object) -> Self:
        return self

    def to_dict(self) -> dict[str, Any]:
        library = self.library.__name__.removeprefix("array_api_compat.").split(".")[0]
        precision = re.search(r"b?float\d+", str(self.dtype))
        return {"shape": self.shape, "library": library, "dtype": precision and precision[0]}

    @classmethod
    def from_dict(cls, data: Any) -> Self:
        """On the library's usual device. NumPy stands in for a library that is not installed."""
        shape, name, precision = fields("an array's layout", data, "shape", "library", "dtype")
        try:
            module = importlib.import_module(_LIBRARIES.get(str(name), "numpy"))
        except ImportError:
            module = np
        sides = tuple(checks.integer("a side", side) for side in items("a shape", shape))
        dtype = getattr(module, precision, None) if precision in _PRECISIONS else None
        return cls(sides, compat.array_namespace(module.zeros(0)), dtype, None)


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

    def to_plain(self) -> Any:
        """JSON-ready content for `from_plain`."""
        return _to_plain(self.tree)

    @classmethod
    def from_plain(cls, data: Any) -> Self:
        tree = _from_plain(data)
        return cls(tree, _stacked_shape(tree))

    @property
    def size(self) -> int:
        return _size(self.tree)

    def in_order_of(self, other: Self) -> Self:
        """With the keys of each dict in the other's order. JAX, for one, sorts them."""
        return type(self)(_in_order(self.tree, other.tree), self.shape)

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
                return _like(tree, [build(part) for part in tree])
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
        return _like(point, parts)
    return Leaf.of(name, point)


def _like(sequence: Any, parts: list[Any]) -> Any:
    """A list, a tuple or a named tuple, as the sequence is."""
    if hasattr(sequence, "_make"):
        return sequence._make(parts)
    return parts if isinstance(sequence, list) else tuple(parts)


def _size(tree: Any) -> int:
    if isinstance(tree, Leaf):
        return math.prod(tree.shape)
    return sum(map(_size, tree.values() if isinstance(tree, dict) else tree))


def _to_plain(tree: Any) -> Any:
    if isinstance(tree, Leaf):
        return tree.to_dict()
    if isinstance(tree, dict):
        keys = [key if isinstance(key, str | int) else repr(key) for key in tree]
        return {"keys": keys, "parts": [_to_plain(part) for part in tree.values()]}
    return {"tuple": isinstance(tree, tuple), "parts": [_to_plain(part) for part in tree]}


def _from_plain(data: Any) -> Any:
    if not isinstance(data, dict) or "parts" not in data:
        return Leaf.from_dict(data)
    parts = [_from_plain(part) for part in items("a layout's parts", data["parts"])]
    keys = items("a layout's keys", data.get("keys", []))
    if "keys" not in data and parts:
        return tuple(parts) if data.get("tuple") else parts
    if len(keys) != len(parts) or not all(isinstance(key, str | int) for key in keys):
        raise InputError("the layout of x0 is damaged")
    return dict(zip(keys, parts, strict=True))


def _in_order(tree: Any, other: Any) -> Any:
    if isinstance(tree, dict) and isinstance(other, dict) and tree.keys() == other.keys():
        return {key: _in_order(tree[key], part) for key, part in other.items()}
    sequences = isinstance(tree, list | tuple) and isinstance(other, list | tuple)
    if sequences and len(tree) == len(other):
        return _like(tree, list(map(_in_order, tree, other)))
    return tree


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
