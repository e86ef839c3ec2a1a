"""From paths to the tables of a run: its variables, their quantiles, and the kept paths."""
