"""Running algorithms: on a real link, or over a simulated one. Nothing here needs a solver."""
