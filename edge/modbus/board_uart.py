"""A serial line on MicroPython. A board loads this only for a device that is on one."""

from edge.modbus.board_streams import PolledStream

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class UartStream(PolledStream):
    """A UART, and the pin that turns its RS-485 transceiver round: high to send, low to listen."""

    def __init__(self, spec: dict) -> None:
        super().__init__()
        self._spec = spec
        self._direction: Any = None
        if "uart" not in spec:
            raise ValueError("a board's serial port is named as in `rtu: uart1`")

    def open(self, timeout_ms: int) -> None:
        from machine import UART, Pin

        spec = self._spec
        parity = {"none": None, "even": 0, "odd": 1}[spec["parity"]]
        try:
            if "direction_pin" in spec:
                self._direction = Pin(spec["direction_pin"], Pin.OUT, value=0)
            pins = {role: Pin(spec[role + "_pin"]) for role in ("tx", "rx") if role + "_pin" in spec}
            # The receive buffer holds the longest frame, so that a pause to collect garbage loses nothing.
            line = {"baudrate": spec["baud"], "bits": 8, "parity": parity, "stop": spec["stop_bits"]}
            self._adopt(UART(spec["uart"], timeout=0, rxbuf=512, **line, **pins))
        except (ValueError, TypeError) as error:
            raise OSError(f"this board has no such UART or pin: {error}")

    def send(self, data: "bytes | memoryview", timeout_ms: int) -> None:
        if self._direction is None:
            self._write(data)
            return
        self._direction(1)
        try:
            self._write(data)
            self._stream.flush()  # returns once the last stop bit is out
        finally:
            self._direction(0)

    def close(self) -> None:
        if self._stream is not None:
            self._release().deinit()
