"""Stage 1, prepare: from logs to an `Experiment` that a linear model can be fitted to."""
