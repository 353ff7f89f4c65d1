"""Plants whose gains drift, in closed loop with the edge's own controller and monitor."""

import copy
from dataclasses import dataclass, field, replace

import numpy as np

from benchmarks.control_cases import configure, reference_model, shell, wood_berry
from host_tools.closed_loop import close_loop
from host_tools.config import Config
from host_tools.deploy.history import History
from host_tools.design import make_controller
from host_tools.model import Model
from host_tools.model.responses import scaled
from host_tools.simulator.plants import BUILT_IN, Plant
from host_tools.simulator.plants.from_model import Superposition


def spray_dryer(cv=None):
    cvs = {
        "powder_moisture": {"range": [0.03, 0.13], "setpoint": 0.082} | (cv or {}),
        "exhaust_temperature": {"range": [40, 90], "setpoint": 65.5} | (cv or {}),
    }
    mvs = {
        "air_temperature": {"limits": [150, 250], "max_move": 5},
        "feed_flow": {"limits": [0.0008, 0.0012], "max_move": 2e-5},
    }
    return configure(5, cvs, mvs)


@dataclass(frozen=True)
class Case:
    plant: str
    config: Config
    steps: dict[str, float]  # the size of each CV's setpoint moves
    upset: tuple[str, float]  # an unmeasured input, and the size of its steps


CASES = {
    case.plant: case
    for case in (
        Case("wood-berry", wood_berry(), {"top": 0.5, "bottom": 0.5}, ("feed", 0.1)),
        Case("shell", shell(), {"top_end_point": 0.2, "side_end_point": 0.2}, ("upper_duty", 0.1)),
        Case(
            "spray-dryer",
            spray_dryer(),
            {"powder_moisture": 0.002, "exhaust_temperature": 1.0},
            ("feed_moisture", 1.0),
        ),
    )
}


class _Drifting:
    """A process, plus `factor` - 1 times one pair's answer to each move made from now on."""

    def __init__(self, process, pair, period):
        self.factor = 1.0
        self._process = process.start(period)
        self._row, self._column = list(process.outputs).index(pair[0]), list(process.inputs).index(pair[1])
        response = reference_model(process.name).pair(*pair)
        self._extra = Superposition(Model((pair[1],), (pair[0],), {pair: response}), period)
        self._last = self._excess = 0.0

    def advance(self, inputs):
        self._excess += (self.factor - 1) * (inputs[self._column] - self._last)
        self._last = inputs[self._column]
        outputs = self._process.advance(inputs).copy()
        outputs[self._row] += self._extra.advance(np.array([self._excess]))[0]
        return outputs


def drifting_process(name, pair, period):
    """The built-in process, and the object whose `factor` sets the pair's gain."""
    dynamics = _Drifting(BUILT_IN[name], pair, period)
    return replace(BUILT_IN[name], start=lambda period: dynamics), dynamics


@dataclass
class Operation:
    """A built-in plant with its noise and wandering disturbances, run as a plant is from day to day.

    A setpoint moves about every `every` cycles, and an unmeasured input steps about every `upsets` cycles.
    """

    case: Case
    pair: tuple[str, str] | None = None
    seed: int = 0
    every: int | None = 200
    upsets: int | None = 500
    alarms: list[list[str]] = field(default_factory=list)  # by cycle

    def __post_init__(self):
        config, name = self.case.config, self.case.plant
        self.pair = self.pair or (next(iter(config.cvs)), next(iter(config.mvs)))
        process, self._drift = drifting_process(name, self.pair, config.period)
        signals = {"cvs": list(config.cvs), "mvs": list(config.mvs), "dvs": list(config.dvs)}
        self.plant = Plant(process, config.period, seed=self.seed, **signals)
        self.controller = make_controller(config, reference_model(name))
        self._random = np.random.default_rng([self.seed, 1])
        self._setpoints = {name: cv.setpoint for name, cv in config.cvs.items()}
        self._rows = []

    def run(self, cycles, factor=None):
        """The gain goes evenly from where it is to `factor` times the model's."""
        factors = np.linspace(self._drift.factor, factor or self._drift.factor, cycles).tolist()

        def before(cycle):
            self._drift.factor = factors[cycle]
            self._stir()

        close_loop(self, self.plant, cycles, before)
        return self

    def step(self, cv, mv, dv):
        """The controller's step, watched and logged as on the edge."""
        result = self.controller.step(cv, mv, dv)
        self.controller.watch(cv, result)
        self.alarms.append(self.controller.monitor.mismatch.alarms)
        self._rows.append([*cv, *result.mv, *dv, *self._setpoints.values()])
        return result

    def push(self, model):
        old, self.controller = self.controller, make_controller(self.case.config, model)
        for name, setpoint in self._setpoints.items():
            self.controller.set(name, setpoint=setpoint)
        self.controller.adopt(old)

    def with_true_model(self):
        """A twin that goes on with the same noise, upsets and setpoints, and an exactly right model."""
        twin = copy.deepcopy(
            self, {id(self.controller): self.controller, id(self._rows): [], id(self.alarms): []}
        )
        model = reference_model(self.case.plant)
        pair = scaled(model.pairs[self.pair], self._drift.factor)
        twin.case = CASES[self.case.plant]  # whose gains do not adapt
        twin.push(replace(model, pairs=model.pairs | {self.pair: pair}))
        return twin

    def _stir(self):
        random, case = self._random, self.case
        if self.every and random.random() < 1 / self.every:
            name = list(case.steps)[random.integers(len(case.steps))]
            home = case.config.cvs[name].setpoint
            away = home + random.choice([-1, 1]) * case.steps[name]
            self._setpoints[name] = float(away) if self._setpoints[name] == home else home
            self.controller.set(name, setpoint=self._setpoints[name])
        if self.upsets and random.random() < 1 / self.upsets:
            self.plant.disturb(case.upset[0], random.uniform(-1, 1) * case.upset[1])

    def history(self):
        config, count = self.case.config, len(self._rows)
        signals = [*config.cvs, *config.mvs, *config.dvs]
        columns = [*signals, *(f"{name}.setpoint" for name in config.cvs)]
        values = dict(zip(columns, np.array(self._rows, dtype=float).T, strict=True))
        values |= {f"{name}.planned": values[name] for name in config.mvs}
        cycles = np.arange(count)
        qualities = {name: ["good"] * count for name in signals}
        times = 1.7e9 + config.period * cycles
        return History(cycles, times, ["control"] * count, ["none"] * count, values, qualities)
