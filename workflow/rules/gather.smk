rule gather:
    """Write SWEEP/dataset.zarr from the sweep's manifest and the cache, and swap it in whole."""
    input:
        lambda wildcards: expand(
            rules.solve.output,
            job=range(len(plan.jobs) if wildcards.stamp == plan.id else 0),
        ),
    output:
        plan.workspace.stamps("{sweep}") / "{stamp}",
    log:
        LOGS / "gather" / "{sweep}.{stamp}.log",
    localrule: True
    run:
        session.step("gather", log, wildcards.sweep)
