"""Ordinary plant data on which a grade can lie. Each function draws one record. Times are rows."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from benchmarks.identification_cases import as_log, binary, coloured, lag, plant, random_plant, respond
from host_tools.logs import Log
from host_tools.model import Model


@dataclass(frozen=True)
class Trial:
    truth: Model
    log: Log
    size: float = 0.0  # of the backlash
    rows: tuple[int, int] = (0, 0)  # of the upset


def between(random, low, high):
    """Evenly on a logarithmic scale."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def gain(random):
    return float(random.choice([-1, 1]) * random.uniform(0.5, 3))


def noisy(random, y, low=0.03, high=0.25):
    """With white or coloured noise of between these shares of the response, under a little sensor noise."""
    noise = coloured(random, y.shape, random.choice([0.0, 0.0, 0.5, 0.8, 0.9, 0.95]))
    noise += random.choice([0.0, 0.3]) * random.standard_normal(y.shape)
    return y + between(random, low, high) * y.std(axis=0) * noise


def levels(random, rows, inputs, hold):
    """Steps of several sizes, up to ±1."""
    choices = [-1, -0.6, -0.3, 0, 0.3, 0.6, 1] if random.random() < 0.5 else np.linspace(-1, 1, 41)
    return np.repeat(random.choice(choices, (rows // hold + 1, inputs)), hold, axis=0)[:rows]


def one_lag(random, low, high):
    slow = between(random, low, high)
    return plant(y={"u": lag(gain(random), slow, random.uniform(0, 0.5) * slow)}), slow


def sound(random):
    """A test of 800 to 2,500 rows on one to three inputs, with lags of 8 to 40, half of them logged late."""
    truth = random_plant(random, int(random.choice([1, 1, 2, 2, 3])), 1)
    rows, late = int(random.integers(800, 2500)), int(random.choice([0, 137]))
    signal = binary if random.random() < 0.7 else levels
    u = signal(random, rows + late, len(truth.inputs), int(random.integers(20, 70)))
    return Trial(truth, as_log(truth, u[late:], noisy(random, respond(truth, u), high=0.2)[late:]))


def same_row(random):
    """A log of averages, or one whose output is read a part of a row, or a whole row, after its input."""
    slow, rows, fine = between(random, 1, 10), int(random.integers(400, 1500)), 10
    truth = plant(y={"u": lag(gain(random), slow)})
    hold = max(round(slow * random.uniform(0.7, 4)), 1)
    signal = binary if random.random() < 0.7 else levels
    u = signal(random, (rows + 2) * fine, 1, hold * fine)
    y = respond(truth, u, 1 / fine)
    if random.random() < 0.5:
        first = int(random.choice([0, random.integers(fine)]))  # moves need not fall on a row's edge
        u, y = (each[first:][: rows * fine].reshape(rows, fine, 1).mean(axis=1) for each in (u, y))
    else:
        u, y = u[::fine][:rows], y[int(random.choice([fine, random.integers(3, fine)])) :: fine][:rows]
    return Trial(truth, as_log(truth, u, noisy(random, y, 0.01, 0.2)))


def short(random):
    """A step, a pulse or a few moves, in a noisy log about one time constant long."""
    slow = between(random, 60, 400)
    truth = plant(y={"u": lag(gain(random), slow, random.uniform(0, 0.1) * slow)})
    rows = round(slow * random.uniform(0.7, 1.5))
    share = np.arange(rows)[:, None] / rows
    u = [share > 0.1, (share > 0.1) & (share < 0.55), binary(random, rows, 1, rows // 8)][random.integers(3)]
    u = np.where(share < 0.05, 0.0, u)
    return Trial(truth, as_log(truth, u, noisy(random, respond(truth, u), 0.1, 0.6)))


def bump(random):
    """One step or one pulse, under a random walk or a slow load, with sensor noise."""
    truth, slow = one_lag(random, 8, 40)
    rows = round(slow * random.uniform(8, 25))
    share, first = np.arange(rows)[:, None] / rows, random.uniform(0.1, 0.35)
    u = 1.0 * ((share > first) & (share < random.choice([1, first + 0.35])))
    walk = np.cumsum(random.standard_normal(u.shape), axis=0) / np.sqrt(rows)
    slope = walk / 3 + random.choice([-1, 1]) * share
    drift = [walk, walk, slope, coloured(random, u.shape, 1 - 1 / (4 * slow)) / 2][random.integers(4)]
    noise = between(random, 0.1, 0.8) * drift + between(random, 0.01, 0.1) * random.standard_normal(u.shape)
    return Trial(truth, as_log(truth, u, respond(truth, u) + abs(truth.pair("y", "u").gain) * noise))


def slow_tail(random):
    """A third of the gain comes through a lag 40 times slower, under a signal as fast as the fast lag."""
    fast, whole, delay = between(random, 3, 12), gain(random), random.uniform(0, 4)
    truth = plant(y={"u": [lag(whole * 2 / 3, fast, delay), lag(whole / 3, 40 * fast, delay)]})
    u = binary(random, int(random.integers(800, 3000)), 1, max(round(fast * random.uniform(0.4, 1.5)), 1))
    return Trial(truth, as_log(truth, u, noisy(random, respond(truth, u))))


def backlash(random):
    """The valve loses a sixth to a third of its largest move on each reversal."""
    truth, slow = one_lag(random, 5, 30)
    u = levels(random, int(random.integers(1000, 2500)), 1, round(slow * random.uniform(1.5, 4)))
    size, stem = random.uniform(1 / 3, 2 / 3), u.copy()
    stem[0] += size * random.uniform(-0.5, 0.5)
    for k in range(1, len(u)):
        stem[k] = np.clip(stem[k - 1], u[k] - size / 2, u[k] + size / 2)
    return Trial(truth, as_log(truth, u, noisy(random, respond(truth, stem), high=0.2)), size=size)


def level(random):
    """One to three flows into a vessel that may be out of balance, with noise in its flows and reading."""
    pairs = {
        f"u{column}": lag(
            gain(random) / 100,
            random.choice([0, between(random, 2, 30)]),
            random.uniform(0, 8),
            integrating=True,
        )
        for column in range(random.integers(1, 4))
    }
    truth, rows = plant(y=pairs), int(random.integers(600, 2000))
    u = binary(random, rows, len(pairs), int(random.integers(10, 50)))
    u[0] = 0.0
    load = random.choice([0, 0.1]) * random.normal() + between(random, 0.02, 0.5) * random.normal(size=rows)
    y = respond(truth, u) + np.cumsum(load)[:, None] / 100
    return Trial(truth, as_log(truth, u, y + between(random, 0.005, 0.1) * random.standard_normal(y.shape)))


def upset(random):
    """For 3 to 12 % of a sound test the output plunges and recovers, swells, or lies at a tripped value."""
    truth, slow = one_lag(random, 8, 30)
    rows = int(random.integers(1000, 2500))
    u = binary(random, rows, 1, round(slow * random.uniform(1, 3)))
    y = noisy(random, respond(truth, u), high=0.15)
    first, length = round(rows * random.uniform(0.25, 0.65)), round(rows * random.uniform(0.03, 0.12))
    size, inside = random.choice([-1, 1]) * between(random, 2, 10) * y.std(), slice(first, first + length)
    kind = random.integers(3)
    if kind == 0:
        pole = np.exp(-1 / random.choice([0.1, slow / 2]))
        y[first:, 0] += size * lfilter([1 - pole], [1, -pole], np.arange(rows - first) < length)
    elif kind == 1:
        y[inside, 0] += size * np.sin(np.linspace(0, np.pi, length)) ** 2
    else:
        y[inside, 0] = size + 0.02 * y.std() * random.standard_normal(length)
    return Trial(truth, as_log(truth, u, y), rows=(first, first + length))


def together(random):
    """A column with a relative gain of 10 to 50. Its inputs part by 3 to 12 % of their common move."""
    slow, relative = between(random, 15, 60), between(random, 10, 50)
    gains = np.array([[0.878, -0.864], [1.082, -0.864 * 1.082 / 0.878 / (1 - 1 / relative)]])
    truth = plant(
        **{
            f"y{row}": {f"u{column}": lag(gains[row, column], slow, 2.0) for column in range(2)}
            for row in range(2)
        }
    )
    rows = int(random.integers(1500, 3000))
    common, apart = binary(random, rows, 2, round(slow * random.uniform(1, 2.5))).T
    u = common[:, None] + between(random, 0.03, 0.12) / 2 * np.outer(apart, [1, -1])
    return Trial(truth, as_log(truth, u, noisy(random, respond(truth, u), high=0.15)))


def compressed(values, band, joined):
    """As a historian returns them: held until they leave a deadband, or joined by a swinging door."""
    kept, low, high = [0], -np.inf, np.inf
    for k in range(1, len(values)):
        rise, run = values[k] - values[kept[-1]], k - kept[-1]
        if not joined and abs(rise) > band:
            kept.append(k)
        elif joined and not low <= rise / run <= high:
            kept.append(k - 1)
            low, high = values[k] - values[k - 1] - band, values[k] - values[k - 1] + band
        else:
            low, high = max(low, (rise - band) / run), min(high, (rise + band) / run)
    rows = np.arange(len(values))
    if joined:
        return np.interp(rows, [*kept, rows[-1]], values[[*kept, rows[-1]]])
    return values[kept][np.searchsorted(kept, rows, side="right") - 1]


def under_pi(random, setpoint_size):
    """A random plant under PI against a slow load, with setpoint moves of so many times the load."""
    slow, delay, rows = between(random, 5, 40), int(random.integers(1, 10)), int(random.integers(1500, 4000))
    size = gain(random)
    load = coloured(random, rows, 1 - 1 / between(random, 20, 300))
    load += between(random, 0.02, 0.2) * random.standard_normal(rows)
    setpoints = setpoint_size * binary(random, rows, 1, round(slow * random.uniform(4, 8)))[:, 0]
    proportional = slow / size / (delay + between(random, delay, 2 * slow + delay))
    u, y, state, integral = np.zeros(rows), np.zeros(rows), 0.0, 0.0
    for k in range(rows):
        y[k] = state + load[k]
        integral += setpoints[k] - y[k]
        u[k] = proportional * (setpoints[k] - y[k] + integral / slow)
        state += (size * u[k - delay] - state) * -np.expm1(-1 / slow)
    return plant(y={"u": lag(size, slow, delay)}), u, y


def historian(random):
    """A loop that holds one setpoint, stored with a deadband of a tenth to one of each signal's deviation."""
    truth, *signals = under_pi(random, 0.0)
    joined = random.random() < 0.5
    u, y = (compressed(each, between(random, 0.1, 1) * each.std(), joined) for each in signals)
    return Trial(truth, as_log(truth, u[:, None], y[:, None]))


def closed_loop(random):
    """A loop whose setpoint moves by 1 to 10 deviations of its load."""
    truth, u, y = under_pi(random, between(random, 1, 10))
    return Trial(truth, as_log(truth, u[:, None], y[:, None]))


def sparse(random):
    """One output of a plant of six inputs, of which only two act on it."""
    pairs = random_plant(random, 2, 1).as_dict()["outputs"]["y0"].values()
    acting = dict(zip(random.permutation(6), pairs, strict=False))
    truth = plant(y={f"u{column}": acting.get(column, lag(0, 1)) for column in range(6)})
    u = binary(random, int(random.integers(1000, 3000)), 6, int(random.integers(15, 60)))
    y = noisy(random, respond(truth, u))
    drift = random.choice([0, 0.3]) * y.std() * coloured(random, y.shape, 0.995)
    return Trial(truth, as_log(truth, u, y + drift))
