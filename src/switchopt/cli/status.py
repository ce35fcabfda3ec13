"""`switchopt status`."""

import argparse
from typing import Any

from switchopt.cli.folders import add_results_folder, results_folder


def register(subparsers: Any) -> None:
    summary = "tell how far a running or interrupted sweep has come"
    parser = subparsers.add_parser("status", help=summary, description=summary)
    add_results_folder(parser)
    parser.set_defaults(handler=run)


def run(arguments: argparse.Namespace) -> int:
    from switchopt.pipeline.progress import status
    from switchopt.sweeps.workspace import Workspace

    print(status(Workspace(results_folder(arguments))))
    return 0
