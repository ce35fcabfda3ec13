"""`switchopt prune`."""

import argparse
from typing import Any

from switchopt.cli.folders import add_results_folder, results_folder


def register(subparsers: Any) -> None:
    summary = "drop cached points that no dataset and no unfinished run needs"
    parser = subparsers.add_parser("prune", help=summary, description=summary)
    add_results_folder(parser)
    parser.add_argument("--dry-run", "-n", action="store_true", help="only tell what would go")
    parser.set_defaults(handler=run)


def run(arguments: argparse.Namespace) -> int:
    from switchopt.pipeline.upkeep import prune
    from switchopt.sweeps.workspace import Workspace

    print(prune(Workspace(results_folder(arguments)), arguments.dry_run))
    return 0
