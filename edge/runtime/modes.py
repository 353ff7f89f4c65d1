"""The mode machine. It does no I/O, and of an event it weighs only the kind.

off, advise    write no MV, so no fault moves them
test, control  write MVs, and become `shed` on a fault
shed           waits for a request; with `resume: auto`, for a few sound cycles
"""

from edge.runtime.events import DISABLE, FAULT, LATCH, NOTICE, UNREADY, Event, gravest

OFF, ADVISE, TEST, CONTROL, SHED = MODES = ("off", "advise", "test", "control", "shed")  # in code order
WRITING = (TEST, CONTROL)
PLANNING = (ADVISE, CONTROL)
SOUND_CYCLES_TO_RESUME = 3

_STARTED = Event(NOTICE, "started", "waiting for a request since the edge started")
WAITING = Event(NOTICE, "started", "waiting for a request")
_SWITCHED_OFF = Event(NOTICE, "requested", "switched off on request")
_REQUESTED = Event(NOTICE, "none", "as requested")
_RESUMED = Event(NOTICE, "none", "resumed after the fault cleared")


class ModeMachine:
    def __init__(self, auto_resume: bool) -> None:
        self.auto_resume = auto_resume
        self.mode = OFF
        self.requested = OFF
        self.cause = _STARTED  # why the mode is what it is
        self._sound_cycles = 0

    def request(self, mode: str, events: "list[Event]") -> None:
        """Take a request for off, advise, test or control. One that meets an obstacle ends in off or shed."""
        found = obstacle(mode, events)
        if mode == OFF or (found and found.kind == DISABLE):
            self.switch_off(found or _SWITCHED_OFF)
            return
        self.requested = mode
        self._enter(SHED if found else mode, found or _REQUESTED)

    def switch_off(self, cause: Event) -> None:
        self.requested = OFF
        self._enter(OFF, cause)

    def react(self, events: "list[Event]") -> None:
        """Leave the mode if the events demand it. This never starts writing."""
        worst = gravest(events)
        if worst is None:
            return
        if worst.kind == DISABLE:
            self.switch_off(worst)
        elif worst.kind >= FAULT and self.mode in WRITING:
            self._enter(SHED, worst)

    def advance(self, events: "list[Event]") -> None:
        """Once a cycle: react, and return from a shed if that is allowed."""
        self.react(events)
        if self.mode == OFF and self.cause.kind == DISABLE and not obstacle(ADVISE, events):
            self.cause = WAITING
        if self.mode != SHED:
            return
        self._sound_cycles = 0 if obstacle(CONTROL, events) else self._sound_cycles + 1
        if self.may_resume and self._sound_cycles >= SOUND_CYCLES_TO_RESUME:
            self._enter(CONTROL, _RESUMED)

    def latch(self, cause: Event) -> None:
        """Shed for good, even from a shed that was one to resume from."""
        if self.mode in WRITING or self.mode == SHED:
            self._enter(SHED, cause)

    @property
    def may_resume(self) -> bool:
        return (
            self.mode == SHED and self.auto_resume and self.requested == CONTROL and self.cause.kind != LATCH
        )

    def explanation(self, events: "list[Event]") -> Event:
        """The one reason to show: what caused a shed, else the gravest present trouble, else the cause."""
        return self.cause if self.mode == SHED else gravest(events) or self.cause

    def _enter(self, mode: str, cause: Event) -> None:
        self.mode = mode
        self.cause = cause
        self._sound_cycles = 0


def obstacle(mode: str, events: "list[Event]") -> "Event | None":
    """The event that stands in the way of entering a mode, if any."""
    worst = gravest(events)
    if worst is None or mode == OFF:
        return None
    return worst if worst.kind >= (UNREADY if mode in WRITING else DISABLE) else None
