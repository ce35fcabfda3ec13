"""The example configs, run as a user runs them."""

import subprocess
import sys

import pytest
from docs.pages import ROOT

import switchopt as so
from switchopt.sweeps.config import load_config

CONFIGS = sorted((ROOT / "config").glob("*.yaml"))


@pytest.mark.slow
@pytest.mark.xdist_group("manual")
@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.stem)
def test_every_point_is_solved_verified_and_within_its_bounds(path, tmp_path, project):
    program, results = [sys.executable, "-m", "switchopt"], project / "results"
    if path.name != "config.yaml":
        results = tmp_path / "results"
        subprocess.run([*program, "run", path, "--results", results], cwd=tmp_path, check=True)
    subprocess.run([*program, "verify", results], check=True)
    config = load_config(path)
    for name in config.sweeps:
        dataset = so.open_results(results / name).dataset
        assert not (dataset.status == "failed").any()
        assert (dataset.lower_bound <= dataset.rho).all()
        assert not (dataset.floor > dataset.rho).any()
        assert list((results / name / "plots").glob("*.png"))
    for folder, names in (("figures", config.figures), ("simulations", config.simulations)):
        expected = {f"{name}.{suffix}" for name in names for suffix in ("html", "png", "pdf")}
        assert {file.name for file in (results / folder).glob("[!.]*")} == expected
    if path.stem in CLAIMS:
        CLAIMS[path.stem](lambda name: so.open_results(results / name).dataset.rho.load())


def the_papers_ordering(rates):
    rho = rates("paper_delay")
    assert (rho.diff("delay_bound") > 0).all()
    assert (rho.diff("condition_number") > 0).all()
    gain = rho.sel(logic="unrestricted") - rho.sel(logic="packet_drop")
    # At a bound of 1 the graphs differ by a loop, so the two solves agree only to the tolerance.
    assert (abs(gain.sel(delay_bound=[0, 1])) < 1e-4).all()
    assert (gain.sel(delay_bound=slice(2, None)) > 1e-3).all()
    assert rates("ring_controllers").sel(controller="mode", filter_order=3) <= 0.8913
    assert (rates("ring_default") < rates("ring_paper")).all()
    assert (rates("ring_baselines") > 1).all()


def knowing_the_delay_pays(rates):
    usual, tuned, scheduled = (
        rates(name).sel(delay_bound=slice(1, None)) for name in ("usual", "tuned", "scheduled")
    )
    assert ((scheduled < tuned) & (tuned < 1) & (usual > 1)).all()


CLAIMS = {"paper": the_papers_ordering, "tuning": knowing_the_delay_pays}
