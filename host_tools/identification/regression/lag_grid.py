"""A step response as its rises over a few dozen intervals, however long the response is."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from host_tools.identification.regression.runs import Row, running_total
from host_tools.model import Response

FINE = 0.1  # an interval's share of the time since the dead time; straight lines then err by under 0.1 %
COARSE = 0.25


def knots(
    period: float, horizon: float, dead_time: float, length: float = 0.0, least: int = 1, first: float = 0.0
) -> np.ndarray:
    """Times from `first` to past `horizon`, a period apart near the dead time and ever wider away from it.

    For `length` after the dead time they stay close, and are `least` or more if the period allows.
    """
    times = [min(first, 0.0)]
    while times[-1] < horizon:
        since = times[-1] - dead_time
        spacing = min(FINE * since, length / least) if 0 < since < length else COARSE * abs(since)
        times.append(times[-1] + period * max(1, round(spacing / period)))
    return np.union1d(times, [dead_time] * (0.001 < dead_time / period % 1 < 0.999))


@dataclass(frozen=True, eq=False)
class LagGrid:
    """The knots of each input. A vector of `rises` holds the inputs' intervals end to end."""

    knots: Sequence[np.ndarray]

    @cached_property
    def slices(self) -> list[slice]:
        ends = np.cumsum([len(times) - 1 for times in self.knots])
        return [slice(end - len(times) + 1, end) for end, times in zip(ends, self.knots, strict=True)]

    @property
    def size(self) -> int:
        return self.slices[-1].stop

    def rises_of(self, column: int, response: Response) -> np.ndarray:
        return np.diff(response.step(self.knots[column]))

    def rises(self, row: Row) -> np.ndarray:
        rises = np.zeros(self.size)
        for column, response in enumerate(row):
            if response:
                rises[self.slices[column]] = self.rises_of(column, response)
        return rises

    def placed(self, column: int, block: np.ndarray) -> np.ndarray:
        """(size, k) from one input's (intervals, k)."""
        whole = np.zeros((self.size, block.shape[1]))
        whole[self.slices[column]] = block
        return whole

    def regressors(self, u: np.ndarray, period: float, rows: np.ndarray) -> Iterator[np.ndarray]:
        """Per input, (intervals, rows): an interval's rise acts through the mean input over those lags."""
        for values, times in zip(u.T, self.knots, strict=True):
            totals = running_total(values, period, rows * period - times[:, None])
            yield (totals[:-1] - totals[1:]) / np.diff(times)[:, None]
