"""What every method starts from: one output's data, with its noise and time scales already found."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from host_tools.identification.facts import Known
from host_tools.identification.regression import prior
from host_tools.identification.regression.lag_grid import LagGrid
from host_tools.identification.regression.noise import FLOOR, Noise
from host_tools.identification.regression.prior import Kernel
from host_tools.identification.regression.quadratic import Quadratic
from host_tools.identification.regression.runs import Row, Run
from host_tools.identification.regression.sums import FOLDS, Regression, Start
from host_tools.model import Response, Sampled

CLEAN = 0.3  # a residual's deviation, over the output's
PLAIN_WORTH = 12.0  # -2 log likelihood that a model must gain, on unseen data, on one that a person can read


@dataclass(frozen=True, eq=False)
class Problem:
    regression: Regression
    start: Start
    kernels: Sequence[Kernel]
    known: Sequence[Known]

    @property
    def runs(self) -> Sequence[Run]:
        return self.regression.runs

    @property
    def grid(self) -> LagGrid:
        return self.regression.grid

    @property
    def period(self) -> float:
        return min(run.period for run in self.runs)

    @property
    def horizon(self) -> float:
        return self.regression.horizon

    @cached_property
    def data(self) -> Quadratic:
        return self.regression.quadratic(self.start)

    @cached_property
    def folds(self) -> list[Quadratic]:
        """The data without each fold in turn."""
        return [self.regression.quadratic(self.start, without=fold) for fold in range(FOLDS)]

    @cached_property
    def prior(self) -> np.ndarray:
        return prior.directions(self.kernels, self.grid)

    @cached_property
    def fir(self) -> Row:
        """The regularised FIR estimate from all the data."""
        return self.sampled(self.data.posterior(self.prior)[0])

    @cached_property
    def unexplained(self) -> float:
        """The deviation of what the FIR estimate leaves, over that of the output."""
        return float(np.concatenate(self.disturbances(self.fir)).std())

    @cached_property
    def unwhitened(self) -> "Problem":
        """The same under white noise. It is twice the residual, whose rows are not really independent."""
        white = Noise(np.array([1.0, 0.0]), 0.0, 2 * max(self.unexplained, FLOOR), 1.0, 0.0)
        return replace(
            self, regression=Regression(self.runs, self.grid, dict.fromkeys(self.regression.noises, white))
        )

    def clarity(self, column: int, pair: Response | None) -> float:
        """The power of one input's effect, over that of the noise."""
        rises, place = self.grid.rises_of(column, pair) if pair else None, self.grid.slices[column]
        return 0.0 if rises is None else float(rises @ self.data.gram[place, place] @ rises)

    def sampled(self, rises: np.ndarray) -> Row:
        """The responses that have these rises."""
        ramps = {kernel.column for kernel in self.kernels if kernel.size and np.isinf(kernel.decay)}
        return [
            _sampled(times, rises[place], column in ramps)
            for column, (times, place) in enumerate(zip(self.grid.knots, self.grid.slices, strict=True))
        ]

    def unseen_products(self, refits: Sequence[Sequence[Row]]) -> np.ndarray:
        """(candidates, candidates): sums of products of whitened errors, each on a fold its fit left out."""
        products = np.zeros((len(refits), len(refits)))
        for fold, rest in enumerate(self.folds):
            errors = np.array([np.append(self.grid.rises(rows[fold]), -1.0) for rows in refits])
            products += errors @ (self.data.gram - rest.gram) @ errors.T
        return products

    def disturbances(self, row: Row) -> list[np.ndarray]:
        """Per run, what is left of the output after the free run and the run's own baseline."""
        residuals = [(run, run.residual(row)) for run in self.runs]
        return [part - self.regression.baseline(run, part, self.start) for run, part in residuals]


def _sampled(times: np.ndarray, rises: np.ndarray, integrating: bool) -> Response | None:
    moving = np.flatnonzero(rises)
    if not moving.size:
        return None
    first, last = moving[0], moving[-1] + 1
    values = np.cumsum(rises[first:last])
    gain = rises[-1] / (times[-1] - times[-2]) if integrating else values[-1]
    elapsed = times[first + 1 : last + 1] - times[first]
    return Sampled(float(gain), elapsed, values, dead_time=float(times[first]), integrating=integrating)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A method's answer for one output."""

    row: Row
    directions: np.ndarray  # (grid size, k): how its parameters could move the rises, before any data
    without: Callable[[int], Row]  # the same fit with one fold of the data left out

    @cached_property
    def refits(self) -> list[Row]:
        return [self.without(fold) for fold in range(FOLDS)]


Method = Callable[[Problem], Estimate]
