"""The default tuning on 200 random plants: each is refused by `validate`, or put to a full-size trial."""

from dataclasses import replace

import numpy as np

from benchmarks.control_cases import random_case
from benchmarks.figures import Figures, table
from host_tools import validate
from host_tools.closed_loop import close_loop
from host_tools.design import design_controller
from host_tools.simulator import make_plant

STEP = 0.002  # of each CV's span; an ill-conditioned plant cannot reach much more within its MVs' limits


def offset(config, model, gain):
    """The share of a setpoint step that is left in the end, with limits in force and every gain off."""
    design = design_controller(config, model)
    controller = design.controller()
    pairs = {pair: replace(response, gain=gain * response.gain) for pair, response in model.pairs.items()}
    plant = make_plant(replace(model, pairs=pairs), config.period, mvs=list(config.mvs))
    steps = np.array([STEP * (cv.range[1] - cv.range[0]) for cv in config.cvs.values()])
    for name, step in zip(config.cvs, steps, strict=True):
        controller.set(name, setpoint=step)
    for _ in range(12):
        error = np.abs(close_loop(controller, plant, 5 * design.horizon).cv / steps - 1).max()
        if error < 0.001:
            break
    return error


def judge(seed):
    """(reasons for a refusal, warnings, largest offset)"""
    config, model = random_case(seed)
    verdict = validate(config, model)
    warnings = [check.name for check in verdict.checks if check.outcome == "warn"]
    worst = max(offset(config, model, gain) for gain in (0.8, 1.2)) if verdict.passed else np.nan
    return verdict.reasons, warnings, worst


def measure(plants=200) -> Figures:
    results = [judge(seed) for seed in range(plants)]
    passed = [(warnings, worst) for reasons, warnings, worst in results if not reasons]
    warned = sum("other model error" in warnings for warnings, _ in passed)
    header = [
        "Plants",
        "Refused",
        "Passed",
        "Of those, warned of dead-time or uneven gain error",
        "Largest offset",
    ]
    offsets = f"{100 * max(worst for _, worst in passed):.2f} % of the step"
    return {"table": table(header, [[plants, plants - len(passed), len(passed), warned, offsets]])}
