"""Response times for a stated model error: the trade between speed, robustness and valve travel."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

from host_tools.closed_loop import Mismatch, benches
from host_tools.config import Config
from host_tools.design import design_controller
from host_tools.design.matching import match_for_control, mistake
from host_tools.errors import InputError
from host_tools.model import Model

FACTORS = (0.18, 0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 8.0)  # on the default response times
RINGING = 1.5  # model error may add this much to the error, beyond what a lower gain must
MOST_ERROR = 0.9


@dataclass(frozen=True)
class Candidate:
    """Times are in seconds. The errors are those of `Recovery`; infinite if the loop does not settle."""

    response_times: dict[str, float]
    recovery_time: float
    error: float
    worst_error: float
    travel: float  # spans moved per period, per span of noise
    robust: bool


@dataclass(frozen=True)
class Advice:
    candidates: list[Candidate]  # fastest first
    configured: Candidate
    proposed: Candidate | None  # the robust one with the least error in the worst case


def tune(
    config: Config,
    model: Model,
    gain_error: float,
    dead_time_error: float,
    progress: Callable[[str, float], None] | None = None,
) -> Advice:
    """Try faster and slower tunings against the four corners of the model error, given as shares."""
    if not (0 <= gain_error <= MOST_ERROR and 0 <= dead_time_error <= MOST_ERROR):
        raise InputError(f"the gain error and the dead-time error must each be from 0 to {MOST_ERROR:.0%}")
    defaults = _response_times(_with_times(config, dict.fromkeys(config.cvs)), model)
    ladder = [
        {name: _rounded(max(factor * time, config.period)) for name, time in defaults.items()}
        for factor in FACTORS
    ]
    tunings = [times for times, _ in itertools.groupby(ladder)] + [_response_times(config, model)]
    tried = []
    for done, times in enumerate(tunings):
        if progress:
            progress("Trying response times", done / len(tunings))
        tried.append(_try(_with_times(config, times), model, times, gain_error, dead_time_error))
    robust = [candidate for candidate in tried[:-1] if candidate.robust]
    return Advice(tried[:-1], tried[-1], min(robust, key=lambda it: it.worst_error, default=None))


def _try(
    config: Config, model: Model, times: dict[str, float], gain_error: float, dead_time_error: float
) -> Candidate:
    plant = match_for_control(config, model)
    trials = list(benches(config, design_controller(config, model)).values())
    if not trials:
        raise mistake(config, "cvs", "no CV has a setpoint or limits, so there is nothing to tune")
    corners = [
        Mismatch(gain=1 + gain * gain_error, dead_time=1 + delay * dead_time_error)
        for gain, delay in itertools.product((1, -1), repeat=2)
    ]
    nominal = [bench.recovery(plant, Mismatch()) for bench in trials]
    growth = 1.0
    for (bench, base), mismatch in itertools.product(zip(trials, nominal, strict=True), corners):
        recovery = bench.recovery(plant, mismatch)
        if base.ending != "settles" or recovery.ending != "settles":
            growth = math.inf
            break
        if bench.reachable:
            growth = max(growth, recovery.error / base.error)
    first = nominal[0]
    settles = first.ending == "settles"
    return Candidate(
        response_times=times,
        recovery_time=first.time if settles else math.inf,
        error=first.error if settles else math.inf,
        worst_error=growth * first.error,
        travel=trials[0].travel(plant) if settles else math.inf,
        robust=growth <= RINGING / (1 - gain_error),
    )


def _with_times(config: Config, times: dict) -> Config:
    cvs = {name: cv.model_copy(update={"response_time": times[name]}) for name, cv in config.cvs.items()}
    return config.model_copy(update={"cvs": cvs})


def _response_times(config: Config, model: Model) -> dict[str, float]:
    return {cv["name"]: cv["response_time"] for cv in design_controller(config, model).spec["cvs"]}


def _rounded(seconds: float) -> float:
    """Two digits, in the unit that a person would write."""
    unit = 3600 if seconds >= 7200 else 60 if seconds >= 120 else 1
    return float(f"{seconds / unit:.2g}") * unit
