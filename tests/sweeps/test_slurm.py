"""With the real SLURM that .ci/with-slurm starts."""

import os
import signal
import subprocess

import psutil
import pytest
from sweeps.helpers import (
    MIXED,
    NO_FIGURES,
    ROOT,
    assert_descent_rates,
    assert_same,
    background,
    cached,
    command,
    counts,
    descents,
    finish,
    group,
    listening,
    started,
    wait_for,
    write_config,
)

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        "SWITCHOPT_TEST_SLURM" not in os.environ,
        reason="needs the SLURM that .ci/with-slurm starts",
    ),
]
PROFILES = [("--profile", "slurm"), ("--profile", "dask-slurm", "--jobs", 1)]


def jobs(folder, states="pending,running"):
    """Id, partition, memory in MB and minutes of each job that was submitted from this folder."""
    query = ["squeue", "--noheader", f"--states={states}", "--sort=i", "--format=%i|%P|%m|%l|%Z"]
    rows = (line.split("|") for line in subprocess.check_output(query, text=True).splitlines())
    return [
        (job, partition, int(memory.removesuffix("M")), int(limit.split(":")[-2]))
        for job, partition, memory, limit, where in rows
        if where.startswith(str(folder))
    ]


def processes_of(job):
    listing = subprocess.check_output(["scontrol", "listpids", job], text=True)
    pids = [int(line.split()[0]) for line in listing.splitlines()[1:]]
    return [psutil.Process(pid) for pid in pids if pid > 0]


@pytest.mark.parametrize("profile", PROFILES, ids=["slurm", "dask"])
def test_a_cancelled_job_is_retried_with_more_and_the_results_agree(tmp_path, mixed, profile):
    results = tmp_path / "my results"
    run = ("run", write_config(tmp_path, MIXED), "--results", results, "--partition", "other")
    with background(tmp_path, *run, *profile, *NO_FIGURES, faults={"all": "wait"}) as process:
        wait_for(lambda: started(tmp_path))
        ((job, *_),) = jobs(tmp_path)
        assert listening(group(process) + processes_of(job)) <= {"127.0.0.1"}
        subprocess.run(["scancel", job], check=True)
        wait_for(lambda: len(jobs(tmp_path, "all")) == 2)
        (tmp_path / "go").touch()
        assert counts(finish(process)) == (9, 0, 0)
    (_, partition, memory, minutes), (_, *retry) = jobs(tmp_path, "all")
    assert partition == "other"
    assert retry == ["other", 2 * memory, 2 * minutes]
    assert not jobs(tmp_path)
    assert_same(results, mixed)


@pytest.mark.parametrize("profile", PROFILES, ids=["slurm", "dask"])
def test_ctrl_c_leaves_no_job(tmp_path, profile):
    run = ("run", descents(tmp_path, 2), *profile)
    with background(tmp_path, *run, faults={"all": "hang"}) as process:
        wait_for(lambda: started(tmp_path))
        assert jobs(tmp_path)
        os.killpg(process.pid, signal.SIGINT)
        assert finish(process).returncode == 130
    assert not jobs(tmp_path)


def test_plain_snakemake_resumes_after_a_kill_and_retries_with_more_memory(tmp_path):
    config, results = descents(tmp_path, 3), tmp_path / "results"
    with background(tmp_path, "run", config, "--profile", "slurm", faults={"2": "hang"}) as process:
        wait_for(lambda: 2 in started(tmp_path))
        os.killpg(process.pid, signal.SIGKILL)
    assert len(cached(results)) == 2

    descents(tmp_path, 4)
    plain = ("-s", ROOT / "Snakefile", "--configfile", config, "--until=gather")
    plain += ("--profile", ROOT / "profiles" / "slurm")
    resumed = command(tmp_path, *plain, module="snakemake", faults={"5": "memory once"})
    assert counts(resumed) == (2, 2, 0)
    _, killed, retried = jobs(tmp_path, "all")
    assert retried[2] == 2 * killed[2]
    assert not jobs(tmp_path)
    assert_descent_rates(results)


def test_a_path_that_a_job_script_would_run_is_refused(tmp_path, cli):
    results = tmp_path / "'$(touch x)"
    status, printed = cli("run", descents(tmp_path, 1), "--results", results, "--profile", "slurm")
    assert (status, "a SLURM job cannot use a path" in printed) == (2, True)
    assert not jobs(tmp_path, "all")
