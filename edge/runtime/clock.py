"""The runtime's clocks. Time is whole microseconds, since a board's floats are too coarse to hold it."""

import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SECONDS_1970_TO_2000 = 946684800


class Clock:
    """A gateway's clock."""

    def now_us(self) -> int:
        return time.perf_counter_ns() // 1000  # before Python 3.13, `monotonic` steps by 16 ms on Windows

    def sleep_us(self, duration: int) -> None:
        time.sleep(duration / 1e6)

    def wall_ms(self) -> int:
        """Since 1970, if anyone has set it. It may step at any time, so no cycle is timed by it."""
        ms = time.time_ns() // 1000000 if hasattr(time, "time_ns") else 1000 * int(time.time())
        return ms + (1000 * _SECONDS_1970_TO_2000 if time.gmtime(0)[0] == 2000 else 0)


class BoardClock(Clock):
    """Counts a board's wrapping ticks into a time that only rises. It must be read every few days."""

    def __init__(self, ticks: "Any" = time) -> None:
        self._ticks = ticks  # has MicroPython's ticks_ms and ticks_diff
        self._mark = ticks.ticks_ms()
        self._ms = 0

    def now_us(self) -> int:
        before, self._mark = self._mark, self._ticks.ticks_ms()
        self._ms += self._ticks.ticks_diff(self._mark, before)
        return 1000 * self._ms
