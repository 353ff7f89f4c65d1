"""Tuning by style: the least error at a stated robustness, within a budget for noise."""
