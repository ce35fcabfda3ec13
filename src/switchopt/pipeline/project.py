"""The workflow, profiles and example configs that come with the package."""

import re
import shutil
import sys
from pathlib import Path

import switchopt

DEFAULT_CONFIG = Path("config/config.yaml")
DEFAULT_RESULTS = Path("results")

_PACKAGE = Path(switchopt.__file__).parent
# A wheel carries them inside the package, and a checkout at its root.
TEMPLATE = _PACKAGE / "template" if (_PACKAGE / "template").is_dir() else _PACKAGE.parents[1]
BASE_PROFILE = TEMPLATE / "profiles" / "default"
"""Snakemake applies a folder of this name to every run, beside the chosen profile."""
_STARTER = TEMPLATE / "workflow" / "project.smk"
_SNAKEFILES = (Path("Snakefile"), Path("workflow/Snakefile"))


def snakefile() -> str:
    """The packaged workflow, for the `snakefile:` of a Snakemake `module`.

    The module's config holds the sweeps. Each sweep's `results/SWEEP/dataset.zarr` can then be the
    input of a rule.

    Returns:
        The path of its Snakefile.

    Example:
        >>> import switchopt as so
        >>> so.snakefile().endswith("Snakefile")
        True
    """
    return str(TEMPLATE / "Snakefile")


def own_snakefile() -> Path | None:
    """The working directory's Snakefile, if it imports our workflow and adds something to it."""
    for path in filter(Path.is_file, _SNAKEFILES):
        text = path.read_bytes()
        if text in (_STARTER.read_bytes(), Path(snakefile()).read_bytes()):
            return None
        if re.search(rb"snakefile\(\s*\)", text):
            return path
        print(f"{path} is not used: it does not import switchopt.snakefile()", file=sys.stderr)
    return None


def initialize(folder: Path) -> dict[Path, bool]:
    """Copy what a user may want to edit. Tells of each file whether it was new."""
    # A Snakefile at the top would hide the user's own in workflow/.
    own = next((path for path in _SNAKEFILES if (folder / path).exists()), _SNAKEFILES[0])
    sources = {folder / own: _STARTER}
    for part in ("config", "profiles", "examples"):
        for source in sorted((TEMPLATE / part).rglob("*")):
            if source.is_file() and source.suffix != ".pyc":
                sources[folder / source.relative_to(TEMPLATE)] = source
    written = {}
    for target, source in sources.items():
        written[target] = not (target.exists() or target.is_symlink())
        if written[target]:
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
    return written
