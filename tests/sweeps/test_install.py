"""The main job, from an installed package in an empty folder."""

import os
import subprocess

import pytest
from sweeps.helpers import ROOT, counts, plan_for

pytestmark = pytest.mark.slow


def main_job(bin_folder, tmp_path, config=None):
    folder = tmp_path / "empty folder"
    folder.mkdir()
    plain = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def run(program, *arguments):
        command = [bin_folder / program, *arguments]
        finished = subprocess.run(command, cwd=folder, env=plain, capture_output=True, text=True)
        assert finished.returncode == 0, finished.stderr
        return finished

    run("switchopt", "init")
    if config:
        (folder / "config" / "config.yaml").write_text(config)
    assert counts(run("switchopt", "run"))[1:] == (0, 0)
    assert (folder / "results" / "report.html").stat().st_size
    assert list((folder / "results" / "delay" / "plots").glob("*.png"))
    run("switchopt", "archive", "results", "--output", "results.zip")
    run(
        "switchopt",
        "verify",
        "results.zip",
        ROOT / "tests" / "fixtures" / "format-1" / "archive.zip",
    )
    opening = "import xarray; xarray.open_zarr('results/delay/dataset.zarr').load()"
    assert not run("python", "-c", opening).stderr
    return folder


@pytest.mark.xdist_group("wheel")
def test_the_wheel_on_python_3_13(wheel_bin, tmp_path):
    folder = main_job(wheel_bin, tmp_path)
    # This Python, with its own libraries, gives each point the same identity.
    assert not plan_for(folder / "config" / "config.yaml", folder / "results").pending


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a git checkout")
def test_a_git_url_on_python_3_11(install, tmp_path):
    small = "sweeps: {delay: {network: delay, delay_bound: [0, 1], condition_number: 10}}"
    main_job(install(f"git+{ROOT.as_uri()}", "3.11"), tmp_path, small)
