"""An operator's changes. Each is read back as it was understood, and made only as it was confirmed."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from edge.runtime.sensors import TARGETS
from host_tools.errors import InputError, Refused
from host_tools.files.quantities import parse_number, parse_rate
from host_tools.watch.follower import Follower
from host_tools.watch.signals import SETTINGS, Signal, exact, signals_of

LARGE_CHANGE = 0.1  # in spans


class ModeChange(BaseModel):
    model_config = ConfigDict(extra="forbid")
    mode: Literal["off", "advise", "control"]


class SettingsChange(BaseModel):
    model_config = ConfigDict(extra="forbid")
    signal: str
    typed: dict[str, Annotated[str, Field(max_length=64)]]  # by key; empty removes a setting
    before: dict[str, float | None] | None = None  # as the confirmation showed them


def preview(follower: Follower, change: SettingsChange) -> dict[str, Any]:
    """What the operator is asked to confirm. Nothing is changed."""
    signal, wanted = _understand(follower, change)
    lines = [
        {
            "label": SETTINGS[signal.kind][key],
            "before": signal.setting(key),
            "after": signal.quantity(key, value),
            "caution": _caution(signal, key, wanted),
        }
        for key, value in wanted.items()
    ]
    return {"lines": lines, "before": {key: signal.fields[key] for key in wanted}}


def change_settings(follower: Follower, change: SettingsChange) -> dict[str, Any]:
    signal, wanted = _understand(follower, change)
    if change.before != {key: signal.fields[key] for key in wanted}:
        raise Refused(f"{signal.name} has been changed meanwhile, so nothing was set. Look at it again.")
    status = follower.edge.set({f"{signal.name}.{key}": value for key, value in wanted.items()})
    follower.poll()
    return {"notes": status["notes"]}


def change_mode(follower: Follower, change: ModeChange) -> dict[str, Any]:
    status = follower.edge.confirmed_mode(change.mode)
    follower.poll()
    return {"notes": status["notes"]}


def _understand(follower: Follower, change: SettingsChange) -> tuple[Signal, dict[str, float | None]]:
    """Against what the edge holds this instant, not what was last polled."""
    status = follower.edge.status()
    signal = next((it for it in signals_of(follower.config, status) if it.name == change.signal), None)
    if (
        signal is None
        or not change.typed
        or not change.typed.keys() <= SETTINGS[signal.kind].keys() & signal.fields.keys()
    ):
        raise InputError("name a CV or an MV, and at least one of its settings")
    wanted: dict[str, float | None] = {}
    for key, text in change.typed.items():
        try:
            parse = parse_rate if key == "setpoint_rate" else parse_number
            wanted[key] = value = None if signal.kind == "cv" and not text.strip() else parse(text)
            if key == "setpoint_rate" and value is not None and value <= 0:
                raise InputError("give more than 0, or leave it empty for no ramp")
            if value is not None and key in TARGETS and follower.is_in_force(status):
                _check_within(signal, value)
        except InputError as error:
            raise InputError(f"{SETTINGS[signal.kind][key]}: {error}") from None
    return signal, wanted


def _check_within(signal: Signal, value: float) -> None:
    """The edge has the last word. This only spares the operator a confirmation that it would refuse."""
    if signal.ends and not signal.ends[0] <= value <= signal.ends[1]:
        raise InputError(f"{exact(value)} is not within {exact(signal.ends[0])} to {exact(signal.ends[1])}")


def _caution(signal: Signal, key: str, wanted: dict[str, float | None]) -> str:
    value, present, after = wanted[key], signal.fields["value"], signal.fields | wanted
    if value is None:
        return f"{signal.name} will have no {SETTINGS[signal.kind][key].lower()}."
    low, high = after["low"], after["high"]
    if key == "setpoint" and ((low is not None and value < low) or (high is not None and value > high)):
        return "This is outside the limits, so it will not be reached."
    if key in ("max_move_up", "max_move_down") and value > (after["max_move"] or 0.0):
        return "The largest move is smaller, and caps this."
    if present is None:
        return ""
    if (key == "low" and present < value) or (key == "high" and present > value):
        return f"{signal.name} is at {signal.reading(present)}, which is outside this limit."
    if key == "setpoint" and abs(value - present) > LARGE_CHANGE * signal.span > 0:
        return f"This is {abs(value - present) / signal.span:.0%} of the range from the present reading."
    return ""
