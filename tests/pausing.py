"""An edge that runs as fast as it can takes a whole processor, even while a test has no use for it."""

import signal
from contextlib import contextmanager


@contextmanager
def paused(child):
    """To the process, this is a very loaded machine. In lockstep its simulator waits for it."""
    child.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        child.process.send_signal(signal.SIGCONT)
