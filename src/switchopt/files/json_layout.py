"""JSON laid out for reading: a line for each key, and for each row of a matrix."""

import json
from typing import Any

WIDTH, INDENT = 100, "  "


def dumps(data: Any) -> str:
    return _lay_out(data, "", 0)


def _lay_out(value: Any, margin: str, taken: int) -> str:
    """What fits on the rest of its line stays there, and so does a row of any length."""
    is_row = isinstance(value, list) and not any(isinstance(x, list | dict) for x in value)
    if is_row or not isinstance(value, list | dict) or not value:
        return json.dumps(value)
    if _entries(value, WIDTH) < WIDTH and len(line := json.dumps(value)) + taken < WIDTH:
        return line
    inner = margin + INDENT
    if isinstance(value, list):
        lines, ends = [inner + _lay_out(entry, inner, len(inner)) for entry in value], "[]"
    else:
        starts = {f"{inner}{json.dumps(key)}: ": entry for key, entry in value.items()}
        lines, ends = [s + _lay_out(entry, inner, len(s)) for s, entry in starts.items()], "{}"
    return f"{ends[0]}\n" + ",\n".join(lines) + f"\n{margin}{ends[1]}"


def _entries(value: Any, most: int) -> int:
    """How many values this holds. Counting stops at `most`, so large parts are written once."""
    if not isinstance(value, list | dict):
        return 1
    count = 0
    for entry in value.values() if isinstance(value, dict) else value:
        if (count := count + _entries(entry, most - count)) >= most:
            break
    return count
