rule gather:
    """Write SWEEP/dataset.zarr from the sweep's manifest and the cache, and swap it in whole."""
    input:
        lambda wildcards: session.solved(wildcards.sweep),
    output:
        plan.workspace.stamps("{sweep}") / "{stamp}",
    log:
        LOGS / "gather" / "{sweep}.{stamp}.log",
    localrule: True
    priority: 3
    run:
        session.step("gather", log, wildcards.sweep)


rule dataset:
    """Offer the gathered dataset to other rules. A gather that fails never gets to touch it."""
    input:
        lambda wildcards: session.stamp(wildcards.sweep),
    output:
        update(directory(plan.workspace.dataset("{sweep}"))),
    log:
        LOGS / "dataset" / "{sweep}.log",
    localrule: True
    priority: 3
    run:
        pass
