"""Imports point one way, as docs/architecture.md lists the packages."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE)


def test_every_package_is_listed():
    assert set(LAYERS) == {path.parent.name for path in ROOT.glob("src/switchopt/*/__init__.py")}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_package_imports_only_those_before_it(layer):
    code = "\n".join(path.read_text() for path in ROOT.glob(f"src/switchopt/{layer}/*.py"))
    imported = set(re.findall(r"(?:from|import) switchopt\.(\w+)", code))
    assert not imported & set(LAYERS[LAYERS.index(layer) + 1 :])
