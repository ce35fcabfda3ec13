"""Numbers and matrices as people type them: `7/10`, `"0.7"`, `[0 0; 0 0.3]`, `[(0, 0), (0, 1)]`."""

import re
from collections.abc import Iterator
from typing import Any

from switchopt import limits
from switchopt.errors import InputError

_DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NUMBER = re.compile(rf"([-+]?{_DECIMAL})(?:/({_DECIMAL}))?")
_TOKEN = re.compile(r"[][(),;\n]|[^][(),;\s]+")
_CLOSING = {"[": "]", "(": ")"}
COMMA_HINT = "write decimals with a point, not a comma"


def typed(name: str, value: Any) -> Any:
    """The value with each text in it read as numbers. Mappings are left as they are."""
    try:
        return _read(value)
    except InputError as error:
        raise InputError(f"{name} must hold real numbers, but {error}") from None


def _read(value: Any) -> Any:
    if isinstance(value, str):
        if re.search(r"[0-9],[0-9]", value) and not value.lstrip().startswith(("[", "(")):
            raise InputError(f"has {value!r:.60}: {COMMA_HINT}")
        return _parse(value)
    if not isinstance(value, list):
        return value
    texts = [entry for entry in value if isinstance(entry, str)]
    if texts and len(value) == 1:  # the brackets were the matrix's own
        inner = _read(value[0])
        return inner if isinstance(inner, list) and value[0].strip()[0] != "(" else [inner]
    # YAML has cut `[0, 0; 0, 1]` and `[(0, 0), (0, 1)]` at their commas, so they are joined again.
    unbalanced = any(text.count("(") != text.count(")") for text in texts)
    rows = sum(len(_tokens(text)) > 1 and text.strip()[0] not in _CLOSING for text in texts)
    tuples = sum(text.strip()[:1] in _CLOSING for text in texts)
    if unbalanced or 0 < rows < len(value) - tuples:
        for text in texts:
            if re.search(r"[0-9],[0-9]", text):
                _read(text)
        return _parse(f"[{', '.join(map(str, value))}]")
    return [_read(entry) for entry in value] if texts or list in map(type, value) else value


def _tokens(text: str) -> list[str]:
    return _TOKEN.findall(re.sub(r" ?/ ?", "/", text.strip().replace("\N{MINUS SIGN}", "-")))


def _parse(text: str) -> Any:
    # Inside a word such as sqrt(2), brackets mean something else.
    if call := re.search(r"(?<![^][(,;\s])[^][(),;\s]+\([^)]*\)?", text):
        raise InputError(f"has {call[0]!r:.60}, which is no number or fraction")
    found = _group(iter(_tokens(text)), None, text, 0)
    if not found:
        raise InputError(f"has {text!r:.60}")
    return found[0] if len(found) == 1 else found


def _group(tokens: Iterator[str], closing: str | None, text: str, depth: int) -> list[Any]:
    """The entries up to a closing bracket. Semicolons and line ends start new rows."""
    rows: list[list[Any]] = [[]]
    separators, last = set(), ","
    for token in tokens:
        if token == closing:
            break
        if token in "])" or depth > limits.NESTING or (token == last == ","):
            raise InputError(f"the brackets or commas in {text!r:.60} do not match")
        if token in ";\n":
            rows.append([])
        elif token != ",":
            if rows[-1]:
                separators.add(last == ",")
            inner = _CLOSING.get(token)
            rows[-1].append(_group(tokens, inner, text, depth + 1) if inner else _number(token))
        last = token
    else:
        if closing:
            raise InputError(f"a bracket in {text!r:.60} is not closed")
    if len(separators) > 1:
        raise InputError(f"both commas and blanks part the entries of {text!r:.60}: {COMMA_HINT}")
    rows = [row for row in rows if row] or [[]]
    if len(rows) == 1 or all(isinstance(entry, list) for row in rows for entry in row):
        return [entry for row in rows for entry in row]
    return rows


def _number(token: str) -> float:
    if not (parts := _NUMBER.fullmatch(token)) or float(parts[2] or 1) == 0:
        raise InputError(f"has {token!r:.60}, which is no number or fraction")
    return float(parts[1]) / float(parts[2] or 1)
