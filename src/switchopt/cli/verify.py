"""`switchopt verify`."""

import argparse
from pathlib import Path
from typing import Any


def register(subparsers: Any) -> None:
    summary = "repeat the exact checks on stored results, with no solver"
    parser = subparsers.add_parser("verify", help=summary, description=summary)
    text = "a dataset, a results folder, an archive, or the file of a result or a certificate"
    parser.add_argument("paths", nargs="+", type=Path, metavar="PATH", help=text)
    parser.set_defaults(handler=run)


def run(arguments: argparse.Namespace) -> int:
    from switchopt.sweeps.verify import verify

    for path in arguments.paths:
        for line in verify(path):
            print(line, flush=True)
    return 0
