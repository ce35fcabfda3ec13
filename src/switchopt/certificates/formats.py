"""The header that every stored document carries, and the summary that must match its proofs."""

from typing import Any

from switchopt import checks
from switchopt.errors import CertificateError, InputError
from switchopt.systems.arrays import fields


def header(kind: str, version: int) -> dict[str, Any]:
    return {"format": f"switchopt-{kind}", "format_version": version}


def check_header(data: Any, kind: str, newest: int) -> None:
    """Refuse a document of another kind, or from a later release."""
    name, version = fields(f"a switchopt {kind}", data, "format", "format_version")
    if name != f"switchopt-{kind}":
        raise InputError(f"this is not a switchopt {kind}: its format is {str(name)[:60]!r}")
    if checks.integer("format_version", version, 1) > newest:
        raise InputError(
            f"this {kind} has format version {version}, and this release reads up to "
            f"{newest}: upgrade switchopt"
        )


def require_stated(name: str, stated: object, proven: object) -> None:
    if stated != proven:
        raise CertificateError(f"{name} is not the one that its proof states")
