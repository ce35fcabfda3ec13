"""`switchopt schema`."""

import argparse
import json
from typing import Any


def register(subparsers: Any) -> None:
    summary = "print the JSON schema of a config"
    parser = subparsers.add_parser("schema", help=summary, description=summary)
    parser.set_defaults(handler=run)


def run(arguments: argparse.Namespace) -> int:
    from switchopt.sweeps.model import json_schema

    print(json.dumps(json_schema(), indent=2))
    return 0
