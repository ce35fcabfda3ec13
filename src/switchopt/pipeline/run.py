"""One run, as its folder describes it to every job."""

import json
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

from switchopt.errors import InputError
from switchopt.pipeline.execution import Execution
from switchopt.pipeline.packing import Job, Task
from switchopt.sweeps.grid import Sweep
from switchopt.sweeps.points import digest
from switchopt.sweeps.workspace import SOURCE_LIST, Workspace, remove, replacing_folder

FORMAT_VERSION = 2


@dataclass(frozen=True)
class Run:
    """`stamps` names each dataset's stamp: this run's id, unless the dataset is up to date.

    `needs` has the numbers of the jobs that hold each sweep's points.
    """

    workspace: Workspace
    id: str
    release: str
    execution: Execution
    sweeps: Mapping[str, Sweep]
    jobs: Sequence[Job]
    stamps: Mapping[str, str]
    figures: Mapping[str, Any]
    simulations: Mapping[str, Any]
    needs: Mapping[str, Sequence[int]] = field(default_factory=dict)

    @property
    def folder(self) -> Path:
        return self.workspace.runs / self.id

    @property
    def alive(self) -> Path:
        """Every job of this run stops once this file is gone."""
        return self.folder / "alive"

    @property
    def solved(self) -> Path:
        """Holds a file for each solve job that has finished."""
        return self.folder / "solved"

    @property
    def fed(self) -> Path:
        """Appears once dask will deliver no more points."""
        return self.folder / "fed"

    @property
    def outline(self) -> Path:
        """Its name changes when other things are to be drawn, even if no dataset changes."""
        name = digest([list(self.sweeps), self.figures, self.simulations])
        return self.workspace.state / "outline" / name

    def stamp(self, sweep: str) -> Path:
        return self.workspace.stamps(sweep) / self.stamps[sweep]

    def manifest(self, sweep: str) -> list[str]:
        """The key of each point of the grid."""
        return (self.folder / "manifests" / sweep).read_text().split()

    def tasks(self, job: int) -> list[Task]:
        return [Task(*row) for row in json.loads((self.folder / "jobs" / str(job)).read_bytes())]

    def sources(self, sweep: str) -> Path:
        return self.folder / "sources" / sweep

    def save(
        self,
        keys: Mapping[str, list[str]],
        tasks: Sequence[list[Task]],
        config: Path,
        sources: Mapping[str, Mapping[str, Path]],
    ) -> None:
        """Replaces the folder of the run before, which stops any of its jobs that still live."""
        description = {
            **{name: value for name, value in vars(self).items() if name != "workspace"},
            "format_version": FORMAT_VERSION,
            "execution": asdict(self.execution),
            "sweeps": [sweep.to_dict() for sweep in self.sweeps.values()],
            "jobs": [asdict(job) for job in self.jobs],
        }
        with replacing_folder(self.workspace.runs) as runs:
            folder = runs / self.id
            for part in ("manifests", "jobs"):
                (folder / part).mkdir(parents=True)
            for name in self.sweeps:
                (folder / "manifests" / name).write_text("\n".join(keys[name]))
                _copy_sources(folder / "sources" / name, config, sources[name])
            for number, job in enumerate(tasks):
                (folder / "jobs" / str(number)).write_text(json.dumps(job))
            (folder / "run.json").write_text(json.dumps(description))
            (folder / self.alive.name).touch()
        remove(self.workspace.logs)

    @classmethod
    def latest(cls, workspace: Workspace) -> Self:
        try:
            data = json.loads(max(workspace.runs.glob("*/run.json")).read_bytes())
        except ValueError:
            raise InputError(f"{workspace.root}: no run is on record in this folder") from None
        if data.pop("format_version") > FORMAT_VERSION:
            raise InputError(f"{workspace.root}: a later release ran here last: upgrade switchopt")
        data["execution"] = Execution(**data["execution"])
        data["sweeps"] = {sweep["name"]: Sweep.from_dict(sweep) for sweep in data["sweeps"]}
        data["jobs"] = [Job(**job) for job in data["jobs"]]
        return cls(workspace, **data)


def _copy_sources(folder: Path, config: Path, files: Mapping[str, Path]) -> None:
    """For archives. The copies are numbered, since users' file names may clash or be unsafe."""
    folder.mkdir(parents=True)
    names = {label: f"input-{i}{_suffix(path)}" for i, (label, path) in enumerate(files.items())}
    for label, name in names.items():
        shutil.copyfile(files[label], folder / name)
    if config.is_file():  # a pipe can be read only once
        shutil.copyfile(config, folder / f"config{_suffix(config)}")
    (folder / SOURCE_LIST).write_text(json.dumps(names))


def _suffix(path: Path) -> str:
    return path.suffix.lower() if path.suffix.lower() in (".json", ".mat") else ".yaml"
