"""One request at a time on one connection: deadlines, pauses, echoes, dropped connections and late replies.

All of this is common to gateways and boards. A subclass adds only the framing.

RTU does not number its frames, and the reply to a read does not say which address it is from. So the link
lists the requests that each unit may yet answer, and a reply counts only if it fits none but the present one.
"""

from edge.modbus.pdu import Doubt, ModbusError, Refusal, check_reply, could_answer, is_read
from edge.modbus.ticks import Ticks

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    class Stream(Protocol):
        """A socket, a serial port, or any other carrier of bytes. It fails with OSError."""

        def open(self, timeout_ms: int) -> None: ...

        def send(self, data: "bytes | memoryview", timeout_ms: int) -> None: ...

        def receive(self, into: memoryview, timeout_ms: int) -> int:
            """Wait for at least one byte, and return how many were stored: 0 if the time ran out."""

        def close(self) -> None: ...


KINDS = ("tcp", "rtu", "rtu_over_tcp")
DAMAGED = "the reply is damaged or not ours"
MAX_FRAME = 260  # bytes: the longest PDU with TCP's header
MAX_OWED = 8  # requests listed for a unit; beyond that, any reply may be a late one
LAST_LOOKS = 8  # at what has already come, once the time is up: enough for an echo and a reply
IDLE_MS = 250  # no firewall forgets a connection sooner


