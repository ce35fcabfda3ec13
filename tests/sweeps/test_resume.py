"""Nothing finished is lost, and the same command resumes."""

import os
import random
import shutil
import signal
import subprocess
import time

import pytest
from sweeps.helpers import (
    NO_FIGURES,
    ROOT,
    assert_descent_rates,
    background,
    cached,
    command,
    counts,
    descents,
    load,
    started,
    wait_for,
)

pytestmark = pytest.mark.slow


def test_twenty_kills_at_random_moments(tmp_path, cli):
    """The grid grows from run to run, so that each has points to solve and a dataset to replace."""
    results, moments = tmp_path / "results", random.Random(0)
    run = ("run", descents(tmp_path, 3), "--cores", 2)
    began = time.monotonic()
    assert counts(command(tmp_path, *run, *NO_FIGURES, faults={"all": "slow"})) == (3, 0, 0)
    until_gathered, done = time.monotonic() - began, cached(results)

    for size in range(6, 66, 3):
        descents(tmp_path, size)
        with background(tmp_path, *run, faults={"all": "slow"}) as process:
            time.sleep(moments.uniform(0.05, 1.3) * until_gathered)
            os.killpg(process.pid, signal.SIGKILL)
        assert done <= (done := cached(results))
        assert cli("verify", results)[0] == 0

    assert counts(command(tmp_path, *run)) == (63 - len(done), len(done), 0)
    assert len(done) > 3
    assert len(started(tmp_path)) <= 63 + 20  # a kill may waste the point in hand, and no other
    assert load(results).rho.size == 63
    assert_descent_rates(results)
    assert (results / "report.html").exists()


def test_plain_snakemake_refuses_a_second_run_and_resumes_after_a_kill(tmp_path):
    run = ("-s", ROOT / "Snakefile", "--configfile", descents(tmp_path, 3), "-c2", "--until=gather")
    with background(tmp_path, *run, module="snakemake", faults={"2": "hang"}) as first:
        wait_for(lambda: 2 in started(tmp_path))
        second = command(tmp_path, *run, module="snakemake")
        assert (second.returncode, "another run is using" in second.stderr) == (2, True)
        os.killpg(first.pid, signal.SIGKILL)
    failing = command(tmp_path, *run, module="snakemake", faults={"2": "panic"})
    assert counts(failing, status=1) == (0, 2, 1)


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", disk]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a small disk needs root")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_full_disk(tmp_path, small_disk, cli):
    results = small_disk / "results"
    run = ("run", descents(tmp_path, 2), "--results", results, *NO_FIGURES)
    assert counts(command(tmp_path, *run)) == (2, 0, 0)

    descents(tmp_path, 60)
    with background(tmp_path, *run, faults={"50": "wait"}) as process:
        wait_for(lambda: 50 in started(tmp_path))
        before = cached(results)
        with pytest.raises(OSError, match="No space"):
            (small_disk / "filler").write_bytes(bytes(2**23))
        (tmp_path / "go").touch()
        _, printed = process.communicate(timeout=200)
    again = command(tmp_path, *run)
    for status, text in [(process.returncode, printed), (again.returncode, again.stderr)]:
        assert (status, "No space left on device" in text) == (1, True), text
    assert cli("verify", results)[0] == 0

    (small_disk / "filler").unlink()
    done = cached(results)
    assert len(before) > 2
    assert before <= done
    assert counts(command(tmp_path, *run)) == (60 - len(done), len(done), 0)
    assert_descent_rates(results)
