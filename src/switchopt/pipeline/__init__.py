"""Carrying out a config: the plan, the cache of points, and the processes that fill it."""
