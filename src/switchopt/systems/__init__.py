"""Networks, algorithms and their interconnection."""
