"""plan -> solve -> gather -> dataset -> plot, report

    snakemake --cores 2 [--configfile FILE] [--config results=DIR] [--profile profiles/slurm]

Another workflow imports this one as a module, from `switchopt.snakefile()`.
"""

from switchopt.pipeline.execution import ATTEMPTS
from switchopt.pipeline.project import DEFAULT_CONFIG
from switchopt.pipeline.session import one_of, open_session

# A module has only the config that it is given.
if workflow.modifier.is_main_snakefile() and not workflow.overwrite_configfiles:
    if DEFAULT_CONFIG.exists():

        configfile: DEFAULT_CONFIG


# The plan: which points the cache lacks, packed into jobs, and which datasets are out of date.
session = open_session(workflow, config)
plan = session.run
RESULTS, LOGS = plan.workspace.root, plan.workspace.logs
DATASETS = [plan.workspace.dataset(sweep) for sweep in plan.sweeps]
FORMATS = ["html", "png", "pdf"]


report: "workflow/report/workflow.rst"


# These rules claim only the files of this config, and leave all others to the user's.
wildcard_constraints:
    job=r"\d+",
    sweep=one_of(plan.sweeps),
    comparison=one_of(plan.figures),
    simulation=one_of(plan.simulations),
    # An earlier run's stamp is no output, but a file that says its dataset is up to date.
    stamp=plan.id,


include: "workflow/rules/solve.smk"
include: "workflow/rules/gather.smk"
include: "workflow/rules/draw.smk"


rule all:
    default_target: True
    localrule: True
    input:
        DATASETS,
        expand(rules.plot.output, sweep=plan.sweeps),
        expand(rules.simulate.output, simulation=plan.simulations),
        expand(rules.compare.output, comparison=plan.figures),
        rules.report.output,
