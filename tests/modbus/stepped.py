"""Real sockets and terminals on a fake clock: a wait for bytes that the PLC has not sent takes no real time.

So a test of timeouts is quick, and a loaded machine cannot cause one.
"""

from edge.modbus.gateway_streams import make_stream
from edge.modbus.pymodbus_link import PymodbusLink

PATIENCE_MS = 30_000  # for bytes that are certain to come


class FakeTicks:
    """Milliseconds that wrap as a board's do, soon after the start."""

    PERIOD = 2**30

    def __init__(self):
        self.elapsed = 0

    def now(self):
        return (self.elapsed - 30) % self.PERIOD

    def since(self, start):
        return (self.now() - start + self.PERIOD // 2) % self.PERIOD - self.PERIOD // 2


class SteppedStream:
    """Runs the PLC in the caller's thread, whenever there is something for it to do."""

    latency_ms = 0  # the fake time that each request takes
    burst = 1000  # the most bytes that arrive together

    def __init__(self, spec, plc, ticks):
        self._stream, self._plc, self._ticks = make_stream(spec), plc, ticks
        self._taken = self._due = 0

    def open(self, timeout_ms):
        connections = self._plc.connections
        self._stream.open(PATIENCE_MS)
        while self._plc.kind != "rtu" and self._plc.connections == connections:
            assert self._plc.poll(PATIENCE_MS / 1000)
        self._taken = self._plc.bytes_out

    def send(self, data, timeout_ms):
        expected = self._plc.bytes_in + len(data)
        self._stream.send(data, PATIENCE_MS)
        while self._plc.connection and self._plc.bytes_in < expected:
            assert self._plc.poll(PATIENCE_MS / 1000)
        self._due = self._ticks.elapsed + self.latency_ms

    def receive(self, into, timeout_ms):
        nothing_sent = self._plc.connection and self._taken == self._plc.bytes_out
        if nothing_sent or self._ticks.elapsed + timeout_ms < self._due:
            self._ticks.elapsed += timeout_ms
            return 0
        self._ticks.elapsed = max(self._ticks.elapsed, self._due)
        count = self._stream.receive(into[: self.burst], PATIENCE_MS)
        self._taken += count
        return count

    def close(self):
        self._stream.close()


def stepped_links(*plcs, link=PymodbusLink):
    """A `make_link` for a Bus whose devices are these PLCs, and whose clock is a FakeTicks."""

    def make_link(spec, ticks):
        address = spec["port"] if spec["kind"] == "rtu" else f"{spec['host']}:{spec['port']}"
        plc = next(plc for plc in plcs if plc.address == address)
        return link(spec, SteppedStream(spec, plc, ticks), ticks)

    return make_link
