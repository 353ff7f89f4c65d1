"""The layout of a scenario file. docs/hil.md describes every key."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from edge.runtime.events import REASONS
from host_tools.config.keys import File, Keys, Name, Time, Versioned, Whole
from host_tools.files.document import At
from host_tools.files.names import find_name
from host_tools.files.quantities import Duration, Number, Switch, parse_number
from host_tools.simulator.loops import LoopMode
from host_tools.simulator.memory import LinkState
from host_tools.simulator.program import Program, Size
from host_tools.simulator.programmed_plc import SensorFault

MOST_ENTRIES = 1000
RAMPED = ("disturb", "gain", "bias")
COMMANDS = ("set", "mode", "push")  # what the edge may refuse
ACTIONS = (*RAMPED, *COMMANDS, "sensor", "link", "loop", "move", "valve", "enable", "plc", "edge")
SIGNAL_CLAIMS = ("settles_within", "never_exceeds", "never_below", "moves_at_most", "loop_is")
CLAIMS = (*SIGNAL_CLAIMS, "sheds_within", "mode_is")


def _off_is_a_word(value: Any) -> Any:
    return "off" if value is False else value


def _sensor_fault(value: Any) -> Any:
    words = get_args(get_args(SensorFault)[0])
    try:
        return value if value in words else parse_number(value)
    except ValueError:
        raise ValueError(f"write {', '.join(words)} or the number that it shows") from None


def _program_or_path(value: Any) -> Any:
    """Choose by shape, so that a mistake gets one message and not one for each alternative."""
    return value if isinstance(value, str | Program) else Program.model_validate(value or {})


Moment = Annotated[Duration, Field(ge=0)]
Value = Annotated[Number, Field(ge=-1e30, le=1e30)]
Reason = Annotated[str, AfterValidator(lambda name: find_name(name, REASONS, "reason"))]
Word = BeforeValidator(_off_is_a_word)


class Event(Keys):
    at: Moment
    disturb: dict[Name, Value] = {}
    gain: dict[Name, Value] = {}
    bias: dict[Name, Value] = {}
    over: Moment = 0.0
    set: dict[str, Any] = {}
    mode: Annotated[Literal["off", "advise", "control"], Word] | None = None
    push: File | None = None
    refused: Switch = False
    sensor: dict[Name, Annotated[SensorFault, BeforeValidator(_sensor_fault)]] = {}
    link: dict[Name, LinkState] = {}
    loop: dict[Name, LoopMode] = {}
    move: dict[Name, Value] = {}
    valve: dict[Name, Literal["ok", "stuck"]] = {}
    enable: Switch | None = None
    plc: Literal["stop", "run", "restart"] | None = None
    edge: Literal["stop", "kill", "hang", "start", "restart"] | None = None

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        if sum(getattr(self, key) not in (None, {}) for key in ACTIONS) != 1:
            raise ValueError(f"give each event exactly one of {', '.join(ACTIONS)}")
        if self.over and self.action not in RAMPED:
            raise At(("over",), f"only {', '.join(RAMPED)} can ramp")
        if self.refused and self.action not in COMMANDS:
            raise At(("refused",), f"only {', '.join(COMMANDS)} can be refused")
        return self

    @property
    def action(self) -> str:
        return next(key for key in ACTIONS if getattr(self, key) not in (None, {}))


class Expectation(Keys):
    start: Moment = Field(0.0, alias="from")
    until: Time | None = None
    signal: Name | None = None
    settles_within: Moment | None = None
    to: Value | None = None
    band: Size | None = None
    never_exceeds: Value | None = None
    never_below: Value | None = None
    moves_at_most: Size | None = None
    loop_is: LoopMode | None = None
    sheds_within: Moment | None = None
    mode_is: Annotated[Literal["off", "advise", "test", "control", "shed"], Word] | None = None
    reason: Reason | None = None

    @model_validator(mode="after")
    def _claims_one_thing(self) -> Self:
        if sum(getattr(self, key) is not None for key in CLAIMS) != 1:
            raise ValueError(f"give each expectation exactly one of {', '.join(CLAIMS)}")
        settles, of_signal = self.claim == "settles_within", self.claim in SIGNAL_CLAIMS
        for key, needed in ("signal", of_signal), ("to", settles), ("band", settles):
            if needed and getattr(self, key) is None:
                raise ValueError(f"{self.claim} needs `{key}` too")
            if not needed and getattr(self, key) is not None:
                raise At((key,), f"{self.claim} takes no `{key}`")
        if self.reason and of_signal:
            raise At(("reason",), "only sheds_within and mode_is take a reason")
        return self

    @property
    def claim(self) -> str:
        return next(key for key in CLAIMS if getattr(self, key) is not None)


class Scenario(Versioned):
    title: Annotated[str, Field(max_length=200)] = ""
    config: File
    plant: Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
    plc: Annotated[Program | str, BeforeValidator(_program_or_path)] = Program()
    seed: Annotated[Whole, Field(ge=0)] = 0
    duration: Time
    events: Annotated[list[Event], Field(max_length=MOST_ENTRIES)] = []
    expect: Annotated[list[Expectation], Field(min_length=1, max_length=MOST_ENTRIES)]

    @model_validator(mode="before")
    @classmethod
    def _not_another_kind_of_file(cls, keys: Any) -> Any:
        for key, kind in ("cvs", "configuration"), ("outputs", "model"):
            if isinstance(keys, dict) and key in keys and "config" not in keys:
                raise At((key,), f"this is a {kind}; give a scenario, which names its `config` and `plant`")
        return keys
