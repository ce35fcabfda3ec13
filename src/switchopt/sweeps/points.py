"""One point of a sweep: which keys bear on it, what they stand for, and its identity."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property, lru_cache
from typing import Any, Self, TypeAlias

import switchopt
from switchopt import networks
from switchopt.certificates.result import Result
from switchopt.options import ALGORITHMS, Options
from switchopt.sweeps.axes import Value
from switchopt.systems.algorithm import Algorithm
from switchopt.systems.momentum import named, usual_tuning
from switchopt.systems.network import Network

Settings: TypeAlias = Mapping[str, Value]

TASKS = ("synthesis", "analysis", "tuning")
NETWORKS = ("delay", "ring", "none")
DELAY_KEYS = ("delay_bound", "logic", "placement", "min_delay")
TUNING_KEYS = ("step", "momentum", "lookahead")
SWITCHES = ("task", "network", "algorithm", "method")
"""The keys whose values decide which other keys count."""

_ALWAYS = ("task", "network", "m", "condition_number", "filter_order", "filter", "tolerance")
_OPTIONS = tuple(option.name for option in fields(Options))


@lru_cache(maxsize=4096)
def relevant_keys(task: Any, network: Any, algorithm: Any, method: Any) -> tuple[str, ...]:
    keys = [*_ALWAYS, "solver", *(DELAY_KEYS if network == "delay" else ())]
    if task == "synthesis":
        keys += ["controller", "method", *(["iterations"] if method == "alternation" else [])]
    else:
        keys += ["algorithm"]
    if task == "analysis" and algorithm in ALGORITHMS:
        keys += usual_tuning(algorithm, 1, 2)
    return tuple(keys)


def effective(settings: Settings) -> dict[str, Value]:
    """The settings that bear on the point, in a fixed order."""
    keys = relevant_keys(*map(settings.get, SWITCHES))
    return {key: settings[key] for key in keys if key in settings}


def digest(content: object) -> str:
    """A hash of JSON-ready data. Floats are written in full, alike in every Python."""
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Inputs:
    """What the config's files hold, by the path as it is written there."""

    networks: Mapping[str, Network] = field(default_factory=dict)
    algorithms: Mapping[str, Algorithm] = field(default_factory=dict)

    def to_dict(self) -> dict[str, dict[str, Any]]:
        return {
            "network": {path: network.to_dict() for path, network in self.networks.items()},
            "algorithm": {path: method.to_dict() for path, method in self.algorithms.items()},
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        return cls(
            {path: Network.from_dict(entry) for path, entry in data["network"].items()},
            {path: Algorithm.from_dict(entry) for path, entry in data["algorithm"].items()},
        )

    @cached_property
    def digests(self) -> dict[str, dict[Value, str]]:
        return {
            kind: {path: digest(content) for path, content in files.items()}
            for kind, files in self.to_dict().items()
        }


class Point:
    """Builds its matrices only when asked, since most points of a large sweep need just a key."""

    def __init__(self, settings: Settings, inputs: Inputs) -> None:
        self.settings, self.inputs = effective(settings), inputs

    @property
    def task(self) -> str:
        return str(self.settings["task"])

    @property
    def m(self) -> float:
        return float(self.settings["m"])

    @property
    def L(self) -> float:
        return self.m * float(self.settings["condition_number"])

    @property
    def network(self) -> Network:
        name = str(self.settings["network"])
        if name not in NETWORKS:
            return self.inputs.networks[name]
        return _built_in(name, *map(self.settings.get, DELAY_KEYS))

    @property
    def algorithm(self) -> Algorithm | None:
        """The one to be analysed."""
        if self.task != "analysis":
            return None
        name = str(self.settings["algorithm"])
        if name not in ALGORITHMS:
            return self.inputs.algorithms[name]
        given = {key: float(self.settings[key]) for key in TUNING_KEYS if key in self.settings}
        return named(name, self.m, self.L, **given)

    @property
    def options(self) -> dict[str, Any]:
        return {key: self.settings[key] for key in _OPTIONS if key in self.settings}

    def solve(self) -> Result:
        """The solvers are imported here, on first use."""
        keywords = {"m": self.m, "L": self.L, **self.options}
        if algorithm := self.algorithm:
            return switchopt.analyze(algorithm, self.network, **keywords)
        if self.task == "tuning":
            return switchopt.tune(str(self.settings["algorithm"]), self.network, **keywords)
        return switchopt.synthesize(self.network, **keywords)

    def key(self, code_version: str) -> str:
        """Equal for equal matrices, options and numerical code, whatever the config calls them."""
        meaning = dict(self.settings)
        delays = [meaning.pop(key, None) for key in DELAY_KEYS]
        if meaning["network"] in NETWORKS:
            meaning["network"] = _built_in_digest(meaning["network"], *delays)
        for kind, files in self.inputs.digests.items():
            if self.settings.get(kind) in files:
                meaning[kind] = files[self.settings[kind]]
        return digest([code_version, meaning])

    def to_dict(self) -> dict[str, Any]:
        """All that a worker needs, with no file."""
        network, algorithm = str(self.settings["network"]), str(self.settings.get("algorithm"))
        needed = Inputs(
            {path: value for path, value in self.inputs.networks.items() if path == network},
            {path: value for path, value in self.inputs.algorithms.items() if path == algorithm},
        )
        return {"settings": self.settings, "inputs": needed.to_dict()}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        return cls(data["settings"], Inputs.from_dict(data["inputs"]))


@lru_cache(maxsize=64)
def _built_in(name: str, delay_bound: Any, logic: Any, placement: Any, min_delay: Any) -> Network:
    if name == "delay":
        return networks.delay(delay_bound, logic, placement, min_delay=min_delay)
    return networks.ring() if name == "ring" else networks.none()


@lru_cache(maxsize=2**16)
def _built_in_digest(name: str, *delays: Any) -> str:
    return digest(_built_in(name, *delays).to_dict())
