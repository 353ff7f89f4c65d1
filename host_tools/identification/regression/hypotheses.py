"""Weighs rival explanations of one output, without taking the fitted noise model on trust.

A fit takes some drift for response, so the noise that it leaves looks quieter than it is. Here every
hypothesis is tried under several noises, with and without more drift, and the data weighs them all.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.special import logsumexp

from host_tools.identification.regression.noise import Noise, fit_noises
from host_tools.identification.regression.problem import Problem
from host_tools.identification.regression.quadratic import integrate

DRIFTS = {0.0: 0.4, 4.0: 0.2, 12.0: 0.2, 36.0: 0.2}  # prior chance by corner, in radians over the longest run
TREND = 1.5  # the spread of a steady drift, in deviations of the output over the longest run


@dataclass(frozen=True, eq=False)
class Posterior:
    """Over (noises, hypotheses)."""

    costs: np.ndarray  # -2 log likelihood, with the noise's prior
    means: np.ndarray  # (..., columns)
    covariances: np.ndarray  # (..., columns, columns)

    @property
    def evidence(self) -> np.ndarray:
        """Per hypothesis, -2 log likelihood whatever the noise."""
        return -2 * logsumexp(-self.costs / 2, axis=0)


class Hypotheses:
    """The output as a sum of given signals, each times a normal unknown. A hypothesis is their spreads."""

    def __init__(self, problem: Problem, signals: Sequence[np.ndarray]) -> None:
        """`signals` is (columns, rows) per run."""
        self.problem, self.rows = problem, sum(len(run.y) for run in problem.runs)
        self._signals = [
            np.vstack([part, run.y - run.y[0]]).T for part, run in zip(signals, problem.runs, strict=True)
        ]
        grams, costs = [], []
        for noises in problem.regression.noises, self._quietest():
            whitened = [self._whitened(index, noises) for index in range(len(problem.runs))]
            scale = sum(2 * len(run.y) * np.log(noises[run.period].deviation) for run in problem.runs)
            for corner, chance in DRIFTS.items():
                for gram, volume in self._grams(whitened, noises, corner):
                    grams.append(gram)
                    costs.append(scale + volume - 2 * np.log(chance))
        self._gram, self._costs = np.array(grams), np.array(costs)

    def _whitened(self, index: int, noises: Mapping[float, Noise]) -> np.ndarray:
        """(rows, columns + 1 + k): the signals, the output, a trend, and the run's other unknowns."""
        problem, run = self.problem, self.problem.runs[index]
        trend = TREND * run.times[:, None] / problem.horizon
        both = np.hstack([self._signals[index], trend, problem.regression.starts(run, problem.start)])
        noise = noises[run.period]
        return np.hstack([noise.whiten(both), noise.start_up(len(run.y))]) * np.sqrt(run.weight)

    def _quietest(self) -> dict[float, Noise]:
        """The noise if all the signals have a part in the output."""
        problem, size = self.problem, self._signals[0].shape[1]
        noises = problem.regression.noises
        gram, _ = self._grams(
            [self._whitened(index, noises) for index in range(len(problem.runs))], noises, 0.0
        )[0]
        terms = np.append(-np.linalg.solve(gram[:-1, :-1] + np.eye(size - 1), gram[:-1, -1]), 1.0)
        left = [part @ terms for part in self._signals]
        baseline = problem.regression.baseline
        return fit_noises(
            problem.runs,
            [part - baseline(run, part, problem.start) for run, part in zip(problem.runs, left, strict=True)],
        )

    def _grams(
        self, whitened: Sequence[np.ndarray], noises: Mapping[float, Noise], corner: float
    ) -> list[tuple[np.ndarray, float]]:
        """Without a trend and with one: the products of the signals and the output, and their log volume."""
        size = self._signals[0].shape[1]
        grams, volumes = np.zeros((2, size, size)), np.zeros(2)
        for run, part in zip(self.problem.runs, whitened, strict=True):
            if corner:
                part = lfilter(
                    [1.0, -1.0], [1.0, -np.exp(-corner * run.period / self.problem.horizon)], part, axis=0
                )
            product = part.T @ part
            for trend in 0, 1:
                own = slice(size + 1 - trend, None)
                taken, volume = integrate(product[own, own], product[own, :size])
                grams[trend] += product[:size, :size] - taken
                volumes[trend] += volume
            grams[:, -1, -1] += len(run.y) * noises[run.period].allowance
        return list(zip(grams, volumes.tolist(), strict=True))

    def weigh(self, spreads: np.ndarray, columns: np.ndarray | None = None) -> Posterior:
        """For (hypotheses, columns) prior spreads, of the given columns or of all."""
        columns = np.arange(spreads.shape[1]) if columns is None else columns
        outer = spreads[:, :, None] * spreads[:, None, :]
        precision = self._gram[:, None][:, :, columns[:, None], columns] * outer
        diagonal = np.arange(len(columns))
        precision[..., diagonal, diagonal] += 1 + 1e-11 * precision[..., diagonal, diagonal]
        seen, inverse = self._gram[:, None, columns, -1] * spreads, np.linalg.inv(precision)
        means, whole = (inverse @ seen[..., None])[..., 0], self._gram[:, -1, -1:]
        left = np.maximum(whole - (means * seen).sum(axis=-1), 1e-12 * np.abs(whole))
        costs = self.rows * np.log(left) + np.linalg.slogdet(precision)[1] + self._costs[:, None]
        return Posterior(costs, means * spreads, inverse * outer * (left / self.rows)[..., None, None])
