"""Random plants and the rough life that they lead, for the vigilance benchmarks. The period is 1 s."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from benchmarks.control_cases import configure
from host_tools.config import Config
from host_tools.model import Model
from host_tools.simulator.plants.from_model import Superposition

REST = 50.0  # of every signal; each runs from 0 to 100
LARGEST_LOAD = 2.5  # times what the MVs can take back


def _log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _pairs(random, row, size, reach, is_level):
    """`reach` is how far the row's own MV, from rest to a limit, takes it; a level, in 20 to 60 periods."""
    pairs, pace = {}, _log_uniform(random, 4, 50)
    for column in range(size):
        if row != column and random.random() < 0.3:
            continue
        lag = pace * random.uniform(0.6, 1.6)
        share = 1 if row == column else random.uniform(0.15, 0.9) / (size - 1)
        gain = random.choice([-1, 1]) * share * reach / REST
        pairs[f"u{column}"] = pair = {
            "gain": gain / random.uniform(20, 60) if is_level else gain,
            "time_constant": [lag / 5 if is_level else lag],
            "dead_time": random.choice([0, 0.15, 0.4, 1.2])
            * random.uniform(0.5, 1.5)
            * lag
            / (1 + 3 * is_level),
            "integrating": is_level,
        }
        if not is_level and random.random() < 0.4:
            pair["time_constant"].append(lag * random.uniform(0.1, 0.7))
            if random.random() < 0.25:
                pair["lead"] = -lag * random.uniform(0.1, 0.6)
    return pairs


@dataclass
class Site:
    """A configuration with no tuning, its model, and a plant that differs from that model."""

    config: Config
    model: Model
    truth: Model
    reach: np.ndarray  # by CV
    noise: np.ndarray  # standard deviation
    resolution: np.ndarray  # 0 for none
    lag: np.ndarray  # periods
    is_level: np.ndarray


def random_site(seed, analyser=False):
    """One to four loops. Each MV's gains are 20 % high or low, and lags and dead times up to 15 % off.

    Some CVs are levels or have an inverse response, some are read by an analyser or in coarse steps, and
    some plants have a further CV that only has limits. With `analyser`, the first CV always has one.
    """
    random = np.random.default_rng([seed, 0])
    size = int(random.choice([1, 1, 2, 2, 3, 4]))
    rows = size + int(random.random() < 0.25)
    reach = random.uniform(5, 11, rows)
    is_level = (random.random(rows) < 0.15) & (np.arange(rows) < size)
    is_level[0] &= not analyser
    outputs = {
        f"y{row}": _pairs(random, row % size, size, reach[row], bool(is_level[row])) for row in range(rows)
    }
    lag = np.array([sum(outputs[f"y{row}"][f"u{row % size}"]["time_constant"]) for row in range(rows)])
    cvs = {}
    for row in range(rows):
        zone = [REST - 0.6 * reach[row], REST + 0.6 * reach[row]]
        cvs[f"y{row}"] = cv = {"range": [0, 100]} | ({"setpoint": REST} if row < size else {"limits": zone})
        if (random.random() < 0.15 and not is_level[row]) or (analyser and row == 0):
            cv["analyser"] = round(max(2, random.uniform(0.2, 0.8) * lag[row]))
    mvs = {f"u{j}": {"limits": [0, 100], "max_move": _log_uniform(random, 0.7, 25)} for j in range(size)}
    errors = dict(zip(mvs, random.choice([0.8, 1.2], size), strict=True))
    truth = {
        name: {
            mv: pair
            | {
                "gain": errors[mv] * pair["gain"],
                "time_constant": [lag * random.uniform(0.85, 1.15) for lag in pair["time_constant"]],
                "dead_time": pair["dead_time"] * random.uniform(0.85, 1.15),
            }
            for mv, pair in row.items()
        }
        for name, row in outputs.items()
    }
    noise = reach * [_log_uniform(random, 0.002, 0.06) for _ in range(rows)] * (random.random() < 0.9)
    resolution = reach * [_log_uniform(random, 0.005, 0.05) * (random.random() < 0.3) for _ in range(rows)]
    models = (Model.from_dict({"outputs": each}) for each in (outputs, truth))
    return Site(configure(1, cvs, mvs), *models, reach, noise, resolution, lag, is_level)


