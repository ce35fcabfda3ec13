"""The results folder: where everything lies, who may write, and how to replace a folder safely."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from switchopt.errors import InputError
from switchopt.files.access import naming

DATASET = "dataset.zarr"
SOURCE_LIST = "files.json"


@dataclass(frozen=True)
class Workspace:
    root: Path

    @property
    def state(self) -> Path:
        """All but the products. No sweep's name begins with a dot."""
        return self.root / ".switchopt"

    @property
    def cache(self) -> Path:
        return self.state / "cache"

    @property
    def runs(self) -> Path:
        return self.state / "runs"

    @property
    def logs(self) -> Path:
        return self.state / "logs"

    @property
    def report(self) -> Path:
        return self.root / "report.html"

    def stamps(self, sweep: str) -> Path:
        return self.state / "stamps" / sweep

    def dataset(self, sweep: str) -> Path:
        return self.root / sweep / DATASET

    def sources(self, sweep: str) -> Path:
        """Copies of the files from which the dataset was made."""
        return self.state / "sources" / sweep

    def require_used(self) -> None:
        if not self.state.is_dir():
            raise InputError(f"{self.root}: no sweep has been run into this folder")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The system drops the lock when its process dies, so none is ever left behind."""
        with naming(self.root):
            self.state.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.state / "lock", thread_local=False)
        try:
            lock.acquire(timeout=1)  # outlasts a look by `is_locked`
        except Timeout:
            raise InputError(
                f"{self.root}: another run is using this results folder. "
                "Wait for it, stop it, or choose another folder"
            ) from None
        try:
            yield
        finally:
            lock.release()

    def is_locked(self) -> bool:
        if not os.access(self.state / "lock", os.W_OK):
            return False
        try:
            with FileLock(self.state / "lock", timeout=0):
                return False
        except Timeout:
            return True


@contextmanager
def replacing_folder(target: Path) -> Iterator[Path]:
    """An empty folder that takes the place of `target` only once it is complete."""
    new, old = (target.with_name(f".{target.name}.{age}") for age in ("new", "old"))
    if old.exists() and not target.exists():
        old.rename(target)  # a run was killed between the two renames below
    try:
        remove(new, old)
        new.mkdir(parents=True)
        yield new
        if target.exists():
            target.rename(old)
        new.rename(target)
        remove(old)
    finally:
        remove(new)


def remove(*paths: Path) -> None:
    for path in paths:
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)
