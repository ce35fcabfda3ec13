"""`switchopt analyze`, `synthesize` and `tune`: one point, without a config."""

import argparse
import json
import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from pathlib import Path
from typing import TYPE_CHECKING, Any

from switchopt.cli import FAILED, problems

if TYPE_CHECKING:
    from switchopt.certificates.result import Result

_DESIGN, _PARAMETERS = ("controller", "method", "iterations"), ("step", "momentum", "lookahead")
_COMMANDS = {
    "analyze": ("analysis", "bound an algorithm's rate over a network", _DESIGN),
    "synthesize": ("synthesis", "design a controller for a network", ("algorithm", *_PARAMETERS)),
    "tune": (
        "tuning",
        "tune a method that ignores the mode",
        ("algorithm", *_PARAMETERS, *_DESIGN),
    ),
}


def register(subparsers: Any) -> None:
    for name, (task, summary, unused) in _COMMANDS.items():
        parser = subparsers.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        problems.add_flags(parser, "the problem, as in a config", without=("task", *unused))
        if task == "tuning":
            family = "gradient_descent (the default) or momentum"
            parser.add_argument(
                "--algorithm", default="gradient_descent", metavar="NAME", help=family
            )
        parser.add_argument("--json", action="store_true", help="print the whole result as JSON")
        parser.add_argument(
            "--output", type=Path, metavar="FILE", help="save the result as .json or .mat"
        )
        parser.set_defaults(handler=handle, task=task)


def handle(arguments: argparse.Namespace) -> int:
    from switchopt.files.results import SUFFIXES, require_suffix, save

    if arguments.output:
        require_suffix(arguments.output, *SUFFIXES)
    result = problems.compute(problems.settings(arguments))
    try:
        if arguments.output:
            save(result, arguments.output)
    finally:  # a path that cannot be written must not cost the result
        print(json.dumps(result.to_dict()) if arguments.json else summary(result))
    return FAILED if result.status == "failed" else 0


def summary(result: "Result") -> str:
    rows = {
        "status": result.status,
        "rho": _bound(result.rho, ROUND_CEILING),
        "lower_bound": _bound(result.lower_bound, ROUND_FLOOR),
        "floor": _bound(result.floor, ROUND_FLOOR),
        **{name: repr(float(value)) for name, value in result.parameters.items()},
        "history": " ".join(_bound(rho, ROUND_CEILING) for rho in result.history),
        "message": result.message,
    }
    return "\n".join(f"{name:<13}{text}" for name, text in rows.items() if text)


def _bound(value: float, rounding: str) -> str:
    """Rounded outward, so that what is printed is still a bound, and on its side of 1."""
    if math.isnan(value):
        return ""
    short = Context(prec=6, rounding=rounding).create_decimal(repr(float(value)))
    return repr(float(value)) if short == 1 else str(short)
