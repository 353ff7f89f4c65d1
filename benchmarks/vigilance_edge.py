"""The real runtime on a random site, for the two vigilance benchmarks."""

import numpy as np

from benchmarks.vigilance_cases import REST, TruePlant
from edge.runtime.history import Ring
from tests.runtime.loop import bundle_of
from tests.runtime.rig import Plc, Rig

FIRST_SEED = 60_000  # the thresholds were chosen on other seeds


class Running(Rig):
    """It is in control from its second cycle."""

    def __init__(self, path, site, life, seed):
        self.config, self.life, self.plant = site.config, life, TruePlant(site, life, seed)
        self.plc, self._path, self._history = Plc(site.config), path, lambda folder: Ring(1)
        self.dead = None  # the CV whose register is no longer updated
        self.mvs = np.full(len(site.config.mvs), REST)
        self._aimed = [name for name, cv in site.config.cvs.items() if cv.setpoint is not None]
        self._setpoints = [0.0] * len(self._aimed)
        self.restart(bundle_of(site.config, site.model))
        self.mode("control")

    def advance_plant(self):
        wanted = self.life.setpoints[self.plant.cycle].tolist()
        for name, before, now in zip(self._aimed, self._setpoints, wanted, strict=False):
            if now != before:
                self.set({f"{name}.setpoint": REST + now})
        self._setpoints = wanted
        self.plc.writes.clear()
        self.mvs = np.array([self.plc[f"mvs.{name}.write"] for name in self.config.mvs])
        self.plant.step(self.mvs)
        for name, reading in zip(self.config.cvs, self.plant.readings.tolist(), strict=True):
            if name != self.dead:
                self.plc[f"cvs.{name}.read"] = reading

    @property
    def in_range(self):
        return max(abs(reading - REST) for reading in self.plant.readings.tolist()) < REST

    @property
    def alarms(self):
        return {event.reason for event in self.runtime.events}
