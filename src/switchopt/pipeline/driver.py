"""`switchopt run`: lock the results folder, plan, and have Snakemake carry out the plan."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import psutil

from switchopt import checks
from switchopt.errors import InputError
from switchopt.files.access import naming
from switchopt.files.documents import read_document
from switchopt.pipeline import processes, slurm
from switchopt.pipeline.execution import Execution, read_cores
from switchopt.pipeline.plan import Plan
from switchopt.pipeline.pool import DRAWING_MODULES, Pool
from switchopt.pipeline.progress import forecast, showing_progress
from switchopt.pipeline.project import BASE_PROFILE, TEMPLATE, snakefile
from switchopt.pipeline.run import Run
from switchopt.pipeline.worker import Worker
from switchopt.sweeps.config import Config, config_from
from switchopt.sweeps.workspace import Workspace, remove

DRIVER = "SWITCHOPT_DRIVER"
"""This variable tells the workflow which process has planned the run, and for which folder."""
DRAWER = "SWITCHOPT_DRAWER"
"""This one has the pipes to a process that is ready to draw."""
QUESTION = "SWITCHOPT_QUESTION"
"""This one names a file, to which the workflow writes its merged config before it stops."""

_TAIL_LINES = 20
_COMPLAINT = re.compile(r"\w*(Error|Exception)\b")
_ERROR = f"{processes.PREFIX}error: "
_CONFIG_FLAGS = {
    "--configfile": "files",
    "--configfiles": "files",
    "--config": "entries",
    "-C": "entries",
}


@dataclass(frozen=True)
class Profile:
    """A Snakemake profile, and the execution that it describes once the flags are applied."""

    folder: Path
    cores: int
    execution: Execution


def read_profile(name: str, cores: int | None, flags: Mapping[str, Any]) -> Profile:
    """A project's own copy of a profile comes before the packaged one."""
    spelt = checks.canonical(name).replace("_", "-")
    places = (Path(name), Path("profiles", spelt), TEMPLATE / "profiles" / spelt)
    # A bare name never means a folder that happens to be called so.
    folders = places[:1] if os.sep in name else (*places[1:], places[0])
    folder = next((place for place in folders if (place / "config.yaml").is_file()), None)
    if folder is None:
        known = sorted(p.name for p in BASE_PROFILE.parent.iterdir() if p != BASE_PROFILE)
        hint = checks.suggestion(name, known)
        raise InputError(f"profile: {name!r:.80} is no folder with a config.yaml; {hint}")
    profile = read_document(folder / "config.yaml")
    with naming(folder / "config.yaml"):
        if not isinstance(profile, dict) or not isinstance(profile.get("config", {}), dict):
            raise InputError("a profile and its config must be mappings")
    settings = {key: profile[key] for key in ("jobs",) if key in profile}
    if profile.get("executor") == "slurm":
        settings["executor"] = "slurm"
    settings |= profile.get("config", {})
    settings |= {key: value for key, value in flags.items() if value is not None}
    if cores is None:
        key = "local-cores" if settings.get("executor") == "slurm" else "cores"
        with naming(folder / "config.yaml"):
            cores = read_cores(key, profile.get(key, "all"))
    return Profile(folder.resolve(), cores, Execution.read(settings, cores))


@dataclass(frozen=True)
class Workflow:
    """What Snakemake is asked to run. Unless the config needs merging, it runs our own Snakefile.

    It does that inside the results folder, so that no rule's path holds a user's text.
    """

    own: Path | None
    files: Sequence[str]
    entries: Sequence[str]
    others: Sequence[str]
    merges: bool

    @classmethod
    def of(
        cls, own: Path | None, config: Path | None, results: Path | None, forwarded: Sequence[str]
    ) -> Self:
        """Snakemake heeds only the last of a repeated flag, so ours and the user's are joined."""
        parts: dict[str, list[str]] = {"files": [], "entries": [], "others": []}
        part = "others"
        for word in forwarded:
            flag, _, value = word.partition("=")
            if word.startswith("-"):
                part = _CONFIG_FLAGS.get(flag, "others")
            parts[part] += filter(None, [value]) if flag in _CONFIG_FLAGS else [word]
        merges = bool(own or parts["files"] or parts["entries"])
        if config:
            parts["files"].insert(0, str(config.absolute()))
        if results:
            parts["entries"].append(f"results={json.dumps(str(results), ensure_ascii=False)}")
        return cls(own, **parts, merges=merges)

    def arguments(self) -> list[object]:
        if not self.merges:
            return ["--snakefile", snakefile(), "--config", "results=."]
        files = ["--configfile", *self.files] if self.files else []
        entries = ["--config", *self.entries] if self.entries else []
        return ["--snakefile", self.own or snakefile(), *files, *entries]

    def merged_config(self) -> tuple[Config, Workspace]:
        """Only Snakemake can tell what a Snakefile and its flags make of the config."""
        with tempfile.TemporaryDirectory() as folder:
            answer = Path(folder, "config.json")
            flags = ["--workflow-profile", "none", "--list-rules"]
            asked = subprocess.run(
                processes.python_module("snakemake", *self.arguments(), *flags),
                env=processes.environment()
                | _cache_folders(Path(folder))
                | {QUESTION: str(answer)},
                capture_output=True,
                errors="replace",
            )
            ours = [line for line in asked.stderr.splitlines() if line.startswith(processes.PREFIX)]
            if not answer.exists():
                cause = "\n".join(ours).removeprefix(_ERROR) or asked.stderr.strip()
                raise InputError(cause or f"{self.own}: it uses no rule of switchopt's workflow")
            sys.stderr.writelines(f"{line}\n" for line in ours)
            document, path, results = json.loads(answer.read_bytes())
        return config_from(document, Path(path)), Workspace(Path(results))


