"""The paper's three steps (Xing et al. 2020, section III-A), and an output-error fit from there."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from host_tools.identification.operating.bounds import closed
from host_tools.identification.operating.history import History, Stretch
from host_tools.identification.operating.lag import lagged
from host_tools.identification.operating.segments.search import Segment, Survey
from host_tools.model import TransferFunction

BLOCKS = 100  # in a usual transient; errors are averaged over each, which costs no accuracy
MOST_STEPS = 30


class FirstOrder(NamedTuple):
    """Each array has one entry per input."""

    gain: np.ndarray
    time_constant: np.ndarray
    dead_time: np.ndarray

    def responses(self) -> list[TransferFunction]:
        return [TransferFunction(gain, (lag,), delay) for gain, lag, delay in np.transpose(self).tolist()]

    def still_to_come(self, stretch: Stretch) -> np.ndarray:
        """Per row, how far the output has still to go if the inputs stay where they are."""
        moves = (stretch.u - stretch.rest).T
        times = zip(moves, self.time_constant / stretch.period, self.dead_time / stretch.period, strict=True)
        return self.gain @ (moves - [lagged(*each) for each in times])


class OutputError:
    """Measured less simulated output over the segments, each with an offset of its own."""

    def __init__(self, specials: Sequence[Segment]) -> None:
        self._spans = [each.span for each in specials]
        self._block = max(int(np.median([len(each.transient) for each in specials])) // BLOCKS, 1)
        self._measured = self._in_blocks({span.stretch: span.stretch.y for span in self._spans})
        self._shape = lru_cache(maxsize=3 * len(specials[0].change))(self._simulate)
        self.longest = max(np.ptp(span.times) for span in self._spans)
        self.period = min(span.stretch.period for span in self._spans)

    def __call__(self, lags: FirstOrder) -> np.ndarray:
        pairs = enumerate(zip(*lags, strict=True))
        errors = self._measured - sum(gain * self._shape(column, *times) for column, (gain, *times) in pairs)
        return errors / (np.linalg.norm(self._measured) or 1.0)

    def by_segment(self, lags: FirstOrder) -> np.ndarray:
        """The root mean square in each segment, over that of the output in all of them."""
        edges = np.cumsum([len(span) // self._block for span in self._spans])[:-1]
        return np.array([part.std() for part in np.split(self(lags), edges)]) * np.sqrt(len(self._measured))

    def _simulate(self, column: int, lag: float, delay: float) -> np.ndarray:
        return self._in_blocks(
            {
                each: lagged(each.u[:, column] - each.rest[column], lag / each.period, delay / each.period)
                for each in {span.stretch for span in self._spans}
            }
        )

    def _in_blocks(self, signals: dict[Stretch, np.ndarray]) -> np.ndarray:
        parts = []
        for span in self._spans:
            values = signals[span.stretch][span.rows][: len(span) // self._block * self._block]
            means = values.reshape(-1, self._block).mean(axis=1)
            parts.append((means - means.mean()) * np.sqrt(span.stretch.weight))
        return np.concatenate(parts)


def estimate(history: History, survey: Survey, specials: Sequence[Segment]) -> FirstOrder:
    """The paper's estimate."""
    error = OutputError(specials)
    low, high = _limits(history, error)
    gains = _gains(specials).clip(low.gain, high.gain)
    sums = _sums(specials, gains).clip(error.period + low.time_constant + low.dead_time, None)
    sums = np.minimum(sums, high.time_constant + high.dead_time)
    earliest = np.maximum(low.dead_time, sums - high.time_constant)
    latest = np.minimum(high.dead_time, sums - low.time_constant)

    def split(shares: np.ndarray) -> FirstOrder:
        delays = earliest + shares * (latest - earliest)
        return FirstOrder(gains, sums - delays, delays)

    start = (_first_delays(survey, specials, sums / 3) - earliest) / np.maximum(latest - earliest, 1e-9)
    best = least_squares(  # equation 10
        lambda shares: error(split(shares)), start.clip(0.05, 0.95), bounds=(0, 1), max_nfev=MOST_STEPS
    )
    return split(best.x)


def refine(history: History, specials: Sequence[Segment], start: FirstOrder) -> FirstOrder:
    """All the parameters at once."""
    error = OutputError(specials)
    low, high = map(np.ravel, _limits(history, error))
    times = start.time_constant + start.dead_time
    spreads = np.ptp([end.levels for each in specials for end in (each.before, each.after)], axis=0)
    scales = np.ravel([(spreads[-1] or 1.0) / spreads[:-1], times, times])
    values, free = np.ravel(start).clip(low, high) / scales, low < high

    def lags(moved: np.ndarray) -> FirstOrder:
        values[free] = moved
        return FirstOrder(*(values * scales).reshape(3, -1))

    best = least_squares(
        lambda moved: error(lags(moved)),
        values[free],
        bounds=((low / scales)[free], (high / scales)[free]),
        ftol=1e-6,
        max_nfev=MOST_STEPS,
    )
    return lags(best.x)


def _limits(history: History, error: OutputError) -> tuple[FirstOrder, FirstOrder]:
    ends = np.array(
        [
            (
                each.gain,
                closed(each.time_constant, error.period / 10, error.longest),
                closed(each.dead_time, 0, error.longest),
            )
            for each in history.bounds
        ]
    )
    return FirstOrder(*ends[..., 0].T), FirstOrder(*ends[..., 1].T)


def _gains(specials: Sequence[Segment]) -> np.ndarray:
    """Equation 1, with a longer steady state counting for more."""
    steadies = list(dict.fromkeys(end for each in specials for end in (each.before, each.after)))
    weights = np.array([len(each.span) * each.span.stretch.weight for each in steadies])
    levels = np.array([each.levels for each in steadies])
    table = (levels - np.average(levels, axis=0, weights=weights)) * np.sqrt(weights)[:, None]
    return _solve(table[:, :-1], table[:, -1])


def _sums(specials: Sequence[Segment], gains: np.ndarray) -> np.ndarray:
    """Time constant plus dead time, from the integrals of Σ K u - y (equations 2 and 4).

    The offset C is taken from each segment's own steady ends, which leaves nothing for the paper's C_Y.
    """
    weights, integrals = np.append(gains, -1.0), []
    for each in specials:
        span, stretch = each.span, each.span.stretch
        offset = (each.before.levels + each.after.levels) @ weights / 2
        # The output is a sample where the input is a mean over the period: hence the trapezoid's correction.
        total = np.sum(stretch.u[span.rows] @ gains - span.y - offset) - each.change[-1] / 2
        integrals.append(stretch.period * total)
    return _solve(np.array([each.change[:-1] * gains for each in specials]), np.array(integrals))


def _solve(columns: np.ndarray, target: np.ndarray) -> np.ndarray:
    sizes = np.linalg.norm(columns, axis=0) + 1e-300
    return np.linalg.lstsq(columns / sizes, target)[0] / sizes


def _first_delays(survey: Survey, specials: Sequence[Segment], otherwise: np.ndarray) -> np.ndarray:
    """From an input's change point to the output's, where that input was first to move (equations 5 to 8)."""
    waits: list[list[float]] = [[] for _ in otherwise]
    for each in specials:
        leaving = each.before.leaving
        first = int(np.argmin(np.where(survey.moved(each), leaving[:-1], np.inf)))
        if leaving[first] <= leaving[-1] <= each.transient.stop:
            waits[first].append((leaving[-1] - leaving[first]) * each.span.stretch.period)
    return np.array([np.mean(seen) if seen else guess for seen, guess in zip(waits, otherwise, strict=True)])