class Link:
    """Exchanges requests with the units behind one endpoint. `spec` is one of a wiring's links."""

    def __init__(self, spec: dict, stream: "Stream", ticks: "Ticks | None" = None) -> None:
        self.kind: str = spec["kind"]
        if self.kind not in KINDS:
            raise ValueError("a link is of an unknown kind")
        self._stream = stream
        self._ticks = ticks or Ticks()
        self._echo: bool = spec.get("echo", False)
        self._pause_ms: int = spec.get("pause_ms", 0)
        self._buffer = memoryview(bytearray(MAX_FRAME))
        self.idle = False  # set for a cycle's first request: a firewall may have dropped the connection
        self.patience_ms = 0  # if not 0, the longest wait on an idle connection or in the middle of a frame
        self._owed: dict[int, list[bytes]] = {}  # by unit, oldest first
        self._answered_at: dict[int, int] = {}  # by unit, if there has been a reply since its latest request
        self._renewals = self._streak = 0  # cycles that are to start on a new connection: left, and in all
        self._is_open = False
        self._heard = False  # whether any byte has come since the request
        self._in_frame = False
        self._unproven = False  # whether the request went out on an idle connection, and nothing has come
        self._started = self._last_used = self._ticks.now()
        self._timeout_ms = self._looks = 0

    def exchange(self, unit: int, request: bytes, timeout_ms: int) -> memoryview:
        """Send a request once, and return its checked reply's data, which lasts until the next exchange.

        Takes at most `timeout_ms`, connecting included. Every failure is a ModbusError.
        """
        self._start(timeout_ms)
        reused = False
        try:
            reused = self._connect(request)
            if self.kind != "tcp":
                owed = self._owed.setdefault(unit, [])
                if len(owed) < MAX_OWED:
                    owed.append(request)
                self._answered_at.pop(unit, None)
            return check_reply(request, self._transact(unit, request))
        except (Refusal, Doubt):
            raise
        except ModbusError as error:
            if self.kind == "tcp" or (self.kind != "rtu" and not self._heard):
                self.close()  # it may be dead, and over TCP a late reply goes with its connection
            error.passing = self._heard or self._unproven
            raise
        except OSError as error:
            raise self._lost(error, reused)
        finally:
            self._last_used = self._ticks.now()
            if self._unproven:
                # What dropped this one will drop the next. Try keeping one again later, ever more rarely.
                self._renewals = self._streak = min(8 * self._streak + 8, 100000)

    def owes_reply(self, unit: int) -> bool:
        return bool(self._owed.get(unit))

    def write_off(self, unit: int, quiet_ms: int) -> bool:
        """Expect no more late replies from a unit that has answered, and then had `quiet_ms` to send them.

        Otherwise its listed reads grow old: their replies no longer count even for the same address.
        Returns whether the unit has answered, and only lacks the time.
        """
        owed = self._owed[unit]
        if unit in self._answered_at and self._ticks.since(self._answered_at[unit]) >= quiet_ms:
            owed.clear()
        for place, request in enumerate(owed):
            if is_read(request):
                owed[place] = request[:5] + b"old"
        return bool(owed) and unit in self._answered_at

    def has_lost_count(self, unit: int) -> bool:
        return len(self._owed[unit]) >= MAX_OWED

    def listen(self, quiet_ms: int, limit_ms: int) -> None:
        """Discard what comes, until nothing has for `quiet_ms`. A ModbusError if `limit_ms` runs out."""
        self._start(limit_ms)
        try:
            while self._is_open and self._stream.receive(self._buffer, min(quiet_ms, self._time_left())):
                self._last_used = self._ticks.now()
        except OSError as error:
            raise self._lost(error, False)

    def close(self) -> None:
        self._is_open = False
        self._stream.close()

    def _transact(self, unit: int, request: bytes) -> memoryview:
        """Frame the request, `_send` it, and `_receive` frames until one `_is_answer`. Return its PDU."""
        raise NotImplementedError

    def _is_answer(self, unit: int, request: bytes, sender: int, reply: memoryview) -> bool:
        """Whether a sound frame is meant for this request. If not it is late, and the answer may follow."""
        self._in_frame = False
        if sender != unit or self.kind == "tcp":
            return sender == unit
        owed, fits = self._owed[unit], could_answer(request, reply)
        if self.has_lost_count(unit):
            certain = not is_read(request)  # its echo must do
        else:
            places = [place for place, each in enumerate(owed) if could_answer(each, reply)]
            if not places:
                return True  # `check_reply` says what is wrong with it
            certain = all(owed[place] == request for place in places)
            del owed[: places[0] + 1]  # a unit answers in order, if at all
        if fits:
            self._answered_at[unit] = self._ticks.now()
            if not certain:
                raise Doubt("the reply may be a late one to an earlier request")
        return fits

    def _start(self, timeout_ms: int) -> None:
        self._started, self._timeout_ms, self._looks = self._ticks.now(), timeout_ms, LAST_LOOKS
        self._heard = self._in_frame = self._unproven = False

    def _lost(self, error: OSError, passing: bool) -> ModbusError:
        self.close()
        lost = ModbusError(f"no connection ({getattr(error, 'strerror', None) or error})")
        lost.passing = passing
        return lost

    def _connect(self, request: bytes) -> bool:
        """Make the line ready for the request, and say whether its connection is an old one."""
        idle, self.idle = self.idle and self.kind != "rtu", False
        if idle and self._renewals:
            self._renewals -= 1
            self.close()
        elif idle and not is_read(request) and self._ticks.since(self._last_used) >= IDLE_MS:
            self.close()  # a write has no second chance
        if self._is_open:
            try:
                self._await_silence()
                self._unproven = idle
                return True
            except OSError:
                self.close()  # many devices drop a connection that is idle for a period
        self._stream.open(self._time_left())
        self._is_open = True
        self._await_silence()
        return False

    def _await_silence(self) -> None:
        """Discard what nobody asked for, until the line has been quiet for the pause between frames."""
        quiet = self._ticks.since(self._last_used)
        wait = self._pause_ms - quiet if 0 <= quiet < self._pause_ms else 0
        while self._stream.receive(self._buffer, min(wait, self._time_left())):
            wait = self._pause_ms

    def _send(self, frame: "bytes | memoryview") -> None:
        self._stream.send(frame, self._time_left())
        if self._echo:
            self._receive_exactly(0, len(frame))
            if bytes(self._buffer[: len(frame)]) != bytes(frame):
                raise ModbusError("the adapter did not echo the request")
            self._heard = self._in_frame = False

    def _receive(self, into: memoryview) -> int:
        while True:
            at_start = self.kind != "tcp" and not self._in_frame
            wait_ms = max(0, self._timeout_ms - self._ticks.since(self._started))
            if not wait_ms:  # the reply may have come in time, while this process was held up
                self._looks -= 1
            impatient = (self._in_frame or self._unproven) and 0 < self.patience_ms < wait_ms
            count = self._stream.receive(
                into[:1] if at_start else into, self.patience_ms if impatient else wait_ms
            )
            if self._looks < 0 or (not count and (impatient or not wait_ms)):
                raise self._timed_out()
            # As an RS-485 line turns round it may make a stray 0 or 255, which is no unit's number.
            if count and not (at_start and into[0] in (0, 255)):
                if self._unproven:
                    self._streak = 0
                self._heard, self._in_frame, self._unproven = True, True, False
                return count

    def _receive_exactly(self, start: int, end: int) -> None:
        while start < end:
            start += self._receive(self._buffer[start:end])

    def _time_left(self) -> int:
        left = self._timeout_ms - self._ticks.since(self._started)
        if left <= 0:
            raise self._timed_out()
        return left

    def _timed_out(self) -> ModbusError:
        return ModbusError(DAMAGED if self._heard else "no reply in time")
