"""One output's data, boiled down to a quadratic in the rises of its step responses.

Once this is built, the free-run error of any model costs the same for a hundred rows as for a million.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from host_tools.identification.regression.lag_grid import LagGrid
from host_tools.identification.regression.noise import Noise
from host_tools.identification.regression.quadratic import Quadratic, integrate
from host_tools.identification.regression.runs import Run

FOLDS = 4
CHUNK = 20_000  # rows of regressors held at once


@dataclass(frozen=True)
class Start:
    """How far from rest the runs may begin, in standard deviations of the output."""

    transient: float = 0.0
    slowest: float = 0.0  # the transient's longest time constant
    trend: float = 0.0  # over the longest run; a level out of balance has one


def _folds(runs: Sequence[Run]) -> list[np.ndarray]:
    """Each row's fold: a quarter of the data, or short blocks dealt in turn if a quarter holds all of an
    input's moves, since nothing could be learnt of that input without it."""
    sizes = [len(run.y) for run in runs]
    position = np.arange(sum(sizes)) / sum(sizes)
    moves = np.vstack([np.diff(run.u, axis=0, prepend=0.0) != 0 for run in runs])
    quarters = np.sum([part.any(axis=0) for part in np.array_split(moves, FOLDS)], axis=0)
    blocks = 8 * FOLDS if np.any(quarters == 1) else FOLDS
    return np.split((position * blocks).astype(int) % FOLDS, np.cumsum(sizes)[:-1])


class Regression:
    """The sums of products of each fold. Each run has its own offset, trend and initial transient."""

    def __init__(self, runs: Sequence[Run], grid: LagGrid, noises: Mapping[float, Noise]) -> None:
        self.runs, self.grid, self.noises = runs, grid, noises
        self.horizon = max(run.duration for run in runs)
        shortest = min(run.period for run in runs)
        self.transient_lags = shortest * 2.0 ** np.arange(np.log2(self.horizon / shortest))
        size = grid.size + 1
        self._grams = np.zeros((FOLDS, size, size))
        self._rows = np.zeros(FOLDS, dtype=int)
        self._nuisances: list[np.ndarray] = []  # per run: (folds, nuisances, size + nuisances)
        self.fold_of_rows = _folds(runs)
        for run, folds in zip(runs, self.fold_of_rows, strict=True):
            self._add(run, folds)

    def _add(self, run: Run, folds: np.ndarray) -> None:
        noise, size = self.noises[run.period], self.grid.size + 1
        u, y, nuisance = noise.whiten(run.u), noise.whiten(run.y - run.y[0]), self._whitened_nuisance(run)
        products = np.zeros((FOLDS, nuisance.shape[1], size + nuisance.shape[1]))
        edges = sorted({*range(0, len(y), CHUNK), *np.flatnonzero(np.diff(folds)) + 1, len(y)})
        for first, last in pairwise(edges):
            regressors = self.grid.regressors(u, run.period, np.arange(first, last))
            fold, block = folds[first], np.vstack([*regressors, y[first:last], nuisance[first:last].T])
            product = run.weight * (block @ block.T)
            product[size - 1, size - 1] += (last - first) * noise.allowance
            self._grams[fold] += product[:size, :size]
            self._rows[fold] += last - first
            products[fold] += product[size:]
        self._nuisances.append(products)

    def _shapes(self, run: Run) -> np.ndarray:
        times = run.times[:, None]
        return np.hstack([np.ones_like(times), times / self.horizon, np.exp(-times / self.transient_lags)])

    def starts(self, run: Run, start: Start) -> np.ndarray:
        """(rows, k): the offset, trend and transients that a run may have, each at its prior spread."""
        shapes = self._shapes(run)
        prior = self._prior(run, start, shapes.shape[1])
        return (shapes * prior)[:, prior > 0]

    def _whitened_nuisance(self, run: Run) -> np.ndarray:
        noise = self.noises[run.period]
        return np.hstack([noise.whiten(self._shapes(run)), noise.start_up(len(run.y))])

    def _prior(self, run: Run, start: Start, count: int) -> np.ndarray:
        transients = start.transient * (self.transient_lags <= start.slowest) * (not run.at_rest)
        known = [30.0, start.trend, *transients]
        return np.append(known, np.ones(count - len(known)))

    def quadratic(self, start: Start, without: int | None = None) -> Quadratic:
        """Of all the data, or of all but one fold."""
        used = np.arange(FOLDS) != without
        gram, log_volume = self._grams[used].sum(axis=0), 0.0
        for run, products in zip(self.runs, self._nuisances, strict=True):
            prior = self._prior(run, start, products.shape[1])
            scaled = prior[:, None] * products[used].sum(axis=0)
            taken, volume = integrate(scaled[:, len(gram) :] * prior, scaled[:, : len(gram)])
            gram, log_volume = gram - taken, log_volume + volume
        return Quadratic(gram, int(self._rows[used].sum()), log_volume)

    def baseline(self, run: Run, residual: np.ndarray, start: Start) -> np.ndarray:
        """The part of a residual that is the run's offset, trend and initial transient."""
        nuisance, shapes = self._whitened_nuisance(run), self._shapes(run)
        prior = self._prior(run, start, nuisance.shape[1])
        nuisance *= prior
        target = nuisance.T @ self.noises[run.period].whiten(residual - residual[0])
        sizes = prior * np.linalg.solve(nuisance.T @ nuisance + np.eye(len(prior)), target)
        return residual[0] + shapes @ sizes[: shapes.shape[1]]
