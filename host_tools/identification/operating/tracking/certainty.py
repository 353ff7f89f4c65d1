"""What one window can vouch for. The rest is NaN."""

from collections.abc import Sequence

import numpy as np

from host_tools.identification.operating.bounds import Bounds
from host_tools.identification.operating.history import Span
from host_tools.identification.operating.tracking.window import Fit, Parameters, Window
from host_tools.model.uncertainty import Z_95

MARGIN = 0.1  # the widest 95 % margin of a known parameter, as a share of it
LEAST_OWN_SHARE = 1e-3  # of an input's variance in the window
AS_GOOD = 9.0  # a second answer whose cost is within this many times the noise is as good as the first


def known_parameters(span: Span, bounds: Sequence[Bounds], forgetting: float, sample: float) -> Parameters:
    """In the span's samples. No time is asked to be finer than `sample`, the log's own period."""
    delays, gains = np.full((2, len(bounds)), np.nan)
    columns = [i for i, each in enumerate(bounds) if np.ptp(span.past(i, int(each.dead_time[1]) + 1)[:-1])]
    if not columns or not np.ptp(span.y):
        return Parameters(np.nan, delays, gains, np.nan)
    window = Window(span, columns, [bounds[column] for column in columns], forgetting)
    fit = window.fit(*window.best_start())
    if _is_precise(fit, sample).any():
        fit, alone = _against_other_dead_times(window, fit, sample)
        logged = span.stretch.at_rest or fit.found.dead_time.max() < span.first  # the inputs that acted
        known = _is_precise(fit, sample) & alone & logged & (window.independence() > LEAST_OWN_SHARE)
        delays[columns] = np.where(known, fit.found.dead_time, np.nan)
        gains[columns] = np.where(known, fit.found.gain, np.nan)
    unknown = np.isnan(gains)
    lag = np.nan if unknown.all() else fit.found.time_constant
    return Parameters(lag, delays, gains, np.nan if unknown.any() else fit.found.disturbance)


def _delay_margins(found: Parameters, sample: float) -> np.ndarray:
    return np.maximum(MARGIN * np.maximum(found.dead_time, found.time_constant / 2), sample)


def _is_precise(fit: Fit, sample: float) -> np.ndarray:
    """Per input. A response that is over within a sample has no shape to find, but does have a gain."""
    lag = fit.found.time_constant
    timed = (Z_95 * fit.time_constant_deviation <= max(MARGIN * lag, sample / 2)) & (
        Z_95 * fit.dead_time_deviation <= _delay_margins(fit.found, sample)
    )
    return (timed | (lag < sample / 3)) & (Z_95 * fit.gain_deviation <= MARGIN * np.abs(fit.found.gain))


def _against_other_dead_times(window: Window, fit: Fit, sample: float) -> tuple[Fit, np.ndarray]:
    """The best fit, and per input whether its dead time is the only one. A repeating input has several."""
    choice, fits = window.search(fit.found.time_constant), [fit]
    for column, (costs, best) in enumerate(zip(choice.costs, choice.indices, strict=True)):
        padded = np.pad(costs, 1, constant_values=np.inf)
        dips = np.flatnonzero((costs <= padded[:-2]) & (costs <= padded[2:]))
        within_reach = costs[max(best - 1, 0) : best + 2].max() + AS_GOOD * fit.noise
        if others := [int(dip) for dip in dips if dip != best and costs[dip] <= within_reach]:
            indices = [*choice.indices[:column], min(others, key=costs.item), *choice.indices[column + 1 :]]
            fits.append(window.fit(fit.found.time_constant, window.delays_at(indices)))
    fit = min(fits, key=lambda each: each.cost)
    close = [each.found.dead_time for each in fits if each.cost <= fit.cost + AS_GOOD * fit.noise]
    return fit, np.ptp(close, axis=0) <= 2 * _delay_margins(fit.found, sample)
