"""This project's workflow: switchopt's rules, and any of your own."""

import switchopt

if not workflow.overwrite_configfiles:

    configfile: "config/config.yaml"


module sweeps:
    snakefile:
        switchopt.snakefile()
    config:
        config


use rule * from sweeps


# A rule of yours may take "results/SWEEP/dataset.zarr" as its input. List its output here.
rule everything:
    default_target: True
    input:
        rules.all.input,
