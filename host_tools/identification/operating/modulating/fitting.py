"""The submodels that fit one span: equation error proposes, output error decides (algorithm 3)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from host_tools.identification.operating.bounds import Bounds, closed
from host_tools.identification.operating.history import Span
from host_tools.identification.operating.modulating.equation import candidates
from host_tools.identification.operating.modulating.submodel import Submodel

LONGEST_DELAY = 0.3  # of the span, unless bounded
SLOWEST = 4.0  # spans: a slower pole cannot be told from an unstable one
MOST_SWEEPS = 8
INDEPENDENT = 300  # samples: the most that a span's errors are taken to hold
FINEST = 1e-3  # of the output's spread: a smaller error earns no further parameter
RIDGE = 1e-4  # keeps states that the output cannot tell apart from growing against each other
PROGRESS = 3.0  # the fall in cost for which another sweep is made


@dataclass(frozen=True, eq=False)
class Fit:
    span: Span
    submodels: Sequence[Submodel]  # all stable
    start: np.ndarray  # the offset, then the size of each submodel's free shapes
    errors: np.ndarray  # measured less simulated
    cost: float  # Schwarz's criterion on their mean square (equation 39)

    def baseline(self, rows: int) -> np.ndarray:
        """The output from the span's first row on, had the inputs stayed at rest."""
        return self.start @ _shapes(self.submodels, rows)


def _shapes(submodels: Sequence[Submodel], rows: int) -> np.ndarray:
    return np.vstack([np.ones(rows), *(each.free_shapes(rows) for each in submodels)])


def evaluate(span: Span, submodels: Sequence[Submodel]) -> Fit:
    """With the offset and the initial states that suit them best."""
    return _Remainder(span, []).fit_with(submodels)


def fit_span(span: Span, bounds: Sequence[Bounds], start: Sequence[Submodel] = ()) -> Fit:
    """From the better of `start` and a fit with one denominator, improve each input's submodel in turn.

    An input that rests throughout keeps the submodel that it has. So does one with no stable answer.
    """
    moving = [column for column in range(len(bounds)) if moves(span, column)]
    best = evaluate(span, start)
    if len(moving) > 1:
        best = _improved(span, bounds, best, moving)
    for _ in range(MOST_SWEEPS if len(moving) > 1 else 1):
        before = best.cost
        for column in moving:
            best = _improved(span, bounds, best, [column])
        if best.cost > before - PROGRESS:
            break
    return best


def without_ineffective(fit: Fit) -> Fit:
    """Less the submodels that do not earn their parameters, though their inputs move."""
    for submodel in fit.submodels:
        if moves(fit.span, submodel.column):
            others = [each for each in fit.submodels if each is not submodel]
            fit = min(fit, evaluate(fit.span, others), key=lambda each: each.cost)
    return fit


def moves(span: Span, column: int) -> bool:
    """Early enough for the answer to show."""
    return bool(np.ptp(span.past(column, 1)[: len(span) - len(span) // 8]))


def _improved(span: Span, bounds: Sequence[Bounds], fit: Fit, columns: Sequence[int]) -> Fit:
    rest = _Remainder(span, [each for each in fit.submodels if each.column not in columns])
    delays = {i: closed(bounds[i].dead_time, 0.0, LONGEST_DELAY * len(span)) for i in columns}
    fits = [
        rest.fit_with(submodels)
        for submodels in candidates(span, rest.y, delays, rest.shapes)
        if all(_is_admissible(each, bounds[each.column], len(span)) for each in submodels)
    ]
    return min([fit, *fits], key=lambda each: each.cost)


def _is_admissible(submodel: Submodel, bounds: Bounds, rows: int) -> bool:
    rates = -submodel.poles.real
    seen = np.all((rates > 1 / (SLOWEST * rows)) & (np.abs(submodel.poles) < np.pi))
    return bool(submodel.stable and seen and bounds.gain[0] <= submodel.gains.sum() <= bounds.gain[1])


class _Remainder:
    """The measured output less that of the submodels which are held, and what their start may add."""

    def __init__(self, span: Span, held: Sequence[Submodel]) -> None:
        self._span, self._held = span, held
        self.y = span.y - self._output(held)
        self.shapes = self._free(held)

    def _free(self, submodels: Sequence[Submodel]) -> np.ndarray:
        shapes = _shapes(submodels, len(self._span))
        if self._span.stretch.at_rest and not self._span.first:
            shapes[1:] = 0.0  # the state is known
        return shapes

    def _output(self, submodels: Sequence[Submodel]) -> np.ndarray | int:
        return sum(each.states(self._span).real.sum(axis=0) for each in submodels)

    def fit_with(self, added: Sequence[Submodel]) -> Fit:
        rows, submodels = len(self._span), [*self._held, *added]
        left = self.y - self._output(added)
        shapes, level = np.vstack([self.shapes, self._free(added)[1:]]), self._span.y.mean()
        start = np.linalg.solve(shapes @ shapes.T + RIDGE * np.eye(len(shapes)), shapes @ (left - level))
        start[0] += level
        errors = left - start @ shapes
        samples, floor = min(rows, INDEPENDENT), FINEST * self._span.y.std() + 1e-150
        cost = samples * np.log(np.mean(errors**2) + floor**2) + np.log(samples) * sum(
            each.size for each in submodels
        )
        return Fit(self._span, submodels, start, errors, float(cost))
