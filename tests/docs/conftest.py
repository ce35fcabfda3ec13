import subprocess
import sys

import pytest


@pytest.fixture(scope="session")
def project(tmp_path_factory):
    """A new project after its first run, which is that of the default config."""
    folder = tmp_path_factory.mktemp("manual")
    for command in ("init", "run"):
        subprocess.run([sys.executable, "-m", "switchopt", command], cwd=folder, check=True)
    return folder
