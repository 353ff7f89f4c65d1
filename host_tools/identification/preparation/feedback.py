"""Whether an input moved of its own accord or in answer to an output, judged before any model is fitted."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from host_tools.identification.regression.runs import Run
from host_tools.model.record import LEAST_INDEPENDENCE

LAGS = 5
BANDS = (64, 32, 16, 8)  # time scales, as parts of the longest run
REGULATED = 0.7  # of an input's variance in those bands, explained by a PI controller
INTEGRAL = 0.15  # of what proportional action leaves: explained by integral action
TEST_LEVELS = 4  # an input with no more values than this is a test signal
GROWTH = 1.2  # a plant's answer grows after its first row; a controller's inverse fades


def regulated(runs: Sequence[Run]) -> np.ndarray:
    """Per input, whether it only answers the output, as under a controller whose setpoint never moves.

    Such data shows the controller, not the plant (Richalet et al. 1978, appendix A.1).
    """
    columns, growing = range(runs[0].u.shape[1]), _first_rows(runs)[2]
    exact = [not growing[column] and _own_share(runs, column) < LEAST_INDEPENDENCE for column in columns]
    return np.array([exact[column] or _follows_pi(runs, column) for column in columns])


def same_row(runs: Sequence[Run]) -> np.ndarray:
    """Per input, whether a move and the output's change in the same row may be cause and effect.

    They are in a log of averages. Under a controller the output is the cause, and the apparent answer
    then neither grows nor agrees with the way that the two signals go together in the long run.
    """
    first, proved, growing = _first_rows(runs)
    table = np.vstack([np.column_stack([run.u, run.y]) - [*run.u.mean(axis=0), run.y.mean()] for run in runs])
    slow = np.linalg.lstsq(table[:, :-1], table[:, -1], rcond=1e-6)[0]
    return ~proved | growing | (slow * first > first**2 / 2)


def _first_rows(runs: Sequence[Run]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Per input, by an ARX fit: the answer in the row of a step, whether it is proved, and if it grows."""
    inputs = runs[0].u.shape[1]
    tables = [np.column_stack([run.u, run.y]) for run in runs]
    lags = int(np.clip(sum(map(len, tables)) // (10 * inputs + 10), 1, LAGS))
    parts = [sliding_window_view(table, lags + 1, axis=0)[..., ::-1] for table in tables]
    windows = np.concatenate([part - part.mean(axis=0) for part in parts])  # (rows, signals, lags)
    basis = np.hstack([windows[:, :-1].reshape(len(windows), -1), windows[:, -1, 1:]])
    inverse = np.linalg.pinv(basis.T @ basis, 1e-12, hermitian=True)
    terms = inverse @ (basis.T @ windows[:, -1, 0])
    errors = np.sqrt(np.var(windows[:, -1, 0] - basis @ terms) * np.abs(np.diag(inverse)))
    numerators, denominator = terms[:-lags].reshape(inputs, -1), np.append(1.0, -terms[-lags:])
    later = np.array([lfilter(each, denominator, np.ones(2 * LAGS))[-1] for each in numerators])
    first = numerators[:, 0]
    proved = np.abs(first) > 3 * errors[: -lags : lags + 1]
    return first, proved, proved & (later * first > GROWTH * first**2)


def _own_share(runs: Sequence[Run], column: int) -> float:
    """The share of an input's unforeseen moves that the output does not explain by any linear law."""
    signals = [np.column_stack([np.diff(run.u[:, column]), run.y[1:]]) for run in runs]
    windows = np.concatenate([sliding_window_view(part, LAGS, axis=0) for part in signals])
    moves = windows[:, 0, -1]
    if np.count_nonzero(moves) <= max(len(moves) / 2, 10 * LAGS) or _is_test_signal(runs, column):
        return 1.0
    own = np.column_stack([windows[:, 0, :-1], np.ones(len(moves))])
    alone, given = (_regress(moves, basis)[0] for basis in (own, np.hstack([own, windows[:, 1]])))
    return given / alone if alone > 1e-6 * moves.var() else 1.0


def _follows_pi(runs: Sequence[Run], column: int) -> bool:
    """Whether the input is the output plus its integral, over stretches that a historian's deadband spares.

    A plant's output lags its input, which gives the two terms opposite signs. A controller gives them one.
    """
    moves = sum(np.count_nonzero(np.diff(run.u[:, column])) for run in runs)
    if moves < 2 * LAGS or _is_test_signal(runs, column):
        return False
    longest, found = max(run.duration for run in runs), 0
    for parts in BANDS:
        bands = []
        for run in runs:
            signals = np.column_stack([run.u[:, column], run.y, np.cumsum(run.y - run.y.mean()) * run.period])
            bands.append(_band(signals, longest / parts / run.period))
        u, y, integral = np.vstack(bands).T
        left, (proportional, reset) = _regress(u, np.column_stack([y, integral]))
        explained = left < (1 - REGULATED) * u.var() and left < (1 - INTEGRAL) * _regress(u, y[:, None])[0]
        found += bool(explained and proportional * reset > 0)
    return found >= len(BANDS) / 2


def _is_test_signal(runs: Sequence[Run], column: int) -> bool:
    return all(len(np.unique(run.u[:, column])) <= TEST_LEVELS for run in runs)


def _band(signals: np.ndarray, rows: float) -> np.ndarray:
    """What changes in between an eighth of `rows` and `rows`. An offset and a ramp are both removed."""
    slow, fast = np.exp(-1 / rows), np.exp(-8 / rows)
    return lfilter([1, -2, 1], np.poly([slow, slow, fast]), signals - signals[0], axis=0) * (1 - fast)


def _regress(target: np.ndarray, basis: np.ndarray) -> tuple[float, np.ndarray]:
    """The variance left, and the coefficients."""
    terms = np.linalg.lstsq(basis, target)[0]
    return float(np.var(target - basis @ terms)), terms
