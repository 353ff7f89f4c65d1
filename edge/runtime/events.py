"""What the checks can find, and the reason codes that the PLC and the operator see."""

# How an event bears on the mode. The mode machine sees only this.
NOTICE = 0  # shown, and changes nothing
UNREADY = 1  # too young to shed on, but no time to start writing
FAULT = 2  # sheds
LATCH = 3  # sheds, and `resume: auto` does not return from it
DISABLE = 4  # forces `off`

# A reason's place here is its code in the PLC's register and in the history: only ever append.
REASONS = (
    "none",
    "started",
    "requested",
    "disabled",
    "no_model",
    "test_done",
    "stopped",
    "no_reply",
    "plc_stalled",
    "handshake_bad",
    "cv_bad",
    "dv_bad",
    "setting_bad",
    "readback_bad",
    "mv_manual",
    "mv_not_following",
    "write_failed",
    "overrun",
    "numeric",
    "guard",
    "internal_error",
    "mv_outside_limits",
    "test_paused",
    "storage",
    "state_damaged",
    "model_mismatch",
    "oscillation",
    "wrong_direction",
    "wild_reading",
    "cv_outside_limits",
    "plc_restarted",
    "other_writer",
    "resume_refused",
)


class Event:
    def __init__(self, kind: int, reason: str, detail: str, signal: "str | None" = None) -> None:
        self.kind = kind
        self.reason = reason
        self.detail = detail
        self.signal = signal


def gravest(events: "list[Event]") -> "Event | None":
    """The event that bears most on the mode. Among equals the first wins, so list causes before effects."""
    found = None
    for event in events:
        if found is None or event.kind > found.kind:
            found = event
    return found
