"""A Modbus server that misbehaves on request, on a real socket or a pseudo-terminal.

It is written from the protocol's specification and shares no code with the product. The CRC is modbus-tk's.
"""

import os
import select
import socket
import struct
import threading
import tty
from collections import Counter, defaultdict
from contextlib import contextmanager

from modbus_tk.utils import calculate_crc

TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input", 5: "coil", 6: "holding", 16: "holding"}

# Faults that replace the reply's PDU.
WRONG_ANSWERS = {
    "too_few": lambda pdu: bytes([pdu[0], max(0, pdu[1] - 2)]) + pdu[2:-2] if pdu[0] < 5 else pdu[:-1],
    "too_many": lambda pdu: bytes([pdu[0], pdu[1] + 2]) + pdu[2:] + b"\0\0",
    "other_function": lambda pdu: (
        bytes([{1: 2, 2: 1, 3: 4, 4: 3, 5: 6, 6: 5, 16: 6}.get(pdu[0], 3)]) + pdu[1:]
    ),
    "other_echo": lambda pdu: pdu[:-1] + bytes([pdu[-1] ^ 1]) if 5 <= pdu[0] < 0x80 else pdu,
}
# Faults in which the request is not carried out, with their exception codes.
REFUSALS = {"busy": 6, "failure": 4, "illegal_address": 2, "no_unit": 11}
# Faults that replace the bytes on the wire.
WRONG_FRAMES = {
    "short": lambda frame: frame[:-1],
    "bad_crc": lambda frame: frame[:-3] + bytes([frame[-3] ^ 0x40]) + frame[-2:],
    "other_transaction": lambda frame: bytes([frame[0] ^ 0x40]) + frame[1:],
    "zero_transaction": lambda frame: b"\0\0" + frame[2:],
    "other_protocol": lambda frame: frame[:2] + b"\0\1" + frame[4:],
    "noise": lambda frame: bytes(range(7, 250, 3)) * 5,
    "stray_byte": lambda frame: b"\0" + frame,
    "glued": lambda frame: bytes.fromhex("090302002AD85A00") + frame,  # behind unit 9's late RTU reply
    "twice": lambda frame: frame * 2,
    "lost_reply": lambda frame: b"",
}
# The others:
#   silence     the request is neither carried out nor answered
#   reset       the connection is reset
#   late        the reply comes just before the next one
#   late_busy   the reply comes instead of the next one: the device was deaf while it worked
#   other_unit  the reply bears another unit's number
#   echo        the request comes back ahead of the reply

DROPS = ("silent", "reset_on_use", "reset", "close")


