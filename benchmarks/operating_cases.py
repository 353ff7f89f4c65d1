"""The examples of the three papers on operating data, simulated without the product's code, and scored."""

import numpy as np
from scipy import signal

from host_tools.identification.facts import Known
from host_tools.identification.operating.adapter import fit_history
from host_tools.identification.operating.history import Span, Stretch
from host_tools.identification.operating.modulating.submodel import Submodel
from host_tools.identification.operating.options import read_options
from host_tools.identification.preparation.experiment import gather
from host_tools.logs import Log

XING = np.array([[3.0, 50.0, 30.0], [1.5, 120.0, 70.0]])  # gain, time constant and dead time of u1 and u2
# Rows 1-8 and 9-11 of tables 3 and 4 in Byrski et al. (2019): a0 to a4, b0 and the dead time.
FOREHEARTH = (
    ((1.31e-4, 8.55e-3, 0.41, 0.15, 3.71), 2.08e-4, 13),
    ((1.31e-4, 8.55e-3, 0.41, 0.15, 3.71), 1.28e-4, 50),
)
FOREHEARTH_LATER = (
    ((1.03e-5, 8.71e-3, 0.39, 0.22, 3.80), 3.19e-5, 13),
    ((4.99e-5, 1.07e-2, 0.38, 0.25, 3.78), 5.28e-5, 50),
)


def xing_loop(
    variance, seed, *, setpoint_moves=(10, -15, 12, -8), load_moves=(6, -10, 8, -5), unmeasured=0.0
):
    """Section IV of Xing et al. (2020): their plant and PI loop, with 3,000 samples for each move.

    The paper gives its moves only as a figure; here the setpoint and the load u2 take turns, each by
    more than the paper's threshold for a transient at variance 1 (6.93 in the output).
    """
    moves = [(size, 0) for size in setpoint_moves] + [(0, size) for size in load_moves]
    turns = np.argsort([*range(len(setpoint_moves)), *range(len(load_moves))], kind="stable")
    steps = np.zeros((3000 * len(moves) + 600, 2))
    steps[600::3000] = np.array(moves)[turns]
    setpoint, load = steps.cumsum(axis=0).T
    (b1, a1), (b2, a2) = (_held([gain], [lag, 1], delay, 0.5) for gain, lag, delay in XING)
    noise = np.sqrt(variance) * np.random.default_rng(seed).standard_normal(len(load))
    outside = signal.lfilter(b2, a2, load) + noise + unmeasured
    pi_b, pi_a = 0.13 * np.array([1 + 0.5 / 40, -1]), [1, -1]
    closed = np.polynomial.polynomial.polyadd(np.convolve(pi_a, a1), np.convolve(pi_b, b1))
    valve = signal.lfilter(np.convolve(pi_b, a1), closed, setpoint - outside)
    y = signal.lfilter(b1, a1, valve) + outside
    return Log.from_arrays({"u1": 40 + valve, "u2": 20 + load, "y": 100 + y}, 0.5, source="xing")


def _held(numerator, denominator, dead_time, period):
    b, a, _ = signal.cont2discrete((numerator, denominator), period)
    return np.append(np.zeros(round(dead_time / period)), b), a


def yang_truth(time):
    """Gain, time constant, dead time and disturbance (K2 u2) in section 4 of Yang and Sun (2013)."""
    load = 1.0 if time < 40 else 1.2 if time < 60 else 2.0
    return (3.0, 2.0, 3.05, 3 * load) if time < 30 else (4.0, 3.0, 2.05, 4 * load)


