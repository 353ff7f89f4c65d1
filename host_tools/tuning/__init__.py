"""Showing and comparing tunings. The search for one is in `host_tools.design.styles`."""
