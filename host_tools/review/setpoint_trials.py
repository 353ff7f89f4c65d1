"""How the controller answers each setpoint, with no curve, schedule or analyser in the way."""

import copy
from dataclasses import replace

import numpy as np

from host_tools.closed_loop import Bench, SetpointTrial
from host_tools.config import Config
from host_tools.design import Design
from host_tools.design.matching import Matrix, effect_span

WINDOWS = 4  # how long a trial lasts
MOST_PERIODS = 10_000
RUNAWAY = 100.0  # steps


def setpoint_trials(config: Config, design: Design, plant: Matrix, window: int) -> list[SetpointTrial]:
    """They last a few times `window`, which is in periods. MVs are in units of their effect."""
    bench = Bench(config, replace(design, spec=_linear_spec(config, design)))
    trials = bench.setpoint_steps(plant, min(WINDOWS * window, MOST_PERIODS))
    for trial in trials:
        if (away := np.flatnonzero(np.abs(trial.cvs[:, trial.cv]) > RUNAWAY)).size:
            trial.cvs[away[0] :], trial.mvs[away[0] :] = trial.cvs[away[0]], trial.mvs[away[0] - 1]
    return trials


def _linear_spec(config: Config, design: Design) -> dict:
    """With every signal centred on zero."""
    spec = copy.deepcopy(design.spec)
    for keys, cv in zip(spec["cvs"], config.cvs.values(), strict=True):
        half = (cv.range[1] - cv.range[0]) / 2
        keys.update(range=[-half, half], schedule=None, analyser=0)
    for keys, mv in zip(spec["mvs"], config.mvs.values(), strict=True):
        half = effect_span(mv) / 2
        keys.update(limits=[-half, half], max_move=half, curve=None)
    return spec
