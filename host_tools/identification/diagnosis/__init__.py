"""Stage 6, diagnose: a grade for each pair, and what is wrong with the test."""
