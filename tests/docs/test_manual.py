import re
import shutil
from itertools import takewhile

import pytest
from docs.pages import PAGES, ROOT, blocks, follow

import switchopt as so
from switchopt.cli import build_parser
from switchopt.files.documents import parse_yaml
from switchopt.sweeps.config import validate

SELF_CONTAINED = ("api.md", "networks.md", "tutorial.md")


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@each(PAGES)
def test_code_is_well_formed_and_links_lead_somewhere(page):
    text, targets = page.read_text(encoding="utf-8"), (ROOT / "Makefile").read_text()
    for link in re.findall(r"\]\((?!https?:|#)([^)#]+)", re.sub(r"(?s)```.*?```", "", text)):
        assert (page.parent / link).exists()
    for block in blocks(page):
        if block.language == "python":
            compile(block.code, page.name, "exec")
        if block.language == "yaml" and "sweeps" in (document := parse_yaml(block.code)):
            validate(document)
        for program, *words in block.commands:
            words = list(takewhile(lambda word: word not in ("--", ">", "|", "&", "&&"), words))
            if program == "switchopt" and "--help" not in words:
                build_parser().parse_args(words)
            if program == "make":
                assert all(f"\n{word}:" in targets for word in words if "=" not in word)


@pytest.mark.parametrize("name", ["networks.md", pytest.param("api.md", marks=pytest.mark.slow)])
def test_pages_that_need_no_project(name, tmp_path):
    assert "rho" in follow(ROOT / "docs" / name, tmp_path)


@pytest.mark.slow
@pytest.mark.xdist_group("manual")
@each([page for page in PAGES if page.name not in SELF_CONTAINED])
def test_pages_run_in_a_new_project(page, project, tmp_path):
    follow(page, shutil.copytree(project, tmp_path / "project"))


@pytest.mark.slow
@pytest.mark.xdist_group("wheel")
def test_the_tutorial_from_the_wheel_in_an_empty_folder(wheel_bin, tmp_path):
    printed = follow(ROOT / "docs/tutorial.md", tmp_path, wheel_bin)
    statuses = re.findall(r"^status +(\w+)", printed, re.MULTILINE)
    assert statuses == ["converges", "diverges", "converges"]
    assert re.search(r"^packets +1,200", printed, re.MULTILINE)
    assert re.search(r"^fitted after \d+ steps", printed, re.MULTILINE)
    assert "8 points: 8 solved, 0 reused, 0 failed" in printed
    assert len((tmp_path / "rates.csv").read_text().splitlines()) == 9
    assert so.load(tmp_path / "controller.mat").L == 20
    for name in ("controller.c", "first-run.html", "results/report.html", "optimizer.npz"):
        assert (tmp_path / name).is_file()
