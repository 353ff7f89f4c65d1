"""`resume: auto`: whether and when the edge returns by itself, after a shed or a restart."""

from edge.runtime.events import LATCH, NOTICE, Event
from edge.runtime.modes import CONTROL, OFF, PLANNING, SHED
from edge.runtime.platform import WARNING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edge.runtime.cycle import Runtime

RENEWALS = 5  # times within the longest outage that the edge notes that it is alive
DELAYS_TO_WAIT = 1.4  # for the moves to show and be seen; any longer, and an overdriven MV overshoots
_WAITING = Event(NOTICE, "started", "control resumes once the moves from before the restart have shown")
_CLOCK_SET_MS = 1672531200000  # 2023: a clock that shows less has started afresh
_CLOCK_SLACK_MS = 60000


class Resume:
    def __init__(self, runtime: "Runtime") -> None:
        self._runtime = runtime
        store, plant = runtime.store, runtime.plant
        # What was running is not what runs now if stored state was passed over, so a person must decide.
        self.pending: str | None = store.resume if plant.auto_resume and not store.problems else OFF
        self._outage_ms: int | None = None  # by the history, if there is one
        self._wait = 0  # periods until moves from before the restart have shown
        self._away = self._since_renewal = 0  # periods since control was lost, and since the last renewal
        self._unchecked = self.pending not in (OFF, "advise")
        self._restarted = self._unchecked  # and neither in control nor asked for anything since
        plant.handshake.found_high_is_rising = self.pending is None
        plant.handshake.was_writing = store.resume == CONTROL
        controller = runtime.setup.controller
        if runtime.recorder.cycle:  # only a gateway keeps its history
            from edge.runtime.recall import recall

            self._outage_ms = recall(runtime)
        if controller and self._outage_ms is None and self.pending == CONTROL:
            self._wait = int(DELAYS_TO_WAIT * max(cv.delay for cv in plant.cvs))
            runtime.machine.switch_off(_WAITING)

    def cancel(self) -> None:
        """A person has spoken, so neither what was stored nor the attempts so far count any more."""
        self.pending, self._unchecked, self._restarted = OFF, False, False
        self._runtime.plant.handshake.found_high_is_rising = False
        self._runtime.store.resumes = 0

    def limit(self, periods: int) -> None:
        """Once a cycle, before the modes advance: rule out a return that is past its bounds."""
        runtime = self._runtime
        machine, handshake = runtime.machine, runtime.plant.handshake
        if not (machine.may_resume or self._restarted):
            self._away = 0
            return
        self._wait = max(self._wait - periods, -1)
        self._away += periods
        if handshake.restarted or handshake.silent_cycles:  # this is not the PLC that was left
            cause = next(it for it in runtime.events if it.reason in ("plc_restarted", "other_writer"))
        else:
            why = self._bound_passed()
            if not why:
                return
            before = "; it shed because " + machine.cause.detail if machine.mode == SHED else ""
            cause = Event(LATCH, "resume_refused", f"the edge does not resume by itself: {why}{before}")
        if self._restarted and handshake.found_high_is_rising:
            handshake.rose = False
        self.cancel()
        if machine.mode == SHED:
            machine.latch(cause)
        else:
            machine.switch_off(cause)
        runtime.recorder.audit("edge", cause.detail, WARNING)

    def _bound_passed(self) -> str:
        runtime = self._runtime
        plant, is_first, self._unchecked = runtime.plant, self._unchecked, False
        if (runtime.machine.may_resume or is_first) and runtime.store.resumes >= plant.resume_attempts:
            return f"it has done so {runtime.store.resumes} times lately"
        if is_first:
            return self._check_outage()
        if runtime.machine.may_resume and 0 < plant.resume_periods < self._away:
            return "control was lost longer ago than resume_within"
        return ""

    def request(self) -> "str | None":
        """The mode to ask for in this cycle, once, after a restart."""
        if self.pending not in PLANNING or (self.pending == CONTROL and self._wait >= 0):
            return None
        wanted, self.pending = self.pending, OFF
        return wanted

    def count(self) -> None:
        """Control has returned by itself."""
        self._restarted = False
        self._runtime.store.resumes += 1
        self._runtime.save_operator()

    def keep_stored(self, periods: int = 0) -> None:
        """Store what a restart needs to know, if it has changed. Time in control forgives the attempts."""
        runtime = self._runtime
        store, plant, wanted = runtime.store, runtime.plant, self._mode_after_a_restart()
        if self.pending in PLANNING:
            return
        if runtime.machine.mode == CONTROL or wanted is None:
            self._since_renewal += periods
        span = plant.resume_periods or plant.usual_periods
        renew = wanted != OFF and self._since_renewal * RENEWALS >= span
        if renew:
            forgiven = max(plant.resume_attempts // RENEWALS, 1)
            self._since_renewal, store.resumes = 0, max(store.resumes - forgiven, 0)
        if renew or wanted != store.resume:
            store.resume = wanted
            runtime.save_operator()

    def note_alive(self) -> None:
        """An outage counts from the last time that the edge was where a restart would return it."""
        runtime = self._runtime
        if not (self._unchecked or self.pending == CONTROL or runtime.machine.mode == SHED):
            runtime.store.alive_ms = runtime.platform.clock.wall_ms()

    def _mode_after_a_restart(self) -> "str | None":
        """None leaves it to the PLC's enable."""
        machine, store = self._runtime.machine, self._runtime.store
        if not machine.auto_resume:
            return OFF
        if machine.cause.reason == "disabled":
            return None
        if machine.cause.reason == "started":
            return OFF if store.problems else store.resume
        return machine.requested if machine.requested in PLANNING and machine.cause.kind != LATCH else OFF

    def _check_outage(self) -> str:
        runtime = self._runtime
        plant, alive_ms, now_ms = runtime.plant, runtime.store.alive_ms, runtime.platform.clock.wall_ms()
        if not plant.resume_periods or runtime.platform.was_only_reset():
            return ""
        outage_ms = (self._outage_ms or 0) if alive_ms is None else now_ms - alive_ms
        if outage_ms < -_CLOCK_SLACK_MS or min(now_ms, alive_ms or now_ms) < _CLOCK_SET_MS:
            return "its clock cannot tell how long it was down"
        self._away = max(outage_ms, 0) * 1000 // plant.period_us
        return "it was down for longer than resume_within" if self._away > plant.resume_periods else ""
