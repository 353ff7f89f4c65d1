"""A model run over a history from the inputs alone, and measures of how well that matches the output."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import fftconvolve

from host_tools.identification.operating.history import History, Span, Stretch
from host_tools.identification.operating.lag import lagged
from host_tools.model import Response

MOST_ROWS = 20_000  # more are thinned out for the fits
REFERENCE_LAGS = 6  # of each input, from one sample to a tenth of the data
FEWEST_CHANGE_ROWS = 8  # so that a flow's timing within a row counts for little
BAND = 1.2  # the factor either side of a frequency that counts as the same oscillation


class Fits(NamedTuple):
    """Each is 1 - std(error) / std(output). The last two are least-squares fits to the very same rows."""

    model: float
    lags: float  # a sum of lags of each input, fast to slow
    ramps: float  # a sum of the inputs' integrals, and a steady slope


@dataclass(frozen=True, eq=False)
class Changes:
    """Per row, the mean over the next few rows less that over the last few."""

    effect: np.ndarray  # of one input on the simulated output
    error: np.ndarray  # measured less simulated output
    rows: np.ndarray  # in each mean, and so about the number of neighbours that share one error

    @property
    def power(self) -> float:
        return float(self.effect @ self.effect) + 1e-300

    def gain_ratio(self) -> tuple[float, float]:
        """The gain that these rows show over the model's, and its standard error."""
        excess = self.effect @ self.error / self.power
        variance = np.mean(self.rows * (self.error - excess * self.effect) ** 2)
        return float(1 + excess), float(np.sqrt(variance / self.power))

    def split(self, parts: int) -> list["Changes"]:
        table = np.array([self.effect, self.error, self.rows])
        return [Changes(*part) for part in np.array_split(table, parts, axis=1) if part.size]


class FreeRun:
    def __init__(self, history: History, row: Sequence[Response | None]) -> None:
        self._row = row
        self._effects = {stretch: _effects(stretch, row) for stretch in history.stretches}
        self._rise_times = [_rise_time(pair) if pair else 0.0 for pair in row]
        centred = [each - each.mean(axis=1, keepdims=True) for each in self._effects.values()]
        self.sizes: np.ndarray = np.hstack(centred).std(axis=1)  # per input, of its effect on the output
        self.strongest = int(self.sizes.argmax())

    def fits(self, spans: Sequence[Span]) -> Fits:
        stride = sum(map(len, spans)) // MOST_ROWS + 1
        longest = max(len(span) * span.stretch.period for span in spans)
        shortest = min(span.stretch.period for span in spans)
        lags = np.geomspace(shortest, max(longest / 10, shortest), REFERENCE_LAGS)
        tables = {each: self._signals(each, lags, stride) for each in {span.stretch for span in spans}}
        table = np.hstack([self._less_baseline(tables[span.stretch], span, stride) for span in spans])
        y, simulated, ramps = table[0], table[1], 1 + len(self._row)
        errors = y - simulated, _residual(y, table[1:-ramps]), _residual(y, table[-ramps:])
        return Fits(*(float(1 - np.linalg.norm(each) / (np.linalg.norm(y) + 1e-300)) for each in errors))

    def _signals(self, stretch: Stretch, lags: np.ndarray, stride: int) -> np.ndarray:
        """(signals, every stride-th row): output, simulated output, lagged inputs, integrals, time."""
        lagging, ramps = [], []
        for u, pair in zip((stretch.u - stretch.rest).T, self._row, strict=True):
            delay = pair.dead_time / stretch.period if pair else 0.0
            lagging += [lagged(u, lag / stretch.period, delay)[::stride].copy() for lag in lags]
            ramps.append(stretch.period * lagged(u, 0.1, delay).cumsum()[::stride])
        outputs = stretch.y[::stride], self._effects[stretch].sum(axis=0)[::stride]
        return np.array([*outputs, *lagging, *ramps, stretch.period * np.arange(0, len(stretch.y), stride)])

    def _less_baseline(self, table: np.ndarray, span: Span, stride: int) -> np.ndarray:
        kept = np.arange(math.ceil(span.first / stride), math.ceil(span.stop / stride))
        return _residual(table[:, kept].T, self._baseline(span, kept * stride)).T

    def _baseline(self, span: Span, rows: np.ndarray) -> np.ndarray:
        """(shapes, rows): an offset, and a transient where the log may begin in the middle of one."""
        if span.first or span.stretch.at_rest:
            return np.ones((1, len(rows)))
        lag = np.clip(self._rise_times[self.strongest] / span.stretch.period, 1, len(span) / 10 + 1)
        return np.array([np.ones(len(rows)), np.exp(-rows / lag), rows * np.exp(-rows / lag)])

    def changes(self, spans: Sequence[Span], column: int) -> Changes:
        """Over two of an input's rise times. Drift counts for little in these, and so does fast noise."""
        parts = []
        for span in sorted(spans, key=lambda span: span.times):
            effects = self._effects[span.stretch][:, span.rows]
            error = _residual(span.y - effects.sum(axis=0), self._baseline(span, np.arange(len(span))))
            rows = max(span.stretch.rows(2 * self._rise_times[column]), FEWEST_CHANGE_ROWS)
            rows = max(min(rows, len(span) // 4), 1)
            means = uniform_filter1d([effects[column], error], rows, mode="nearest")
            parts.append([*(means[:, rows:] - means[:, :-rows]), np.full(len(span) - rows, rows)])
        return Changes(*np.hstack(parts))

    def oscillation(self, span: Span) -> float:
        """The share of the strongest input, and of its effect too, that lies at one frequency."""
        signals = span.stretch.u[span.rows, self.strongest], self._effects[span.stretch][self.strongest]
        return min(_share_at_peak(signals[0]), _share_at_peak(signals[1][span.rows]))


def _effects(stretch: Stretch, row: Sequence[Response | None]) -> np.ndarray:
    """(inputs, rows): what each input adds to the output, from rest."""
    rows, effects = len(stretch.y), np.zeros(stretch.u.T.shape)
    for column, pair in enumerate(row):
        if pair:
            impulse = np.diff(pair.step(stretch.period * np.arange(rows)), prepend=0.0)
            effects[column] = fftconvolve(stretch.u[:, column] - stretch.rest[column], impulse)[:rows]
    return effects


def _rise_time(pair: Response) -> float:
    """From the end of the dead time until the step response first reaches 63 % of its peak."""
    times = np.linspace(0, max(pair.settling_time - pair.dead_time, 1e-9), 500)
    sizes = np.abs(pair.step(pair.dead_time + times))
    return float(times[np.argmax(sizes >= 0.63 * sizes.max())])


def _residual(y: np.ndarray, signals: np.ndarray) -> np.ndarray:
    columns = signals.T / (np.linalg.norm(signals, axis=1) + 1e-300)
    return y - columns @ np.linalg.lstsq(columns, y, rcond=1e-6)[0]


def _share_at_peak(values: np.ndarray) -> float:
    power = np.abs(np.fft.rfft(values - values.mean())) ** 2
    cycles = int(power.argmax())
    if cycles < 4:  # a move or two, not an oscillation
        return 0.0
    return float(power[int(cycles / BAND) : int(cycles * BAND) + 2].sum() / power.sum())
