"""Choosing how fast a controller should be."""
