"""Sweeps as data: a config, its grids of points, and their datasets and archives."""