def require_executor(run: Run) -> None:
    execution = run.execution
    if execution.executor == "slurm":
        # Snakemake writes these paths into job scripts, and does not quote them safely.
        for path in (run.workspace.root.resolve(), Path.cwd(), TEMPLATE):
            if odd := re.search(r"""['"`$%\\\n]""", str(path)):
                raise InputError(f"{path}: a SLURM job cannot use a path with {odd[0]!r} in it")
    if execution.on_slurm and not shutil.which("sbatch"):
        raise InputError("profile: SLURM is not installed here: there is no sbatch on the PATH")
    if execution.interface and execution.interface not in (known := psutil.net_if_addrs()):
        hint = checks.suggestion(execution.interface, known)
        raise InputError(f"interface: this machine has no {execution.interface}; {hint}")
    if execution.scheduler:
        from switchopt.pipeline.cluster import connect

        with connect(execution.scheduler) as client:
            if not client.nthreads():
                print("The scheduler has no worker yet. Waiting for one.", file=sys.stderr)
    elif execution.executor == "dask_slurm" and not execution.interface:
        print("Workers on other nodes cannot reach loopback: see --interface.", file=sys.stderr)


@contextmanager
def running(plan: Plan) -> Iterator[None]:
    """Save the plan and show progress. However the block ends, no job is left behind."""
    run = plan.run
    if run.jobs:
        require_executor(run)
    plan.save()
    try:
        print(forecast(plan), file=sys.stderr)
        if run.jobs and run.execution.on_slurm:
            with closing(Worker(run.release)) as worker:
                worker.start()  # compiles the kernels once, and not in every job
        with showing_progress(plan):
            yield
    finally:
        abandon(run)


def abandon(run: Run) -> None:
    remove(run.alive)
    if run.jobs and run.execution.on_slurm:
        slurm.cancel_jobs(run.id)


def run_snakemake(run: Run, profile: Profile, workflow: Workflow) -> bool:
    width: list[object] = ["--cores", profile.cores]
    if run.execution.executor == "slurm":
        width = ["--jobs", run.execution.width, "--local-cores", profile.cores]
        width += ["--slurm-jobname-prefix", slurm.job_name(run.id)]
    base = Path("profiles", BASE_PROFILE.name)
    base = base.absolute() if workflow.own and (base / "config.yaml").is_file() else BASE_PROFILE
    arguments = [
        *workflow.arguments(),
        *(*width, "--workflow-profile", base, "--profile", profile.folder),
        *workflow.others,
    ]
    root = run.workspace.root.resolve()
    variables = _cache_folders(root / run.workspace.state.name) | {DRIVER: f"{os.getpid()} {root}"}
    for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if ending != signal.SIGHUP or signal.getsignal(ending) != signal.SIG_IGN:  # as under nohup
            signal.signal(ending, signal.default_int_handler)
    # The drawing libraries load on the core that is idle while Snakemake starts.
    drawing = Pool(run, *DRAWING_MODULES)
    pipes = drawing.warm_up() if run.id in run.stamps.values() and not workflow.others else ()
    variables[DRAWER] = " ".join(map(str, pipes))
    with subprocess.Popen(
        processes.python_module("snakemake", *arguments),
        cwd=None if workflow.merges else root,
        env=processes.environment() | variables,
        pass_fds=pipes,
        stderr=subprocess.PIPE,
        errors="replace",
    ) as child:
        try:
            unshown = _relay(
                child.stderr or (), run.workspace.logs, everything=bool(workflow.others)
            )
            if child.wait():
                print("".join(unshown), end="", file=sys.stderr)
            return child.returncode == 0
        except BaseException:
            processes.kill_descendants(child.pid)
            raise
        finally:
            drawing.close(seconds=0)


def _cache_folders(writable: Path) -> dict[str, str]:
    """Snakemake stops if it cannot write to the user's cache, so it then gets one of ours."""
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "snakemake"
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"room")
    except (OSError, RuntimeError):
        spare = writable / "home"
        return {"XDG_CACHE_HOME": str(spare), "MPLCONFIGDIR": str(spare / "matplotlib")}
    return {}


def _relay(lines: Iterable[str], logs: Path, everything: bool) -> Iterable[str]:
    """Log Snakemake's talk and show our own. Returns its complaints, if we gave no cause."""
    logs.mkdir(exist_ok=True)
    last, explained = deque[str](maxlen=_TAIL_LINES), everything
    complaints, complaining = list[str](), False
    with (logs / "snakemake.log").open("wb", buffering=0) as log:
        for line in lines:
            with suppress(OSError):  # the disk may be full, and then the cause matters most
                log.write(line.encode())
            if everything or line.startswith(processes.PREFIX):
                sys.stderr.write(line)
            # Our own failures have said their cause. That of a user's rule is in Snakemake's talk.
            explained |= line.startswith(_ERROR)
            last.append(line)
            # Each of Snakemake's entries begins with its time in brackets.
            complaining = bool(_COMPLAINT.match(line)) or (complaining and line[0] != "[")
            complaints += [line] * complaining
    return () if explained else complaints[: 2 * _TAIL_LINES] or last
