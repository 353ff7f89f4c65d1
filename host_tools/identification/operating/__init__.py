"""Models from a plant's ordinary operation, one package per paper. Start reading at `adapter.py`."""
