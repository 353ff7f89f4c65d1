"""A PLC that keeps its side of docs/handshake.md, with a loop under each MV. No I/O, no clock."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

from host_tools.config import Config
from host_tools.errors import InputError
from host_tools.files.names import find_name
from host_tools.simulator.loops import Loop, LoopMode
from host_tools.simulator.memory import Memory
from host_tools.simulator.plants import Plant
from host_tools.simulator.plc import Plc, process_for, wire_process
from host_tools.simulator.program import LoopKeys, Program

SensorFault = Literal["ok", "frozen", "broken"] | float  # a number is what it shows
WATCHDOG_PERIODS = 3
WRITING_STATUS = (2, 3)  # test and control
CLEARED_BY_A_RESTART = ("heartbeat", "status", "reason", "setpoint", "low", "high")


class ProgrammedPlc(Plc):
    """`scan` is one scan of the program; with `whole_periods`, all the scans of one control period."""

    def __init__(
        self, config: Config, source: str | Path, program: Program, seed: int = 0, whole_periods: bool = False
    ) -> None:
        keys = dict.fromkeys(config.mvs, LoopKeys())
        keys |= {find_name(name, config.mvs, "MV"): loop for name, loop in program.loops.items()}
        plant = _wire(config, source, program, keys, seed)
        self.loops = {}
        for (name, loop), position in zip(keys.items(), plant.mv.tolist(), strict=True):
            measure = plant.transmitter(loop.pid.measures) if loop.pid and loop.pid.measures else None
            self.loops[name] = Loop(loop, position, plant.period, measure)
        self.running = True  # a stopped PLC still answers, with what it held when it stopped
        self.sensor_faults: dict[str, SensorFault] = {}
        self.sensor_bias: dict[str, float] = {}
        self.beats = 0  # changes of the edge's heartbeat
        self._beat = 0.0
        self._silent_scans = 0
        self._watchdog_scans = round((program.watchdog or WATCHDOG_PERIODS * config.period) / plant.period, 6)
        self._fallen_back: set[str] = set()
        self._was_enabled = True
        self._scans_at_once = program.scans_per_period if whole_periods else 1
        super().__init__(config, plant)

    def _starting_mvs(self) -> list[float]:
        return [loop.setpoint for loop in self.loops.values()]

    def written(self, memory: Memory, table: str, addresses: range) -> bool:
        is_beat = self._is_heartbeat(memory, table, addresses)
        if is_beat and (beat := self.tags["handshake", "heartbeat"].get()) != self._beat:
            self._beat, self._silent_scans = beat, 0
            self.beats += 1
        return is_beat

    def scan(self) -> None:
        self.execute()
        for _ in range(self._scans_at_once):
            if self.running:
                self._silent_scans += 1
                for loop in self.loops.values():
                    loop.step()
            self.plant.step([loop.valve.position for loop in self.loops.values()])
        self.publish()

    def restart(self) -> None:
        """Lose the counter, the edge's handshake and the settings. The loops and `enable` are retained."""
        self.running, self._started = True, self.plant.cycle
        for keys, tag in self.tags.items():
            if keys[-1] in CLEARED_BY_A_RESTART:
                tag.put_count(0)

    def switch(self, name: str, mode: LoopMode) -> None:
        """The operator's choice."""
        self.loops[name].mode = mode
        self._fallen_back.discard(name)
        self._put(("mvs", name, "remote"), mode == "remote")

    @property
    def edge_is_writing(self) -> bool:
        """By the edge's own word; with no status point it may always be."""
        status = self.tags.get(("handshake", "status"))
        return status is None or status.get() in WRITING_STATUS

    def execute(self) -> None:
        """Decide who gives each setpoint. Where the edge does not, its register tracks the one in use."""
        if not self.running:
            return
        enable = self.tags.get(("handshake", "enable"))
        enabled = enable is None or bool(enable.get())
        if enabled and not self._was_enabled:
            for name in list(self._fallen_back):
                self.switch(name, "remote")
        self._was_enabled = enabled
        offered = enabled and self.edge_is_writing
        for name, loop in self.loops.items():
            remote = self.tags.get(("mvs", name, "remote"))
            if remote and bool(remote.get()) != (loop.mode == "remote"):  # a client has written it
                self.switch(name, "remote" if remote.get() else "local")
            if loop.mode == "remote" and self.beats and self._silent_scans >= self._watchdog_scans:
                self.switch(name, "local")
                self._fallen_back.add(name)
            register = self.tags["mvs", name, "write"]
            if not (offered and loop.mode == "remote"):
                register.put(loop.setpoint)
            elif math.isfinite(wanted := register.get()):
                loop.setpoint = wanted

    def publish(self) -> None:
        if self.running:
            self._drive_valves()
            self.show_plant()

    def _drive_valves(self) -> None:
        """The loops drive them, so all that is left is to show how they stand."""
        for name, loop in self.loops.items():
            if self.config.mvs[name].readback:
                self._put(("mvs", name, "readback"), loop.readback)
            if loop.mode != "remote":
                self._put(("mvs", name, "write"), loop.setpoint)
            for key, flag in zip(("no_rise", "no_fall"), loop.windup, strict=True):
                self._put(("mvs", name, key), flag)

    def _show(self, section: str, name: str, value: float) -> None:
        tag, fault = self.tags[section, name, "read"], self.sensor_faults.get(name, "ok")
        if fault == "ok":
            tag.put(value + self.sensor_bias.get(name, 0.0))
        elif fault == "broken":
            tag.memory.spoil(tag.point)
        elif fault != "frozen":
            tag.put(fault)

    def _announce_result(self, name: str) -> None:
        if self.sensor_faults.get(name) != "frozen":
            super()._announce_result(name)


def _wire(
    config: Config, source: str | Path, program: Program, loops: dict[str, LoopKeys], seed: int
) -> Plant:
    process = process_for(config, source)
    outputs = dict(process.outputs)
    find_output = partial(find_name, available=outputs, what=f"output of {process.name}")
    for name, sensor in program.sensors.items():
        found = find_output(name)
        outputs[found] = replace(outputs[found], **sensor.model_dump(exclude_unset=True))
    driven = [(loop.pid and loop.pid.drives) or name for name, loop in loops.items()]
    if len(set(driven)) < len(driven):
        raise InputError(f"two loops drive {max(driven, key=driven.count)}; give each its own input")
    scan_time = config.period / program.scans_per_period
    return wire_process(config, replace(process, outputs=outputs), driven, scan_time, seed)
