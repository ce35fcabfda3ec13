"""Proofs and their exact check. Nothing here imports a solver."""
