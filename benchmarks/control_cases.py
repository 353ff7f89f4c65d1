"""Controllers and plants that the control benchmarks and tests share."""

import numpy as np

from host_tools.config import Config
from host_tools.model import Model
from host_tools.simulator.plants import reference_model_path

MINUTE = 60.0


def configure(period, cvs, mvs, dvs=None, **tuning):
    """A configuration from its control keys alone; every signal gets a register."""

    def wired(signals, key, table, start):
        return {
            name: {key: {table: start + 2 * index, "type": "float32"}} | keys
            for index, (name, keys) in enumerate(signals.items())
        }

    return Config.model_validate(
        {
            "period": period,
            "devices": {"plc": {"tcp": "127.0.0.1:5020"}},
            "cvs": wired(cvs, "read", "input", 0),
            "mvs": wired(mvs, "write", "holding", 0),
            "dvs": wired(dvs or {}, "read", "input", 100),
            "tuning": tuning,
        }
    )


def reference_model(name):
    return Model.load(reference_model_path(name))


def wood_berry(cv=None, mv=None, dvs=None, **tuning):
    """With limits that the standard runs never reach. `cv` and `mv` add keys to both signals of a kind."""
    cvs = {"top": {"range": [91, 101], "setpoint": 96.25}, "bottom": {"range": [-4.5, 5.5], "setpoint": 0.5}}
    mvs = {"reflux": {"limits": [0, 4], "max_move": 2}, "steam": {"limits": [0, 4], "max_move": 2}}
    cvs = {name: keys | (cv or {}) for name, keys in cvs.items()}
    return configure(MINUTE, cvs, {name: keys | (mv or {}) for name, keys in mvs.items()}, dvs, **tuning)


def shell(dvs=None, tuning=None, **changes):
    """Prett and Morari's problem. Each keyword adds keys to the signal of that name."""
    cvs = {
        "top_end_point": {"range": [-5, 5], "setpoint": 0, "limits": [-0.5, 0.5]},
        "side_end_point": {"range": [-5, 5], "setpoint": 0},
        "bottom_temperature": {"range": [-5, 5], "limits": [-0.5, None]},
    }
    mvs = {
        name: {"limits": [-0.5, 0.5], "max_move": 0.2} for name in ("top_draw", "side_draw", "bottom_duty")
    }
    for name, keys in changes.items():
        (cvs if name in cvs else mvs)[name].update(keys)
    return configure(4 * MINUTE, cvs, mvs, dvs, **(tuning or {}))


def random_case(seed):
    """A square plant of 1 to 5 loops, and a configuration for it with no tuning. The period is 1 s.

    Every pair has its own lag (3 to 60 periods) and dead time (up to three lags). The signals' units spread
    the gains over 1e-4 to 1e4. One CV in six integrates, and one pair in eight has an inverse response.
    """
    random = np.random.default_rng(seed)
    size = int(random.integers(1, 6))
    cv_units, mv_units = 10 ** random.uniform(-1.65, 2, size), 10 ** random.uniform(-2, 1.65, size)
    outputs = {}
    for row in range(size):
        integrating = bool(random.random() < 1 / 6)
        outputs[f"y{row}"] = pairs = {}
        for column in range(size):
            if row != column and random.random() < 0.25:
                continue
            lag = float(np.exp(random.uniform(np.log(3), np.log(60))))
            gain = random.choice([-1, 1]) * random.uniform(0.5 if row == column else 0.2, 1)
            pairs[f"u{column}"] = pair = {
                "gain": gain * cv_units[row] / mv_units[column] / (100 if integrating else 1),
                "time_constant": [lag],
                "dead_time": random.uniform(0, 3) * lag,
                "integrating": integrating,
            }
            if random.random() < 1 / 8:
                pair["time_constant"].append(lag * random.uniform(0.2, 0.6))
                pair["lead"] = -lag * random.uniform(0.2, 1)
    cvs = {f"y{row}": {"range": [-unit, unit], "setpoint": 0} for row, unit in enumerate(cv_units)}
    mvs = {f"u{j}": {"limits": [-unit, unit], "max_move": 0.1 * unit} for j, unit in enumerate(mv_units)}
    return configure(1, cvs, mvs), Model.from_dict({"outputs": outputs})
