"""A table of round trips, or of the times at which packets left and came back."""

from dataclasses import replace
from itertools import islice

import numpy as np

from switchopt.errors import InputError
from switchopt.logs.columns import FALSE, TRUE, Columns, Hints, choose_columns, title
from switchopt.logs.layout import BY_BLANKS, NOTHING, Layout, find_layout
from switchopt.logs.names import Role, role_of, unit_of
from switchopt.logs.order import by_clock, by_sequence
from switchopt.logs.packets import Packets, Run, collect
from switchopt.logs.values import DAY, NO_ANSWER, UNITS, Style, Values, is_value, read_values
from switchopt.systems.arrays import Array, Mask

SAMPLE_ROWS = 200
UNIX_TIMES = (9e8, 5e9)
"""From 1998 to 2128 in seconds. A clock in this range, or 1000 times it, shows its unit."""


def read_table(text: str, hints: Hints) -> Packets:
    lines = text.rstrip().split("\n")
    layout = find_layout(lines)
    sample = [cells for _, cells in islice(layout.rows(lines), SAMPLE_ROWS)]
    cells = [[row[i] for row in sample if i < len(row)] for i in range(len(layout.names))]
    columns = choose_columns(layout.names, cells, hints)
    _refuse_split_numbers(layout, sample)
    return _Table(layout, lines, columns, hints).packets()


def _refuse_split_numbers(layout: Layout, rows: list[list[str]]) -> None:
    width = len(layout.names)
    split = [row for row in rows if len(row) > width and row[width].isdigit()]
    if layout.separator == "," and len(split) > len(rows) / 2:
        raise InputError(
            f"rows such as {','.join(split[0])!r:.60} have more cells than the header. If their "
            "commas are also decimal ones, save the table with semicolons between the cells"
        )


