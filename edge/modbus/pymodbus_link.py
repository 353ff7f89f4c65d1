"""The gateway's link. The only module of the edge that imports pymodbus."""

import logging
from typing import TYPE_CHECKING

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from edge.modbus.link import DAMAGED, MAX_FRAME, Link
from edge.modbus.pdu import ModbusError
from edge.modbus.ticks import Ticks

if TYPE_CHECKING:
    from edge.modbus.link import Stream

# pymodbus would print a line for every stray frame. The bus reports each device's fault once.
logging.getLogger("pymodbus").addHandler(logging.NullHandler())
logging.getLogger("pymodbus").propagate = False


class PymodbusLink(Link):
    """pymodbus frames and numbers the messages; `Link` keeps the time and checks the result.

    Its clients are not used: they start their timeout afresh with each byte that trickles in, and their
    decoding forgives spare bytes and a wrong echo.
    """

    def __init__(self, spec: dict, stream: "Stream", ticks: Ticks | None = None) -> None:
        super().__init__(spec, stream, ticks)
        self._framer = (FramerSocket if self.kind == "tcp" else FramerRTU)(DecodePDU(is_server=False))
        self._transaction = 0  # stays 0 for RTU

    def _transact(self, unit: int, request: bytes) -> memoryview:
        self._transaction = self._framer.next_transaction_id(self._transaction)
        self._send(self._framer.encode(request, unit, self._transaction))
        received, shown = b"", 0
        while True:  # until the link's deadline
            if shown == len(received):
                received += self._buffer[: self._receive(self._buffer)]
            # The RTU framer drops up to three bytes behind a frame, which may be the start of the next.
            shown = len(received) if self.kind == "tcp" else shown + 1
            used, sender, transaction, pdu = self._framer.decode(received[:shown])
            if pdu:
                reply = memoryview(pdu)
                if self._is_answer(unit, request, sender, reply) and transaction == self._transaction:
                    return reply
                received, shown = received[used:], 0
                if self.kind != "tcp":
                    received = received.lstrip(b"\0\xff")  # as `_receive` does before a frame
                self._in_frame = bool(received)
            elif used or shown > MAX_FRAME:
                raise ModbusError(DAMAGED)
