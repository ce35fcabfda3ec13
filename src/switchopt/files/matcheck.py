"""A walk over a `.mat` file's tags. SciPy trusts them, and crashes the process on a damaged one."""

import math
import struct
import zlib
from collections.abc import Iterator

from switchopt import limits
from switchopt.errors import InputError

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED, _DATA_TYPES = 14, 15, {*range(1, 8), 9, 12, 13, 16, 17, 18}
_SPARSE, _PLAIN_CLASSES, _OPAQUE, _COMPLEX = 5, range(4, 16), 17, 0x800


def check_structure(content: bytes) -> None:
    """Raise `ValueError` on damage, and `InputError` if the content unpacks beyond the limit."""
    order = {b"IM": "<", b"MI": ">"}.get(content[_HEADER_BYTES - 2 : _HEADER_BYTES])
    if order is None:
        if 0 not in content[:4]:  # version 4 has no header, and no tags
            raise ValueError("it has no MATLAB header")
        return
    room = limits.FILE_BYTES
    for kind, body in _elements(memoryview(content)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(body, room + 1)
            if (room := room - len(unpacked)) < 0:
                raise InputError(f"unpacked, it exceeds the limit of {limits.FILE_BYTES:,} bytes")
            _, body = next(_elements(memoryview(unpacked), order))
        _check_matrix(body, order, 0)


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, position)
        start, position = position + 8, position + 8 + size + (kind != _COMPRESSED) * (-size % 8)
        if kind >> 16:  # up to four bytes fit in the tag itself
            kind, size, start, position = kind & 0xFFFF, kind >> 16, start - 4, start
        if start + size > min(position, len(content)):
            raise ValueError("it is cut short")
        yield kind, content[start : start + size]


def _check_matrix(content: memoryview, order: str, depth: int) -> None:
    parts = list(_elements(content, order))
    if not parts:
        return
    (flags, _) = struct.unpack(f"{order}II", parts[0][1])
    kind, data = flags & 0xFF, [tag in _DATA_TYPES for tag, _ in parts]
    sound = depth <= limits.NESTING
    if kind in _PLAIN_CLASSES:  # flags, shape and name, and then the data
        sound &= all(data) and len(parts) == (6 if kind == _SPARSE else 4) + bool(flags & _COMPLEX)
    if kind not in (_SPARSE, _OPAQUE):
        shape = [length for (length,) in struct.iter_unpack(f"{order}I", parts[1][1])]
        # Each entry takes a byte at least. An empty array has none, but may have a long side.
        sound &= len(shape) > 1 and math.prod(filter(None, shape)) <= len(content) + 100_000
    if not sound:
        raise ValueError("a variable is damaged")
    for tag, body in parts:
        if tag == _MATRIX:
            _check_matrix(body, order, depth + 1)
