# Jobs run on this machine.
executor: local
cores: all
