"""One MV: what the PLC says of it, what its register holds, and the guard in front of every write."""

from math import isfinite

from edge.modbus.pdu import ModbusError
from edge.modbus.point import EPSILON, GOOD, NAN, STALE
from edge.runtime.sensors import Range

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from edge.modbus.bus import Bus
    from edge.modbus.point import Point

BELIEVABLE_SPANS = 2  # a readback further than this outside the limits is a bad reading, not a place to start
OVERWRITES = 2  # that are ridden out
FORGIVEN = 0.05  # of an overwrite, in each cycle without one
NUDGE = 0.1  # of the span
WILD_MOVES = 3
MOVE_LIMITS = ("max_move", "max_move_up", "max_move_down")  # on line, the first caps the other two
_SINGLE_EPSILON = 2.0**-23


class Unsafe(Exception):
    """The guard refuses a value."""


class Actuator:
    CARRIED = (
        "readback",
        "register",
        "quality",
        "bad_cycles",
        "remote",
        "may_rise",
        "may_fall",
        "applied",
        "planned",
        "lagging_cycles",
        "overwrites",
        "_lost_writes",
        "failed_writes",
        "write_error",
        "written",
        "_command",
        "_held",
        "_before",
    )

    def __init__(self, spec: "dict[str, Any]", points: "dict[str, Point]") -> None:
        self.name: str = spec["name"]
        prefix = "mvs." + self.name + "."
        self._output = points[prefix + "write"]
        self.point = points[prefix + "readback"]
        self._flags = [points.get(prefix + key) for key in ("remote", "no_rise", "no_fall")]
        self.critical = bool(spec["critical"])
        self.follow_cycles = int(spec["follow_cycles"])
        self.tolerance = float(spec["tolerance"])
        self.configured: dict[str, Any] = {key: spec.get(key) for key in ("low", "high", "rest", "cost")}
        up, down = (spec.get(key, spec["max_move"]) for key in MOVE_LIMITS[1:])
        self.configured.update(zip(MOVE_LIMITS, (max(up, down), up, down)), enabled=True)
        self.settings: dict[str, Any] = self.configured
        self.check(self.settings)
        low, high = spec["low"], spec["high"]
        margin = BELIEVABLE_SPANS * (high - low)
        self._believable = Range(low - margin, high + margin)
        self._dust = 1e-6 * (high - low) + 4 * _SINGLE_EPSILON * max(-low, high)
        # How far the register may lie from the value asked for, by rounding and deadband alone.
        self.slack = self._output.resolution / 2 + (self._output.deadband or 0) + self._dust

        self.readback = NAN
        self.register = NAN  # what the written register holds
        self.quality = STALE  # of the readback, the register and the flags together
        self.bad_cycles = 0
        self.remote = not self._flags[0]  # as last read
        self.may_rise = self.may_fall = False
        self.applied = NAN  # during the period that just ended, for the controller
        self.planned: Any = None  # the value wanted in this cycle, if there is one
        self.write_error = ""
        # In this cycle: whether the edge goes on from another's value, and whether that was no mere nudge
        self.overwritten = self.displaced = False
        self.release()

    def check(self, settings: "dict[str, Any]") -> None:
        """An operator may tighten the configured limits, never widen them."""
        low, high = self.configured["low"], self.configured["high"]
        if not low <= settings["low"] < settings["high"] <= high:
            raise ValueError(
                f"the limits of {self.name} must rise, within the configured {low:g} to {high:g}"
            )
        step = self._output.resolution
        for key in MOVE_LIMITS:
            move, most = settings[key], self.configured[key]
            if not 0 < move <= most:
                raise ValueError(f"{self.name}.{key} must be above 0 and at most the configured {most:g}")
            if min(move, settings["high"] - settings["low"]) < 0.999 * step:
                raise ValueError(f"{self.name} could never move: its register goes in steps of {step:g}")
            if 0.999 * 2 * (self._output.deadband or 0) > move:
                raise ValueError(f"{self.name}.{key} must be at least twice its deadband")

    def move_limits(self) -> "tuple[float, float]":
        """Those in force: up, then down."""
        settings = self.settings
        both = settings["max_move"]
        return min(both, settings["max_move_up"]), min(both, settings["max_move_down"])

    def release(self) -> None:
        """Forget what was written, so that the next write starts from where the MV is found."""
        self.written = NAN  # as the register rounded it
        self._command = NAN  # the same before rounding, so that small moves add up
        self._held = (NAN, NAN)  # the lowest and highest value that the register may hold
        self._before = NAN  # what it held before the last write
        self.lagging_cycles = 0
        self.failed_writes = 0
        self.overwrites = 0.0  # lately
        self._lost_writes = 0  # in a row

    def read(self) -> None:
        remote, no_rise, no_fall = self._flags
        if not remote or remote.quality == GOOD:
            self.remote = not remote or remote.value != 0
        self.overwritten = self.displaced = False
        self.quality = self._believable.quality(self.point)
        self.readback = self.point.value if self.quality == GOOD else NAN
        self.register = self._output.value
        for point in self._flags + [self._output]:
            if point and self.quality == GOOD:
                self.quality = point.quality
        self.planned = None
        if not self.in_service:
            self.release()
        if self.quality != GOOD:
            self.bad_cycles += 1
            self.applied = self._command if isfinite(self._command) else self.readback
            return
        self.bad_cycles = 0
        self.may_rise = not no_rise or no_rise.value == 0
        self.may_fall = not no_fall or no_fall.value == 0
        self.applied = self._follow() if isfinite(self._command) else self._find_start()

    def _find_start(self) -> float:
        """Where the MV stands while the edge has not written it, and so where a first write starts from."""
        register, readback = self.register, self.readback
        if abs(register - readback) <= self.tolerance:
            self.lagging_cycles = 0
            self._held = (register, register)
            return register
        # Either may be the wrong one, unless the register holds nothing that anyone meant, as in a new PLC.
        unused = register == 0 and not self.configured["low"] <= 0 <= self.configured["high"]
        in_doubt = self._believable.holds(register) and not unused and self.in_service
        self.lagging_cycles = self.lagging_cycles + 1 if in_doubt else 0
        self._held = (readback, readback)
        return readback

    def _follow(self) -> float:
        """Compare the readings with what was written, and return the value that the plant really got."""
        register, readback = self.register, self.readback
        lowest, highest = self._held
        # The next write must lie within one move of both what was written and what the register holds.
        leeway = min(self.tolerance, *self.move_limits())
        overwritten = max(lowest - register, register - highest) > leeway
        if overwritten and self._yields_to_overwrite(leeway):
            return register
        if overwritten or max(lowest - readback, readback - highest) > self.tolerance:
            self.lagging_cycles += 1
            # No valve gets that far in one period, so the other MVs must not answer it until it is confirmed.
            is_wild = abs(readback - self.applied) > WILD_MOVES * max(self.tolerance, *self.move_limits())
            return self.applied if is_wild and self.lagging_cycles == 1 else readback
        self.lagging_cycles = self._lost_writes = 0
        self.overwrites = max(self.overwrites - FORGIVEN, 0.0)
        if self.failed_writes:  # now we know whether that write was carried out
            self.written = self._command = register
        self._held = (min(self.written, register), max(self.written, register))
        return self._command

    def _yields_to_overwrite(self, leeway: float) -> bool:
        """Go on from another's value, unless it is a cleared register, or the valve is elsewhere."""
        register = self.register
        is_lost = abs(register - self._before) <= leeway  # as in a PLC that buffers its scan
        if abs(register - self.readback) > self.tolerance or (
            register == self._output.offset and not is_lost
        ):
            return False
        self._lost_writes += is_lost
        self.overwrites += not is_lost
        self.overwritten, self.lagging_cycles = True, 0
        span = self.configured["high"] - self.configured["low"]
        self.displaced = not is_lost and abs(register - self.written) > NUDGE * span
        self.written = self._command = register
        self._held = (register, register)
        return True

    @property
    def at_full_speed(self) -> bool:
        move = self.written - self._before
        return abs(move) > 0.9 * self.move_limits()[move < 0.0]

    @property
    def is_fought_over(self) -> bool:
        return self.overwrites + self._lost_writes > max(self.follow_cycles - 1, OVERWRITES)

    @property
    def in_service(self) -> bool:
        return self.remote and self.settings["enabled"]

    @property
    def writable(self) -> bool:
        """While the readback is bad or lags, nothing more is asked of the MV."""
        return self.in_service and self.quality == GOOD and not self.lagging_cycles

    @property
    def in_force(self) -> float:
        """The best knowledge of the MV from this cycle to the next."""
        if isfinite(self.written) and not self.lagging_cycles:
            return self.written
        return self.register if abs(self.register - self.readback) <= self.tolerance else self.readback

    def guard(self) -> "tuple[float, float, float] | None":
        """The register's value for the planned one, and the bounds it lies within. None: write nothing.

        This trusts neither the controller nor the encoder. It raises Unsafe for a value that is not finite,
        moves too far, or leaves the limits, other than on the way back from outside them.
        """
        wanted = self.planned
        if wanted is None or not self.writable:
            return None
        low, high = self._bounds(self.applied, self.applied)
        if not low - self._dust <= wanted <= high + self._dust:  # NaN fails too
            raise Unsafe(f"{wanted:g} was asked of {self.name}, which may go from {low:g} to {high:g}")
        lowest, highest = self._held
        low, high = self._bounds(lowest, highest)
        low = low if self.may_fall else max(low, lowest)
        high = high if self.may_rise else min(high, highest)
        try:
            rounded = self._output.decode(self._output.encode(wanted, low, high))[0]
        except ValueError as error:
            if self.may_rise and self.may_fall:
                raise Unsafe(f"{wanted:g} cannot be written to {self.name}: {error}")
            return None  # a windup flag leaves no room
        dust = 2e-9 * self._output.resolution + 8 * EPSILON * (abs(rounded) + 2 * abs(self._output.offset))
        if not low - dust <= rounded <= high + dust:
            raise Unsafe(f"the register of {self.name} would hold {rounded:g}, not {low:g} to {high:g}")
        return rounded, low, high

    def _bounds(self, lowest: float, highest: float) -> "tuple[float, float]":
        """Where one move may end, from anywhere between `lowest` and `highest`."""
        settings, (up, down) = self.settings, self.move_limits()
        low = max(min(settings["low"], lowest), highest - down)
        high = min(max(settings["high"], highest), lowest + up)
        return low, high

    def write(self, bus: "Bus", guarded: "tuple[float, float, float]") -> None:
        self._before = self.register
        try:
            self.written = bus.write(self._output, *guarded)
        except ModbusError as error:
            self.failed_writes += 1
            self.write_error = str(error)
            self._held = (min(self._held[0], guarded[0]), max(self._held[1], guarded[0]))
            if not isfinite(self._command):
                self.written = self._command = self.applied
            return
        self.failed_writes = 0
        self._held = (self.written, self.written)
        self._command = min(max(self.planned, self.written - self.slack), self.written + self.slack)
