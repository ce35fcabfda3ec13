"""`switchopt show`: a design as update equations."""

import argparse
from pathlib import Path
from typing import Any

from switchopt.cli import problems


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "show",
        help="print a design as update equations",
        description="Print a convergent result's algorithm, and its start from x0, as equations.",
    )
    add = parser.add_argument
    add("source", type=Path, help="a saved result, dataset, results folder or archive")
    add("--sweep", metavar="NAME", help="which of the source's sweeps (default: its only one)")
    problems.add_flags(parser, "the point in the source")
    parser.set_defaults(handler=handle)


def handle(arguments: argparse.Namespace) -> int:
    from switchopt.runtime.equations import equations
    from switchopt.runtime.start import convergent

    result = problems.stored(arguments.source, arguments.sweep, problems.settings(arguments))
    print(equations(convergent(result, "show")))
    return 0
