"""Resting on a limit with noisy readings: a steam stripper, and random plants whose model is off."""

from typing import NamedTuple

import numpy as np

from benchmarks.control_cases import configure
from benchmarks.figures import Figures, table
from host_tools import Model
from host_tools.closed_loop import LinearPlant, Mismatch, close_loop
from host_tools.design import design_controller
from host_tools.design.matching import match

STRIPPER = Model.from_dict(
    {
        "outputs": {
            "temperature": {
                "steam": {"gain": 9, "time_constant": "18min", "dead_time": "3min"},
                "feed": {"gain": -0.6, "time_constant": "22min", "dead_time": "5min"},
            },
            "level": {
                "steam": {"gain": -0.004167, "integrating": True, "dead_time": "2min"},
                "bottoms": {"gain": -0.002, "integrating": True},
                "feed": {"gain": 0.001333, "integrating": True, "dead_time": "3min"},
            },
            "pressure_drop": {
                "steam": {"gain": 28, "time_constant": "4min", "dead_time": "1min"},
                "feed": {"gain": 1.8, "time_constant": "6min", "dead_time": "2min"},
            },
        }
    }
)
REST = {"temperature": 118, "level": 50, "pressure_drop": 142, "steam": 6, "bottoms": 30, "feed": 40}
NOISE = {"temperature": 0.08, "level": 0.3, "pressure_drop": 0.8}
FIRST_SEED, PLANTS = 1000, 40


def stripper(noise_stated, **tuning):
    """Its setpoint cannot be reached: the pressure drop comes to rest on its limit."""
    cvs = {
        "temperature": {"range": [0, 200], "setpoint": 124, "priority": 2},
        "level": {"range": [0, 100], "limits": [35, 65]},
        "pressure_drop": {"range": [0, 250], "limits": [None, 155]},
    }
    cvs = {name: keys | ({"noise": NOISE[name]} if noise_stated else {}) for name, keys in cvs.items()}
    mvs = {"steam": {"limits": [5, 7], "max_move": 0.05}, "bottoms": {"limits": [22, 38], "max_move": 0.5}}
    return configure(60, cvs, mvs, {"feed": {"range": [0, 60]}}, **tuning)


def start(config, model, rest, noise=None, seed=0, mismatch=None):
    design = design_controller(config, model)
    plant = LinearPlant(config, design.spec, match(config, model), rest, mismatch or Mismatch(), noise, seed)
    return design.controller(), plant


def moves_of(config, run):
    """(periods, mvs), over each MV's move limit."""
    return np.diff(run.mv, axis=0) / [mv.max_move for mv in config.mvs.values()]


def stripper_at_rest(config, seed=0, periods=3000):
    """The share of cycles with steam at its move limit, its moves' deviation, and the mean pressure drop."""
    controller, plant = start(config, STRIPPER, REST, np.array(list(NOISE.values())), seed)
    close_loop(controller, plant, 300)
    run = close_loop(controller, plant, periods)
    steam = moves_of(config, run)[:, 0]
    return np.mean(np.abs(steam) > 0.98), steam.std(), run.cv[:, 2].mean()


def stripper_after_a_feed_step(config):
    """How far the steam falls past its new resting value, as a share of the fall that is needed."""
    controller, plant = start(config, STRIPPER, REST)
    before = close_loop(controller, plant, 200).mv[-1, 0]
    plant.disturb("feed", 3.0)
    steam = close_loop(controller, plant, 200).mv[:, 0]
    return (steam[-1] - steam.min()) / (before - steam[-1])


class Rest(NamedTuple):
    at_max_move: float  # the share of cycles, for the busiest MV
    deviation: float  # of its moves, over its move limit
    overshoot: float  # the most by which a CV passed a limit on the way, in spans
    excess: float  # and its mean at rest
    upset: float  # and the most after a load


