"""One loop's settings by each rule, with their margins on the whole model, and over time if tracked."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from host_tools.model import Response
from host_tools.model.track import Track
from host_tools.pid import rules
from host_tools.pid.allowance import Allowance
from host_tools.pid.margins import Margins, exact_response, frequency_grid, margins
from host_tools.pid.reduction import Reduced, as_lags, reduce
from host_tools.pid.rules import Settings

OSCILLATORY, ROBUST = 2.5, 2.0  # peak sensitivities: a rule that gives the first is slowed to the second
SLOWER = 1.25
MOST_SLOWINGS = 25
NO_ALLOWANCE = Allowance()


@dataclass(frozen=True)
class Rule:
    order: int
    settings: Callable[[Reduced, float], Settings]
    default_time: Callable[[Reduced], float]


SIMC_PI, SIMC_PID, LAMBDA_PI = "SIMC PI", "SIMC PID", "lambda PI"
RULES = {
    SIMC_PI: Rule(1, rules.simc, rules.simc_time),
    SIMC_PID: Rule(2, rules.simc, rules.simc_time),
    LAMBDA_PI: Rule(1, rules.lambda_rule, rules.lambda_time),
}


@dataclass(frozen=True)
class Tuning:
    rule: str
    reduced: Reduced  # the pair alone, without the allowance
    response_time: float
    slowed: bool  # from a response time that the whole model, or the sampling, would not stand
    settings: Settings
    margins: Margins  # at the model's gain, with the sampling's dead time and the other loops open


@dataclass(frozen=True)
class Moment:
    """One window of a tracked model. Both are empty where it could not tell."""

    time: float  # seconds from the log's start
    plant: Reduced | None
    settings: dict[str, Settings]  # by rule


def tune_loop(
    response: Response, response_time: float | None, allowance: Allowance = NO_ALLOWANCE
) -> list[Tuning]:
    """A rule is left out if it has no time to go by, or if it is a PID whose derivative would do little."""
    simple, tunings = as_lags(response), []
    for name, rule in RULES.items():
        reduced = reduce(simple, rule.order)
        plant = _allowed_for(reduced, allowance)
        wanted = response_time or rule.default_time(plant)
        if wanted and (rule.order == 1 or plant.second_lag > plant.dead_time):
            time, settings, found = _tune(rule, plant, response, wanted, allowance, response_time is None)
            tunings.append(Tuning(name, reduced, time, time > wanted, settings, found))
    return tunings


def time_range(response: Response, plant: Reduced, response_time: float) -> tuple[float, float]:
    """The shortest and the longest time that shape a loop."""
    times = [time for time in (plant.dead_time, plant.second_lag, response_time) if time]
    return min(times), max(response.settling_time, 4 * (response_time + plant.dead_time))


def _allowed_for(plant: Reduced, allowance: Allowance) -> Reduced:
    gain, dead_time = plant.gain * allowance.gain_factor, plant.dead_time + allowance.dead_time
    return replace(plant, gain=gain, dead_time=dead_time)


def _tune(
    rule: Rule, plant: Reduced, response: Response, time: float, allowance: Allowance, may_slow: bool
) -> tuple[float, Settings, Margins]:
    time = max(time, allowance.shortest_response)
    shortest, longest = time_range(response, plant, time)
    frequencies = frequency_grid(shortest, 10 * longest)
    process = exact_response(response, frequencies) * np.exp(-1j * frequencies * allowance.dead_time)
    for slowings in range(MOST_SLOWINGS + 1 if may_slow else 1):
        slower = time * SLOWER**slowings
        settings = rule.settings(plant, slower)
        loop = process * settings.frequency_response(frequencies)
        worst = margins(frequencies, allowance.gain_factor * loop)
        if worst.stable and worst.peak_sensitivity <= (ROBUST if slowings else OSCILLATORY):
            break
    return slower, settings, margins(frequencies, loop)


def over_time(track: Track, input: str, response_time: float | None, allowance: Allowance) -> list[Moment]:
    moments = []
    for time, response in zip(track.times, track.responses(input), strict=True):
        reduced = reduce(response, 1) if response and response.gain else None
        plant = reduced and _allowed_for(reduced, allowance)
        settings = {
            name: RULES[name].settings(plant, max(chosen, allowance.shortest_response))
            for name in (SIMC_PI, LAMBDA_PI)
            if plant and (chosen := response_time or RULES[name].default_time(plant))
        }
        moments.append(Moment(time, reduced, settings))
    return moments
