# All is drawn in one warm process, beside the solving.
workflow.register_resource("switchopt_drawing", 1)


rule outline:
    """Mark which sweeps, figures and simulations the config names, so that a change redraws."""
    output:
        plan.outline,
    log:
        LOGS / "outline.log",
    localrule: True
    priority: 3
    run:
        session.mark_outline(output[0])


rule plot:
    """Draw a sweep along its dimensions."""
    input:
        plan.workspace.dataset("{sweep}"),
        session.drawing_code,
    output:
        report(
            directory(RESULTS / "{sweep}" / "plots"),
            patterns=["{figure}.png"],
            category="{sweep}",
            caption="../report/rates.rst",
        ),
    log:
        LOGS / "plot" / "{sweep}.log",
    localrule: True
    priority: 2
    resources:
        switchopt_drawing=1,
    run:
        session.step("plot", log, wildcards.sweep)


rule compare:
    """Draw one of the config's figures, which put several sweeps side by side."""
    input:
        lambda wildcards: session.datasets_of(wildcards.comparison),
        plan.outline,
        session.drawing_code,
    output:
        [
            report(RESULTS / "figures" / f"{{comparison}}.{kind}", category="Figures")
            for kind in FORMATS
        ],
    log:
        LOGS / "compare" / "{comparison}.log",
    localrule: True
    priority: 2
    resources:
        switchopt_drawing=1,
    run:
        session.step("compare", log, wildcards.comparison)


rule simulate:
    """Run one point's algorithm over its network, and draw the trace."""
    input:
        lambda wildcards: plan.workspace.dataset(plan.simulations[wildcards.simulation]["sweep"]),
        plan.outline,
        session.drawing_code,
    output:
        [
            report(RESULTS / "simulations" / f"{{simulation}}.{kind}", category="Simulations")
            for kind in FORMATS
        ],
    log:
        LOGS / "simulate" / "{simulation}.log",
    localrule: True
    priority: 2
    resources:
        switchopt_drawing=1,
    run:
        session.step("simulate", log, wildcards.simulation)


rule report:
    """Write the one page that shows every sweep."""
    input:
        DATASETS,
        plan.outline,
        session.drawing_code,
    output:
        report(plan.workspace.report, category="Report"),
    log:
        LOGS / "report.log",
    localrule: True
    priority: 1  # last, to reuse what the others have drawn
    resources:
        switchopt_drawing=1,
    run:
        session.step("report", log)
