"""Lets a request to terminate clean up as Ctrl-C does."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

# A script's background job starts with SIGINT ignored, but a plant test must stop when it is told to, as the
# edge and the simulator do. Windows has no way to send SIGTERM, and Ctrl-Break is SIGBREAK.
_REQUESTS = "SIGINT", "SIGTERM", "SIGBREAK"


@contextmanager
def sigterm_as_ctrl_c() -> Iterator[None]:
    numbers = [getattr(signal, name) for name in _REQUESTS if hasattr(signal, name)]
    before = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
