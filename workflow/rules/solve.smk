ON_DASK = plan.execution.on_dask


rule solve:
    """Solve one job's points into the cache, which is no output and so is never deleted.

    On dask all points share one cluster, and a job only waits for its own.
    """
    output:
        plan.solved / "{job}",
    log:
        LOGS / "solve" / "{job}.log",
    threads: 0 if ON_DASK else 1
    # The plan numbers the jobs in the order in which they should start.
    priority: lambda wildcards: 1 / (1 + int(wildcards.job))
    # Inside a SLURM job a retry would get no more memory, so only the submitting process retries.
    retries: ATTEMPTS if workflow.is_main_process and not ON_DASK else 0
    resources:
        runtime=lambda wildcards, attempt: plan.jobs[int(wildcards.job)].minutes(attempt),
        mem_mb=lambda wildcards, attempt: plan.jobs[int(wildcards.job)].memory(attempt),
        slurm_partition=lambda wildcards: plan.execution.partition,
        slurm_account=lambda wildcards: plan.execution.account,
    run:
        session.step("solve", log, wildcards.job)
        Path(output[0]).touch()
