"""The model error that `idcom tune` is told to allow for."""

import itertools

from host_tools.closed_loop import Mismatch
from host_tools.errors import InputError

MOST_ERROR = 0.9
NOTHING_TO_TUNE = "no CV has a setpoint or limits, so there is nothing to tune"


def corners(gain_error: float, dead_time_error: float) -> list[Mismatch]:
    """The errors are shares."""
    if not (0 <= gain_error <= MOST_ERROR and 0 <= dead_time_error <= MOST_ERROR):
        raise InputError(f"the gain error and the dead-time error must each be from 0 to {MOST_ERROR:.0%}")
    return [
        Mismatch(gain=1 + gain * gain_error, dead_time=1 + delay * dead_time_error)
        for gain, delay in itertools.product((1, -1), repeat=2)
    ]
