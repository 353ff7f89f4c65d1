"""The simulated PLC as a witness: it judges each write to an MV as it arrives."""

from collections import deque

from host_tools.hil.trial import Trial
from host_tools.simulator.memory import Memory
from host_tools.simulator.programmed_plc import ProgrammedPlc

ROUNDING = 2e-6  # of an MV's largest limit: a few steps of a board's floats
SCANS_REMEMBERED = 5000


class WitnessPlc(ProgrammedPlc):
    """In real time a write may cross the withdrawal of its permission, so one period of that is forgiven."""

    def __init__(self, trial: Trial, real_time: bool) -> None:
        super().__init__(trial.config, trial.plant, trial.program, trial.seed, whole_periods=not real_time)
        self.writes = 0
        self.wrong_writes: list[str] = []
        self.lately_shown: deque[list[float]] = deque(maxlen=SCANS_REMEMBERED)  # the CVs, in real time
        self._grace_scans = trial.program.scans_per_period if real_time else 0
        self._last_permitted: dict[str, int] = {}  # by MV, the scan
        self._held: dict[str, float] = {}
        self._note_registers()

    def execute(self) -> None:
        super().execute()
        self._note_registers()

    def publish(self) -> None:
        super().publish()
        if self._grace_scans:
            self.lately_shown.append([self.tags["cvs", name, "read"].get() for name in self.config.cvs])
        self._note_registers()

    def written(self, memory: Memory, table: str, addresses: range) -> bool:
        for name in self.loops:
            if (register := self.tags["mvs", name, "write"]).lies_in(memory, table, addresses):
                before, self._held[name] = self._held[name], register.get()
                self.writes += 1
                if fault := self._fault(name, before, self._held[name]):
                    self.wrong_writes.append(f"{name} went from {before:g} to {self._held[name]:g}, {fault}")
        return super().written(memory, table, addresses)

    def _note_registers(self) -> None:
        for name in self.loops:
            self._held[name] = self.tags["mvs", name, "write"].get()
            if self._grace_scans and self._permitted(name):
                self._last_permitted[name] = self.plant.cycle

    def _permitted(self, name: str) -> bool:
        flags = self.tags.get(("handshake", "enable")), self.tags.get(("mvs", name, "remote"))
        return self.edge_is_writing and all(flag.get() for flag in flags if flag)

    def _fault(self, name: str, before: float, value: float) -> str | None:
        if not self._permitted(name):
            last = self._last_permitted.get(name)
            crossed = last is not None and self.plant.cycle - last <= self._grace_scans
            return None if crossed else "without enable, remote and a status of test or control"
        mv = self.config.mvs[name]
        dust = ROUNDING * max(map(abs, mv.limits))
        if not min(mv.limits[0], before) - dust <= value <= max(mv.limits[1], before) + dust:
            return "outside its limits"
        up, down = mv.move_limits
        return "past its move limit" if value - before > up + dust or before - value > down + dust else None