class _Table:
    """The chosen columns, without the rows that stand for no packet."""

    def __init__(self, layout: Layout, lines: list[str], columns: Columns, hints: Hints) -> None:
        self.layout, self.columns, self.unit = layout, columns, hints.unit
        self.warnings: list[str] = []
        self.cells: dict[int, list[str]] = {index: [] for index in columns if index is not None}
        self.lines = np.array(self._take_cells(lines))
        self.values: dict[int, Values] = {}
        for index in sorted(self.cells.keys() - {columns.outcome}):
            unit = hints.unit or unit_of(layout.names[index])
            style = Style(layout.separator, unit, index == columns.sequence, hints.decimal)
            self.values[index] = read_values(self.cells[index], style)
        self.kept = self._packet_rows()

    def _take_cells(self, lines: list[str]) -> list[int]:
        layout, numbers, shifted = self.layout, [], []
        width, last = len(layout.names), max(self.cells)
        header = [name.lower() for name in layout.names]
        for number, row in layout.rows(lines):
            # Only in a single column can a blank line be the empty cell of a lost packet.
            if not any(map(str.strip, row)) and layout.separator != NOTHING:
                continue
            if row[0].strip().lower() == header[0] and not any(map(is_value, row)) and header[0]:
                continue
            if len(row) < width:
                shifted += [number] if layout.separator in BY_BLANKS and len(row) > last else []
                row += [""] * (width - len(row))
            numbers.append(number)
            for index, cells in self.cells.items():
                cells.append(row[index])
        if shifted:
            self._warn(shifted, "with cells missing, which were taken to be the last ones")
        return numbers

    def _warn(self, lines: list[int], what: str) -> None:
        count = f"are {len(lines):,} rows" if len(lines) > 1 else "is a row"
        self.warnings.append(f"from line {lines[0]} on, there {count} {what}")

    def _packet_rows(self) -> Mask:
        """Remarks and totals are left out. Any other cell that cannot be read is an error."""
        columns = self.columns
        answer = columns.received if columns.round_trip is None else columns.round_trip
        assert answer is not None
        keys = [values for index, values in self.values.items() if index != answer]
        if keys:
            placed = np.any([np.isfinite(key.numbers) for key in keys], axis=0)
        else:
            placed = ~self.values[answer].unreadable
        # A row without a number or a time is a remark, unless it has an answer and others follow.
        inside = np.maximum.accumulate(placed[::-1])[::-1]
        kept = placed | (inside & (np.isfinite(self.values[answer].numbers) | (not keys)))
        if columns.sequence is None and keys:
            kept |= inside & ~keys[0].unreadable
        if not kept.any():
            kept[:] = True
        for index in (
            answer,
            columns.sequence,
            columns.sent if answer == columns.received else None,
        ):
            if index is not None:
                self._refuse(index, kept & self.values[index].unreadable, "is not a number")
        if not kept.all():
            self._warn(self.lines[~kept].tolist(), "of no packet, left out")
        return np.asarray(kept)

    def _refuse(self, index: int, wrong: Mask, why: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(
                f"line {self.lines[row]}: {self.cells[index][row].strip()!r:.60} in the column "
                f"{title(self.layout.names, index)} {why}"
            )

    def packets(self) -> Packets:
        columns, names = self.columns, self.layout.names
        round_trips = self._round_trips()[self.kept]
        clock, scale = None, None
        if columns.sent is not None:
            scale = self._scale(columns.sent, by_hint=columns.round_trip is None)
            clock = self.values[columns.sent].numbers[self.kept] * (scale or 1)
        if columns.sequence is not None:
            numbers = self.values[columns.sequence].numbers
            self._refuse(columns.sequence, self.kept & ~(numbers % 1 == 0), "is no whole number")
            order = by_sequence(numbers[self.kept], clock)
        else:
            order = by_clock(clock, round_trips if scale else 0 * round_trips)
        used = (
            (columns.round_trip,) if columns.received is None else (columns.sent, columns.received)
        )
        source = " and ".join(title(names, index) for index in used if index is not None)
        period = order.period if scale else None
        packets = collect(f"a table, by {source}", [Run(order.numbers, round_trips)], period)
        return replace(packets, warnings=(*dict.fromkeys(self.warnings), *order.warnings))

    def _round_trips(self) -> Array:
        """In seconds, for every row."""
        columns = self.columns
        if columns.round_trip is not None:
            times = self._seconds(columns.round_trip)
            for marked, what in [
                (times < 0, "with a negative round trip, taken as lost"),
                (times == 0, "with a round trip of 0, taken as answered at once, not as lost"),
            ]:
                if (marked := marked & self.kept & ~self._said_lost()).any():
                    self._warn(self.lines[marked].tolist(), what)
            return np.where(self._said_lost() | (times < 0), np.nan, times)
        assert columns.sent is not None and columns.received is not None
        sent, received = self._seconds(columns.sent), self._seconds(columns.received)
        # Programs put 0 or -1 for an answer that never came.
        lost = self._said_lost() | ((received <= 0) & (received < sent))
        times = np.where(lost, np.nan, received - sent)
        if ":" in self.cells[columns.sent][0]:  # the two may have passed midnight apart
            times = (times + DAY / 2) % DAY - DAY / 2
        self._refuse(columns.sent, self.kept & np.isnan(sent) & (received > 0), "is no time")
        why = "is before the packet was sent: both times must come from one clock"
        self._refuse(columns.received, self.kept & (times < 0), why)
        return np.round(times, 6)  # a float holds today's date no more closely

    def _said_lost(self) -> Mask:
        if (index := self.columns.outcome) is None:
            return np.zeros(len(self.lines), dtype=bool)
        lost = TRUE if role_of(self.layout.names[index]) == Role.LOST else FALSE
        words = {cell: cell.strip().lower() for cell in set(self.cells[index])}
        said = {
            cell: word in lost or (len(word) > 3 and bool(NO_ANSWER.fullmatch(word)))
            for cell, word in words.items()
            if word not in ("none", "null")
        }
        return np.array([said.get(cell, False) for cell in self.cells[index]])

    def _seconds(self, index: int) -> Array:
        numbers, scale = self.values[index].numbers, self._scale(index, by_hint=True)
        if scale is None and np.isfinite(numbers).any():
            raise InputError(
                f"the unit of the column {title(self.layout.names, index)} is unclear: "
                f"give --unit as one of {', '.join(UNITS)}"
            )
        return numbers * (scale or 1)

    def _scale(self, index: int, by_hint: bool) -> float | None:
        """The column's unit in seconds. The user's word counts for more than the column's name."""
        values = self.values[index]
        unit = values.unit or (by_hint and self.unit) or unit_of(self.layout.names[index])
        if index != self.columns.round_trip and (unix := _unix_unit(values)):
            if unit not in (None, unix):
                name = title(self.layout.names, index)
                self.warnings.append(
                    f"{name} is read in {unit}, but looks like Unix time in {unix}"
                )
            unit = unit or unix
        return UNITS[unit] if unit else None


def _unix_unit(values: Values) -> str | None:
    latest = np.nanmax(values.numbers, initial=0)
    low, high = UNIX_TIMES
    return next((unit for unit, scale in UNITS.items() if low < latest * scale < high), None)
