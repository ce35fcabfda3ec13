"""The version of the numerical code, which is part of every point's identity."""

import ast
import platform
from functools import cache
from importlib import metadata
from pathlib import Path

import switchopt
from switchopt.sweeps.points import digest

PACKAGE = Path(switchopt.__file__).parent
NUMERICAL = (
    *(f"{folder}/**/*.py" for folder in ("systems", "certificates", "sdp", "lmis", "methods")),
    *("networks.py", "algorithms.py", "options.py"),
)
_LIBRARIES = (
    *("numpy", "scipy", "numba", "python-flint", "clarabel", "cvxpy"),
    *("xarray", "zarr", "snakemake", "dask"),
)


@cache
def code_version(package: Path = PACKAGE) -> str:
    """A hash of the syntax trees. Comments, docstrings and layout do not count."""
    files = sorted(path for pattern in NUMERICAL for path in package.glob(pattern))
    return digest([_outline(ast.parse(path.read_bytes())) for path in files])


def _outline(node: object) -> object:
    """Unlike `ast.dump`, the same in every Python: newer ones add fields, but leave them empty."""
    if isinstance(node, list):
        return [_outline(child) for child in node if not _is_idle(child)]
    if isinstance(node, ast.AST):
        used = {name: value for name, value in ast.iter_fields(node) if value not in (None, [])}
        return [type(node).__name__, {name: _outline(used[name]) for name in sorted(used)}]
    return ascii(node)


def _is_idle(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def release() -> str:
    """What two processes must agree on to work on one sweep."""
    return f"{switchopt.__version__} (numerical code {code_version()[:12]})"


def versions() -> dict[str, str]:
    own = {"switchopt": switchopt.__version__, "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in _LIBRARIES}
