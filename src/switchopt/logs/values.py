"""A table's cells as numbers: decimal commas, units, dates, and the words for a lost packet."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from switchopt.errors import InputError
from switchopt.systems.arrays import Array, Mask

UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "s": "s sec secs second seconds sek",
        "ms": "ms msec msecs millis millisec millisecond milliseconds",
        "us": "us µs μs usec usecs µsec μsec micros microsec microsecond microseconds",
        "ns": "ns nsec nsecs nanos nanosec nanosecond nanoseconds",
    }.items()
    for spelling in spellings.split()
}
UNIT = "|".join(sorted(SPELLINGS, key=len, reverse=True))
DAY = 86_400

NO_ANSWER = re.compile(
    r"[-–—*?x. ]*|#?n/?[av]|na[nt]|null|none|nil|\\n|-?inf(inity)?|lost|loss|drop(ped)?|missing"  # noqa: RUF001
    r"|(request )?timed?[ _-]?out\.?|no (reply|answer|response)|fail(ed|ure)?|error|unreachable",
    re.IGNORECASE,
)
_QUANTITY = re.compile(
    rf"['<]? ?([-+]?(?:\d[\d.,']*(?: \d{{3}}(?!\d)[\d.,]*)*|[.,]\d+)(?:e[-+]?\d+)?) ?({UNIT})?",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"(?<![\d:+-])(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)(?: ?([ap])m)?", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}


class Values(NamedTuple):
    """One column."""

    numbers: Array
    """NaN where a cell holds none."""
    unreadable: Mask
    """The cells that are neither a number nor a word for none."""
    unit: str | None
    """The unit of `numbers`, if the cells themselves tell."""


def is_value(cell: str) -> bool:
    return bool(_QUANTITY.fullmatch(_tidy(cell)) or _CLOCK.search(cell))


def _tidy(cell: str) -> str:
    return " ".join(cell.replace("\N{MINUS SIGN}", "-").split())


def read_values(cells: Sequence[str], separator: str, whole: bool = False) -> Values:
    """The numbers in a column. In one of `whole` numbers, no mark is a decimal one."""
    if any(_CLOCK.search(cell) for cell in cells[:100]):
        seconds = _moments(cells)
        return Values(seconds, _unreadable(cells, np.isnan(seconds)), "s")
    numbers = np.array(pd.to_numeric(np.array(cells, dtype=object), errors="coerce"), dtype=float)
    numbers[np.isinf(numbers)] = np.nan
    unreadable = _unreadable(cells, np.isnan(numbers))
    # Where semicolons part the cells, a point may well group digits.
    if unreadable.any() or (separator == ";" and any("." in cell for cell in cells)):
        return _typed(cells, whole, separator)
    return Values(numbers, unreadable, None)


def _unreadable(cells: Sequence[str], missing: Mask) -> Mask:
    unreadable = missing.copy()
    unreadable[missing] = [not NO_ANSWER.fullmatch(cells[i].strip()) for i in missing.nonzero()[0]]
    return unreadable


def _typed(cells: Sequence[str], whole: bool, separator: str) -> Values:
    """The slow way, which reads each different cell once."""
    codes, distinct = pd.factorize(np.array(cells, dtype=object))
    found = [_QUANTITY.fullmatch(cell) or _QUANTITY.fullmatch(_tidy(cell)) for cell in distinct]
    digits = [match[1].replace(" ", "").replace("'", "") if match else "" for match in found]
    decimal = _decimal_mark([text for text in digits if text], whole, separator)
    if decimal == ",":
        digits = [_without_groups(text, ".", ",").replace(",", ".") for text in digits]
    else:
        digits = [_without_groups(text, ",", ".") for text in digits]
    numbers = np.array(pd.to_numeric(np.array(digits, dtype=object), errors="coerce"), dtype=float)
    units = [SPELLINGS.get(match[2].lower()) if match and match[2] else None for match in found]
    told = set(filter(None, units))
    if len(told) > 1:  # a bare number then has no unit to go by
        numbers *= [UNITS[unit] if unit else np.nan for unit in units]
    numbers[np.isinf(numbers)] = np.nan
    unreadable = _unreadable(distinct, np.isnan(numbers))
    return Values(
        numbers[codes], unreadable[codes], "s" if len(told) > 1 else min(told, default=None)
    )


def _without_groups(text: str, mark: str, decimal: str) -> str:
    grouped = mark in text and _GROUPED[mark].fullmatch(text.partition(decimal)[0])
    return text.replace(mark, "") if grouped else text


def _decimal_mark(texts: list[str], whole: bool, separator: str) -> str:
    """Point or comma. Only a number like 1,234 can be read both ways, so the others decide."""
    for text in texts:
        mark = text[max(text.rfind("."), text.rfind(","))]
        if mark in ".," and not _GROUPED[mark].fullmatch(text):
            return mark
    marked = [text for text in texts if "." in text or "," in text]
    if not marked:
        return "."
    mark, other = ".," if "." in marked[0] else ",."
    if whole or any(text.count(mark) > 1 for text in marked):
        return other
    if 2 * len(marked) > len(texts) or (mark == "." and separator != ";"):
        return mark
    raise InputError(
        f"it is unclear whether the {mark!r} in {marked[0]!r} groups digits or starts the "
        "decimals: save the table without grouping, or with decimals in every cell"
    )


def _moments(cells: Sequence[str]) -> Array:
    """Seconds. Other dates than ISO's are ambiguous, and the time of day is all that is needed."""
    stamps = pd.to_datetime(pd.Series(cells), format="ISO8601", errors="coerce", utc=True)
    if _unreadable(cells[:100], stamps[:100].isna().to_numpy()).any() or stamps.isna().all():
        return clock_seconds(cells)
    # Counted from a fixed day, so that two columns can be subtracted.
    return np.asarray((stamps - pd.Timestamp(0, tz="UTC")).dt.total_seconds(), dtype=float)


def clock_seconds(cells: Sequence[str]) -> Array:
    """Times of day as seconds, which go on rising past midnight."""

    def seconds(cell: str) -> float:
        if not (clock := _CLOCK.search(cell)):
            return np.nan
        hours = int(clock[1]) % 12 + 12 * (clock[4] in "pP") if clock[4] else int(clock[1])
        return 3600 * hours + 60 * int(clock[2]) + float(clock[3].replace(",", "."))

    times = np.fromiter(map(seconds, cells), float)
    known = np.isfinite(times)
    times[known] = np.unwrap(times[known], period=DAY)
    return times
