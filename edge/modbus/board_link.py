"""The board's link: Modbus framing in fixed buffers, over any stream of bytes.

TCP follows the Modbus Messaging Implementation Guide V1.0b, 3.1.3; RTU, Modbus over Serial Line V1.02, 2.5.1.
"""

import struct

from edge.modbus.link import DAMAGED, MAX_FRAME, Link
from edge.modbus.pdu import EXCEPTION, ModbusError, is_read
from edge.modbus.ticks import Ticks

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edge.modbus.link import Stream

HEADER = 7  # bytes of TCP's header: transaction, protocol, length, unit
MAX_REQUEST = 14  # bytes of PDU: the write of a float64


def crc16(data: "bytes | memoryview") -> int:
    """RTU's check value. Over a whole frame, its own two bytes included, it is 0."""
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 if crc & 1 else crc >> 1
    return crc


class BoardLink(Link):
    def __init__(self, spec: dict, stream: "Stream", ticks: "Ticks | None" = None) -> None:
        super().__init__(spec, stream, ticks)
        self._outgoing = memoryview(bytearray(HEADER + MAX_REQUEST))
        self._transaction = 0

    def _transact(self, unit: int, request: bytes) -> memoryview:
        return self._over_tcp(unit, request) if self.kind == "tcp" else self._over_rtu(unit, request)

    def _over_tcp(self, unit: int, request: bytes) -> memoryview:
        self._transaction = self._transaction % 0xFFFF + 1
        frame = self._outgoing[: HEADER + len(request)]
        struct.pack_into(">HHHB", frame, 0, self._transaction, 0, len(request) + 1, unit)
        frame[HEADER:] = request
        self._send(frame)
        while True:
            self._receive_exactly(0, HEADER)
            transaction, protocol, length, sender = struct.unpack_from(">HHHB", self._buffer)
            end = HEADER - 1 + length
            if protocol or not HEADER < end <= MAX_FRAME:
                raise ModbusError(DAMAGED)
            self._receive_exactly(HEADER, end)
            reply = self._buffer[HEADER:end]
            if self._is_answer(unit, request, sender, reply) and transaction == self._transaction:
                return reply

    def _over_rtu(self, unit: int, request: bytes) -> memoryview:
        frame = self._outgoing[: len(request) + 3]
        frame[0] = unit
        frame[1:-2] = request
        struct.pack_into("<H", frame, len(frame) - 2, crc16(frame[:-2]))
        self._send(frame)
        while True:
            # A frame ends by its length, not by silence: UARTs and serial servers deliver bytes in bursts.
            self._receive_exactly(0, 3)
            pdu = self._buffer[1:3]
            end = 5 if pdu[0] & EXCEPTION else 5 + pdu[1] if is_read(pdu) else 8
            self._receive_exactly(3, end)
            if crc16(self._buffer[:end]):
                raise ModbusError(DAMAGED)
            reply = self._buffer[1 : end - 2]
            if self._is_answer(unit, request, self._buffer[0], reply):
                return reply
