"""`switchopt archive`."""

import argparse
from pathlib import Path
from typing import Any

from switchopt.cli.folders import add_results_folder, results_folder


def register(subparsers: Any) -> None:
    summary = "write datasets, config and input files into one zip file"
    parser = subparsers.add_parser("archive", help=summary, description=summary)
    add_results_folder(parser)
    text = "the zip file to write"
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help=text)
    parser.set_defaults(handler=run)


def run(arguments: argparse.Namespace) -> int:
    from switchopt.sweeps.archive import write_archive

    names = write_archive(results_folder(arguments), arguments.output)
    print(f"{arguments.output}: archived {', '.join(names)}")
    return 0
