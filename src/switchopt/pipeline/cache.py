"""The cache of solved points.

Each writer appends lines to a pack of its own, so a shared file system needs no locks and a large
sweep needs few files. A line is `checksum key state content`. One that is torn or damaged fails
its checksum, and only that point is solved again.
"""

import base64
import hashlib
import json
import os
import secrets
import time
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple, Self

from switchopt.sweeps.records import Record

SUFFIX = ".pack1"
"""Carries the format's version. Packs of another version are ignored."""

DONE, FAILED, KILLED = "done", "failed", "killed"
"""A killed point failed in a way that more memory may cure."""

_SYNC_SECONDS = 2


class Entry(NamedTuple):
    pack: Path
    offset: int
    state: str


def encode(key: str, record: Record, state: str | None = None) -> bytes:
    state = state or (FAILED if record.status == "failed" else DONE)
    body = f"{key} {state} ".encode() + base64.b64encode(zlib.compress(record.to_bytes()))
    return _checksum(body) + b" " + body + b"\n"


def _checksum(body: bytes) -> bytes:
    return hashlib.sha256(body).hexdigest()[:16].encode()


class Cache:
    """An index of the packs whose names begin with `prefix`, which `refresh` brings up to date."""

    def __init__(self, folder: Path, prefix: str = "") -> None:
        self.folder, self.prefix = folder, prefix
        self.entries: dict[str, Entry] = {}
        self.packs: dict[Path, int] = {}
        self.refresh()

    def refresh(self) -> list[str]:
        """Read what was appended since the last call, and return the keys that are new."""
        new = []
        for pack in sorted(self.folder.glob(f"{self.prefix}*{SUFFIX}")):
            for key, entry in self._scan(pack):
                known = self.entries.get(key)
                if known is None:
                    new.append(key)
                # Packs sort by age, so the latest failure wins unless there is a success.
                if known is None or known.state != DONE:
                    self.entries[key] = entry
        return new

    def _scan(self, pack: Path) -> Iterator[tuple[str, Entry]]:
        offset = self.packs.setdefault(pack, 0)
        with pack.open("rb") as file:
            file.seek(offset)
            for line in file:
                if not line.endswith(b"\n"):
                    break
                checksum, _, body = line[:-1].partition(b" ")
                if checksum == _checksum(body):
                    key, state, _ = body.split(b" ", 2)
                    yield key.decode(), Entry(pack, offset, state.decode())
                offset = self.packs[pack] = offset + len(line)

    def state(self, key: str) -> str | None:
        return entry.state if (entry := self.entries.get(key)) else None

    def line(self, key: str) -> bytes:
        entry = self.entries[key]
        with entry.pack.open("rb") as file:
            file.seek(entry.offset)
            return file.readline()

    def record(self, key: str) -> Record:
        return Record.from_bytes(self._content(key))

    def message(self, key: str) -> str:
        """Records of every format begin with their status and their message."""
        return str(json.loads(self._content(key).partition(b"\n")[0])[1])

    def _content(self, key: str) -> bytes:
        return zlib.decompress(base64.b64decode(self.line(key).split()[3]))

    def keep_only(self, keys: Collection[str]) -> None:
        """The old packs go only once the new one is on the disk."""
        with Pack(self.folder, timestamp()) as pack:
            for key in keys:
                pack.append(self.line(key))
        for old in self.packs:
            old.unlink()


class Pack:
    """A new pack. What `append` has returned from survives the death of the process."""

    def __init__(self, folder: Path, prefix: str) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.path = folder / f"{prefix}-{timestamp()}{SUFFIX}"
        self.file: BinaryIO = self.path.open("xb")
        self.synced = time.monotonic()

    def append(self, line: bytes) -> None:
        self.file.write(line)
        self.file.flush()
        if time.monotonic() > self.synced + _SYNC_SECONDS:
            os.fsync(self.file.fileno())
            self.synced = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        with self.file:
            os.fsync(self.file.fileno())


def timestamp() -> str:
    """A unique name that sorts by age."""
    return f"{time.time_ns() // 1000:013x}{secrets.token_hex(3)}"
