"""`switchopt run`."""

import argparse
import sys
from pathlib import Path
from typing import Any

from switchopt import checks
from switchopt.errors import InputError
from switchopt.pipeline.execution import usable_cores
from switchopt.pipeline.project import DEFAULT_CONFIG, DEFAULT_RESULTS

_EXECUTION_FLAGS = {
    "scheduler": ("ADDRESS", "dask: use this running scheduler, and start no cluster"),
    "interface": ("NAME", "dask: listen on this network interface, and not on loopback"),
    "partition": ("NAME", "SLURM's partition"),
    "account": ("NAME", "SLURM's account"),
}


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "run",
        help="solve a config's sweeps, and draw them",
        description="Solve the points that are not in the cache, then write datasets and figures.",
        epilog="Arguments after -- go to Snakemake, which runs inside the results folder.",
    )
    add = parser.add_argument
    add("config", nargs="?", type=Path, metavar="CONFIG", help=f"default: {DEFAULT_CONFIG}")
    add("--results", type=Path, default=DEFAULT_RESULTS, metavar="DIR", help="default: %(default)s")
    add("--cores", default="all", metavar="N", help="of this machine; default: all")
    add("--profile", default="local", help="local (default), dask, slurm, dask-slurm, or a folder")
    add("--dry-run", "-n", action="store_true", help="only tell what would be solved, and its cost")
    add(
        "--seed",
        type=Path,
        action="append",
        default=[],
        metavar="ARCHIVE",
        help="check and reuse the points of an archive, a dataset or another results folder",
    )
    add("--jobs", type=int, metavar="N", help="SLURM jobs or dask workers at once")
    for name, (metavar, text) in _EXECUTION_FLAGS.items():
        add(f"--{name}", metavar=metavar, help=text)
    parser.set_defaults(handler=run)


def run(arguments: argparse.Namespace) -> int:
    from switchopt.pipeline.driver import read_profile, run_snakemake, running
    from switchopt.pipeline.plan import make_plan
    from switchopt.pipeline.progress import forecast, outcome
    from switchopt.pipeline.upkeep import seed, seed_entries
    from switchopt.sweeps.config import load_config
    from switchopt.sweeps.workspace import Workspace

    if arguments.config is None and not DEFAULT_CONFIG.exists():
        raise InputError(f"there is no {DEFAULT_CONFIG}: name a config, or run `switchopt init`")
    config = load_config(arguments.config or DEFAULT_CONFIG)
    flags = {name: getattr(arguments, name) for name in ("jobs", *_EXECUTION_FLAGS)}
    profile = read_profile(arguments.profile, _cores(arguments.cores), flags)
    workspace = Workspace(arguments.results)
    if arguments.dry_run or {"-n", "--dry-run", "--dryrun"} & set(arguments.forwarded):
        seeded = {key for key, _ in seed_entries(workspace, arguments.seed)}
        print(forecast(make_plan(config, workspace, profile.execution, seeded)))
        return 0
    with workspace.locked():
        if arguments.seed:
            seed(workspace, arguments.seed)
        plan = make_plan(config, workspace, profile.execution)
        with running(plan):
            complete = run_snakemake(plan.run, profile, arguments.forwarded)
        lines, failed = outcome(plan)
    if not complete:
        print(f"switchopt: the workflow did not finish; see {workspace.logs}", file=sys.stderr)
    print(lines)
    return 0 if complete and not failed else 1


def _cores(given: str) -> int:
    if given == "all":
        return usable_cores()
    return checks.integer("--cores", int(given) if given.isdecimal() else given, 1, 10**6)
