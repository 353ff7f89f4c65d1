"""What an observer makes of the part of a reading that the model does not explain."""

import copy
from dataclasses import dataclass

import numpy as np

from edge.control.observers import Observer
from edge.control.trace import tail_sum
from host_tools.design.linear.frequencies import Frequencies


@dataclass(frozen=True, eq=False)
class Estimates:
    """Frequency responses from that part."""

    states: np.ndarray  # (frequencies, 1 + modes): the level, and each mode's slope
    ratios: tuple[float, ...]


@dataclass(frozen=True)
class Gains:
    """The shares of a reading's surprise that go to the level and to the slope, which decays by `ratio`."""

    level: float
    slope: float
    ratio: float
    interval: int = 1  # periods between readings

    @classmethod
    def of(cls, observer: Observer, interval: int) -> "Gains":
        """Those at which one of the edge's recursive observers settles."""
        observer = copy.deepcopy(observer)
        observer.restart(0.0)
        for reading in [0.0] * (20 if interval > 1 else 0) + [1.0]:
            for _ in range(interval - 1):
                observer.coast(0.0)
            observer.update(0.0, reading)
        return cls(observer.level, sum(observer.slopes), sum(observer.ratios), interval)

    @classmethod
    def shaped(cls, level: float, foresight: float, ratio: float, interval: int) -> "Gains":
        """`foresight` scales the slope's gain so that the poles keep their pattern at any speed.

        For a ramp, ¼ is critical damping and ½ is a Kalman filter.
        """
        slope = foresight * level * (1 - ratio**interval + level)
        return cls(level, slope / (1 + slope) / tail_sum(ratio, interval), ratio, interval)

    def slower(self, factor: float) -> "Gains":
        level, decay = self.level / factor, 1 - self.ratio**self.interval
        slope = self.slope / factor * (decay + level) / (decay + self.level)
        return Gains(level, slope, self.ratio, self.interval)

    def estimates(self, at: Frequencies) -> Estimates:
        """With an analyser this leaves out the sampling's aliases, and takes each result at its oldest."""
        wait = at.delay**self.interval
        decay = 1 - self.ratio**self.interval * wait
        poles = -np.expm1(-1j * at.omega * self.interval) * decay
        learnt = wait * (self.level * decay + self.slope * tail_sum(self.ratio, self.interval))
        surprise = poles / (poles + learnt) / self.interval * np.exp(-0.5j * at.omega * (self.interval - 1))
        slope = self.slope * surprise / (1 - self.ratio * at.delay)
        level = (self.level * surprise + slope * at.delay) / at.difference
        return Estimates(np.column_stack([level, slope]), (self.ratio,))


def window_estimates(weights: np.ndarray, ratios: list[float], at: Frequencies) -> Estimates:
    """Of the exact observer, whose `weights` are (1 + modes, window) on the changes, oldest first."""
    state = weights[:, ::-1] @ at.delay ** np.arange(weights.shape[1])[:, None] * at.difference
    state[0] += 1
    return Estimates(state.T, tuple(ratios))
