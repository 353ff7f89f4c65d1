"""The real runtime, in closed loop with any linear plant, through the dictionary PLC of `rig.py`."""

import copy

import numpy as np

from edge.runtime.history_files import HistoryFiles
from host_tools.config import Config
from host_tools.deploy.bundles import Approved, compile_bundle
from host_tools.model import Model
from host_tools.simulator.plants.from_model import Superposition
from host_tools.validation.verdict import Verdict
from tests.runtime.rig import Plc, Rig, config_keys

REST = 50.0
# A heater with a dead time, in periods of 1 s
HEATER = {"temp": {"heat": {"gain": 0.8, "time_constant": 20, "dead_time": 8}}}


def bundle_of(config, model):
    return compile_bundle(config, Approved(model, Verdict((), ""), "loop.yaml"))


def on_disk(folder):
    return HistoryFiles(folder, 1 << 20)


def scaled(outputs, **factors):
    """The same pairs, with some of their keys multiplied."""
    outputs = copy.deepcopy(outputs)
    for pair in (pair for row in outputs.values() for pair in row.values()):
        pair.update({key: factor * pair[key] for key, factor in factors.items()})
    return outputs


class Loop(Rig):
    """The rig's configuration, cut down to the signals of `outputs`. The plant is `truth`, or the model.

    `load` is added to each CV, and `noise` and `sensor` come between it and its register.
    """

    def __init__(self, path, changes=None, outputs=HEATER, truth=None, noise=0.0, history=None, seed=0):
        self.model, truth = (Model.from_dict({"outputs": each}) for each in (outputs, truth or outputs))
        keys = config_keys({"cvs.temp.setpoint": REST} | (changes or {}))
        for kind, names in ("cvs", truth.outputs), ("mvs", truth.inputs), ("dvs", truth.inputs):
            keys[kind] = {name: signal for name, signal in keys[kind].items() if name in names}
        self.config = Config.model_validate(keys)
        self.plc = Plc(self.config)
        self.true, self.load = dict.fromkeys(truth.outputs, REST), dict.fromkeys(truth.outputs, 0.0)
        self.forced, self.sensor, self.noise = {}, lambda name, value: value, noise
        self.cycle, self.alarms, self.trend = 0, [], []  # the last two by cycle: reasons, and true CVs
        self._inputs = [f"mvs.{it}.write" if it in keys["mvs"] else f"dvs.{it}.read" for it in truth.inputs]
        self._plant, self._random = Superposition(truth, self.config.period), np.random.default_rng(seed)
        self._path, self._history = path, history
        self.restart(bundle_of(self.config, self.model))

    def run(self, cycles=1, **timing):
        for _ in range(cycles):
            super().run(**timing)
            self.alarms.append({event.reason for event in self.runtime.events})
        return self.state

    def run_until_shed(self, most):
        """The cycles that it took, or None."""
        return next((cycle for cycle in range(most) if self.run()[0] == "shed"), None)

    def advance_plant(self):
        offsets = self._plant.advance(np.array([self.plc[name] - REST for name in self._inputs]))
        for name, offset in zip(self.true, offsets, strict=True):
            self.true[name] = REST + offset + self.load[name]
            reading = self.true[name] + self.noise * self._random.standard_normal()
            self.plc[f"cvs.{name}.read"] = self.sensor(name, reading)
        for name, value in self.forced.items():
            self.plc[name] = value
        self.trend.append(dict(self.true))
        self.cycle += 1

    def start(self, cycles=30):
        self.mode("control")
        self.run(cycles)
        return self

    def raised(self):
        return set().union(*self.alarms)

    def sample_every(self, cycles):
        """Make the sensors analysers, which hold each result."""
        held, sensor = {}, self.sensor

        def analyser(name, value):
            if name not in held or self.cycle % cycles == 0:
                held[name] = sensor(name, value)
            return held[name]

        self.sensor = analyser
        return self

    def freeze(self, name):
        self.forced[f"cvs.{name}.read"] = self.plc[f"cvs.{name}.read"]
