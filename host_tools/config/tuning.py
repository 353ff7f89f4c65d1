"""The configuration's keys that shape the controller. Every one has a default; see docs/control.md."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from edge.control.adaptation import WIDEST
from edge.control.spec import MAX_COEFFICIENTS, MAX_ITERATIONS, MAX_MODES, MAX_MOVES, MAX_POINTS
from edge.control.table import MAX_ROWS
from host_tools.config.keys import Keys, Positive, Time, Whole, listed
from host_tools.files.document import At
from host_tools.files.quantities import Duration, Number, Switch


def _loads_rise(table: list[tuple[float, float]]) -> list[tuple[float, float]]:
    if any(left[0] >= right[0] for left, right in pairwise(table)):
        raise ValueError("the first number must rise from each pair to the next")
    return table


def _effects_rise(table: list[tuple[float, float]]) -> list[tuple[float, float]]:
    if any(left[1] >= right[1] for left, right in pairwise(table)):
        raise ValueError("the effect must rise with the MV; put a reversed action in the model's gain")
    return table


def _a_factor(value: Any) -> Any:
    if str(value).lower() in ("true", "false", "on", "off", "yes", "no"):
        raise ValueError("give the largest factor by which a gain may change, as in 2, or leave this out")
    return value


_TABLE = Field(min_length=2, max_length=MAX_ROWS), AfterValidator(_loads_rise)
Factors = Annotated[list[tuple[Number, Positive]], *_TABLE]
Curve = Annotated[list[tuple[Number, Number]], *_TABLE, AfterValidator(_effects_rise)]
Lags = Annotated[list[Time], BeforeValidator(listed), Field(min_length=1, max_length=MAX_MODES)]


class Schedule(Keys):
    """How one CV's responses change with a measured load, as (load, factor on the model) tables."""

    load: str
    time_scale: Factors | None = None
    gains: dict[str, Factors] = {}

    @model_validator(mode="after")
    def _schedules_something(self) -> Self:
        if self.time_scale is None and not self.gains:
            raise ValueError("give time_scale, gains or both")
        return self


class CvTuning(Keys):
    response_time: Annotated[Duration, Field(ge=0)] | None = None
    priority: Annotated[Whole, Field(ge=1, le=99)] = 1
    weight: Annotated[Number, Field(ge=0.01, le=100)] = 1.0
    observer: Literal["kalman", "bias", "exact"] = "kalman"
    noise: Positive | None = None
    disturbance_time: Lags | None = None
    disturbance_ramps: Switch = False
    window: Time | None = None
    analyser: Time | None = None
    bridge: Annotated[Whole, Field(ge=0, le=1000)] = 2
    cost: Number = 0.0
    margin: Annotated[Number, Field(ge=0, le=10)] = 2.0
    schedule: Schedule | None = None
    adapt: Annotated[Number, BeforeValidator(_a_factor), Field(gt=1, le=WIDEST)] | None = None

    @model_validator(mode="after")
    def _gains_have_one_master(self) -> Self:
        if self.adapt and self.schedule:
            raise At(("adapt",), "a CV's gains follow a schedule or adapt, not both; remove one")
        return self

    @model_validator(mode="after")
    def _keys_suit_the_observer(self) -> Self:
        if self.window is not None and self.observer != "exact":
            raise At(("window",), "only `observer: exact` has a window")
        if self.noise is not None and self.observer != "kalman":
            raise At(("noise",), "only `observer: kalman` has a noise setting")
        if self.analyser is not None and self.observer == "exact":
            raise At(("analyser",), "`observer: exact` needs a reading every period; use `kalman`")
        if self.observer == "bias" and (self.disturbance_time or self.disturbance_ramps):
            raise At(("observer",), "`bias` takes every disturbance as constant; use `kalman` or `exact`")
        if self.observer == "kalman" and len(self.disturbance_time or ()) + self.disturbance_ramps > 1:
            raise At(("disturbance_time",), "`kalman` takes one lag or a ramp; `exact` takes several")
        return self


class MvTuning(Keys):
    move_weight: Annotated[Number, Field(ge=0.01, le=100)] = 1.0
    rest: Number | None = None
    cost: Number = 0.0
    curve: Curve | None = None
    transparent: str | None = None


class Tuning(Keys):
    style: Literal["calm", "normal", "tight"] | None = None
    solver: Literal["exact", "projection"] = "exact"
    coefficients: Annotated[Whole, Field(ge=2, le=MAX_COEFFICIENTS)] | None = None
    horizon: Time | None = None
    moves: Annotated[Whole, Field(ge=1, le=MAX_MOVES)] = 4
    coincidence_points: Annotated[Whole, Field(ge=1, le=MAX_POINTS)] = 12
    move_penalty: Annotated[Number, Field(ge=0, le=100)] = 1.0
    max_iterations: Annotated[Whole, Field(ge=1, le=MAX_ITERATIONS)] | None = None
