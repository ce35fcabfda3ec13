# Points are mapped over dask workers: one for each core of this machine, or those of a scheduler
# that is already running.
cores: all

config:
  executor: dask
  # scheduler: tcp://127.0.0.1:8786
