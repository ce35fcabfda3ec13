import numpy as np
import pytest

from switchopt.pipeline.execution import Execution
from switchopt.pipeline.packing import MAX_JOBS, Job, Task, pack


def tasks(seconds, megabytes=300):
    return [
        Task("s", i, f"{megabytes}-{i}", cost, megabytes, 600) for i, cost in enumerate(seconds)
    ]


@pytest.mark.parametrize("execution", [Execution("local", 2), Execution("slurm", 100)])
def test_jobs_are_even_though_costs_span_four_orders_of_magnitude(execution):
    given = tasks(10 ** np.random.default_rng(0).uniform(-2, 2, 5000))
    jobs = pack([given], execution)
    assert sorted(task for job in jobs for task in job) == sorted(given)
    assert len(jobs) % execution.width == 0
    loads = [Job.of(job, execution).seconds for job in jobs]
    assert max(loads) < 1.01 * min(loads)


def test_the_number_of_jobs_is_bounded_and_no_job_is_tiny():
    assert len(pack([tasks([1000] * 20000)], Execution("slurm", 5000))) == MAX_JOBS
    assert len(pack([tasks([0.01] * 100)], Execution("slurm", 100))) == 1
    assert pack([], Execution()) == pack([], Execution("dask")) == []


def test_a_job_asks_for_what_its_points_need_and_for_more_on_a_retry():
    given = tasks([1] * 10) + tasks([3000], megabytes=9000)
    execution = Execution("slurm", 10)
    large, small = (Job.of(job, execution) for job in pack([given], execution))
    assert (large.points, small.points) == (1, 10)
    assert small.memory(1) < 2000 < 9000 < large.memory(1)
    assert 10 < small.minutes(1) < 50 < large.minutes(1)
    assert (large.memory(2), large.minutes(3)) == (2 * large.memory(1), 4 * large.minutes(1))


def test_jobs_fit_a_partition_on_every_attempt():
    execution = Execution("slurm", 2, most_minutes=10, most_megabytes=1500)
    jobs = [Job.of(job, execution) for job in pack([tasks([5] * 1000)], execution)]
    assert max(job.seconds for job in jobs) < 600 / 3
    assert {(job.minutes(3), job.memory(3)) for job in jobs} == {(10, 1500)}


@pytest.mark.parametrize("executor", ["local", "slurm", "dask"])
def test_no_job_mixes_two_sweeps(executor):
    jobs = pack([tasks([0.01] * 5, 300), tasks([0.01] * 5, 301)], Execution(executor))
    assert [{task.megabytes for task in job} for job in jobs] == [{300}, {301}]


def test_a_quick_sweep_comes_first_and_then_a_long_point():
    quick, many, long = tasks([0.1], 301), tasks([1] * 100, 302), tasks([40], 303)
    jobs = pack([many, long, quick], Execution("local", 2))
    assert jobs[:2] == [quick, long]
