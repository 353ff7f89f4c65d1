"""Plays a scenario's events on the PLC and the plant, and records what the PLC sees. It has no clock."""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from edge.runtime.events import REASONS
from edge.runtime.modes import MODES
from host_tools.hil.scenario import COMMANDS, RAMPED, Event
from host_tools.hil.trial import VALVE, Trial, cycle_at, setting_register
from host_tools.hil.witness import WitnessPlc


@dataclass
class Trace:
    """One entry a cycle. A CV is its true value, and an MV the setpoint in use."""

    signals: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    readings: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))  # the CVs' registers
    loops: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    modes: list[str] = field(default_factory=list)
    reasons: list[str] = field(default_factory=list)
    writes: int = 0
    wrong_writes: list[tuple[float, str]] = field(default_factory=list)  # with the time


@dataclass(frozen=True)
class Answer:
    """What became of an event that was meant for the edge."""

    event: Event
    refusal: str | None
    heard: bool = True  # silence is no refusal


@dataclass(frozen=True)
class Ramp:
    start: float
    length: float
    first: float
    last: float

    def value(self, now: float) -> float:
        done = min(max((now - self.start) / self.length, 0.0), 1.0) if self.length else 1.0
        return self.first + done * (self.last - self.first)


class Bench:
    """`enable` is low until `begin`, so that an edge in any state starts from `off`."""

    def __init__(self, trial: Trial, real_time: bool = False) -> None:
        self.trial = trial
        self.plc = WitnessPlc(trial, real_time)
        self.trace = Trace()
        self._waiting = deque(trial.events)
        self._ramps: dict[tuple[str, str], Ramp] = {}
        self._enable(False)

    def begin(self) -> None:
        """Ask for control, as the plant's operator would."""
        if self.trial.config.handshake.enable:
            self._enable(True)
        else:
            self._waiting.appendleft(Event(at=0.0, mode="control"))

    def play(self, cycle: int) -> list[Event]:
        """Carry out the events that are due, and return those that are for the edge."""
        period, for_edge = self.trial.config.period, []
        while self._waiting and cycle_at(self._waiting[0].at, period) <= cycle:
            event = self._set_registers(self._waiting.popleft())
            if event and event.action in (*COMMANDS, "edge"):
                for_edge.append(event)
            elif event:
                self._apply(event)
        setters: dict[str, Callable[[str, float], None]] = {
            "disturb": self.plc.plant.disturb,
            "gain": self.plc.plant.scale_gain,
            "bias": self.plc.sensor_bias.__setitem__,
        }
        for (action, name), ramp in self._ramps.items():
            setters[action](name, ramp.value(cycle * period))
        self.plc.execute()
        self.plc.publish()
        return for_edge

    def _set_registers(self, event: Event) -> Event | None:
        """Write the settings that the PLC holds, as its HMI would. Return what is left of the event."""
        if not event.set:
            return event
        left = {}
        for key, value in event.set.items():
            if keys := setting_register(self.trial.config, key):
                self.plc.tags[keys].put(value)
            else:
                left[key] = value
        return event.model_copy(update={"set": left}) if left else None

    def _apply(self, event: Event) -> None:
        plc = self.plc
        if event.action in RAMPED:
            for name, value in getattr(event, event.action).items():
                before = self._ramps.get((event.action, name))
                first = before.value(event.at) if before else float(event.action == "gain")
                self._ramps[event.action, name] = Ramp(event.at, event.over, first, value)
        plc.sensor_faults.update(event.sensor)
        for name, link in event.link.items():
            device = plc.config.devices[name]
            plc.memories[device.endpoint, device.unit].link = link
        for name, mode in event.loop.items():
            plc.switch(name, mode)
        for name, value in event.move.items():
            plc.loops[name].move_by_hand(value)
            plc.tags["mvs", name, "write"].put(plc.loops[name].setpoint)
        for name, state in event.valve.items():
            plc.loops[name].valve.stuck = state == "stuck"
        if event.enable is not None:
            self._enable(event.enable)
        if event.plc == "restart":
            plc.restart()
        elif event.plc:
            plc.running = event.plc == "run"

    def _enable(self, high: bool) -> None:
        if tag := self.plc.tags.get(("handshake", "enable")):
            tag.put(high)

    def record(self) -> None:
        plc, trace = self.plc, self.trace
        plc.execute()
        plant = plc.plant
        truth = dict(zip((*plant.cv_names, *plant.dv_names), [*plant.true_cv, *plant.dv], strict=True))
        for name in plc.config.cvs:
            trace.readings[name].append(reading := plc.tags["cvs", name, "read"].get())
            truth.setdefault(name, reading)  # a CV may be an MV's own register
        for name, loop in plc.loops.items():
            truth |= {name: loop.setpoint, name + VALVE: loop.valve.position}
            trace.loops[name].append(loop.mode)
        for name, value in truth.items():
            trace.signals[name].append(float(value))
        now = len(trace.modes) * plc.config.period
        trace.wrong_writes += [(now, fault) for fault in plc.wrong_writes[len(trace.wrong_writes) :]]
        trace.writes = plc.writes
        trace.modes.append(self._code("status", MODES))
        trace.reasons.append(self._code("reason", REASONS))

    def _code(self, key: str, names: Sequence[str]) -> str:
        tag = self.plc.tags.get(("handshake", key))
        code = tag.get() if tag else 0
        return names[int(code)] if code in range(len(names)) else f"code {code:g}"
