"""The flags that name one point: to compute it, or to pick it from stored results."""

import argparse
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from switchopt import options
from switchopt.errors import InputError

if TYPE_CHECKING:
    from switchopt.certificates.result import Result


def _either(words: Iterable[str]) -> str:
    return ", ".join(words) + " (default: the first)"


_FLAGS: dict[str, tuple[type, str]] = {
    "task": (str, "synthesis, analysis or tuning"),
    "network": (str, "delay, ring, none, or a YAML, JSON or .mat file"),
    "delay_bound": (float, "the longest delay"),
    "min_delay": (float, "the shortest delay (default: 0)"),
    "logic": (str, "unrestricted, packet_drop, bounded_rate or constant (default: the first)"),
    "placement": (str, f"the delay's side of the oracle: {_either(options.PLACEMENTS)}"),
    "condition_number": (float, "L/m"),
    "m": (float, "the constant of strong convexity (default: 1)"),
    "algorithm": (str, f"{', '.join(options.ALGORITHMS)}, or a file"),
    "step": (float, "in place of the algorithm's usual step"),
    "momentum": (float, "in place of its usual momentum"),
    "lookahead": (float, "in place of its usual lookahead"),
    "filter_order": (float, "the order of the Zames-Falb filter (default: 0)"),
    "filter": (str, _either(options.FILTERS)),
    "controller": (str, _either(options.CONTROLLERS)),
    "method": (str, _either(options.METHODS)),
    "iterations": (float, "the rounds of the alternation (default: 3)"),
    "tolerance": (float, "how closely to find the rate (default: 1e-4)"),
    "solver": (str, "auto, clarabel, mosek, or another that cvxpy knows (default: auto)"),
}
KEYS = tuple(_FLAGS)


def add_flags(parser: argparse.ArgumentParser, title: str, *, without: Iterable[str] = ()) -> None:
    group = parser.add_argument_group(title)
    for key, (kind, text) in _FLAGS.items():
        if key not in without:
            metavar = "NAME" if kind is str else "NUMBER"
            group.add_argument(f"--{key.replace('_', '-')}", type=kind, metavar=metavar, help=text)


def settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, under their config keys."""
    return {key: value for key in _FLAGS if (value := getattr(arguments, key, None)) is not None}


def compute(given: dict[str, Any]) -> "Result":
    """Solve the point that a config with these keys would hold."""
    from switchopt.sweeps.config import resolve, validate

    if missing := [key for key in ("network", "condition_number") if key not in given]:
        raise InputError(f"--{missing[0].replace('_', '-')} is needed")
    try:
        block = validate({"sweeps": {"flags": given}}).sweeps["flags"]
    except InputError as error:
        # There is no sweep to name, and a key needs naming only once.
        raise InputError(re.sub(r"^sweeps\.flags(\.(\w+): (?=\2)|: |\.)", "", str(error))) from None
    sweep, _ = resolve("flags", block, Path())
    return sweep.point(0).solve()


def is_saved_result(source: Path) -> bool:
    return source.suffix.lower() in (".json", ".mat") and not source.is_dir()


def stored(source: Path, sweep: str | None, coordinates: dict[str, Any]) -> "Result":
    """The result in a saved file, or one point of a dataset, a results folder or an archive."""
    from switchopt.certificates.result import Result
    from switchopt.files.results import load

    if not is_saved_result(source):
        from switchopt.sweeps.stored import open_results

        return open_results(source, sweep).at(**coordinates)
    if sweep or coordinates:
        raise InputError(f"{source} holds one result, so there is no point to pick with flags")
    found = load(source)
    if isinstance(found, Result):
        return found
    return Result(found.network, found.m, found.L, found.algorithm, found)
