"""Wood-Berry with the feed unmeasured: setpoint error, load error and variance, against Luyben's PI pair."""

import numpy as np
from scipy.signal import lfilter

from benchmarks.control_cases import reference_model, wood_berry
from benchmarks.figures import Figures, table
from host_tools.closed_loop import Bench, Mismatch, Move, close_loop
from host_tools.design import design_controller, make_controller
from host_tools.design.matching import match
from host_tools.simulator import make_plant

REST = np.array([96.25, 0.5])
TUNING = {"response_time": "2.5min", "noise": 0.01}


class LuybenPi:
    """The BLT settings of Luyben (1986), in velocity form, once a minute."""

    GAIN, RESET_TIME = np.array([0.375, -0.075]), np.array([8.29, 23.6])

    def __init__(self):
        self._setpoints, self._error = REST.copy(), np.zeros(2)

    def set(self, name, setpoint):
        self._setpoints[["top", "bottom"].index(name)] = setpoint

    def step(self, cv, mv, dv):
        error, before = self._setpoints - cv, self._error
        self._error = error
        return Move(mv + self.GAIN * (error - before + error / self.RESET_TIME))


def idcom(keys):
    return lambda: make_controller(wood_berry(keys), reference_model("wood-berry"))


def quiet_plant():
    return make_plant("wood-berry", noise=0, wander=0)


def setpoint_error(make):
    """Summed over 200 readings, from the one at which the setpoint steps."""
    total = 0.0
    for index, name in enumerate(("top", "bottom")):
        controller, setpoints = make(), REST + np.eye(2)[index]
        controller.set(name, setpoint=setpoints[index])
        total += 1 + np.abs(close_loop(controller, quiet_plant(), 199).cv - setpoints).sum()
    return total


def load_error(make):
    plant = quiet_plant()
    plant.disturb("feed", 0.34)
    return np.abs(close_loop(make(), plant, 200).cv - REST).sum()


def variance_and_travel(make, seed):
    plant, draws = quiet_plant(), np.random.default_rng(seed).standard_normal((5000, 3))
    feed = lfilter([0.02], [1, -0.98], draws[:, 0])
    run = close_loop(make(), plant, len(feed), lambda k: plant.disturb("feed", feed[k]), 0.01 * draws[:, 1:])
    return np.var(run.cv, axis=0).sum(), np.abs(np.diff(run.mv, axis=0)).sum()


def endings_under_gain_error(keys):
    config, model = wood_berry(keys), reference_model("wood-berry")
    bench = Bench(config, design_controller(config, model))
    return [bench.recovery(match(config, model), Mismatch(gain=gain)).ending for gain in (0.7, 1.3)]


def scores(make):
    """(setpoint error, load error, variance, travel)"""
    variance, travel = np.mean([variance_and_travel(make, seed) for seed in range(5)], axis=0)
    return np.array([setpoint_error(make), load_error(make), variance, travel])


def measure() -> Figures:
    tunings = {
        "No tuning": {},
        "`response_time: 2.5min`, `noise: 0.01`": TUNING,
        "`response_time: 2.5min`, `observer: bias`": {"response_time": "2.5min", "observer": "bias"},
    }
    pi, untuned, tuned, bias = results = [
        scores(LuybenPi),
        *(scores(idcom(keys)) for keys in tunings.values()),
    ]
    endings = ["", *(", ".join(endings_under_gain_error(keys)) for keys in tunings.values())]
    rows = [
        [name, *map(format, result, (".1f", ".1f", ".4f", ".0f")), ending]
        for name, result, ending in zip(["PI", *tunings], results, endings, strict=True)
    ]
    return {
        "table": table(
            ["Controller", "Setpoint", "Load", "Variance", "MV travel", "Gains at 0.7, 1.3"], rows
        ),
        "variance_cuts": f"by {pi[2] / tuned[2]:.1f} when tuned, by {pi[2] / bias[2]:.1f} with the paper's "
        f"bias correction alone, and by {pi[2] / untuned[2]:.1f} untuned",
    }
