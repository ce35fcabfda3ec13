"""Compile a function with numba, through a cache on disk that can fail without harm."""

import hashlib
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.registry import cpu_target

logger = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])


class _FilesOfThisProcessor(CompileResultCacheImpl):  # type: ignore[misc]
    """Numba numbers its files as it writes them. Two kinds of processor that share a folder can
    take the same number, and one would then run the other's instructions. So would new source
    run the old, if the disk fills up after the index is written. Here each has its own names.
    """

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        maker = cpu_target.target_context.codegen().magic_tuple(), numba.__version__
        digest = hashlib.sha256(repr((maker, self.locator.get_source_stamp())).encode())
        return f"{super().get_filename_base(fullname, abiflags)}-{digest.hexdigest()[:12]}"


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """A file that cannot be read or written costs only the seconds that compiling takes."""

    _impl_class = _FilesOfThisProcessor

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception as error:  # a damaged pickle can raise anything
            logger.info("Compiling the solver, since its cache cannot be read: %s", error)
            self._attempt(self.flush)
            return None

    def save_overload(self, signature: Any, code: Any) -> None:
        self._attempt(super().save_overload, signature, code)

    def _attempt(self, write: Callable[..., None], *arguments: Any) -> None:
        try:
            write(*arguments)
        except Exception as error:  # writing reads the index first
            logger.info("The compiled solver cannot be kept in %s: %s", self.cache_path, error)


def compiled(function: Function) -> Function:
    """The function in machine code. Sums may be reordered, so that their loops are vectorized."""
    options = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "nogil": True}
    dispatcher = numba.njit(**options)(function)
    try:
        dispatcher._cache = _OptionalCache(function)
    except (RuntimeError, OSError):
        logger.debug("No folder is writable, so this process compiles %s", function.__name__)
    return cast(Function, dispatcher)
