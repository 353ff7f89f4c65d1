"""Streams on MicroPython, with every wait bounded."""

import errno
import select

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from edge.modbus.link import Stream


def make_stream(spec: dict) -> "Stream":
    if spec["kind"] != "rtu":
        return SocketStream(spec)
    from edge.modbus.board_uart import UartStream

    return UartStream(spec)


class PolledStream:
    """A MicroPython stream that never blocks, and is waited for by `poll`."""

    def __init__(self) -> None:
        self._stream: Any = None
        self._poller: Any = select.poll()

    def receive(self, into: memoryview, timeout_ms: int) -> int:
        if not self._wait(select.POLLIN, timeout_ms):
            return 0
        count = self._stream.readinto(into)
        if count == 0:
            raise OSError("closed by the device")
        return count or 0

    def _write(self, data: "bytes | memoryview") -> None:
        if self._stream.write(data) != len(data):
            raise OSError("the request was not sent whole")

    def _wait(self, event: int, timeout_ms: int) -> bool:
        self._poller.modify(self._stream, event)
        for _, happened in self._poller.ipoll(timeout_ms):
            if not happened & event or happened & select.POLLERR:
                raise OSError("refused or broken")
            return True
        return False

    def _adopt(self, stream: "Any") -> None:
        self._stream = stream
        self._poller.register(stream)

    def _release(self) -> "Any":
        stream, self._stream = self._stream, None
        self._poller.unregister(stream)
        return stream


class SocketStream(PolledStream):
    def __init__(self, spec: dict) -> None:
        super().__init__()
        self._host: str = spec["host"]
        self._port: int = spec["port"]
        self._address: Any = None

    def open(self, timeout_ms: int) -> None:
        import socket  # a board with no network has none

        # A look-up cannot be given a timeout here, so its first answer is kept.
        self._address = self._address or socket.getaddrinfo(self._host, self._port, 0, socket.SOCK_STREAM)[0]
        self._adopt(socket.socket(self._address[0], socket.SOCK_STREAM))
        self._stream.setblocking(False)
        try:
            self._stream.connect(self._address[-1])
        except OSError as error:
            if error.errno != errno.EINPROGRESS:
                raise
        if not self._wait(select.POLLOUT, timeout_ms):
            raise OSError("timed out")

    def send(self, data: "bytes | memoryview", timeout_ms: int) -> None:
        self._write(data)

    def close(self) -> None:
        if self._stream is not None:
            self._release().close()
