"""The PLC that a configuration describes: it copies between its memory and a plant. No I/O, no clock."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from host_tools.config import Config, Cv, Point
from host_tools.config.devices import Endpoint
from host_tools.errors import InputError
from host_tools.simulator.memory import Memory
from host_tools.simulator.plants import Plant, find_process
from host_tools.simulator.plants.process import Process

Place = tuple[Endpoint, int]  # a device's endpoint and unit
COUNTER_WRAP = 1 << 15  # fits every integer type


@dataclass(frozen=True)
class Tag:
    """A point, in the memory that holds it."""

    memory: Memory
    point: Point

    def get(self) -> float:
        return self.memory.get(self.point)

    def put(self, value: float) -> None:
        self.memory.put(self.point, value)

    def put_count(self, count: int) -> None:
        """A register counts, and a single bit flips."""
        point = self.point
        self.put(count % 2 if point.is_flag else count % COUNTER_WRAP * point.scale + point.offset)

    def lies_in(self, memory: Memory, table: str, addresses: range) -> bool:
        return self.memory is memory and self.point.table == table and self.point.address in addresses


def wire_plant(config: Config, source: str | Path, scan_time: float, seed: int) -> Plant:
    """The plant with the configuration's signals wired to it, by name."""
    return wire_process(config, process_for(config, source), list(config.mvs), scan_time, seed)


def process_for(config: Config, source: str | Path) -> Process:
    rest = {name: sum(mv.limits) / 2 for name, mv in config.mvs.items()}
    rest |= {name: sum(dv.range) / 2 for name, dv in config.dvs.items()}
    rest |= {name: _natural_value(cv) for name, cv in config.cvs.items()}
    return find_process(source, rest)


def wire_process(
    config: Config, process: Process, driven: Sequence[str], scan_time: float, seed: int
) -> Plant:
    """`driven` names the input that each MV moves."""
    try:
        cvs = [name for name, cv in config.cvs.items() if not _reads_an_mv(cv, config)]
        return Plant(process, scan_time, cvs=cvs, mvs=driven, dvs=list(config.dvs), seed=seed)
    except InputError as error:
        raise InputError(f"{config.path}: {error}") from None


def _natural_value(cv: Cv) -> float:
    if isinstance(cv.setpoint, float):
        return cv.setpoint
    ends = zip(cv.limits or cv.range, cv.range, strict=True)
    return sum(limit if isinstance(limit, float) else end for limit, end in ends) / 2


def _reads_an_mv(cv: Cv, config: Config) -> bool:
    def spot(point: Point) -> tuple[object, ...]:
        return len(config.devices) > 1 and point.device, point.table, point.address

    return any(spot(cv.read) == spot(mv.write) for mv in config.mvs.values())


class Plc:
    """`scan` advances the plant by its own period, which is the configuration's or a whole fraction of it."""

    def __init__(self, config: Config, plant: Plant) -> None:
        self.config = config
        self.plant = plant
        places = {name: (device.endpoint, device.unit) for name, device in config.devices.items()}
        uses = list(config.uses())
        self.memories: dict[Place, Memory] = {
            place: Memory(use.point for use in uses if places[use.device] == place)
            for place in places.values()
        }
        self.tags = {use.keys: Tag(self.memories[places[use.device]], use.point) for use in uses}
        self._scans_per_period = round(config.period / plant.period)
        self._valves = dict(zip(config.mvs, self._starting_mvs(), strict=True))
        self._samples: dict[str, int] = {}  # by analyser, the number of the sample that it shows
        self._results = dict.fromkeys(config.cvs, 0)  # how many each has announced
        self._started = 0  # the scan from which the PLC counts
        self._power_up()

    def _starting_mvs(self) -> list[float]:
        return self.plant.mv.tolist()

    def _power_up(self) -> None:
        """Start as an operator would leave it: enabled, in remote, with targets that ask for no move."""
        self._put(("handshake", "enable"), 1)
        readings = dict(zip(self.plant.cv_names, self.plant.true_cv.tolist(), strict=True))
        for name, value in self._valves.items():
            for key, start in ("write", value), ("remote", 1), ("no_rise", 0), ("no_fall", 0):
                self._put(("mvs", name, key), start)
        for name, cv in self.config.cvs.items():
            now = readings.get(name, self.tags["cvs", name, "read"].get())
            for key, start in ("setpoint", now), ("low", cv.range[0]), ("high", cv.range[1]):
                self._put(("cvs", name, key), start)
        self._drive_valves()
        self.show_plant()

    def written(self, memory: Memory, table: str, addresses: range) -> bool:
        """Act on a client's write. Return whether it was to the edge's heartbeat."""
        self._drive_valves()
        return self._is_heartbeat(memory, table, addresses)

    def _is_heartbeat(self, memory: Memory, table: str, addresses: range) -> bool:
        beat = self.tags.get(("handshake", "heartbeat"))
        return bool(beat and beat.lies_in(memory, table, addresses))

    def scan(self) -> None:
        self.plant.step(list(self._valves.values()))
        self.show_plant()

    def _drive_valves(self) -> None:
        for name, mv in self.config.mvs.items():
            remote = self.tags.get(("mvs", name, "remote"))
            wanted = self.tags["mvs", name, "write"].get()
            if math.isfinite(wanted) and (remote is None or remote.get()):
                self._valves[name] = wanted
            if mv.readback:
                self._put(("mvs", name, "readback"), self._valves[name])

    def show_plant(self) -> None:
        plant = self.plant
        for name, value in zip(plant.cv_names, plant.cv.tolist(), strict=True):
            scans_held = round((self.config.cvs[name].analyser or 0.0) / plant.period)
            if scans_held:
                if self._samples.get(name) == plant.cycle // scans_held:
                    continue
                self._samples[name] = plant.cycle // scans_held
            self._show("cvs", name, value)
            self._announce_result(name)
        for name, value in zip(plant.dv_names, plant.dv.tolist(), strict=True):
            self._show("dvs", name, value)
        if counter := self.tags.get(("handshake", "plc_heartbeat")):
            scans = plant.cycle - self._started
            counter.put_count(scans // self._scans_per_period if counter.point.is_flag else scans)

    def _announce_result(self, name: str) -> None:
        if signal := self.tags.get(("cvs", name, "new_result")):
            self._results[name] += 1
            signal.put_count(self._results[name])

    def _show(self, section: str, name: str, value: float) -> None:
        self.tags[section, name, "read"].put(value)

    def _put(self, keys: tuple[str, ...], value: float) -> None:
        """Every point is optional, or may be a number in the configuration."""
        if tag := self.tags.get(keys):
            tag.put(value)

    def misfits(self) -> list[str]:
        """Signals that start where the configuration does not expect them."""
        config, plant = self.config, self.plant
        spans = {name: ("range", signal.range) for name, signal in (config.cvs | config.dvs).items()}
        spans |= {name: ("limits", mv.limits) for name, mv in config.mvs.items()}
        names = *plant.cv_names, *config.mvs, *plant.dv_names
        return [
            f"{name} starts at {value:g}, outside its {key} of {low:g} to {high:g}."
            for name, value in zip(names, [*plant.true_cv, *self._starting_mvs(), *plant.dv], strict=True)
            for key, (low, high) in [spans[name]]
            if not low <= value <= high
        ]
