localrules:
    outline,
    plot,
    compare,
    simulate,
    report,


rule outline:
    """Mark which sweeps, figures and simulations the config names, so that a change redraws."""
    output:
        OUTLINE,
    log:
        LOGS / "outline.log",
    run:
        session.mark_outline(output[0])


rule plot:
    """Draw a sweep along its dimensions."""
    input:
        lambda wildcards: plan.stamp(wildcards.sweep),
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
    run:
        session.step("plot", log, wildcards.sweep)


rule compare:
    """Draw the config's figures, which put several sweeps side by side."""
    input:
        STAMPS,
        OUTLINE,
        session.drawing_code,
    output:
        [
            report(RESULTS / "figures" / f"{name}.{kind}", category="Figures")
            for name in plan.figures
            for kind in FORMATS
        ],
    log:
        LOGS / "compare.log",
    run:
        session.step("compare", log)


rule simulate:
    """Run one point's algorithm over its network, and draw the trace."""
    input:
        lambda wildcards: plan.stamp(plan.simulations[wildcards.name]["sweep"]),
        OUTLINE,
        session.drawing_code,
    output:
        [
            report(RESULTS / "simulations" / f"{{name}}.{kind}", category="Simulations")
            for kind in FORMATS
        ],
    log:
        LOGS / "simulate" / "{name}.log",
    run:
        session.step("simulate", log, wildcards.name)


rule report:
    """Write the one page that shows every sweep."""
    input:
        STAMPS,
        OUTLINE,
        session.drawing_code,
    output:
        report(RESULTS / "report.html", category="Report"),
    log:
        LOGS / "report.log",
    run:
        session.step("report", log)
