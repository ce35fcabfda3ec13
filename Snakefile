"""plan -> solve -> gather -> plot, report

    snakemake --cores 2 [--configfile FILE] [--config results=DIR] [--profile profiles/slurm]
"""

from switchopt.pipeline.execution import ATTEMPTS
from switchopt.pipeline.session import Session

# The plan: which points the cache lacks, packed into jobs, and which datasets are out of date.
session = Session(workflow, config)
plan = session.run
RESULTS, LOGS = plan.workspace.root, plan.workspace.logs
STAMPS = [plan.stamp(sweep) for sweep in plan.sweeps]
OUTLINE = plan.workspace.state / "outline" / plan.outline
FORMATS = ["html", "png", "pdf"]


report: "workflow/report/workflow.rst"


wildcard_constraints:
    job=r"\d+",
    sweep=r"\w[^/]*",
    name=r"\w[^/]*",
    stamp=r"[0-9a-f]+",


include: "workflow/rules/solve.smk"
include: "workflow/rules/gather.smk"
include: "workflow/rules/draw.smk"


rule all:
    default_target: True
    input:
        STAMPS,
        OUTLINE,
        expand(rules.plot.output, sweep=plan.sweeps),
        expand(rules.simulate.output, name=plan.simulations),
        rules.compare.output,
        rules.report.output,


onstart:
    session.start()


onsuccess:
    session.finish()


onerror:
    session.finish()
