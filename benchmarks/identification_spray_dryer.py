"""Van Gessel's (1991) result, that more kinds of test give a better model and better control.

The tests are those of his sections 5.2, 5.5 and 6.3, each 2,000 samples at 5 s, under the slow disturbances
of section 4.4, at the amplitudes past which he found the dryer nonlinear.
"""

import numpy as np
from scipy.signal import butter, lfilter

from benchmarks.control_cases import configure, reference_model
from benchmarks.figures import Figures, table
from benchmarks.identification_cases import respond
from host_tools import identify, make_controller
from host_tools.closed_loop import close_loop
from host_tools.logs import Log
from host_tools.simulator import make_plant

PERIOD, ROWS = 5.0, 2000
MVS, CVS = ["air_temperature", "feed_flow"], ["powder_moisture", "exhaust_temperature"]
AMPLITUDES = np.array([5.0, 5e-5])
CONFIG = configure(
    PERIOD,
    {
        "powder_moisture": {"range": [0.04, 0.12], "setpoint": 0.082},
        "exhaust_temperature": {"range": [50, 80], "setpoint": 65.5},
    },
    {
        "air_temperature": {"limits": [170, 230], "max_move": 2},
        "feed_flow": {"limits": [0.0008, 0.0012], "max_move": 1e-5},
    },
)


def prbs(random):
    return random.choice([-1.0, 1.0], (ROWS, 2))


def low_pass(random):
    """A second-order Butterworth filter at 0.01 Hz, with a little of the PRBS left, at the same power."""
    signal = lfilter(*butter(2, 0.01, fs=1 / PERIOD), prbs(random), axis=0) + 0.03 * prbs(random)
    return signal / signal.std(axis=0)


def staircase(random):
    """One input and then the other."""
    return np.kron(np.eye(2), np.repeat([0, 0.5, 1, 0.5, 0, -0.5, -1, 0], ROWS // 16)[:, None])


def play(test, seed):
    dryer = make_plant("spray-dryer", PERIOD, cvs=CVS, mvs=MVS, seed=seed)
    u, readings = np.array(dryer.mv) + AMPLITUDES * test(np.random.default_rng([3, seed])), []
    for mv in u:
        readings.append(np.array(dryer.cv))
        dryer.step(mv)
    return Log.from_arrays(dict(zip(MVS + CVS, np.hstack([u, readings]).T, strict=True)), PERIOD)


def gain_errors(model):
    truth = reference_model("spray-dryer")
    gains = [(model.pair(cv, mv), truth.pair(cv, mv).gain) for cv in CVS for mv in MVS]
    return [abs((pair.gain if pair else 0.0) / gain - 1) for pair, gain in gains]


def variances(model, seed):
    """Of each CV under the edge's own controller with default tuning, on fresh disturbances."""
    dryer = make_plant("spray-dryer", PERIOD, cvs=CVS, mvs=MVS, seed=seed)
    return close_loop(make_controller(CONFIG, model), dryer, 3000).cv[300:].var(axis=0)


def error_powers(model, log):
    """Of each CV's free run against a test, disturbances and all (equation 6.1, but for a constant)."""
    u, y = (np.column_stack([log.signals[name].values for name in names]) for names in (MVS, CVS))
    return (y - respond(model, u, PERIOD)).var(axis=0)


def trial(seed):
    """For the model from the PRBS and that from all three tests; the variances also for the true one."""
    logs = [play(test, 4 * seed + index) for index, test in enumerate((prbs, staircase, low_pass))]
    models, fresh = [identify(logs[:1], MVS, CVS), identify(logs, MVS, CVS)], play(low_pass, 4 * seed + 3)
    return (
        [gain_errors(model) for model in models],
        [error_powers(model, fresh) for model in models],
        [variances(model, 4 * seed + 3) for model in [*models, reference_model("spray-dryer")]],
    )


def _changes(values):
    """Per CV, from the first model's median to the second's. `values` is (seeds, models, CVs)."""
    medians = np.median(values, axis=0)
    return " and ".join(f"{100 * (ratio - 1):+.0f} %" for ratio in medians[1] / medians[0])


def measure(seeds=20) -> Figures:
    errors, powers, spreads = map(np.array, zip(*map(trial, range(seeds)), strict=True))
    sums = (spreads / np.array([np.ptp(CONFIG.cvs[name].range) for name in CVS]) ** 2).sum(axis=2)
    rows = []
    for index, label in enumerate(("PRBS", "PRBS, staircase and low-pass", "The true plant")):
        # The pairs alternate between the slow input and the fast one.
        gains = [errors[:, index], errors[:, index, ::2]] if index < 2 else [0, 0]
        figures = [*np.median(spreads[:, index], axis=0), np.median(sums[:, index]), sums[:, index].mean()]
        rows.append(
            [label, *(f"{100 * np.median(each):.1f} %" for each in gains), *(f"{x:.1e}" for x in figures)]
        )
    header = ["Model from", "Gain error", "Of the slow gains", "Variance of moisture"]
    return {
        "table": table([*header, "Of exhaust temperature", "Sum, in spans", "Mean of the sum"], rows),
        "improved": f"{np.count_nonzero(sums[:, 1] < sums[:, 0])} of {seeds}",
        "error_powers": _changes(powers),
        "variances": _changes(spreads),
    }
