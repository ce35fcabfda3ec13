"""`switchopt export`: a point's controller and certificate, or a table of rates."""

import argparse
from pathlib import Path
from typing import Any

from switchopt.cli import problems
from switchopt.errors import InputError


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "export",
        help="write a controller and its certificate as JSON or .mat, or rates as CSV",
        description="Write one point's result as JSON or .mat, or the rates of all points that "
        "match the flags as CSV. Each is checked exactly first.",
    )
    add = parser.add_argument
    add("source", type=Path, help="a saved result, dataset, results folder or archive")
    add("--output", type=Path, required=True, metavar="FILE", help="a .json, .mat or .csv file")
    add("--sweep", metavar="NAME", help="which of the source's sweeps")
    problems.add_flags(parser, "the point in the source")
    parser.set_defaults(handler=handle)


def handle(arguments: argparse.Namespace) -> int:
    from switchopt.files.results import SUFFIXES, require_suffix, save
    from switchopt.files.tables import write_rates

    source, output, given = arguments.source, arguments.output, problems.settings(arguments)
    require_suffix(output, *SUFFIXES, ".csv")
    if output.suffix.lower() != ".csv":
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


def _rows(source: Path, sweep: str | None, given: dict[str, Any]) -> tuple[list[str], Any]:
    """The columns that tell the points apart, and the points one at a time."""
    from itertools import product

    from switchopt.sweeps.results import open_all, open_results

    sweeps = [open_results(source, sweep)] if sweep or given else list(open_all(source).values())
    grids = [results.select(**given)["rho"] for results in sweeps]

    def rows() -> Any:
        for results, grid in zip(sweeps, grids, strict=True):
            fixed = {str(k): v.item() for k, v in grid.coords.items() if not v.ndim}
            for values in product(*(grid[name].values.tolist() for name in grid.dims)):
                place = dict(zip(map(str, grid.dims), values, strict=True))
                yield {"sweep": results.name, **fixed, **place}, results.at(**given, **place)

    present = {str(name) for grid in grids for name in grid.coords}
    return ["sweep", *(key for key in problems.KEYS if key in present)], rows()
