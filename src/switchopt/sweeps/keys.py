"""Every key of a problem. The config's model and schema, and the flags, are made of these.

Nothing numerical is imported, so that `--help` stays quick.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import TypeAlias

from switchopt import checks, limits
from switchopt.declarations import (
    Key,
    Kind,
    Value,
    boolean,
    name_or_path,
    one_of,
    real,
    whole,
)
from switchopt.errors import InputError
from switchopt.options import ALGORITHMS, LOGICS, OPTIONS, PLACEMENTS, TASKS, TUNABLE

Settings: TypeAlias = Mapping[str, Value]

NETWORKS = ("delay", "loss", "ring", "none")
"""Each is a function of `switchopt.networks`, whose keywords are the keys that count for it."""
TUNING_KEYS = ("step", "momentum", "lookahead")

_WITH_LOOKAHEAD = ("nesterov", "triple_momentum", "momentum", "fista", "proximal_momentum")
_WITH_MOMENTUM = ("heavy_ball", *_WITH_LOOKAHEAD)
_WITH_STEP = ("gradient_descent", "proximal_gradient", *_WITH_MOMENTUM)
_OVER_DELAY, _OVER_LOSS = {"network": ["delay"]}, {"network": ["loss"]}


def _condition_number(key: str, value: object) -> float:
    if (ratio := checks.number(key, value, high=limits.CONDITION_NUMBER)) <= 1:
        raise InputError(f"{key} is L/m and must exceed 1, not {ratio:.10g}")
    return ratio


def _probability(key: str, value: object) -> float:
    if (share := checks.number(key, value, 0)) >= 1:
        raise InputError(f"{key} is a fraction and must be below 1, not {share:.10g}")
    return share


def _parameter(name: str, algorithms: tuple[str, ...]) -> Key:
    only = {"task": ["analysis"], "algorithm": algorithms}
    return Key(real(), f"The {name}. By default, the named algorithm's usual one.", only=only)


KEYS: dict[str, Key] = {
    "task": Key(
        one_of(TASKS),
        "What to do. By default, analysis if there is an algorithm, and otherwise synthesis.",
    ),
    "network": Key(
        name_or_path(NETWORKS),
        f"{', '.join(NETWORKS)}, or the path of a YAML, JSON or .mat file.",
        required=True,
    ),
    "m": Key(real(*limits.CURVATURE_RANGE), "The constant of strong convexity.", 1.0),
    "condition_number": Key(
        Kind(
            _condition_number,
            {"type": "number", "exclusiveMinimum": 1, "maximum": limits.CONDITION_NUMBER},
        ),
        "L/m, where L is the smoothness.",
        required=True,
    ),
    "delay_bound": Key(
        whole(0, limits.DELAY_BOUND), "The longest delay.", only=_OVER_DELAY, required=True
    ),
    "min_delay": Key(whole(0, limits.DELAY_BOUND), "The shortest delay.", 0, _OVER_DELAY),
    "logic": Key(
        one_of(LOGICS), "How the delay may change from step to step.", "unrestricted", _OVER_DELAY
    ),
    "loss_probability": Key(
        Kind(_probability, {"type": "number", "minimum": 0, "exclusiveMaximum": 1}),
        "The share of packets that are lost.",
        only=_OVER_LOSS,
        required=True,
    ),
    "burst": Key(
        real(1),
        "The mean length of a run of losses. By default, losses are independent.",
        only=_OVER_LOSS,
    ),
    "placement": Key(
        one_of(PLACEMENTS),
        "On which side of the oracle the delay or the loss lies.",
        "before",
        {"network": ["delay", "loss"]},
    ),
    "algorithm": Key(
        name_or_path(ALGORITHMS),
        f"To analyse: {', '.join(ALGORITHMS)}, or a file's path. To tune: {', '.join(TUNABLE)}.",
        only={"task": ["analysis", "tuning"]},
        required=True,
    ),
    "step": _parameter("step", _WITH_STEP),
    "momentum": _parameter("momentum", _WITH_MOMENTUM),
    "lookahead": _parameter("lookahead", _WITH_LOOKAHEAD),
    **OPTIONS,
    "assess": Key(
        boolean(), "Also certify steps, overshoot, noise gain and the largest L.", default=False
    ),
}
SWITCHES = tuple(dict.fromkeys(switch for key in KEYS.values() for switch in key.only))
"""The keys whose values decide which other keys count."""
NETWORK_KEYS = tuple(name for name, key in KEYS.items() if "network" in key.only)


@lru_cache(maxsize=4096)
def relevant_keys(*switches: Value | None) -> tuple[str, ...]:
    """The keys that count where `SWITCHES` have these values. None stands for the default."""
    settings = {
        name: KEYS[name].default if value is None else value
        for name, value in zip(SWITCHES, switches, strict=True)
    }
    return tuple(name for name, key in KEYS.items() if key.counts(settings))


def effective(settings: Settings) -> dict[str, Value]:
    """The settings that bear on the point, in a fixed order."""
    keys = relevant_keys(*map(settings.get, SWITCHES))
    return {key: settings[key] for key in keys if key in settings}
