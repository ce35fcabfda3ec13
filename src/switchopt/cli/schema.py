"""`switchopt schema`."""

import argparse
import json
from pathlib import Path
from typing import Any


def register(subparsers: Any) -> None:
    summary = "print the JSON schema of a config"
    parser = subparsers.add_parser("schema", help=summary, description=summary)
    text = "write it to this file (default: print it)"
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help=text)
    parser.set_defaults(handler=run)


def run(arguments: argparse.Namespace) -> int:
    from switchopt.files.access import write_text
    from switchopt.sweeps.model import json_schema

    text = json.dumps(json_schema(), indent=2)
    if arguments.output:
        write_text(arguments.output, text + "\n")
    else:
        print(text)
    return 0
