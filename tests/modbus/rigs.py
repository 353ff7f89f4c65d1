"""A small plant's wiring, connected by each client to a PLC of each kind."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from edge.modbus.board_link import BoardLink
from edge.modbus.bus import Bus
from edge.modbus.pymodbus_link import PymodbusLink
from host_tools.config import Config, wiring
from tests.modbus.on_board.driver import Driver
from tests.modbus.stepped import FakeTicks, stepped_links

ROOT = Path(__file__).parents[2]
LINKS = {"pymodbus": PymodbusLink, "board": BoardLink}
CLIENTS = (*LINKS, "micropython")
KINDS = ("tcp", "rtu", "rtu_over_tcp")
SHORT_MS, LONG_MS = 40, 20_000  # timeouts: when a reply is not expected, and when it is

READINGS = {
    "cvs.top.read": 96.25,
    "cvs.bottom.read": 0.5,
    "mvs.reflux.readback": -2.0,
    "mvs.steam.readback": 1.75,
}


def column(device):
    return {
        "period": "1h",
        "devices": {"plc": device},
        "handshake": {"heartbeat": {"coil": 3}},
        "cvs": {
            "top": {"read": {"input": 0, "type": "float32"}, "range": [90, 100]},
            "bottom": {"read": {"input": 10, "type": "float32"}, "range": [0, 100]},
        },
        "mvs": {
            "reflux": {
                "write": {"holding": 0, "type": "int16", "scale": 0.5},
                "limits": [-9, 9],
                "max_move": 1,
            },
            "steam": {"write": {"holding": 1, "type": "float32"}, "limits": [0, 9], "max_move": 1},
        },
    }


def fill(plc):
    plc.put("input", 0, "f", 96.25)
    plc.put("input", 10, "f", 0.5)
    plc.put("holding", 0, "h", -4)
    plc.put("holding", 1, "f", 1.75)


class MicroPython:
    """A BoardDriver in the real interpreter. Its methods are called as if it were here."""

    def __init__(self):
        self._process = subprocess.Popen(
            [Path(sys.executable).with_name("micropython"), ROOT / "tests/modbus/on_board/driver.py"],
            env=os.environ | {"MICROPYPATH": f".frozen:{ROOT}"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def __getattr__(self, method):
        def call(*arguments):
            print(json.dumps([method, *arguments]), file=self._process.stdin, flush=True)
            answer = self._process.stdout.readline()
            assert answer, "MicroPython has stopped"
            return json.loads(answer)

        return call

    def stop(self):
        self._process.kill()
        self._process.communicate()


@contextmanager
def on_micropython(keys, wrap_in_ms=15):
    """The board's client, with a serial device moved to UART 1 and its direction on pin 4."""
    device = keys["devices"]["plc"]
    terminal = device.get("rtu")
    if terminal:
        keys = keys | {"devices": {"plc": device | {"rtu": "uart1", "direction_pin": 4}}}
    board = MicroPython()
    try:
        board.load(wiring(Config.model_validate(keys)), terminal, wrap_in_ms)
        yield board
    finally:
        board.stop()


@contextmanager
def stepped_bus(keys, *plcs, link=PymodbusLink):
    ticks = FakeTicks()
    bus = Bus(wiring(Config.model_validate(keys)), stepped_links(*plcs, link=link), ticks)
    try:
        yield bus, ticks
    finally:
        bus.close()


@contextmanager
def connected(client, plc, alike=False, **device_keys):
    """A Driver for the column: on a fake clock, or in real time on MicroPython."""
    fill(plc)
    keys = column(plc.device(**device_keys))
    if alike:  # then the first two reads of a cycle have the same function and length
        keys["mvs"]["reflux"]["write"] = {"holding": 20, "type": "float32"}
        plc.put("holding", 20, "f", READINGS["mvs.reflux.readback"])
    if client == "micropython":
        with plc.in_background(), on_micropython(keys) as board:
            yield board
    else:
        with stepped_bus(keys, plc, link=LINKS[client]) as (bus, _):
            yield Driver(bus)