def _lagged(signal, lag):
    ratio = np.exp(-1 / lag)
    return lfilter([1 - ratio], [1, -ratio], signal)


def _upsets(random, cycles, every, lag, largest):
    """Steps and ramps to a new level each time, most of them well inside `largest`."""
    signal, level, at = np.zeros(cycles), 0.0, 0
    while (at := at + 1 + int(random.exponential(every))) < cycles:
        wanted = largest * random.uniform(-1, 1) * random.choice([0, 0.1, 0.3, 1])
        ramp = 1 if random.random() < 0.6 else _log_uniform(random, 1, 10) * lag
        signal[at:] += (wanted - level) * np.minimum(np.arange(1, cycles - at + 1) / ramp, 1)
        level = wanted
    return signal


@dataclass
class Life:
    """What happens to a site, as offsets from rest: (cycles, signals)."""

    setpoints: np.ndarray
    input_loads: np.ndarray  # added to the MVs
    output_loads: np.ndarray  # added to the CVs


def quiet_life(site, cycles):
    cvs, mvs = len(site.config.cvs), len(site.config.mvs)
    return Life(np.zeros((cycles, cvs)), np.zeros((cycles, mvs)), np.zeros((cycles, cvs)))


def rough_life(site, cycles, seed):
    """Wander, setpoint steps that may be out of reach, and loads that may overwhelm the MVs.

    A load comes in beside an MV, or reaches a CV at once or through one or two lags of its own.
    """
    random, life = np.random.default_rng([seed, 1]), quiet_life(site, cycles)
    every = 25 * site.lag.max() * len(site.config.mvs) ** 0.5 + 100
    gentle = site.is_level.any()  # a level would overflow
    for column in range(len(site.config.mvs)):
        largest = REST * (0.5 if gentle else 0.6 * LARGEST_LOAD)
        life.input_loads[:, column] = _upsets(random, cycles, 2 * every, site.lag[column], largest)
    for row, (reach, lag) in enumerate(zip(site.reach, site.lag, strict=True)):
        load = _upsets(random, cycles, every, lag, reach * (0.4 if gentle else LARGEST_LOAD))
        for _ in range(random.integers(3)):
            load = _lagged(load, lag * _log_uniform(random, 0.2, 3))
        wander = _lagged(_lagged(random.standard_normal(cycles), lag * _log_uniform(random, 1, 20)), lag / 2)
        size = reach * random.choice([0, 0.02, 0.15]) * (site.noise[row] > 0)
        life.output_loads[:, row] = load + size * wander / wander.std()
        life.setpoints[:, row] = _upsets(random, cycles, every, 1e-9, reach * (0.5 if gentle else 1.4))
    return life


class TruePlant:
    """`gains` multiplies each MV's effect. `readings` are what the sensors show."""

    def __init__(self, site, life, seed, gains=1.0):
        self._site, self._life, self.gains = site, life, gains
        self._dynamics = Superposition(site.truth, 1.0)
        self._order = [list(site.config.mvs).index(name) for name in site.truth.inputs]
        self._noise = site.noise * np.random.default_rng([seed, 2]).standard_normal(life.output_loads.shape)
        self._held_for = np.array([int(cv.analyser or 1) for cv in site.config.cvs.values()])
        self.cycle = 0
        self.true_cv = self.readings = np.full(len(site.config.cvs), REST)

    def step(self, mvs):
        at, site = self.cycle, self._site
        inputs = self.gains * (np.asarray(mvs) - REST) + self._life.input_loads[at]
        self.true_cv = REST + self._dynamics.advance(inputs[self._order]) + self._life.output_loads[at]
        seen = self.true_cv + self._noise[at]
        steps = np.where(site.resolution > 0, site.resolution, 1.0)
        seen = np.where(site.resolution > 0, steps * np.round(seen / steps), seen)
        self.readings = np.where(at % self._held_for == 0, seen, self.readings)
        self.cycle += 1
