"""`switchopt export`: a point's controller and certificate, or a table of rates."""

import argparse
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from switchopt.cli import problems
from switchopt.errors import InputError
from switchopt.sweeps.keys import KEYS

if TYPE_CHECKING:
    from switchopt.certificates.result import Result
    from switchopt.sweeps.stored import Results

Rows: TypeAlias = Iterator[tuple[dict[str, Any], "Result"]]


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "export",
        help="write a controller and its certificate as JSON or .mat, as C, or rates as CSV",
        description="Write one point's result as JSON or .mat, its controller as C99, or the "
        "rates of all points that match the flags as CSV. Each is checked exactly first.",
    )
    add = parser.add_argument
    add("source", type=Path, help="a saved result, dataset, results folder or archive")
    add("-o", "--output", type=Path, required=True, metavar="FILE", help=".json, .mat, .c or .csv")
    add("--sweep", metavar="NAME", help="which of the source's sweeps (default: its only one)")
    problems.add_flags(parser, "the point in the source")
    parser.set_defaults(handler=handle)


def handle(arguments: argparse.Namespace) -> int:
    from switchopt.files.results import SUFFIXES, require_suffix, save
    from switchopt.files.tables import write_rates

    source, output, given = arguments.source, arguments.output, problems.settings(arguments)
    require_suffix(output, *SUFFIXES, ".c", ".csv")
    if output.suffix.lower() == ".c":
        _write_c(problems.stored(source, arguments.sweep, given), output)
    elif output.suffix.lower() != ".csv":
        result = problems.stored(source, arguments.sweep, given)
        if result.algorithm is None:
            raise InputError(f"this point has no controller to export: {result.message}")
        save(result, output)
    elif problems.is_saved_result(source):
        write_rates(output, [], [({}, problems.stored(source, arguments.sweep, given))])
    else:
        write_rates(output, *_rows(source, arguments.sweep, given))
    print(output)
    return 0


def _write_c(result: "Result", output: Path) -> None:
    from switchopt.files.access import write_text
    from switchopt.runtime.c_source import c_source
    from switchopt.runtime.start import convergent

    write_text(output, c_source(convergent(result, "a controller in C"), output.stem))


def _rows(source: Path, sweep: str | None, given: dict[str, Any]) -> tuple[list[str], Rows]:
    """The config keys that the sweeps have, and their points one at a time."""
    from switchopt.sweeps.stored import open_all, open_results

    sweeps = [open_results(source, sweep)] if sweep or given else list(open_all(source).values())
    keys = [key for key in KEYS if any(key in results.dataset for results in sweeps)]
    return ["sweep", *keys], (row for results in sweeps for row in _points(results, given))


def _points(results: "Results", given: dict[str, Any]) -> Rows:
    grid = results.select(**given)["rho"]
    fixed = {str(key): value.item() for key, value in grid.coords.items() if not value.ndim}
    axes = {str(name): grid[name].values.tolist() for name in grid.dims}
    places = (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))
    points = ((place, results.at(**given, **place)) for place in places) if given else results
    return (({"sweep": results.name, **fixed, **place}, result) for place, result in points)
