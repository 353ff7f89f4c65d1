"""From plant logs to a model, with how far to trust it. Start reading at `pipeline.py`."""

from host_tools.identification.pipeline import identify

__all__ = ["identify"]