def yang_switching(deviation, seed, *, sweep=(0.05, 1.0, 10.0)):
    """100 s at 0.1 s, stepped in halves so that the dead times are exact.

    The paper does not give its sweep. Here it is a unit sine: (first Hz, last Hz, seconds each time).
    """
    times = np.arange(1000) / 10
    u = signal.chirp(times % sweep[2], sweep[0], sweep[2], sweep[1], phi=-90)
    x, y = 0.0, []
    for half in range(2000):
        if half % 2 == 0:
            y.append(x)
        gain, lag, delay, disturbance = yang_truth(half / 20)
        arriving = u[(half - round(20 * delay)) // 2] if half >= round(20 * delay) else 0.0
        x += (gain * arriving + disturbance - x) * -np.expm1(-0.05 / lag)
    measured = y + deviation * np.random.default_rng(seed).standard_normal(len(y))
    return Log.from_arrays({"u1": u, "y": measured}, 0.1, source="yang")


def forehearth_step(submodel, times):
    a, b, dead_time = submodel
    return np.append(np.zeros(dead_time), signal.step(([b], a[::-1]), T=times)[1])[: len(times)]


def forehearth(deviation, seed, *, rows=6000, change_at=None):
    """Gas pressure and upstream temperature step at random, after 200 s of rest. Sampled each second.

    At `change_at` the submodels become the later ones, each keeping its output and that output's slopes.
    """
    random = np.random.default_rng(seed)
    inputs, y = [], np.zeros(rows)
    for size, early, later in zip((1.0, 2.0), FOREHEARTH, FOREHEARTH_LATER, strict=True):
        levels = np.repeat(random.uniform(-size, size, rows // 40), random.integers(40, 200, rows // 40))
        inputs.append(np.append(np.zeros(200), levels)[:rows])
        arriving, state = np.append(np.zeros(early[2]), inputs[-1]), np.zeros(4)
        for first, stop, (a, b, _) in ((0, change_at or rows, early), (change_at or rows, rows, later)):
            if first < stop:
                matrix = np.vstack([np.eye(4)[1:], -np.array(a[:-1]) / a[-1]])
                system = matrix, np.eye(4)[:, 3:] * b / a[-1], np.eye(4)[:1], [[0]]
                times = np.arange(stop - first + 1.0)
                _, part, states = signal.lsim(system, arriving[first : stop + 1], times, state, interp=False)
                y[first:stop], state = y[first:stop] + part[:-1], states[-1]
    y += deviation * random.standard_normal(rows)
    columns = {"pressure": 3 + inputs[0], "upstream": 1180 + inputs[1], "glass": 1160 + y}
    return Log.from_arrays(columns, 1.0, source="forehearth")


def find(log, method, window=None, forgetting=1.0, bounds=()):
    """What `identify` finds for the log's last signal, without the time that it takes to grade it."""
    *inputs, output = log.signals
    experiment = gather([log], inputs, [output], {})
    options = read_options(experiment, method, window, forgetting, bounds)
    return fit_history(experiment, 0, method, [Known()] * len(inputs), options).finding


def xing_errors(row):
    return np.abs([[pair.gain, pair.time_constants[0], pair.dead_time] for pair in row] / XING - 1)


def yang_errors(track):
    """Per window with no switch in it: relative errors of gain, lag and disturbance, and the delay's in
    samples. NaN if unknown. Windows that reach back before the log, dead time included, are left out."""
    errors = []
    found = np.array([track.gain["u1"], track.time_constant, track.disturbance, track.dead_time["u1"]], float)
    for time, values in zip(track.times, found.T, strict=True):
        if time >= track.window + 4 and not any(time - track.window < each <= time for each in (30, 40, 60)):
            gain, lag, delay, disturbance = yang_truth(time)
            errors.append(np.abs(values - [gain, lag, disturbance, delay]) / [gain, lag, disturbance, 0.1])
    return np.array(errors)


def forehearth_errors(row, submodels):
    """Each step response's largest error, over its gain."""
    times = np.arange(4000.0)
    pairs = zip(row, submodels, strict=True)
    return np.array(
        [np.abs(p.step(times) - forehearth_step(m, times)).max() * m[0][0] / m[1] for p, m in pairs]
    )


def observer_error(seed):
    """The final state's relative error after 250 s from a random one, in the paper's form (equation 29)."""
    random = np.random.default_rng(seed)
    a, b, _ = FOREHEARTH[0]
    matrix = np.column_stack([np.eye(4)[:, 1:], -np.array(a[:-1]) / a[-1]])
    system = matrix, np.eye(4)[:, :1] * b / a[-1], np.eye(4)[3:], [[0]]
    u, start = np.repeat(random.uniform(-1, 1, 10), 25), random.standard_normal(4)
    _, y, states = signal.lsim(system, u, np.arange(250.0), start, interp=False)
    poles, vectors = np.linalg.eig(matrix)
    submodel = Submodel(0, poles, np.array([b / a[0]]), 0.0)
    simulated = submodel.states(Span(Stretch(0.0, 1.0, u[:, None], y, np.zeros(1)), 0, 250))
    observed = (vectors / vectors[-1]) @ submodel.observed(simulated, y)[:, -1]
    return np.linalg.norm(observed - states[-1]) / np.linalg.norm(states[-1])
