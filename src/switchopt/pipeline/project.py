"""The workflow, profiles and example configs that come with the package."""

import shutil
from pathlib import Path

import switchopt

DEFAULT_CONFIG = Path("config/config.yaml")
DEFAULT_RESULTS = Path("results")

_PACKAGE = Path(switchopt.__file__).parent
# A wheel carries them inside the package, and a checkout at its root.
TEMPLATE = _PACKAGE / "template" if (_PACKAGE / "template").is_dir() else _PACKAGE.parents[1]
BASE_PROFILE = TEMPLATE / "profiles" / "default"
"""Part of the workflow, and no choice of the user's."""


def initialize(folder: Path) -> dict[Path, bool]:
    """Copy what a user may want to edit. Tells of each file whether it was new."""
    written = {}
    for part in ("config", "profiles", "examples"):
        for source in sorted((TEMPLATE / part).rglob("*")):
            if source.is_file() and source.parent != BASE_PROFILE and source.suffix != ".pyc":
                target = folder / source.relative_to(TEMPLATE)
                written[target] = not (target.exists() or target.is_symlink())
                if written[target]:
                    target.parent.mkdir(parents=True, exist_ok=True)
                    shutil.copyfile(source, target)
    return written
