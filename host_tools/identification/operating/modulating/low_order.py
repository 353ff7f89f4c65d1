"""Two lags and a dead time for each input, by least output error.

Equation error has no model of slow disturbances, and spends its higher orders on them. This is the rival
that such a fit has to beat.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from host_tools.identification.operating.bounds import Bounds, closed
from host_tools.identification.operating.delays import choose_delays
from host_tools.identification.operating.history import Span
from host_tools.identification.operating.lag import lagged
from host_tools.identification.operating.modulating.fitting import (
    INDEPENDENT,
    LONGEST_DELAY,
    SLOWEST,
    Fit,
    evaluate,
    moves,
)
from host_tools.identification.operating.modulating.submodel import Submodel

FASTEST = 0.1  # samples
LAGS, DELAYS = 8, 24  # tried for a start
MOST_STEPS = 20
FEWEST_INDEPENDENT = 20


def or_low_order(fit: Fit, bounds: Sequence[Bounds]) -> Fit:
    """The better of the two by Schwarz's criterion, with only the independent errors counted as samples."""
    columns = [column for column in range(len(bounds)) if moves(fit.span, column)]
    if not columns:
        return fit
    found = _low_order(fit.span, columns, [bounds[column] for column in columns])
    if not all(bounds[each.column].gain[0] <= each.gains[0] <= bounds[each.column].gain[1] for each in found):
        return fit
    rival = evaluate(fit.span, [*found, *(each for each in fit.submodels if each.column not in columns)])
    if _has_slow_mode(fit) and not _has_slow_mode(rival) and rival.errors.std() < 2 * fit.errors.std():
        return rival
    samples = _independent_samples(min(fit.errors, rival.errors, key=np.var))

    def cost(each: Fit) -> float:
        parameters = sum(submodel.size for submodel in each.submodels)
        return float(samples * np.log(each.errors.var() + 1e-300) + np.log(samples) * parameters)

    return min(fit, rival, key=cost)


def _has_slow_mode(fit: Fit) -> bool:
    """One that does not die away within the data. With its free initial state, it can follow any drift."""
    return any(-each.poles.real.max() * len(fit.span) < 3 for each in fit.submodels)


def _independent_samples(errors: np.ndarray) -> float:
    """Their number over their correlation time, summed up to the first lag with no correlation."""
    products = np.fft.irfft(np.abs(np.fft.rfft(errors - errors.mean(), 2 * len(errors))) ** 2)
    correlated = products[: max(int(np.argmax(products <= 0)), 1)] / (products[0] + 1e-300)
    return float(np.clip(len(errors) / (2 * correlated.sum() - 1), FEWEST_INDEPENDENT, INDEPENDENT))


def _low_order(span: Span, columns: Sequence[int], bounds: Sequence[Bounds]) -> list[Submodel]:
    rows, count = len(span), len(columns)
    delay_ranges = np.array([closed(each.dead_time, 0.0, LONGEST_DELAY * rows) for each in bounds])
    lead = int(delay_ranges.max()) + 1
    inputs = [span.past(column, lead) - span.stretch.rest[column] for column in columns]
    y = (span.y - span.y.mean()) / (span.y.std() or 1.0)

    def baseline(lag: float) -> np.ndarray:
        unknown_start = bool(span.first) or not span.stretch.at_rest
        return np.array([np.ones(rows), np.exp(-np.arange(rows) / lag)][: 1 + unknown_start])

    def submodels(times: np.ndarray, gains: np.ndarray) -> list[Submodel]:
        """`times` holds the logs of the slower lags, the faster lags as shares of them, and the delays."""
        return [
            Submodel(column, -np.exp(-lag) / np.array([1, share], complex), np.array([gain]), delay)
            for column, gain, (lag, share, delay) in zip(columns, gains, times.reshape(3, -1).T, strict=True)
        ]

    def solve(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shapes = [each.states(span).real.sum(axis=0) for each in submodels(times, np.ones(count))]
        table = np.vstack([shapes, baseline(np.exp(times[:count].mean()))]).T
        sizes = np.linalg.norm(table, axis=0) + 1e-300
        linear = np.linalg.lstsq(table / sizes, y)[0] / sizes
        return linear[:count] * span.y.std(), y - table @ linear

    grids = [low + np.geomspace(1, high - low + 1, DELAYS) - 1 for low, high in delay_ranges]
    starts = []
    for lag in np.geomspace(1, rows / 4, LAGS):
        tried = [
            np.array([lagged(u, lag, d)[lead:] for d in grid]) for u, grid in zip(inputs, grids, strict=True)
        ]
        choice = choose_delays(y, baseline(lag), tried)
        starts.append((choice.cost, lag, [grid[i] for grid, i in zip(grids, choice.indices, strict=True)]))
    _, lag, delays = min(starts)
    ranges = [np.log([FASTEST, SLOWEST * rows])] * count + [np.array([0.001, 0.9])] * count
    low, high = np.vstack([ranges, delay_ranges]).T
    times, free = np.clip([*[np.log(lag)] * count, *[0.1] * count, *delays], low, high), low < high

    def errors(moved: np.ndarray) -> np.ndarray:
        times[free] = moved
        return solve(times)[1]

    limits = low[free], high[free]
    times[free] = least_squares(
        errors, times[free], bounds=limits, x_scale="jac", ftol=1e-4, max_nfev=MOST_STEPS
    ).x
    return submodels(times, solve(times)[0])
