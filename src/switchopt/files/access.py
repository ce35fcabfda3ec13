"""Bounded reading and atomic writing, with errors that name the file."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from switchopt import limits
from switchopt.errors import CertificateError, InputError

PathLike: TypeAlias = str | os.PathLike[str]
_CHUNK_BYTES = 2**20


@contextmanager
def naming(subject: object) -> Iterator[None]:
    """Put a file's or a key's name before the message of any error that is the input's fault."""
    try:
        yield
    except (InputError, CertificateError) as error:
        raise type(error)(f"{subject}: {error}") from None
    except OSError as error:
        raise InputError(f"{subject}: {error.strerror or error}") from None


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"a file's path is needed, not {path!r:.60}")
    return Path(path)


def read_bytes(path: PathLike, limit: int | None = None) -> bytes:
    limit = limit or limits.FILE_BYTES
    content = bytearray()
    with as_path(path).open("rb") as file:
        # One read would reserve the whole limit, however small the file.
        while len(content) <= limit and (chunk := file.read(_CHUNK_BYTES)):
            content += chunk
    if len(content) > limit:
        raise InputError(f"the file is larger than the limit of {limit // 2**20} MiB")
    return bytes(content)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch file that takes the place of `path` only once it is complete."""
    target = as_path(path)
    scratch = target.parent / f".{secrets.token_hex(8)}.part"
    try:
        with naming(target):
            if target.exists() and not target.is_file():
                raise InputError("this exists and is not a file, so it cannot be replaced")
            target.parent.mkdir(parents=True, exist_ok=True)
            yield scratch
            scratch.replace(target)
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace")
