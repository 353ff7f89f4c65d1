"""All of a controller's Modbus traffic, within one time budget a cycle.

bus = Bus(wiring)
bus.read()                                        # once a cycle; never raises
top = bus.points["cvs.top.read"]                  # top.value (NaN unless good), top.quality
sent = bus.write(bus.points["mvs.reflux.write"], 1.93, low=1.9, high=2.0)     # or ModbusError
"""

import sys

from edge.modbus.link import Link
from edge.modbus.pdu import MAX_REGISTERS, WRITE_REGISTER, Doubt, ModbusError, Refusal, write_request
from edge.modbus.plan import Block, plan_reads
from edge.modbus.point import INFINITY, NAN, REFUSED, STALE, Point
from edge.modbus.ticks import Ticks

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

READ_PERCENT = 60  # of the budget, so that slow reads always leave time to write
REPEATS = 5  # of a read in one cycle, each after twice the rest of the one before
LEAST_PATIENCE_MS = 20  # a USB serial adapter may hold bytes back for 16 ms
MAX_AGE_MS = 0x3FFFFFFF  # twelve days: still a small integer on a 32-bit board


def platform_link(spec: dict, ticks: Ticks) -> Link:
    """The link for this interpreter. Only one of the two is deployed to a device."""
    if sys.implementation.name == "micropython":
        from edge.modbus import board_link, board_streams

        return board_link.BoardLink(spec, board_streams.make_stream(spec), ticks)
    from edge.modbus import gateway_streams, pymodbus_link

    return pymodbus_link.PymodbusLink(spec, gateway_streams.make_stream(spec), ticks)


class Device:
    """One unit on a link, and its health."""

    def __init__(self, spec: dict, link: Link, points: "list[Point]") -> None:
        self.link = link
        self.unit: int = spec["unit"]
        self.timeout_ms: int = spec["timeout_ms"]
        self.write_function: int | None = spec.get("write_function")
        max_block = spec.get("max_block", MAX_REGISTERS)
        if self.unit not in range(256) or self.timeout_ms < 1 or max_block not in range(1, MAX_REGISTERS + 1):
            raise ValueError("a device's unit, timeout or block size is out of range")
        if self.write_function == WRITE_REGISTER and any(p.written and p.size > 1 for p in points):
            raise ValueError("function 6 cannot write a value of several registers")
        max_gap = spec.get("max_gap", 0)
        self.blocks = plan_reads([point for point in points if point.is_read], max_gap, max_block)
        # What is only written is read back too, but apart: some registers cannot be read.
        self.optional = plan_reads([point for point in points if not point.is_read], max_gap, max_block)
        self.writes = sum(point.written for point in points)
        self.reply_ms = 0  # its slowest answer of late
        self.settling = False  # whether it has answered since a lost reply, which may still come
        self.age_ms = 0  # since the last good reply, or since the start; as of the latest `read`
        self.error: str | None = None  # the first failure of this cycle, in words
        self.read_ms = 0  # what its reads took in the last cycle
        self.write_ms = 0  # what is left for its writes in this cycle


