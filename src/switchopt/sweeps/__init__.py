"""Sweeps: from a config, through a plan and a cache of points, to datasets and archives."""
