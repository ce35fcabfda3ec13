rule solve:
    """Solve one job's points into the cache, which is no output and so is never deleted.

    On dask there is one such job, which maps the points over the workers.
    """
    output:
        plan.folder / "solved" / "{job}",
    log:
        LOGS / "solve" / "{job}.log",
    # Inside a SLURM job a retry would get no more memory, so only the submitting process retries.
    retries: ATTEMPTS if workflow.is_main_process else 0
    resources:
        runtime=lambda wildcards, attempt: plan.jobs[int(wildcards.job)].minutes(attempt),
        mem_mb=lambda wildcards, attempt: plan.jobs[int(wildcards.job)].memory(attempt),
        slurm_partition=lambda wildcards: plan.execution.partition,
        slurm_account=lambda wildcards: plan.execution.account,
    run:
        session.step("solve", log, wildcards.job)
        Path(output[0]).touch()
