"""Repeat every check on stored results. No solver is imported."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from switchopt.certificates.rational import require
from switchopt.declarations import counted
from switchopt.errors import CertificateError
from switchopt.files.results import load
from switchopt.sweeps.archive import check_archive
from switchopt.sweeps.reader import Reader
from switchopt.sweeps.stores import Store, find_stores, is_archive, reading

SHOWN_FAULTS = 10


def verify(path: Path) -> Iterator[str]:
    """Yields a line for each thing checked. Raises `CertificateError` at the end if one failed."""
    if is_archive(path):
        check_archive(path)
    elif path.is_file():
        yield f"{path}: verified, rho = {load(path).rho!r}"
        return
    faults: list[str] = []
    for store in find_stores(path):
        try:
            yield _verify_store(store, faults)
        except CertificateError as error:
            faults.append(str(error))
    if len(faults) > SHOWN_FAULTS:
        faults[SHOWN_FAULTS:] = [f"and {len(faults) - SHOWN_FAULTS} more"]
    require(not faults, "\n".join(faults))


def _verify_store(store: Store, faults: list[str]) -> str:
    reader, counts = Reader(store), Counter[str]()
    with reading(store):
        # Other programs may read these files, where we read the consolidated copy.
        for name, entry in store.read(".zmetadata")["metadata"].items():
            if name.count("/") <= 1 and ".." not in name and not name.startswith("/"):
                same = _meaning(store.read(name)) == _meaning(entry)
                require(same, f"{name:.60} disagrees with .zmetadata")
    for index in range(len(reader.sweep)):
        try:
            result = reader.result(index)
        except CertificateError as error:
            faults.append(str(error))
            counts["rejected"] += 1
        else:
            counts["certificates"] += result.certificate is not None
            counts["witnesses"] += result.witness is not None
            counts["assessments"] += result.assessment is not None
            counts["failed"] += result.status == "failed"
    points = counted(len(reader.sweep), "point")
    if counts["rejected"]:
        return f"{store}: {counts['rejected']} of {points} rejected"
    proofs = [counted(counts["certificates"], "certificate")]
    proofs += [counted(counts["assessments"], "assessment")] * (counts["assessments"] > 0)
    witnesses = counted(counts["witnesses"], "witness", "witnesses")
    failed = counted(counts["failed"], "failed point claims", "failed points claim")
    unsolved = f"; {failed} nothing" if counts["failed"] else ""
    return f"{store}: {points} verified, with {', '.join(proofs)} and {witnesses}{unsolved}"


def _meaning(document: dict[str, object]) -> dict[str, object]:
    """zarr adds an entry of its own to a group's consolidated copy."""
    return {key: value for key, value in document.items() if key != "consolidated_metadata"}
