"""`switchopt simulate`: run an algorithm over its network, and draw the run."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from switchopt import checks
from switchopt.cli import FAILED, problems
from switchopt.errors import InputError

if TYPE_CHECKING:
    from switchopt.runtime.simulation import Trace

_RUN = ("steps", "modes", "seed", "dimension", "quadratic_curvature")


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "simulate",
        help="run an algorithm over its network, and draw the run",
        description="Minimize a random quadratic plus log-sum-exp with a stored result's "
        "algorithm, or with the one that the flags describe.",
    )
    add = parser.add_argument
    add("source", nargs="?", type=Path, help="a saved result, dataset, results folder or archive")
    add("--sweep", metavar="NAME", help="which of the source's sweeps (default: its only one)")
    add("--steps", type=float, metavar="N", help="default: 100, or as many as --modes")
    add("--modes", nargs="+", metavar="MODE", help="repeated as needed (default: a random walk)")
    add("--witness", action="store_true", help="replay the cycle that attains the lower bound")
    add("--seed", type=int, metavar="N", help="of the walk and the function (default: 0)")
    add("--dimension", type=float, metavar="N", help="of the function (default: 10)")
    add("--quadratic-curvature", type=float, metavar="NUMBER", help="L' (default: (m + L) / 2)")
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("simulation"),
        metavar="NAME",
        help="write NAME.html, .png, .pdf and .csv (default: simulation)",
    )
    problems.add_flags(parser, "the problem, or the point in the source")
    parser.set_defaults(handler=handle)


def handle(arguments: argparse.Namespace) -> int:
    from switchopt.runtime.simulation import replay, simulate

    run = {key: value for key in _RUN if (value := getattr(arguments, key)) is not None}
    if "modes" in run:
        run["modes"] = _modes(run["modes"])
    if arguments.witness and (extra := run.keys() - {"steps"}):
        raise InputError(f"a witness is replayed as it is, so {min(extra)} does not apply")
    given = problems.settings(arguments)
    if arguments.source:
        result = problems.stored(arguments.source, arguments.sweep, given)
    elif arguments.sweep:
        raise InputError("--sweep needs a source")
    else:
        result = problems.compute(given)
    if result.algorithm is None:
        print(f"switchopt: there is no algorithm to run: {result.message}", file=sys.stderr)
        return FAILED
    trace = (replay if arguments.witness else simulate)(result, **run)

    from switchopt.plots.traces import plot_trace

    title = "Replay of the witness" if arguments.witness else "Simulation"
    files = plot_trace(trace, arguments.output, title=title)
    files.append(files[0].with_suffix(".csv"))
    _write_table(files[-1], trace)
    first, last = trace.gradient_norm[[0, -1]]
    print(f"{len(trace.modes)} steps: the gradient's norm went from {first:.3g} to {last:.3g}")
    print(*files, sep="\n")
    return 0


def _write_table(path: Path, trace: "Trace") -> None:
    from switchopt.files.tables import write_csv

    names = ("gradient_norm", "state_norm", "suboptimality", "bound")
    columns = [trace.modes.tolist(), *(getattr(trace, name).tolist() for name in names)]
    rows = ([step, *row] for step, row in enumerate(zip(*columns, strict=True)))
    write_csv(path, ["step", "mode", *names], rows)


def _modes(words: list[str]) -> list[int]:
    """Separated by spaces or by commas."""
    try:
        numbers = [float(word) for word in " ".join(words).replace(",", " ").split()]
    except ValueError:
        raise InputError(f"modes must be whole numbers, not {' '.join(words)!r:.60}") from None
    return [checks.integer("a mode", number) for number in numbers]
