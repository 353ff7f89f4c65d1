"""The signals that the edge and the PLC exchange about each other. docs/handshake.md is the contract."""

from edge.modbus.pdu import ModbusError
from edge.modbus.point import GOOD, NAN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edge.modbus.bus import Bus
    from edge.modbus.point import Point

_HEARTBEAT_WRAP = 0x8000  # fits every register type, and is even, so that a coil goes on toggling
_WRITING_CODES = (2, 3)
_LAG = 8  # beats by which a PLC that buffers its memory may be behind
_SETTLED = 3  # readings of our own value, after which it is the newcomer that has to give way
_INTRUSIONS = 2  # that are then ridden out
_FORGIVEN = 0.02  # of an intrusion, each cycle
_QUIET_CYCLES = 10  # without the other writer, before we write again


class Handshake:
    """What the edge wrote is read back, since that shows a restart of the PLC, and any other writer."""

    CARRIED = (
        "enabled",
        "bad_cycles",
        "still_periods",
        "failed_cycles",
        "error",
        "told",
        "silent_cycles",
        "was_writing",
        "_beat",
        "_count",
        "_rate",
        "_rises",
        "_top",
        "_wrote",
        "_found",
        "_echoes",
        "_intrusions",
    )

    def __init__(self, bus: "Bus", plc_timeout_periods: int) -> None:
        self._bus = bus
        self._enable, self.plc_counter, self._heartbeat, self._status, self._reason = (
            bus.points.get("handshake." + key)
            for key in ("enable", "plc_heartbeat", "heartbeat", "status", "reason")
        )
        counter = self.plc_counter
        if counter and counter.scale == 1 and not counter.offset:
            counter.scale, counter.offset = 1, 0  # whole numbers: past 2**24, a board's floats skip counts
        self._counts = bool(self._heartbeat and not self._heartbeat.is_flag)
        self._mark = (
            self._heartbeat if self._counts else self._status
        )  # the register that shows who wrote last
        self._plc_timeout_periods = int(plc_timeout_periods)
        self.rose = False
        self.found_high_is_rising = False  # whether the very first reading can be a rising edge
        self.was_writing = False  # whether a writing status, found at the start, can be our own
        self.unread: Point | None = None  # an input that is bad in this cycle
        self.bad_cycles = 0
        self.still_periods = 0  # since the PLC's counter last changed
        self.failed_cycles = 0  # in a row, in which the PLC could not be told
        self.error = ""
        # Of this cycle: why the PLC has restarted; signs that it may have; whether another has written
        self.restarted = ""
        self.counter_fell = self.intruded = self._listening = False
        self._beat = 0
        self.forget()

    def forget(self) -> None:
        """The points may be others now: a high enable has not risen, and the status has not been told."""
        self.enabled: bool | None = None  # as last read; None before that, and with no enable point
        self.told: int | None = None  # the mode code that the PLC is known to hold
        self.silent_cycles = 0  # for which the handshake is still left to another writer
        # Of the PLC's counter: its last value, latest rise in a period, rises in a row, and where it wraps
        self._count, self._rate, self._rises, self._top = NAN, 0.0, 0, 0.0
        self._wrote = self._found = NAN  # the mark, as last written and as last read
        self._echoes = 0
        self._intrusions = 0.0

    def read(self, periods: int) -> None:
        enable, counter = self._enable, self.plc_counter
        self.unread = None
        self.restarted = ""
        self.rose = self.counter_fell = self.intruded = self._listening = False
        if counter is None:
            self.still_periods = 0
        elif counter.quality == GOOD:
            self._follow_counter(counter.value, periods)
        else:
            self.unread = counter
        if enable is None:
            self.enabled = None
        elif enable.quality == GOOD:
            was_low = self.found_high_is_rising if self.enabled is None else not self.enabled
            self.enabled = enable.value != 0
            self.rose = was_low and self.enabled
        else:
            self.unread = enable
        if self._mark and self._mark.quality == GOOD:
            self._follow_mark(self._mark.value)
        self.bad_cycles = self.bad_cycles + 1 if self.unread else 0

    def _follow_counter(self, count: float, periods: int) -> None:
        """A rising counter wraps at a round number, or where it did before. Else it has been set back."""
        last, self._count = self._count, count
        elapsed = periods + self.bad_cycles
        self.still_periods = self.still_periods + periods if count == last else 0
        if count > last:
            self._rate, self._rises = (count - last) / elapsed, min(self._rises + 1, _SETTLED)
        elif count < last:
            step = 3 * self._rate * elapsed
            self.counter_fell = self._rises == _SETTLED
            if self.counter_fell and 2 * count < last > step:
                if not (_holds_a_round_number(last, last + step) or abs(last - self._top) <= step):
                    self.restarted = f"its counter went back from {last:g} to {count:g}"
                self._top = last
            self._rises = 0

    def _follow_mark(self, found: float) -> None:
        before, self._found, status = self._found, found, self._status
        if self._echoes and status and status.value != self.told:
            self.told = None
        if before != before:  # the first reading
            self._listening = bool(status and status.value in _WRITING_CODES and not self.was_writing)
        elif self.silent_cycles:
            self.silent_cycles = _QUIET_CYCLES if found != before else self.silent_cycles - 1
            return
        if found == self._wrote and found:
            self._echoes = min(self._echoes + 1, _SETTLED)
        if not found:  # some registers always read so, and some PLCs clear the heartbeat alone
            others = any(point and point.value > 0 for point in (self._status, self._reason))
            if self._echoes and self._wrote and 0 < before < _HEARTBEAT_WRAP - _LAG and not others:
                self.restarted = "the edge's handshake registers are cleared"
            self.intruded = bool(others and self._echoes and self._wrote and not self._counts)
        elif found != self._wrote and (self._echoes or abs(found - before) > 0):
            is_earlier_beat = self._counts and (self._wrote - found) % _HEARTBEAT_WRAP <= _LAG
            status_is_ours = self._echoes < _SETTLED or not status or self.told is not None
            is_lost_write = found == before and (is_earlier_beat or not self._counts)
            self.intruded = not (is_lost_write or (is_earlier_beat and status_is_ours))
        self._intrusions = self._intrusions + 1 if self.intruded else max(self._intrusions - _FORGIVEN, 0.0)
        if self.intruded:
            self.told = None
            if self._echoes < _SETTLED or self._intrusions > _INTRUSIONS:
                self.silent_cycles, self._echoes, self._intrusions = _QUIET_CYCLES, 0, 0.0

    @property
    def permits_moves(self) -> bool:
        return not (self.unread or self.intruded or self._listening)

    @property
    def plc_stalled(self) -> bool:
        return self.still_periods >= self._plc_timeout_periods

    def tell(self, mode: int, reason: int) -> bool:
        """With another writer about, all that is said is that the edge has stopped writing the MVs."""
        if self._listening or (self.silent_cycles and not self.was_writing):
            return True
        self.told = mode if self._write(self._status, mode) else None
        self.was_writing = mode in _WRITING_CODES
        return self.told is not None and self._write(self._reason, reason)

    def finish_cycle(self, mode: int, reason: int) -> None:
        """The heartbeat goes last, so that the PLC sees it change only once all else is in place."""
        beat, heartbeat = (self._beat + 1) % _HEARTBEAT_WRAP, self._heartbeat
        told = self.tell(mode, reason)
        if self._listening or self.silent_cycles:
            self.failed_cycles = 0
        elif told and self._write(heartbeat, beat if self._counts else beat % 2):
            self._beat = beat
            self.failed_cycles = 0
        else:
            self.failed_cycles += 1

    def _write(self, point: "Point | None", value: int) -> bool:
        if point is self._mark:  # even a write that is not confirmed may have been carried out
            self._wrote = value
        try:
            if point:
                self._bus.write(point, value)
        except ModbusError as error:
            self.error = str(error)
            return False
        return True


def _holds_a_round_number(low: float, high: float) -> bool:
    """A power of two, a day's seconds, or a number with two leading digits, such as 60, 250 or 3600."""
    power, unit = 1, 10
    while power < low:
        power *= 2
    while 100 * unit < low:
        unit *= 10
    return power <= high or low <= 86400 <= high or -(-low // unit) * unit <= high
