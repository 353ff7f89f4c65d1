"""The belief that impulse responses are smooth and decay, with its strength chosen from the data.

The kernels are the stable splines of Pillonetto and De Nicolao (2010); their settings maximise the
marginal likelihood. An input may have two of them, for a fast response with a slow tail.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from host_tools.identification.facts import Known
from host_tools.identification.regression.lag_grid import LagGrid
from host_tools.identification.regression.quadratic import Quadratic

WORTH = 6.0  # the fall in -2 log likelihood that earns a kernel its place
SLOW_WORTH = 5.0  # a lag as long as the test must then earn 15
LEVEL_LAG = 1 / 15  # of the test. A level wanders, and a slower lag beside its ramp would only fit that
SIZES = np.logspace(-3, 2.5, 34)  # output deviations per input deviation
Time = TypeVar("Time", float, np.ndarray)
ROUGH, CONTINUOUS, SMOOTH = range(3)


@dataclass(frozen=True)
class Kernel:
    column: int
    decay: float  # the time constant of the impulse response's envelope; infinite for a ramp
    dead_time: float = 0.0
    smoothness: int = CONTINUOUS
    size: float = 0.0

    def shapes(self, knots: np.ndarray) -> np.ndarray:
        """(intervals, k): a factor of the covariance of the rises, for a final value of about 1."""
        edges = np.maximum(knots - self.dead_time, 0.0)
        widths = np.diff(edges)
        if np.isinf(self.decay):
            return 10 * widths[:, None] / knots[-1]
        variance = np.exp(-2 * edges / self.decay / (3 if self.smoothness == SMOOTH else 1))
        falls = -np.diff(variance)
        middles = variance[1:] + falls / 2
        if self.smoothness == ROUGH:
            walk = np.diag(middles**0.5 * (widths > 0))
        elif self.smoothness == CONTINUOUS:
            walk = np.triu(np.ones((len(falls), 1)) * np.sqrt(falls))
        else:
            walk = np.maximum(middles[:, None] - variance[1:], 0.0) * np.sqrt(falls)
        factor = widths[:, None] * walk * (edges[:-1, None] < 12 * self.decay)
        factor = factor[:, factor.any(axis=0)]
        return factor / np.linalg.norm(factor.sum(axis=0))


def slowness(time: Time, horizon: float) -> Time:
    """A dead time or a lag in deviations of its prior, for a test is usually longer than its plant is slow.

    Its square is a cost. Without it, drift is taken for a response so slow that the test could not show it.
    It grows only as a logarithm, so that data which does show such a response is believed.
    """
    return np.sqrt(SLOW_WORTH * np.log1p((10 * time / horizon) ** 2 / SLOW_WORTH))


def directions(kernels: Iterable[Kernel], grid: LagGrid) -> np.ndarray:
    """(grid size, k): a factor of the prior covariance of all the rises."""
    blocks = [grid.placed(k.column, k.size * k.shapes(grid.knots[k.column])) for k in kernels if k.size]
    factor = np.hstack([np.zeros((grid.size, 0)), *blocks])
    return (
        factor if factor.shape[1] < 1.3 * grid.size else np.transpose(np.linalg.qr(factor.T, mode="r"))
    )  # less work


def tune(data: Quadratic, grid: LagGrid, kernels: Sequence[Kernel], known: Sequence[Known]) -> list[Kernel]:
    """One pass over the kernels, setting each to its best given the others."""
    tuned = list(kernels)
    for index, kernel in enumerate(kernels):
        others, fact = tuned[:index] + tuned[index + 1 :], known[kernel.column]
        alone = data.marginal(directions(others, grid), grid.slices[kernel.column])
        change, best = _search(alone, grid.knots[kernel.column], kernel, fact)
        needed = fact.zero is False and not any(k.size for k in others if k.column == kernel.column)
        tuned[index] = best if change < -WORTH or needed else replace(best, size=0.0)
    return tuned


def _search(data: Quadratic, knots: np.ndarray, kernel: Kernel, known: Known) -> tuple[float, Kernel]:
    def best(trials: Iterable[Kernel]) -> tuple[float, Kernel]:
        return min((_sized(data, knots, trial) for trial in trials), key=lambda scored: scored[0])

    ramp = np.isinf(kernel.decay)
    period = knots[1] - knots[0]
    longest = knots[-1] * (LEVEL_LAG if known.integrating else 0.5)
    decays = period * 0.5 * 2.5 ** np.arange(max(np.log(2 * longest / period) / np.log(2.5), 1))
    if not ramp:
        _, kernel = best(replace(kernel, decay=decay) for decay in decays)
    if known.dead_time is None:
        starts = knots[knots < knots[-1] / 3]
        _, kernel = best(replace(kernel, dead_time=time) for time in starts[::3])
        nearest = int(np.searchsorted(starts, kernel.dead_time))
        _, kernel = best(
            replace(kernel, dead_time=time) for time in starts[max(nearest - 2, 0) : nearest + 3]
        )
    nearby = np.clip(kernel.decay * np.array([0.15, 0.4, 0.65, 1.0, 1.6]), decays[0], max(longest, decays[0]))
    return best(
        [kernel]
        if ramp
        else (replace(kernel, decay=decay, smoothness=kind) for decay in nearby for kind in range(3))
    )


def _sized(data: Quadratic, knots: np.ndarray, kernel: Kernel) -> tuple[float, Kernel]:
    """The kernel at its best size, and the change in cost from having it."""
    shapes = kernel.shapes(knots)
    powers, axes = np.linalg.eigh(shapes.T @ data.gram[:-1, :-1] @ shapes)
    seen = (axes.T @ (shapes.T @ data.gram[:-1, -1])) ** 2
    spread = 1 + SIZES[:, None] ** 2 * np.maximum(powers, 1e-13 * abs(powers[-1]))
    left = 1 - SIZES**2 * (seen / spread).sum(axis=1) / data.gram[-1, -1]
    costs = data.rows * np.log(np.maximum(left, 1e-12)) + np.log(spread).sum(axis=1)
    lag = 0.0 if np.isinf(kernel.decay) else 2 * kernel.decay  # a kernel's tail outlasts its mean's
    rarity = slowness(kernel.dead_time, knots[-1]) ** 2 + slowness(lag, knots[-1]) ** 2
    return float(costs.min()) + rarity, replace(kernel, size=float(SIZES[costs.argmin()]))
