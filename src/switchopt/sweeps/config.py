"""Read a config and the files that it names, and refuse all that could not run."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from switchopt import checks
from switchopt.errors import InputError
from switchopt.files.access import naming
from switchopt.files.documents import read_document
from switchopt.files.systems import load_algorithm, load_network
from switchopt.lmis.setting import require_regulator
from switchopt.options import ALGORITHMS, TUNABLE, Options
from switchopt.sdp.backends import require_solver
from switchopt.sweeps.axes import each
from switchopt.sweeps.displays import Figure, Simulation
from switchopt.sweeps.grid import Sweep
from switchopt.sweeps.keys import NETWORK_KEYS, NETWORKS, SWITCHES
from switchopt.sweeps.model import ConfigModel, SweepModel, require_size
from switchopt.sweeps.points import Inputs, Point
from switchopt.sweeps.variables import FIGURES
from switchopt.systems.loop import interconnect
from switchopt.systems.network import Network, is_scalar

T = TypeVar("T")


@dataclass(frozen=True)
class Config:
    """By sweep, `sources` has the files that it was read from, and `time_limits` its limit."""

    path: Path
    sweeps: Mapping[str, Sweep]
    sources: Mapping[str, Mapping[str, Path]]
    time_limits: Mapping[str, float | None]
    figures: Mapping[str, Figure]
    simulations: Mapping[str, Simulation]


def load_config(path: Path) -> Config:
    return config_from(read_document(path), path)


def config_from(document: object, path: Path) -> Config:
    """`path` names the config in messages, and the files that it names lie beside it."""
    with naming(path):
        model = validate(document)
        require_size(sum(len(Sweep("", s.parameters, Inputs())) for s in model.sweeps.values()))
        sweeps, sources = {}, {}
        for name, block in model.sweeps.items():
            with naming(f"sweeps.{name}"):
                sweeps[name], sources[name] = resolve(name, block, path.parent)
        _check_displays(model, sweeps)
    limits = {name: block.time_limit or model.time_limit for name, block in model.sweeps.items()}
    return Config(path, sweeps, sources, limits, model.figures, model.simulations)


def validate(document: object) -> ConfigModel:
    try:
        return ConfigModel.model_validate(document)
    except ValidationError as errors:
        # A misspelt key is also a missing one, and the misspelling is the better clue.
        error = min(errors.errors(), key=lambda error: error["type"] != "extra_forbidden")
        where = [f"{part!s:.64}" for part in error["loc"]]
        cause = str(error.get("ctx", {}).get("error", error["msg"]))
        cause = cause.removeprefix(f"{where[-1]}: ") if where else cause
        if error["type"] == "missing":
            cause = "this key is missing"
        elif error["type"] == "extra_forbidden":
            known = _block_at(ConfigModel, error["loc"][:-1]).model_fields
            cause = f"unknown key; {checks.suggestion(where[-1], known)}"
        raise InputError(f"{'.'.join(where)}: {cause}" if where else cause) from None


def _block_at(model: Any, where: tuple[int | str, ...]) -> type[BaseModel]:
    for key in where[::2]:  # keys alternate with the names that the user chose
        model = get_args(model.model_fields[key].annotation)[1]
    return model  # type: ignore[no-any-return]


def resolve(name: str, block: SweepModel, folder: Path) -> tuple[Sweep, dict[str, Path]]:
    parameters, sources = block.parameters, {}

    def read(key: str, known: tuple[str, ...], load: Callable[[Path], T]) -> dict[str, T]:
        labels = [str(label) for label in each(parameters.get(key, ())) if label not in known]
        with naming(key):
            sources.update({label: _find(label, folder, known) for label in labels})
            return {label: load(sources[label]) for label in labels}

    if "tuning" in each(parameters["task"]):
        for family in each(parameters["algorithm"]):
            checks.choice("algorithm, for task tuning", family, TUNABLE)
    inputs = Inputs(
        read("network", NETWORKS, _workable_network), read("algorithm", ALGORITHMS, load_algorithm)
    )
    block.refuse_idle_keys()
    sweep = Sweep(name, parameters, inputs, block.logarithmic)
    for solver in each(parameters["solver"]):
        with naming("solver"):
            require_solver(str(solver))
    for point in _representatives(sweep):
        checks.curvatures(point.m, point.L)
        Options.for_task(point.task, point.options)
        network, algorithm = point.network, point.algorithm
        if point.task == "tuning" and not is_scalar(network):
            raise InputError("task: tuning needs a network whose u and y are scalars")
        if algorithm:
            with naming("algorithm {algorithm} over network {network}".format(**point.settings)):
                interconnect(network, algorithm)
    return sweep, sources


def _find(label: str, folder: Path, known: tuple[str, ...]) -> Path:
    for spelling in (label, label.replace("\\", "/")):
        path = folder / os.path.expanduser(spelling)  # noqa: PTH111 (pathlib's raises on ~nobody)
        if os.path.isfile(path):  # noqa: PTH113 (pathlib's raises on a long name)
            return path
    hint = checks.suggestion(label, known)
    raise InputError(f"{label!r:.200} is neither built in nor a file in {folder}/; {hint}")


def _workable_network(path: Path) -> Network:
    network = load_network(path)
    with naming(path):
        require_regulator(network)
    return network


def _representatives(sweep: Sweep) -> Iterator[Point]:
    """The points at which a sweep can be at fault, the largest networks first.

    They are each pairing of a network with an algorithm and a kind of filter, at the smallest L/m.
    """
    values = {}
    for key, parameter in sweep.parameters.items():
        falling = sorted(each(parameter), reverse=True)
        if key in NETWORK_KEYS and isinstance(falling[0], float):
            falling = list(dict.fromkeys([falling[0], falling[-1]]))  # what lies between is valid
        values[key] = falling if key in (*SWITCHES, *NETWORK_KEYS) else falling[-1:]
    for row in product(*values.values()):
        yield Point(dict(zip(values, row, strict=True)), sweep.inputs)


def _check_displays(model: ConfigModel, sweeps: Mapping[str, Sweep]) -> None:
    def shown(name: str) -> Sweep:
        if name not in sweeps:
            raise InputError(f"there is no sweep {name!r:.64}; {checks.suggestion(name, sweeps)}")
        return sweeps[name]

    for name, simulation in model.simulations.items():
        with naming(f"simulations.{name}"):
            shown(simulation.sweep).index(simulation.at)
    for name, figure in model.figures.items():
        for label, series in (figure.curves | figure.panels).items():
            with naming(f"figures.{name}: {label:.64}"):
                sweep = shown(series.sweep)
                sweep.places(series.at)
                sweep.places(series.minus or {})
                if series.variable in FIGURES and not sweep.assessed:
                    raise InputError(f"{series.variable} needs assess: true in {sweep.name}")
                if figure.x not in sweep.axes:
                    raise InputError(f"x: {figure.x!r:.64} is not a dimension of {sweep.name}")
