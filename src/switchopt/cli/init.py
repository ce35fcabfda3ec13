"""`switchopt init`."""

import argparse
from pathlib import Path
from typing import Any

from switchopt.pipeline.project import initialize


def register(subparsers: Any) -> None:
    summary = "start a project with a Snakefile, example configs and profiles, overwriting nothing"
    parser = subparsers.add_parser("init", help=summary, description=summary)
    text = "default: the working directory"
    parser.add_argument("folder", nargs="?", type=Path, default=Path(), metavar="DIR", help=text)
    parser.set_defaults(handler=run)


def run(arguments: argparse.Namespace) -> int:
    for path, new in initialize(arguments.folder).items():
        print(f"wrote {path}" if new else f"kept  {path}")
    print("In that folder, `switchopt run` solves config/config.yaml.")
    return 0
