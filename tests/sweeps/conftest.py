import pytest
from sweeps.helpers import MIXED, build, write_config

from switchopt.cli import main


@pytest.fixture(scope="session")
def mixed(tmp_path_factory):
    """The results of a small config. Tests that change them must copy them first."""
    folder = tmp_path_factory.mktemp("mixed")
    build(write_config(folder, MIXED), folder / "results")
    return folder / "results"


@pytest.fixture
def cli(capsys):
    """Run a command in this process, and return its exit status and all that it printed."""

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return status, printed.out + printed.err

    return run
