"""Take switchopt's part out of Snakemake's merged config."""

import difflib
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from snakemake.common.configfile import load_configfile

from switchopt.errors import InputError
from switchopt.files.documents import parse_yaml, read_document
from switchopt.options import ALGORITHMS
from switchopt.pipeline.execution import SETTINGS
from switchopt.pipeline.processes import say
from switchopt.sweeps.keys import NETWORKS
from switchopt.sweeps.model import ConfigModel

_UNFILED = Path("config")
"""Names a config that no file holds. The files that it names lie in the working directory."""


class _Reading(NamedTuple):
    """One place of a file, as Snakemake reads it and as we do."""

    theirs: Any
    ours: Any
    folder: Path

    def name(self, key: object) -> str:
        """Snakemake takes the key `no` for False."""
        if str(key) in self.ours or len(self.theirs) != len(self.ours):
            return str(key)
        return str(dict(zip(self.theirs, self.ours, strict=True))[key])

    def at(self, key: object) -> "_Reading | None":
        both = isinstance(self.theirs, Mapping) and isinstance(self.ours, Mapping)
        if both and key in self.theirs and self.name(key) in self.ours:
            return _Reading(self.theirs[key], self.ours[self.name(key)], self.folder)
        return None


def merged_document(
    config: Mapping[str, Any], files: Sequence[Path], *, shared: bool
) -> tuple[dict[str, Any], Path]:
    """The arguments of `config_from`. A `shared` config may hold keys of the user's own rules."""
    if "sweeps" not in config:
        raise InputError(
            "the workflow's config has no sweeps: name a configfile, and in a module "
            "pass it on with `config: config`"
        )
    known = list(ConfigModel.model_fields)
    readings, path = [], _UNFILED
    for file in files:
        found = _readings(file, shared)
        readings += found
        path = file if any(reading.at("sweeps") for reading in found) else path
    kept = {}
    for key, value in config.items():
        if key in known or not (shared or key in (*SETTINGS, "results")):
            kept[key] = value
        elif close := difflib.get_close_matches(str(key), known, 1, 0.8):
            say(f"the config's {key!r} is left to your own rules; did you mean {close[0]!r}?")
    return _reread(kept, readings, path.parent), path


def _readings(file: Path, shared: bool) -> list[_Reading]:
    """The whole file, and each block of it that a module might be given."""
    try:
        whole = _Reading(load_configfile(file), read_document(file), file.parent)
    except InputError:
        if shared:  # the user's workflow may use more of YAML than we do
            return []
        raise
    if "__use_yte__" in whole.ours:  # a template, which only Snakemake can fill in
        whole = whole._replace(ours=whole.theirs)
    blocks = filter(None, map(whole.at, whole.theirs))
    return [whole, *(block for block in blocks if block.at("sweeps"))]


def _reread(value: Any, readings: Sequence[_Reading], base: Path, place: str = "") -> Any:
    """A value that came from a file means what it means to `switchopt run`.

    Snakemake's YAML takes 1e-3 for text and 010 for 8, and `--config` takes everything for text.
    """
    if isinstance(value, Mapping):
        mapping = {}
        for key, part in value.items():
            name = next((each.name(key) for each in readings if each.at(key)), str(key))
            below = [found for each in readings if (found := each.at(key))]
            mapping[name] = _reread(part, below, base, name)
        return mapping
    source = next((each for each in reversed(readings) if each.theirs == value), None)
    value = source.ours if source else _typed(value)
    if place in ("network", "algorithm"):
        return _relocated(value, source.folder if source else Path(), base)
    return value


def _typed(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return list(map(_typed, value))
    with suppress(InputError):
        if isinstance(value, str) and isinstance(number := parse_yaml(value), int | float):
            return number
    return os.fspath(value) if isinstance(value, Path) else value


def _relocated(label: Any, folder: Path, base: Path) -> Any:
    """A file lies beside the config that names it, which need not be the last one."""
    if isinstance(label, list):
        return [_relocated(each, folder, base) for each in label]
    if not isinstance(label, str) or label in (*NETWORKS, *ALGORITHMS):
        return label
    if label.startswith(("/", "~")) or folder.resolve() == base.resolve():
        return label
    return os.path.relpath(folder.resolve() / label, base.resolve())