class Bus:
    """`wiring` comes from `host_tools.config.wiring`; a ValueError says that it is unsound.

    Nothing connects before the first `read`. Close the old bus before reading with a new one.
    """

    def __init__(
        self,
        wiring: dict,
        make_link: "Callable[[dict, Ticks], Link]" = platform_link,
        ticks: "Ticks | None" = None,
    ) -> None:
        self._ticks = ticks = ticks or Ticks()
        try:
            self.budget_ms = int(wiring["budget_ms"])
            self.points = {name: Point(spec) for name, spec in wiring["points"].items()}
            self._links = [make_link(spec, ticks) for spec in wiring["links"]]
            self.devices = {
                name: Device(spec, self._links[spec["link"]], self._points_of(name))
                for name, spec in wiring["devices"].items()
            }
        except (LookupError, TypeError, AttributeError, OverflowError) as error:
            raise ValueError(f"the wiring is incomplete: {error!r}")
        if any(point.device not in self.devices for point in self.points.values()):
            raise ValueError("a point names an unknown device")
        self._readers = [device for device in self.devices.values() if device.blocks]
        self._writers = [device for device in self.devices.values() if device.writes]
        self._cycle_started = ticks.now()
        self._share_out_writes(self.budget_ms)

    def _points_of(self, device: str) -> "list[Point]":
        return [point for point in self.points.values() if point.device == device]

    def read(self) -> None:
        """Start a cycle: give every point a new value and quality."""
        elapsed = max(0, self._ticks.since(self._cycle_started))
        self._cycle_started = self._ticks.now()
        reads_ms = self.budget_ms * READ_PERCENT // 100
        for device in self.devices.values():
            device.age_ms += min(elapsed, MAX_AGE_MS - device.age_ms)
            device.error = None
            device.reply_ms = device.reply_ms * 15 // 16
            link = device.link
            link.idle = True
            # Late replies get a whole timeout. Where the cycles leave no such gap, two shorter ones must do.
            quiet_ms = min(device.timeout_ms, reads_ms // 2) if device.settling else device.timeout_ms
            device.settling = link.owes_reply(device.unit) and link.write_off(device.unit, quiet_ms)
        # Each gets an equal share of what is left. The quickest go first, and pass on what they do not use.
        self._readers.sort(key=lambda device: device.read_ms)
        for done, device in enumerate(self._readers):
            started = self._ticks.now()
            share_ms = (reads_ms - self._ticks.since(self._cycle_started)) // (len(self._readers) - done)
            device.error = self._read_blocks(device, device.blocks, share_ms)
            device.read_ms = self._ticks.since(started)
        self._read_back(reads_ms, elapsed)
        # Even if the process was held up while reading, the writes keep their part.
        self._share_out_writes(self.budget_ms - min(self._ticks.since(self._cycle_started), reads_ms))

    def write(self, point: Point, value: float, low: float = -INFINITY, high: float = INFINITY) -> float:
        """Write the nearest value within [low, high], once. Return what the device now holds.

        A ModbusError leaves it unknown whether the device took the value.
        A ValueError says that nothing was sent, because the register can hold no such value.
        """
        if not point.written:
            raise ValueError("this point is not one to write")
        data = point.encode(value, low, high)
        value = point.decode(data)[0]
        held = point.value
        if point.deadband is not None and abs(value - held) <= point.deadband and low <= held <= high:
            return held
        device = self.devices[point.device]
        request = write_request(point.table, point.address, data, device.write_function)
        started = self._ticks.now()
        point.value = NAN
        device.link.patience_ms = 0
        try:
            self._exchange(device, request, device.write_ms)
        except ModbusError as error:
            device.error = device.error or str(error)
            raise
        finally:
            device.write_ms -= self._ticks.since(started)
        point.value = value
        return value

    def close(self) -> None:
        for link in self._links:
            link.close()

    def _share_out_writes(self, time_ms: int) -> None:
        for device in self._writers:
            device.write_ms = time_ms // len(self._writers)

    def _read_back(self, reads_ms: int, elapsed_ms: int) -> None:
        """Read the optional blocks, in time that neither the other reads nor the writes need."""
        writers = self._writers
        writes_ms = len(writers) * max([0] + [device.writes * device.reply_ms for device in writers])
        until_ms = min(reads_ms, self.budget_ms - writes_ms * 5 // 4)
        waiting = sum(len(device.optional) for device in writers)
        for device in writers:
            is_lost = any(block.points[0].quality == STALE for block in device.blocks)
            for block in device.optional:
                block.spoil(STALE)
                share_ms = (until_ms - self._ticks.since(self._cycle_started)) // waiting
                waiting -= 1
                # A request that is cut short would leave its reply in the way of the writes.
                if is_lost or share_ms <= device.reply_ms * 5 // 4:
                    continue
                # Ask three times, once more in case the trouble was a passing one, and then rarely.
                due = block.misses < 3 or block.misses == 20 or block.misses % 500 == 0
                if due and not self._read_blocks(device, [block], share_ms):
                    block.misses = 0
                elif not due or device.age_ms <= elapsed_ms:  # it answered in this cycle or the last
                    block.misses += 1

    def _read_blocks(self, device: Device, blocks: "list[Block]", share_ms: int) -> "str | None":
        """Read each block, and then again those whose trouble may pass. Return the first lasting failure."""
        started = self._ticks.now()
        for block in blocks:
            block.spoil(STALE)
        lasting = passing = None
        try:
            for repeat in range(REPEATS + 1):
                if repeat:  # a busy device gets time, and the rest of a damaged frame goes by
                    left_ms = share_ms - self._ticks.since(started)
                    device.link.listen(min(device.timeout_ms, left_ms // 2) >> REPEATS - repeat, left_ms)
                failed = []
                for block in blocks:
                    try:
                        self._read_block(device, block, share_ms - self._ticks.since(started))
                    except ModbusError as error:
                        if isinstance(error, Refusal) and not error.from_gateway:
                            block.spoil(REFUSED)
                        elif not error.passing:
                            raise  # its other blocks would only wait as long again
                        if error.passing:
                            passing = passing or str(error)
                            failed.append(block)
                        else:
                            lasting = lasting or str(error)
                if not failed:
                    return lasting
                blocks = failed
        except ModbusError as error:
            passing = passing or str(error)
        return lasting or passing

    def _read_block(self, device: Device, block: Block, share_ms: int) -> None:
        """Ask until the reply cannot be a late one: each doubtful reply strikes an earlier request off."""
        link, unit, started = device.link, device.unit, self._ticks.now()
        while True:
            left_ms = share_ms - self._ticks.since(started)
            if left_ms <= device.reply_ms and link.owes_reply(unit):
                left_ms = 0  # one more reply would be owed, and a line with no time to spare never catch up
            # Keep half the time for a repeat, unless the device is known to need it.
            link.patience_ms = max(left_ms // 2, 2 * device.reply_ms, LEAST_PATIENCE_MS)
            try:
                block.accept(self._exchange(device, block.request, left_ms))
                return
            except Doubt:
                if link.has_lost_count(unit):
                    left_ms = share_ms - self._ticks.since(started)
                    link.listen(min(device.timeout_ms, left_ms // 2), left_ms)
                    link.write_off(unit, 0)

    def _exchange(self, device: Device, request: bytes, left_ms: int) -> memoryview:
        if left_ms <= 0:
            raise ModbusError("no time left in the cycle's I/O budget")
        started = self._ticks.now()
        data = device.link.exchange(device.unit, request, min(device.timeout_ms, left_ms))
        device.reply_ms = max(device.reply_ms, self._ticks.since(started))
        device.age_ms = 0
        return data
