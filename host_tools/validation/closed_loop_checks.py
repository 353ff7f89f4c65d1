"""Checks on the controller that a model and a configuration make together."""

from collections.abc import Callable, Iterator
from functools import cache

from host_tools.closed_loop import Bench, Mismatch, Recovery, benches
from host_tools.config import Config
from host_tools.design import Design
from host_tools.design.matching import match, match_for_control, with_pid_loops
from host_tools.files.quantities import format_duration
from host_tools.model import Model
from host_tools.tuning.keys import listed, overruling_keys
from host_tools.validation.verdict import Check

GAIN_ERRORS = (Mismatch(gain=1.2), Mismatch(gain=0.8))
DEAD_TIME_ERRORS = (Mismatch(dead_time=1.15), Mismatch(dead_time=0.85))
SKEWS = (Mismatch(skew=0.2), Mismatch(skew=-0.2))
DRAWS = 12

_CALMER = {None: "normal", "tight": "normal", "normal": "calm"}
_WEAK = "the MVs can hardly move the CVs apart: give one CV limits instead of a setpoint"


def closed_loop_checks(
    config: Config, model: Model, design: Design, progress: Callable[[str, float], None]
) -> Iterator[Check]:
    nominal, trials = match_for_control(config, model), benches(config, design)
    if not trials:
        yield Check("closed loop", "warn", "no CV has a setpoint or limits, so there is nothing to control")
        return

    @cache
    def recovery(bench: Bench, mismatch: Mismatch) -> Recovery:
        return bench.recovery(nominal, mismatch)

    def first_trouble(mismatches: tuple[Mismatch, ...]) -> str | None:
        for words, bench in trials.items():
            for mismatch in mismatches:
                ending = recovery(bench, mismatch).ending
                if ending == "unstable":
                    return f"the loop is unstable with {mismatch}{words}; {_remedy(config)}"
                if ending == "slow":
                    remedy = f"{_remedy(config)}, or, if {_WEAK}"
                    return f"the loop does not settle with {mismatch}{words}; {remedy}"
        return None

    progress("Closing the loop", 0.0)
    if trouble := first_trouble((Mismatch(),)):
        yield Check("closed loop", "fail", trouble)
        return
    bench = next(iter(trials.values()))
    took = f" in {format_duration(recovery(bench, Mismatch()).time)}" if bench.reachable else ""
    yield Check("closed loop", "pass", f"the loop recovers from a step disturbance{took}")

    progress("Closing the loop", 0.2)
    trouble = first_trouble(GAIN_ERRORS)
    yield Check("gain error", "fail" if trouble else "pass", trouble or "it settles with all gains 20 % off")

    progress("Closing the loop", 0.4)
    trouble = first_trouble(DEAD_TIME_ERRORS + (SKEWS if len(config.mvs) > 1 else ()))
    detail = "it settles with dead times 15 % off"
    detail += ", and with the MVs' gains 20 % off in opposite ways" * (len(config.mvs) > 1)
    yield Check("other model error", "warn" if trouble else "pass", trouble or detail)

    if plants := model.draws(DRAWS, seed=0):
        progress("Closing the loop", 0.7)
        yield _uncertainty_check(config, plants, list(trials.values()))


def _remedy(config: Config) -> str:
    style, stated = config.tuning.style, overruling_keys(config)
    steps = [f"take out {listed(stated)}"] if stated else []
    if style in _CALMER and not (style and stated):
        steps.append(f"set `tuning: {{style: {_CALMER[style]}}}`")
    remedy = ", and ".join(steps) or "state longer response times than the calm style's"
    return f"{remedy} (`idcom tune` compares the styles)"


def _uncertainty_check(config: Config, plants: list[Model], trials: list[Bench]) -> Check:
    matrices = [with_pid_loops(config, match(config, plant)) for plant in plants]
    unstable = sum(
        any(bench.recovery(matrix).ending == "unstable" for bench in trials) for matrix in matrices
    )
    plural = f"{len(plants)} plants drawn from the model's uncertainty"
    if not unstable:
        return Check("uncertainty", "pass", f"it is stable on all {plural}")
    remedy = f"test the plant for longer, or {_remedy(config)}"
    detail = f"the loop is unstable on {unstable} of {plural}; {remedy}"
    return Check("uncertainty", "fail" if unstable > 1 else "warn", detail)