class Plc:
    """Serves one connection at a time. Call `poll`, or run it `in_background`."""

    def __init__(self, kind="tcp"):
        self.kind = kind
        self.memory = defaultdict(int)  # by (unit, table, address)
        self.holes = set()  # addresses that give exception 2
        self.dead_units = set()
        self.on_write = lambda unit, table, address, words: None
        self.on_request = lambda unit, pdu: None
        self.functions = Counter()
        self.connections = self.bytes_in = self.bytes_out = 0
        self.connection = self._listener = None
        self._incoming = self._held = b""
        self._deaf = False
        self._firewall = None  # what becomes of bytes on the present connection, if it has been dropped
        self.heal()
        if kind == "rtu":
            master, self._terminal = os.openpty()
            tty.setraw(self._terminal)
            self.connection = open(master, "r+b", buffering=0)  # noqa: SIM115
            self.address = os.ttyname(self._terminal)
        else:
            self._listener = socket.create_server(("127.0.0.1", 0))
            self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"

    def device(self, **keys):
        """This server as a configuration's device."""
        return {self.kind: self.address, **keys}

    def put(self, table, address, code, value, unit=1):
        """Store a value in order ABCD; `code` is its struct format."""
        data = struct.pack(">" + code, value)
        for place, word in enumerate(struct.unpack(f">{len(data) // 2}H", data)):
            self.memory[unit, table, address + place] = word

    def get(self, table, address, code, unit=1):
        words = [self.memory[unit, table, address + place] for place in range(struct.calcsize(code) // 2)]
        return struct.unpack(">" + code, struct.pack(f">{len(words)}H", *words))[0]

    def inject(self, fault, times=float("inf"), when=lambda pdu: True):
        """Spoil the next `times` requests for which `when` holds."""
        self._fault, self._times, self._when = fault, times, when

    def heal(self):
        self.inject(None, 0)

    def hang_up(self, reset=False):
        if self.kind != "rtu" and self.connection:
            if reset:
                self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self.connection.close()
            self.connection, self._incoming = None, b""

    def drop(self, how):
        """Do to the connection what a firewall does to an idle one: one of DROPS."""
        if how in ("close", "reset"):
            self.hang_up(reset=how == "reset")
        else:
            self._firewall = how

    def restart(self):
        """Lose the connection and the memory, as in a power cut."""
        self.hang_up(reset=True)
        self.memory.clear()
        self._held = b""

    def close(self):
        for file in filter(None, (self.connection, self._listener)):
            file.close()
        if self.kind == "rtu":
            os.close(self._terminal)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    @contextmanager
    def in_background(self):
        stop = threading.Event()

        def serve():
            while not stop.is_set():
                self.poll(0.01)

        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield self
        finally:
            stop.set()
            thread.join()

    def poll(self, timeout):
        """Serve what arrives within `timeout` seconds, and say whether anything did."""
        ready = select.select([file for file in (self.connection, self._listener) if file], [], [], timeout)[
            0
        ]
        if self.connection in ready:
            try:
                self._take(os.read(self.connection.fileno(), 4096))
            except ConnectionError:
                self.hang_up()
        elif ready:
            self.hang_up()
            self.connection = self._listener.accept()[0]
            self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.connections += 1
            self._firewall = None
        return bool(ready)

    def _take(self, data):
        if not data:
            self.hang_up()
        self.bytes_in += len(data)
        if self._firewall == "reset_on_use":
            self.hang_up(reset=True)
        if self._firewall:
            return
        self._incoming += data
        while len(self._incoming) >= 8 and len(self._incoming) >= (size := self._frame_size()):
            frame, self._incoming = self._incoming[:size], self._incoming[size:]
            self._serve(frame)

    def _frame_size(self):
        if self.kind == "tcp":
            return 6 + int.from_bytes(self._incoming[4:6], "big")
        return 9 + self._incoming[6] if self._incoming[1] == 16 else 8

    def _serve(self, frame):
        unit, pdu = (frame[6], frame[7:]) if self.kind == "tcp" else (frame[0], frame[1:-2])
        assert frame == self._frame(frame, unit, pdu), "the request is not soundly framed"
        self.functions[pdu[0]] += 1
        self.on_request(unit, pdu)
        held, self._held = self._held, b""
        fault = None
        if self._times > 0 and self._when(pdu):
            fault, self._times = self._fault, self._times - 1
        if fault == "reset":
            self.hang_up(reset=True)
            return
        deaf = (held and self._deaf) or fault == "silence" or unit in self.dead_units
        reply = b"" if deaf else self._reply(frame, unit, pdu, fault)
        if fault in ("late", "late_busy"):
            self._held, self._deaf, reply = reply, fault == "late_busy", b""
        sent = (frame if fault == "echo" else b"") + held + reply
        if sent:
            self.bytes_out += os.write(self.connection.fileno(), sent)

    def _reply(self, frame, unit, pdu, fault):
        answer = bytes([pdu[0] | 0x80, REFUSALS[fault]]) if fault in REFUSALS else self._carry_out(unit, pdu)
        answer = WRONG_ANSWERS.get(fault, bytes)(answer)
        return WRONG_FRAMES.get(fault, bytes)(self._frame(frame, unit + 9 * (fault == "other_unit"), answer))

    def _frame(self, request, unit, pdu):
        body = bytes([unit]) + pdu
        if self.kind == "tcp":
            return request[:2] + struct.pack(">HH", 0, len(body)) + body
        return body + struct.pack(">H", calculate_crc(body))

    def _carry_out(self, unit, pdu):
        function, address, number = struct.unpack_from(">BHH", pdu)
        table = TABLES[function]
        cells = [(unit, table, address + place) for place in range(1 if function in (5, 6) else number)]
        if self.holes.intersection(cells):
            return bytes([function | 0x80, 2])
        if function in (1, 2):
            bits = sum(self.memory[cell] << place for place, cell in enumerate(cells))
            return bytes([function, (number + 7) // 8]) + bits.to_bytes((number + 7) // 8, "little")
        if function in (3, 4):
            return struct.pack(f">BB{number}H", function, 2 * number, *(self.memory[cell] for cell in cells))
        if function == 16:
            words = struct.unpack(f">{number}H", pdu[6:])
        else:
            words = ({0xFF00: 1, 0: 0}[number] if function == 5 else number,)
        self.memory.update(zip(cells, words, strict=True))
        self.on_write(unit, table, address, words)
        return pdu[:5]
