"""A log's file, whichever of the known kinds it is."""

import gzip
import io
import re
import zlib
from dataclasses import replace

from switchopt import checks
from switchopt.errors import InputError
from switchopt.files.access import PathLike, read_bytes
from switchopt.files.documents import decode
from switchopt.logs.columns import Hints
from switchopt.logs.irtt import read_irtt
from switchopt.logs.packets import Packets
from switchopt.logs.ping import is_ping, read_ping
from switchopt.logs.table import read_table
from switchopt.logs.values import MARKS, SPELLINGS, UNITS

LOG_BYTES = 2**30
START = 20_000
"""How many characters show the kind of a log."""


def read_packets(path: PathLike, hints: Hints) -> Packets:
    text = decode(_content(path).replace(b"\r\r\n", b"\n"))
    if not text.strip():
        raise InputError("the log is empty")
    is_json = re.match(r'\s*(\{\s*["}]|\[\s*[{\]])', text) or '"round_trips"' in text
    if not is_json and not is_ping(text[:START]):
        return read_table(
            text, replace(hints, unit=_unit(hints.unit), decimal=_mark(hints.decimal))
        )
    packets = read_irtt(text) if is_json else read_ping(text)
    if given := [flag for flag, value in vars(hints).items() if value is not None]:
        raise InputError(f"--{given[0]} is for tables, and this is {packets.source}")
    return packets


def _unit(unit: str | None) -> str | None:
    if unit is None:
        return None
    return SPELLINGS.get(str(unit).strip().lower()) or checks.choice("unit", unit, UNITS)


def _mark(decimal: str | None) -> str | None:
    if decimal is None or decimal in MARKS:
        return decimal
    return "," if checks.choice("decimal", decimal, MARKS.values()) == "comma" else "."


def _content(path: PathLike) -> bytes:
    content = read_bytes(path, LOG_BYTES)
    if content.startswith(b"\x1f\x8b"):  # irtt compresses by default
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(LOG_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise InputError("this gzip file is damaged or cut short") from None
        if len(content) > LOG_BYTES:
            raise InputError(f"unpacked, it exceeds the limit of {LOG_BYTES // 2**20} MiB")
    if content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError("this is a spreadsheet or a zip file: save the table in it as CSV")
    return content
