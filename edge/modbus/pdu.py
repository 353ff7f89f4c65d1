"""Requests and the checks on their replies, after the Modbus Application Protocol V1.1b3, sections 6 and 7.

A PDU is a function code and its data, without the framing of TCP or RTU.
"""

import struct

READ_FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
WRITE_COIL = 5
WRITE_REGISTER = 6
WRITE_REGISTERS = 16
EXCEPTION = 0x80  # added to the function code of a refusal
MAX_REGISTERS = 125

_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    5: "still working",
    6: "device busy",
    10: "the gateway has no path to the unit",
    11: "the unit behind the gateway does not answer",
}


class ModbusError(Exception):
    """An exchange failed. A write that fails may still have been carried out."""

    passing = False  # whether a read is worth repeating in this cycle


class Refusal(ModbusError):
    """The answer was an exception code."""

    def __init__(self, code: int) -> None:
        super().__init__(f"exception {code} ({_EXCEPTIONS.get(code, 'not a standard code')})")
        self.from_gateway = code in (10, 11)  # the device itself has not been heard
        self.passing = code == 6


class Doubt(ModbusError):
    """The reply fits the request, but it may be the late reply to an earlier one."""


def read_request(table: str, address: int, count: int) -> bytes:
    return struct.pack(">BHH", READ_FUNCTIONS[table], address, count)


def write_request(table: str, address: int, data: bytes, function: "int | None" = None) -> bytes:
    """Write a coil or registers; one register goes by function 6 unless `function` is 16."""
    if table == "coil":
        return struct.pack(">BHH", WRITE_COIL, address, 0xFF00 if data[1] else 0)
    if len(data) == 2 and function != WRITE_REGISTERS:
        return struct.pack(">BH", WRITE_REGISTER, address) + data
    return struct.pack(">BHHB", WRITE_REGISTERS, address, len(data) // 2, len(data)) + data


def is_read(pdu: "bytes | memoryview") -> bool:
    return pdu[0] < WRITE_COIL


def check_reply(request: bytes, reply: memoryview) -> memoryview:
    """The data of a reply that answers `request` in function, length and echo; otherwise an error."""
    if len(reply) == 2 and reply[0] == request[0] | EXCEPTION:
        raise Refusal(reply[1])
    if len(reply) < 2 or reply[0] != request[0]:
        raise ModbusError("the reply is to another function")
    if not is_read(request):
        if bytes(reply) != request[:5]:
            raise ModbusError("the reply does not echo the write")
        return reply[1:]
    count = request[3] << 8 | request[4]
    size = 2 * count if request[0] > READ_FUNCTIONS["discrete"] else (count + 7) // 8
    if reply[1] != size or len(reply) != size + 2:
        raise ModbusError("the reply has the wrong length")
    return reply[2:]


def could_answer(request: bytes, reply: memoryview) -> bool:
    try:
        check_reply(request, reply)
    except ModbusError as error:
        return isinstance(error, Refusal)
    return True