def random_case(seed, **tuning):
    """Two to four CVs on one to three MVs. The first has a far setpoint; most others have only limits."""
    random = np.random.default_rng(seed)
    mvs = int(random.integers(1, 4))
    outputs, cvs = {}, {}
    for row in range(mvs + 1):
        level = bool(row > 1 and random.random() < 0.4)
        outputs[f"y{row}"] = {
            f"u{column}": {
                "gain": random.choice([-1, 1])
                * (random.uniform(0.6, 1) if column == max(row - 1, 0) else random.uniform(0.05, 0.4))
                / (100 if level else 1),
                "time_constant": 2.0 if level else float(np.exp(random.uniform(np.log(3), np.log(40)))),
                "dead_time": random.uniform(0.5, 10),
                "integrating": level,
            }
            for column in range(mvs)
        }
        aims = {"setpoint": 0.0} if row > 1 and random.random() < 0.5 else {"limits": [-0.15, 0.15]}
        aims = aims if row else {"setpoint": 0.6, "priority": 2}
        cvs[f"y{row}"] = {"range": [-1, 1]} | aims | {"noise": float(2 * 10 ** random.uniform(-3.3, -2.4))}
    noise = np.array([cv["noise"] if tuning else cv.pop("noise") for cv in cvs.values()])
    limits = {f"u{column}": {"limits": [-1, 1], "max_move": 0.05} for column in range(mvs)}
    mismatch = Mismatch(*random.uniform(0.85, 1.15, 2).tolist())
    return configure(1, cvs, limits, **tuning), Model.from_dict({"outputs": outputs}), noise, mismatch


def random_rest(seed, **tuning):
    config, model, noise, mismatch = random_case(seed, **tuning)
    rest = dict.fromkeys([*config.cvs, *config.mvs], 0.0)
    controller, plant = start(config, model, rest, noise, seed, mismatch)
    way, run = close_loop(controller, plant, 700), close_loop(controller, plant, 700)
    moves, zones = moves_of(config, run), [bool(cv.limits) for cv in config.cvs.values()]
    overshoot, excess = (np.maximum(np.abs(it.cv[:, zones]) - 0.15, 0.0) / 2 for it in (way, run))
    plant.disturb("u0", np.sign(plant.mv[0]) * 0.1)
    upset = np.maximum(np.abs(close_loop(controller, plant, 150).cv[:, zones]) - 0.15, 0.0).max() / 2
    busiest = np.mean(np.abs(moves) > 0.98, axis=0).max()
    return Rest(busiest, moves.std(axis=0).max(), overshoot.max(), excess.mean(axis=0).max(), upset)


def measure(first_seed=FIRST_SEED, plants=PLANTS) -> Figures:
    rows = []
    for label, config in {
        "Neither `style` nor `noise`": stripper(False),
        "`noise`": stripper(True),
        "`style: normal`": stripper(False, style="normal"),
        "Both": stripper(True, style="normal"),
    }.items():
        at_most, deviation, pressure = np.mean(
            [stripper_at_rest(config, first_seed + k) for k in range(3)], 0
        )
        overcorrection = stripper_after_a_feed_step(config)
        shares = (
            f"{100 * it:.{digits}f} %" for it, digits in ((at_most, 1), (deviation, 0), (overcorrection, 0))
        )
        rows.append([label, *shares, f"{pressure:.1f}"])
    seeds, spread = range(first_seed, first_seed + plants), []
    for label, tuning in {"Neither `style` nor `noise`": {}, "Both": {"style": "normal"}}.items():
        rests = 100 * np.array([random_rest(seed, **tuning) for seed in seeds])
        spread.append([label, *(f"{np.median(it):.1f} % ({it.max():.1f})" for it in rests.T)])
    busy = ["Cycles at `max_move`", "Deviation of the moves, over `max_move`"]
    excesses = ["Past a limit on the way", "At rest, on average", "After the load"]
    return {
        "stripper": table(["Stripper", *busy, "Overcorrection of a feed step", "Pressure drop, mbar"], rows),
        "random": table(["Random plants", *busy, *excesses], spread),
    }
