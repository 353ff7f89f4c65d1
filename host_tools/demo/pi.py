"""The rival: two PI loops, tuned with everything in their favour.

The search knows the true plant, and the very setpoints, disturbances and noise of the trial. It minimises
the trial's headline figure, with the MV limits in force, under a bound on the peak sensitivity.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import differential_evolution

from host_tools.closed_loop import Move
from host_tools.config import Config
from host_tools.demo import scenario
from host_tools.demo.figures import FREQUENCIES, frequency_response, mean_error, peak_sensitivity
from host_tools.demo.scenario import PERIOD, Playback, Run
from host_tools.simulator import make_plant

MEMORY = 1000  # periods: ten of the dryer's slowest time constant
BLOCK = 30  # periods for which one product gives the effect of all earlier moves; it divides the trial
LOOP_GAINS = (0.05, 50.0)  # searched, as a multiple of 1 / the pair's gain
INTEGRAL_TIMES = (10.0, 2000.0)  # s, searched


@dataclass(frozen=True)
class PiSettings:
    """Arrays are by MV on their last axis; leading axes hold candidates."""

    pairing: np.ndarray  # each MV's CV
    gain: np.ndarray
    integral_time: np.ndarray


class PiLoops:
    """The integral follows the MV that was really applied (external reset), so it cannot wind up."""

    def __init__(self, settings: PiSettings, config: Config, start: np.ndarray) -> None:
        self._settings = settings
        self._low, self._high = np.transpose([mv.limits for mv in config.mvs.values()])
        self._max_move = np.array([mv.max_move for mv in config.mvs.values()])
        self._mv = self._reset = np.broadcast_to(start, settings.gain.shape)

    def step(self, error: np.ndarray) -> np.ndarray:
        settings = self._settings
        wanted = self._reset + settings.gain * error[..., settings.pairing]
        lowest = np.maximum(self._mv - self._max_move, self._low)
        highest = np.minimum(self._mv + self._max_move, self._high)
        self._mv = np.minimum(np.maximum(wanted, lowest), highest)
        self._reset = self._reset + (self._mv - self._reset) * PERIOD / settings.integral_time
        return self._mv


class PiControl:
    """The loops, with the verbs of the edge's controller."""

    def __init__(self, config: Config, settings: PiSettings) -> None:
        plant = make_plant(scenario.PLANT)
        self._loops = PiLoops(settings, config, plant.mv)
        self._names, self._setpoints = plant.cv_names, plant.true_cv

    def set(self, name: str, *, setpoint: float) -> None:
        self._setpoints[self._names.index(name)] = setpoint

    def step(self, cv: np.ndarray, mv: np.ndarray, dv: np.ndarray) -> Move:
        return Move(self._loops.step(self._setpoints - cv))


def tune_pi(config: Config, seed: int, most_sensitivity: float) -> PiSettings:
    pulses = _true_pulse_response()
    response = frequency_response(pulses)
    gains = pulses.sum(axis=0)
    pairing = (gains * np.linalg.inv(gains).T).argmax(axis=0)  # by relative gain
    paired_gain = gains[pairing, np.arange(len(pairing))]
    free_run = scenario.play(Playback(np.tile(make_plant(scenario.PLANT).mv, (scenario.CYCLES, 1))), seed)

    def settings_from(logarithms: np.ndarray) -> PiSettings:
        loop_gain, integral_time = np.split(np.exp(logarithms.T), 2, axis=-1)
        return PiSettings(pairing, loop_gain / paired_gain, integral_time)

    def cost(logarithms: np.ndarray) -> np.ndarray:
        candidates = settings_from(logarithms)
        excess = np.maximum(_sensitivity(candidates, response) - most_sensitivity, 0.0)
        return mean_error(_errors(candidates, config, pulses, free_run)) + 10 * excess

    bounds = np.log([LOOP_GAINS] * 2 + [INTEGRAL_TIMES] * 2)
    search = {"popsize": 10, "maxiter": 60, "tol": 1e-3, "polish": False, "updating": "deferred"}
    return settings_from(differential_evolution(cost, bounds, vectorized=True, seed=0, **search).x)


def _true_pulse_response() -> np.ndarray:
    """(MEMORY, CVs, MVs); row k is k periods after a unit pulse that lasts one period."""
    columns = []
    for pulse in np.eye(2):
        plant = make_plant(scenario.PLANT, noise=0, wander=0)
        rest, readings = plant.mv, [plant.cv]
        readings += [plant.step(rest + pulse * (cycle == 0)) for cycle in range(MEMORY - 1)]
        columns.append(np.array(readings) - readings[0])
    return np.stack(columns, axis=-1)


def _sensitivity(settings: PiSettings, plant: np.ndarray) -> np.ndarray:
    shift = np.exp(1j * FREQUENCIES * PERIOD)[:, None]
    loops = settings.gain[..., None, :] * (1 + PERIOD / settings.integral_time[..., None, :] / (shift - 1))
    open_loop = (plant * loops[..., None, :]) @ np.eye(2)[settings.pairing]
    return peak_sensitivity(np.linalg.inv(np.eye(2) + open_loop))


def _errors(candidates: PiSettings, config: Config, pulses: np.ndarray, free_run: Run) -> np.ndarray:
    """(candidates, cycles, CVs). The plant is linear: its readings are the free run plus the MVs' effect."""
    rest = free_run.mv[0]
    loops = PiLoops(candidates, config, rest)
    errors = np.repeat((scenario.setpoints() - free_run.cv)[:, None], len(candidates.gain), axis=1)
    ages = np.arange(BLOCK)[:, None] - np.arange(-MEMORY, BLOCK)
    effects = pulses[ages % MEMORY] * ((ages > 0) & (ages < MEMORY))[..., None, None]
    effects = effects.transpose(0, 2, 1, 3).reshape(BLOCK, 2, -1)  # (cycle of a block, CV, moves)
    earlier, recent = effects[..., : 2 * MEMORY].reshape(2 * BLOCK, -1), effects[..., 2 * MEMORY :].copy()
    past = np.zeros((2 * (MEMORY + scenario.CYCLES), len(candidates.gain)))  # two MVs a cycle, oldest first
    for start in range(0, scenario.CYCLES, BLOCK):
        before, during = np.split(past[2 * start : 2 * (start + MEMORY + BLOCK)], [2 * MEMORY])
        block = errors[start : start + BLOCK]
        block -= (earlier @ before).reshape(BLOCK, 2, -1).transpose(0, 2, 1)
        for cycle, error in enumerate(block):
            error -= (recent[cycle] @ during).T
            during[2 * cycle : 2 * cycle + 2] = (loops.step(error) - rest).T
    return errors.transpose(1, 0, 2)
