"""`switchopt verify`."""

import argparse
from pathlib import Path
from typing import Any


def register(subparsers: Any) -> None:
    summary = "repeat the exact checks on stored results, with no solver"
    parser = subparsers.add_parser("verify", help=summary, description=summary)
    text = "a dataset, a results folder, an archive, or a saved result, certificate or assessment"
    parser.add_argument("paths", nargs="+", type=Path, metavar="PATH", help=text)
    text = "state the claim of every point of a dataset (default: sum them up)"
    parser.add_argument("-v", "--verbose", action="store_true", help=text)
    parser.set_defaults(handler=run)


def run(arguments: argparse.Namespace) -> int:
    from switchopt.sweeps.verify import verify

    for path in arguments.paths:
        for line in verify(path, arguments.verbose):
            print(line, flush=True)
    return 0
