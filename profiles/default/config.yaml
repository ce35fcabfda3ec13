# Snakemake applies this to every run, beside the chosen profile.

# A failed job does not stop the others.
keep-going: true

# The run holds a lock of its own, which dies with its process. So after a kill, the same command
# resumes with no --unlock.
nolock: true
rerun-incomplete: true

# What to solve and gather is the plan's decision, and what to draw follows from the files' ages.
rerun-triggers: mtime

# A rule only starts a process and waits for it.
force-use-threads: true
scheduler: greedy
