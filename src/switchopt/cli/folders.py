"""The argument that names a results folder."""

import argparse
from pathlib import Path

from switchopt.pipeline.project import DEFAULT_RESULTS


def add_results_folder(parser: argparse.ArgumentParser) -> None:
    """By position, or with the flag that `run` takes."""
    text = f"the results folder; default: {DEFAULT_RESULTS}"
    parser.add_argument("folder", nargs="?", type=Path, metavar="DIR", help=text)
    parser.add_argument("--results", type=Path, metavar="DIR", help="the same as DIR")


def results_folder(arguments: argparse.Namespace) -> Path:
    return Path(arguments.folder or arguments.results or DEFAULT_RESULTS)
