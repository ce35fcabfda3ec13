"""Fill the cache from results made elsewhere, and prune it."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from switchopt.declarations import counted
from switchopt.errors import InputError
from switchopt.pipeline.cache import DONE, Cache, Pack, encode, timestamp
from switchopt.pipeline.run import Run
from switchopt.sweeps.archive import check_archive
from switchopt.sweeps.reader import Reader
from switchopt.sweeps.records import Record
from switchopt.sweeps.stores import Store, find_stores, is_archive
from switchopt.sweeps.versions import code_version
from switchopt.sweeps.workspace import DATASET, Workspace


def seed_entries(workspace: Workspace, paths: Sequence[Path]) -> Iterator[tuple[str, Record]]:
    """The points that the cache lacks, each checked exactly.

    A key is computed here from the point that the check was for, and never taken from the file.
    """
    if not paths:
        return
    known = {key for key, entry in Cache(workspace.cache).entries.items() if entry.state == DONE}
    for path in paths:
        if is_archive(path):
            check_archive(path)
        for reader in map(Reader, find_stores(path)):
            if reader.attributes["code_version"] != code_version():
                print(f"{reader.store}: not used: other numerical code made it", file=sys.stderr)
                continue
            for index, point in enumerate(reader.sweep.points()):
                key = point.key(code_version())
                if key not in known and (result := reader.result(index)).status != "failed":
                    known.add(key)
                    yield key, Record.of(result)


def seed(workspace: Workspace, paths: Sequence[Path]) -> None:
    with Pack(workspace.cache, timestamp()) as pack:
        for key, record in seed_entries(workspace, paths):
            pack.append(encode(key, record))


def prune(workspace: Workspace, dry_run: bool) -> str:
    """Keep the points of the folder's datasets and of its latest run, which may be unfinished."""
    workspace.require_used()
    with workspace.locked():
        wanted: set[str] = set()
        with suppress(InputError):
            run = Run.latest(workspace)
            wanted.update(key for name in run.sweeps for key in run.manifest(name))
        for path in workspace.root.glob(f"[!.]*/{DATASET}"):
            wanted.update(Reader(Store(path)).cache_keys())
        cache = Cache(workspace.cache)
        kept = [key for key in cache.entries if key in wanted]
        size = sum(pack.stat().st_size for pack in cache.packs)
        freed = size - sum(len(cache.line(key)) for key in kept)
        if not dry_run:
            cache.keep_only(kept)
    verb, removed = "Would remove" if dry_run else "Removed", len(cache.entries) - len(kept)
    return f"{verb} {counted(removed, 'point')} ({freed / 1e6:.1f} MB), keeping {len(kept)}"
