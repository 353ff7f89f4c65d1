"""A PLC and its plant as a board's stream, in the same interpreter: much faster than the simulator's socket.

The CVs and DVs are float32 input registers from 0, and the MVs holding registers from 0. Every coil is on.
"""

import random
import struct
from array import array

HEARTBEAT = 200
NOISE = 0.01


class Plc:
    """`pairs` holds [CV, MV, gain, pole, dead time in periods]. In `lockstep` each heartbeat brings a period.

    With every MV at `rest`, the CVs settle there too.
    """

    def __init__(self, pairs, rest=0, lockstep=True):
        self._rest, self._lockstep = rest, lockstep
        self._pairs = [pair + [array("d", [0] * (pair[4] + 2))] for pair in pairs]
        self.registers = {1: b"\1", 3: bytearray(512), 4: bytearray(64)}
        self._reply = b""
        random.seed(0)

    def open(self, timeout_ms):
        pass

    def send(self, data, timeout_ms):
        function, address, count = struct.unpack_from(">BHH", data, 7)
        if function in self.registers:
            values = self.registers[function][2 * address : 2 * (address + count)]
            answer = bytes((function, len(values))) + values
        else:
            values = data[10:] if function == 6 else data[13:]
            self.registers[3][2 * address : 2 * address + len(values)] = values
            answer = bytes(data[7:12])
            if address == HEARTBEAT and self._lockstep:
                self.advance()
        self._reply = bytes(data[:4]) + struct.pack(">HB", len(answer) + 1, data[6]) + answer

    def receive(self, into, timeout_ms):
        part, self._reply = self._reply[: len(into)], self._reply[len(into) :]
        into[: len(part)] = part
        return len(part)

    def advance(self):
        readings = {}
        for cv, mv, gain, pole, _, line in self._pairs:  # the line's last element is the lag's output
            line[1:-1] = line[:-2]
            line[0] = struct.unpack_from(">f", self.registers[3], 4 * mv)[0] - self._rest
            line[-1] = pole * line[-1] + (1 - pole) * gain * line[-2]
            readings[cv] = readings.get(cv, self._rest) + line[-1]
        for cv, reading in readings.items():
            struct.pack_into(">f", self.registers[4], 4 * cv, reading + random.uniform(-NOISE, NOISE))
