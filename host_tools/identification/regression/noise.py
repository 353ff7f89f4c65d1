"""What the inputs do not explain: a slow drift under short-lived coloured noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.signal import lfilter

from host_tools.identification.regression.runs import Run

FLOOR = 3e-4  # of the output's standard deviation: detail below this is the lag grid's, not the plant's
AR_ORDER = 4
MOST_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Noise:
    """A(q) (1 - a/q) v = (1 - c/q) e, with e white.

    The pole a and zero c describe a drift seen through sensor noise, which an autoregression alone
    would need hundreds of terms for, and which decides how well a gain is known.
    """

    numerator: np.ndarray  # A(q) (1 - a/q)
    zero: float
    deviation: float  # of e
    spread: float  # the standard deviation of v over that of e
    allowance: float  # the share of e's variance that is the floor's, not the residual's

    def whiten(self, signal: np.ndarray) -> np.ndarray:
        return lfilter(self.numerator / self.deviation, [1.0, -self.zero], signal, axis=0)

    def power(self, angles: np.ndarray) -> np.ndarray:
        """The spectrum at these radians per sample."""
        delay = np.exp(-1j * angles)
        return np.abs(self.deviation * (1 - self.zero * delay) / np.polyval(self.numerator[::-1], delay)) ** 2

    def start_up(self, rows: int) -> np.ndarray:
        """(rows, k): what the noise from before the first row may add to a whitened signal."""
        impulses = np.eye(rows, len(self.numerator) - 1) * self.spread * np.abs(self.numerator[1:]).max()
        return lfilter([1.0], [1.0, -self.zero], impulses, axis=0)


def assumed_noises() -> list[Noise]:
    """Before any residual is known: random walks that are strong, mild and faint beside the noise."""
    return [Noise(np.array([1.0, -0.999]), zero, 0.05, 2.0, 1e-4) for zero in (0.3, 0.8, 0.97)]


def fit_noises(runs: Sequence[Run], residuals: Sequence[np.ndarray], most: float = 0.0) -> dict[float, Noise]:
    """By period, for logs with the same period share a noise model.

    A smooth residual may be the plant's nonlinearity. Taken for noise, it would make the fastest wiggles
    look exact, and the fit would give up the gain to match them. So its size, up to `most`, is a floor.
    """
    noises = {}
    for period in sorted({run.period for run in runs}):
        parts = [part for run, part in zip(runs, residuals, strict=True) if run.period == period]
        noise = fit_noise(parts)
        smooth = noise.deviation * np.sqrt(max(noise.spread**2 - 1, 0.0))
        noises[period] = fit_noise(parts, min(smooth, most)) if most else noise
    return noises


def fit_noise(residuals: Sequence[np.ndarray], floor: float = 0.0) -> Noise:
    """Least prediction error: a search over the pole and the zero, and a regression for A.

    White noise of deviation `floor` is added first, so that no frequency is taken to be quieter than that.
    """
    random = np.random.default_rng(0)
    rows = sum(map(len, residuals))
    kept = [part[: max(len(part) * MOST_ROWS // rows, 50)] for part in residuals]
    floor = max(FLOOR, floor)
    series = [part - part.mean() + floor * random.standard_normal(len(part)) for part in kept]
    order = min(AR_ORDER, rows // 50, min(map(len, series)) // 4)

    def regress(log_rates: np.ndarray) -> tuple[float, np.ndarray]:
        pole, zero = 1 - np.exp(log_rates)
        gram = np.zeros((order + 1, order + 1))
        count = 0
        for part in series:
            start = [(zero - pole) * part[:3].mean()]  # as if it had stood at its first values
            filtered = lfilter([1.0, -pole], [1.0, -zero], part, zi=start)[0]
            lagged = np.stack([filtered[order - lag : len(part) - lag] for lag in range(order + 1)])
            gram += lagged @ lagged.T
            count += lagged.shape[1]
        polynomial = np.append(1.0, -np.linalg.solve(gram[1:, 1:], gram[1:, 0]))
        return float(np.log(polynomial @ gram @ polynomial / count)), polynomial

    slowest = -np.log(max(map(len, series)))
    grid = [np.array([a, c]) for a in np.linspace(slowest, 0, 6)[:-1] for c in np.linspace(a, 0, 5)[1:]]
    first = min(grid, key=lambda log_rates: regress(log_rates)[0])
    best = minimize(
        lambda log_rates: regress(log_rates)[0] * min(rows, MOST_ROWS),
        first,
        method="Nelder-Mead",
        bounds=[(slowest, 0.0), (slowest, 0.5)],
        options={
            "initial_simplex": first + [[0, 0], [1, 0], [0, -0.5]],
            "xatol": 0.2,
            "fatol": 0.1,
            "maxfev": 60,
        },
    ).x
    log_variance, polynomial = regress(best)
    pole, zero = 1 - np.exp(best)
    deviation = float(np.exp(log_variance / 2))
    spread = float(np.concatenate(series).std()) / deviation
    numerator = np.convolve(polynomial, [1.0, -pole])
    passed = lfilter(numerator, [1.0, -zero], np.eye(200)[0]) * floor / deviation
    return Noise(numerator, float(zero), deviation, spread, float(passed @ passed))
