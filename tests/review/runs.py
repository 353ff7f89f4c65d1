"""Small closed loops with a period of one second, watched by the monitor and recorded as an edge would."""

import numpy as np
from scipy.signal import lfilter

from host_tools.deploy.history import History
from host_tools.design import make_controller
from host_tools.model import Model
from host_tools.simulator import make_plant
from tests.control.loops import case


def wandering(cycles, size, seed=0):
    """A disturbance with this standard deviation that takes some 50 periods to change, and sensor noise."""
    kicks, noise = np.random.default_rng(seed).standard_normal((2, cycles))
    return size * (0.2 * lfilter([0.1], [1, -0.9], lfilter([1], [1, -0.98], kicks)) + 0.05 * noise)


def square(cycles, every, size=1.0, first=0):
    return size * (np.maximum(np.arange(cycles) - first, 0) // every % 2)


class Run:
    """`outputs` is the controller's model and `truth` the plant, as in `tests.control.loops.loop`."""

    def __init__(self, outputs, truth=None, cvs=None, mvs=None, dvs=(), make=make_controller):
        cvs = {name: {"setpoint": 0} | (cvs or {}).get(name, {}) for name in outputs}
        self.config, self.model = case(outputs, cvs, mvs, dvs)
        self.controller = make(self.config, self.model)
        process = Model.from_dict({"outputs": truth or outputs})
        self.plant = make_plant(process, 1, cvs=list(cvs), mvs=list(self.config.mvs), dvs=dvs)
        self.alarmed = set()
        self.rows, self.modes = [], []

    def play(self, cycles, mode="control", drive=None, sense=None, effect=None, **signals):
        """Keywords give a CV's setpoint (`y`) or disturbance (`y_upset`), or a DV, by cycle.

        Out of control, `drive(cycle, cv, mv)` moves the MVs. `sense(cycle, cv, dv)` changes the readings in
        place, and `effect(mv, dv)` gives what reaches the plant.
        """
        config, controller, plant = self.config, self.controller, self.plant
        mv, zeros = plant.mv, np.zeros(cycles)
        for cycle in range(cycles):
            for name in signals.keys() & config.dvs.keys():
                plant.disturb(name, signals[name][cycle])
            setpoints = [float(signals.get(name, zeros)[cycle]) for name in config.cvs]
            for name, setpoint in zip(config.cvs, setpoints, strict=True):
                if not cycle or setpoint != signals.get(name, zeros)[cycle - 1]:
                    controller.set(name, setpoint=setpoint)
            cv, dv = plant.cv + [signals.get(f"{name}_upset", zeros)[cycle] for name in config.cvs], plant.dv
            if sense:
                sense(cycle, cv, dv)
            result = (controller.step if mode == "control" else controller.observe)(cv, mv, dv)
            controller.watch(cv, result, in_control=mode == "control", in_test=mode == "test")
            mv = np.array(drive(cycle, cv, mv), dtype=float) if drive else result.mv
            plant.step(effect(mv, dv) if effect else mv)
            self.alarmed.update(controller.monitor.mismatch.alarms)
            for index, output in enumerate(controller.cvs):
                setpoints[index] = setpoints[index] if output.working is None else output.working
            self.rows.append([*cv, *mv, *dv, *setpoints, *np.where(result.movable, mv, np.nan)])
            self.modes.append(mode)
        return self

    def report(self, name="y"):
        return self.controller.monitor.report()[name]

    def history(self):
        config, cycles = self.config, np.arange(len(self.rows))
        names = [*config.cvs, *config.mvs, *config.dvs]
        names += [*(f"{cv}.setpoint" for cv in config.cvs), *(f"{mv}.planned" for mv in config.mvs)]
        values = dict(zip(names, np.array(self.rows).T, strict=True))
        return History(cycles, 1000.0 + cycles, self.modes, ["none"] * len(cycles), values, {})


def pi_loop(cycle, cv, mv):
    """The PLC's own loop, which holds `y` at zero while the edge is off."""
    return mv - 0.15 * cv
