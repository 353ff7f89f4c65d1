"""Joins the edge to the PLC over loopback, in one thread, so that load cannot change what happens."""

import asyncio
import time
from collections.abc import Callable

from edge.modbus.gateway_streams import TcpStream
from edge.modbus.link import MAX_FRAME
from edge.modbus.ticks import Ticks
from edge.runtime.clock import Clock

LOOPBACK = "127.0.0.1"
PATIENCE_MS = 60_000  # of real time, for bytes that are certain to come


class PlantClock(Clock, Ticks):
    """The plant's time, for both the runtime and its bus. It passes only when someone waits."""

    def __init__(self) -> None:
        self.us = 0
        self._started_ms = super().wall_ms()

    def wall_ms(self) -> int:
        return self._started_ms + self.us // 1000

    def now_us(self) -> int:
        return self.us

    def sleep_us(self, duration: int) -> None:
        self.us += duration

    def now(self) -> int:
        return self.us // 1000

    def since(self, start: int) -> int:
        return self.now() - start


class Cable:
    """A stream whose `send` runs the PLC's server until it has answered. A timeout takes plant time only."""

    def __init__(
        self, port: int, server: asyncio.AbstractEventLoop, clock: PlantClock, is_cut: Callable[[bytes], bool]
    ) -> None:
        self._socket = TcpStream({"host": LOOPBACK, "port": port})
        self._server, self._clock, self._is_cut = server, clock, is_cut
        self._reply = b""

    def open(self, timeout_ms: int) -> None:
        self._socket.open(PATIENCE_MS)

    def send(self, data: bytes | memoryview, timeout_ms: int) -> None:
        if self._is_cut(bytes(data)):
            return
        self._socket.send(data, PATIENCE_MS)
        buffer, deadline = memoryview(bytearray(MAX_FRAME)), time.monotonic() + PATIENCE_MS / 1000
        while not (count := self._socket.receive(buffer, 0)):  # a reply is sent, and arrives, in one piece
            if time.monotonic() > deadline:
                raise OSError("the simulated PLC does not answer")
            self._server.stop()  # before `run_forever`, this means one turn
            self._server.run_forever()
        self._reply += buffer[:count]

    def receive(self, into: memoryview, timeout_ms: int) -> int:
        taken, self._reply = self._reply[: len(into)], self._reply[len(into) :]
        into[: len(taken)] = taken
        if not taken:
            self._clock.sleep_us(1000 * timeout_ms)
        return len(taken)

    def close(self) -> None:
        self._reply = b""
        self._socket.close()
