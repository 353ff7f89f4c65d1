"""The arithmetic that every stage shares: one output as a whitened regression on its step responses."""
