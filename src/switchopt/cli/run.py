"""`switchopt run`."""

import argparse
import sys
from pathlib import Path
from typing import Any

from switchopt.errors import InputError
from switchopt.pipeline.project import DEFAULT_CONFIG, DEFAULT_RESULTS, own_snakefile

_EXECUTION_FLAGS = {
    "scheduler": ("ADDRESS", "dask: a running scheduler; default: start one"),
    "interface": ("NAME", "dask: the network interface to listen on; default: loopback"),
    "partition": ("NAME", "SLURM's partition; default: the profile's, or the cluster's"),
    "account": ("NAME", "SLURM's account; default: the profile's, or your usual one"),
}


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "run",
        help="solve a config's sweeps, and draw them",
        description="Solve the points that are not in the cache, then write datasets and figures.",
        epilog="Arguments after -- go to Snakemake. It runs the project's Snakefile, if any.",
    )
    add = parser.add_argument
    add("config", nargs="?", type=Path, metavar="CONFIG", help=f"default: {DEFAULT_CONFIG}")
    add("--results", "-o", type=Path, metavar="DIR", help=f"default: {DEFAULT_RESULTS}")
    add("--cores", metavar="N", help="of this machine; default: the profile's, or all")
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
    add(
        "--jobs",
        type=int,
        metavar="N",
        help="SLURM jobs or dask workers at once; default: the profile's",
    )
    for name, (metavar, text) in _EXECUTION_FLAGS.items():
        add(f"--{name}", metavar=metavar, help=text)
    parser.set_defaults(handler=run)


def run(arguments: argparse.Namespace) -> int:
    if sys.platform == "win32":
        raise InputError("sweeps do not run on Windows: use Linux, for example through WSL")
    from switchopt.pipeline.driver import Workflow, read_profile, run_snakemake, running
    from switchopt.pipeline.execution import read_cores
    from switchopt.pipeline.plan import make_plan
    from switchopt.pipeline.progress import forecast, outcome, point_to_report
    from switchopt.sweeps.config import load_config
    from switchopt.sweeps.workspace import Workspace

    workflow = Workflow.of(
        own_snakefile(), arguments.config, arguments.results, arguments.forwarded
    )
    if workflow.merges:
        config, workspace = workflow.merged_config()
        if arguments.results not in (None, workspace.root):
            raise InputError(f"--results: {workflow.own} gives switchopt {workspace.root} instead")
    elif arguments.config or DEFAULT_CONFIG.exists():
        config = load_config(arguments.config or DEFAULT_CONFIG)
        workspace = Workspace(arguments.results or DEFAULT_RESULTS)
    else:
        raise InputError(f"there is no {DEFAULT_CONFIG}: name a config, or run `switchopt init`")
    flags = {name: getattr(arguments, name) for name in ("jobs", *_EXECUTION_FLAGS)}
    cores = None if arguments.cores is None else read_cores("--cores", arguments.cores)
    profile = read_profile(arguments.profile, cores, flags)
    if arguments.dry_run or {"-n", "--dry-run", "--dryrun"} & set(arguments.forwarded):
        from switchopt.pipeline.upkeep import seed_entries

        seeded = {key for key, _ in seed_entries(workspace, arguments.seed)}
        print(forecast(make_plan(config, workspace, profile.execution, seeded)))
        return 0
    with workspace.locked():
        if arguments.seed:
            from switchopt.pipeline.upkeep import seed  # which loads zarr

            seed(workspace, arguments.seed)
        plan = make_plan(config, workspace, profile.execution)
        with running(plan):
            complete = run_snakemake(plan.run, profile, workflow)
        lines, failed = outcome(plan, complete)
    if not complete:
        print(f"switchopt: the workflow did not finish; see {workspace.logs}", file=sys.stderr)
    print(lines, flush=True)
    if complete:
        point_to_report(plan.run)
    return 0 if complete and not failed else 1
