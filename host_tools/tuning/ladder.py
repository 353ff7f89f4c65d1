"""Response times to state by hand, with no style: the `candidates` of `idcom tune --json`."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

from host_tools.closed_loop import Mismatch, benches
from host_tools.config import Config
from host_tools.design import Design, design_controller
from host_tools.design.matching import match_for_control, mistake
from host_tools.design.styles.style import STYLES
from host_tools.model import Model
from host_tools.tuning.corners import NOTHING_TO_TUNE, corners
from host_tools.tuning.keys import without_style

FACTORS = (0.18, 0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 8.0)  # on the default response times
RINGING = 1.5  # model error may add this much to the error, beyond what a lower gain must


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
    proposed: (
        Candidate | None
    )  # the robust one with the least worst error, of the quiet ones if there are any


def tune(
    config: Config,
    model: Model,
    gain_error: float,
    dead_time_error: float,
    progress: Callable[[str, float], None] | None = None,
) -> Advice:
    """Try faster and slower tunings against the four corners of the model error, given as shares."""
    mismatches, plain = corners(gain_error, dead_time_error), without_style(config)
    configured = _try(config, model, mismatches, gain_error)
    defaults = _response_times(design_controller(_with_times(plain, dict.fromkeys(config.cvs)), model))
    ladder = [
        {name: _rounded(max(factor * time, config.period)) for name, time in defaults.items()}
        for factor in FACTORS
    ]
    rungs, tried = [times for times, _ in itertools.groupby(ladder)], []
    for done, times in enumerate(rungs):
        if progress:
            progress("Trying response times", done / len(rungs))
        tried.append(_try(_with_times(plain, times), model, mismatches, gain_error))
    robust = sorted((candidate for candidate in tried if candidate.robust), key=lambda it: it.worst_error)
    quiet = (it for it in robust if _is_quiet(_with_times(plain, it.response_times), model))
    return Advice(tried, configured, next(itertools.chain(quiet, robust), None))


def _is_quiet(config: Config, model: Model) -> bool:
    figures = design_controller(config, model).assess(config, model)
    return figures is not None and max(figures.noise.values()) <= STYLES["normal"].noise


def _try(config: Config, model: Model, mismatches: list[Mismatch], gain_error: float) -> Candidate:
    plant, design = match_for_control(config, model), design_controller(config, model)
    trials = list(benches(config, design).values())
    if not trials:
        raise mistake(config, "cvs", NOTHING_TO_TUNE)
    nominal = [bench.recovery(plant, Mismatch()) for bench in trials]
    growth = 1.0
    for (bench, base), mismatch in itertools.product(zip(trials, nominal, strict=True), mismatches):
        recovery = bench.recovery(plant, mismatch)
        if base.ending != "settles" or recovery.ending != "settles":
            growth = math.inf
            break
        if bench.reachable:
            growth = max(growth, recovery.error / base.error)
    first = nominal[0]
    settles = first.ending == "settles"
    return Candidate(
        response_times=_response_times(design),
        recovery_time=first.time if settles else math.inf,
        error=first.error if settles else math.inf,
        worst_error=growth * first.error,
        travel=trials[0].travel(plant) if settles else math.inf,
        robust=growth <= RINGING / (1 - gain_error),
    )


def _with_times(config: Config, times: dict) -> Config:
    cvs = {name: cv.model_copy(update={"response_time": times[name]}) for name, cv in config.cvs.items()}
    return config.model_copy(update={"cvs": cvs})


def _response_times(design: Design) -> dict[str, float]:
    return {cv["name"]: cv["response_time"] for cv in design.spec["cvs"]}


def _rounded(seconds: float) -> float:
    """Two digits, in the unit that a person would write."""
    unit = 3600 if seconds >= 7200 else 60 if seconds >= 120 else 1
    return float(f"{seconds / unit:.2g}") * unit
