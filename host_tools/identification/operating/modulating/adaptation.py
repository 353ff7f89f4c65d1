"""Predict each window from the one before, and identify again when that fails (algorithm 1)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from host_tools.identification.operating.bounds import Bounds
from host_tools.identification.operating.history import Span
from host_tools.identification.operating.modulating.fitting import (
    Fit,
    evaluate,
    fit_span,
    without_ineffective,
)
from host_tools.identification.operating.modulating.low_order import or_low_order

THRESHOLD = 2.0  # tr2, in errors of the first fit
SMALLEST = 0.01  # of the output's spread: the first fit's error is taken as no less


@dataclass(frozen=True, eq=False)
class Interval:
    span: Span
    predicted: np.ndarray  # by the submodels as they stood before it
    fixed: np.ndarray  # by the first submodels, with the same observer
    threshold: float
    adapted: bool  # new submodels were taken up at its end

    @property
    def error(self) -> float:
        return _rms(self.span.y - self.predicted)

    @property
    def fixed_error(self) -> float:
        return _rms(self.span.y - self.fixed)


@dataclass(frozen=True, eq=False)
class Adaptation:
    intervals: Sequence[Interval]
    latest: Fit

    @property
    def error(self) -> float:
        return _rms([each.error for each in self.intervals])

    @property
    def fixed_error(self) -> float:
        return _rms([each.fixed_error for each in self.intervals])


def _rms(values: ArrayLike) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def predict(fit: Fit, ahead: Span, window: int) -> np.ndarray:
    """Observe each submodel over the window before, from the measured output less the others', and run on."""
    whole = Span(ahead.stretch, fit.span.first, ahead.stop)
    seen = min(window, ahead.first - whole.first)
    rows = seen + len(ahead)
    states = [each.states(whole)[:, -rows:] for each in fit.submodels]
    output = sum((each.real.sum(axis=0) for each in states), fit.baseline(len(whole))[-rows:])
    for submodel, simulated in zip(fit.submodels, states, strict=True):
        others = output - simulated.real.sum(axis=0)
        output = others + submodel.observed(simulated, (whole.y[-rows:] - others)[:seen]).real.sum(axis=0)
    return output[seen:]


def adapt(start: Span, window: int, bounds: Sequence[Bounds]) -> Adaptation:
    """`start` is the first interval; the windows follow it to the end of its stretch.

    The paper identifies again on one window, which seldom holds enough moves of every input. Here it is
    on all the data since the plant last changed, unless one plant cannot explain that.
    """
    stretch, end = start.stretch, len(start.stretch.y)
    first = fit = fit_span(start, bounds)
    smallest = SMALLEST * stretch.y.std()
    threshold = THRESHOLD * max(first.errors.std(), smallest)
    since = start.first  # the first row after the window in which the plant last changed

    def data_up_to(stop: int) -> Span:
        return Span(stretch, since if stop - since >= 2 * window else fit.span.first, stop)

    intervals = []
    for rows in pairwise([*range(start.stop, end - window // 2, window), end]):
        ahead = Span(stretch, *rows)
        predicted = predict(fit, ahead, window)
        failed, allowed = _rms(ahead.y - predicted) > threshold, threshold
        if failed:
            old, fit = fit, fit_span(data_up_to(ahead.stop), bounds, fit.submodels)
            worst = max(part.std() for part in np.array_split(fit.errors, max(len(fit.span) // window, 1)))
            if worst <= threshold and len(fit.span) >= len(start):
                threshold = min(threshold, THRESHOLD * max(fit.errors.std(), smallest))
            if worst > threshold and len(fit.span) > len(ahead):
                fresh = fit_span(ahead, bounds, old.submodels)
                # The old submodels get a fresh start too, or a disturbance would pass for a change.
                if THRESHOLD * fresh.errors.std() < min(worst, evaluate(ahead, old.submodels).errors.std()):
                    fit, since = fresh, ahead.stop
        intervals.append(Interval(ahead, predicted, predict(first, ahead, window), allowed, failed))
    # The sweeps find only a nearby optimum, so the last fit is made from nothing as well.
    finals = [fit_span(data_up_to(end), bounds, begin) for begin in (fit.submodels, ())]
    return Adaptation(
        intervals, without_ineffective(or_low_order(min(finals, key=lambda each: each.cost), bounds))
    )
