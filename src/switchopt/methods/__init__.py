"""Analysis, synthesis, tuning and lower bounds."""
