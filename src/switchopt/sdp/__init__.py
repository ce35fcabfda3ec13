"""Semidefinite programs: how they are written, scaled and solved."""
