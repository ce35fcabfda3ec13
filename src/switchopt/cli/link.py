"""`switchopt link`: a network file from a measured log."""

import argparse
from pathlib import Path
from typing import Any

from switchopt.cli import warn
from switchopt.errors import InputError

DEFAULT_OUTPUT = Path("link.yaml")
_TABLE_FLAGS = {
    "column": "the column of round trips",
    "sent": "the column of the times at which packets left",
    "received": "the column of the times at which answers came, in place of --column",
    "sequence": "the column of sequence numbers",
}


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "link",
        help="turn a measured log into a network file",
        description="Read a log of round trips, say what it shows, and write a network file.",
    )
    add = parser.add_argument
    add("log", type=Path, help="the output of ping, irtt's JSON, or a table")
    step = "the time from one of the algorithm's steps to the next (default: the log's own period)"
    add("--step", type=float, metavar="SECONDS", help=step)
    output = f"the network file: YAML, .json or .mat (default: {DEFAULT_OUTPUT})"
    add("-o", "--output", type=Path, metavar="FILE", help=output)
    add = parser.add_argument_group(
        "for a table", "Give a column's name, or its number."
    ).add_argument
    for flag, text in _TABLE_FLAGS.items():
        add(f"--{flag}", metavar="COLUMN", help=f"{text} (default: found by its name)")
    add("--unit", help="s, ms, us or ns (default: the one in the column's name or cells)")
    add("--decimal", metavar="MARK", help="point or comma (default: told from the numbers)")
    parser.set_defaults(handler=handle)


def handle(arguments: argparse.Namespace) -> int:
    from switchopt.files.access import write_text
    from switchopt.files.results import SUFFIXES, save
    from switchopt.logs.columns import Hints
    from switchopt.logs.link import measure
    from switchopt.logs.summary import findings, network_file

    hints = Hints(**{flag: getattr(arguments, flag) for flag in vars(Hints())})
    link = measure(arguments.log, arguments.step, hints)
    print("\n".join(findings(link)))
    for warning in link.warnings:
        warn(warning)
    output = _output(arguments.output, arguments.log)
    if output.suffix.lower() in SUFFIXES:
        save(link.network, output)
    else:
        write_text(output, network_file(link, arguments.log.name))
    print(f"wrote {output}")
    return 0


def _output(given: Path | None, log: Path) -> Path:
    """Neither the log nor, unasked, a file that someone typed is overwritten."""
    from switchopt.files.access import naming, read_bytes
    from switchopt.files.documents import require_known_format
    from switchopt.files.systems import FORMATS, is_matlab
    from switchopt.logs.summary import FIRST_WORDS

    output = given or DEFAULT_OUTPUT
    if not is_matlab(output):
        with naming(output):
            require_known_format(output, FORMATS)
    if output.is_file() and output.samefile(log):
        raise InputError(f"{output} is the log itself: give --output another name")
    if not given and output.is_file() and not read_bytes(output).startswith(FIRST_WORDS.encode()):
        raise InputError(
            f"{output} exists, and is not from this command: give --output, even to replace it"
        )
    return output
