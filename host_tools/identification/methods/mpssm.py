"""`mpssm`: a minimal polynomial and a start sequence of Markov parameters (van Gessel 1991, section 2.5).

The polynomial is held as its roots, which keeps slow poles accurate and every trial stable; the start
sequence is then a residue per pole and input.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from host_tools.identification.methods.discrete import Discrete, discretise
from host_tools.identification.methods.modal import Modes
from host_tools.identification.regression.problem import Estimate, Problem

MARKOV_PARAMETERS = 100
HIGHEST_DEGREE = 7


def mpssm(problem: Problem) -> Estimate:
    data = discretise(problem, MARKOV_PARAMETERS)
    markov = _markov_parameters(data)
    starts = [Modes.from_poles(data, gerth(markov, degree)) for degree in range(1, _rank(markov) + 1)]
    refined = [modes.refined(problem.data, steps=12) for modes in starts]
    best = min(refined, key=lambda modes: modes.cost(problem.data))
    return Estimate(
        best.row(problem.data),
        problem.prior,
        lambda fold: best.refined(problem.folds[fold], steps=6).row(problem.folds[fold]),
    )


def _markov_parameters(data: Discrete) -> np.ndarray:
    """(periods, inputs), from the FIR estimate, without dead time or ramp."""
    times = np.arange(max(data.length, 2 * HIGHEST_DEGREE + 2) + 1) * data.period
    pairs = [pair for pair in data.problem.fir if pair]
    steps = [pair.step(times + pair.dead_time) - pair.integrating * pair.gain * times for pair in pairs]
    return np.diff(steps).T


def _rank(markov: np.ndarray) -> int:
    """The degree past which the block Hankel matrix's singular values have fallen a thousandfold."""
    hankel = sliding_window_view(markov, len(markov) // 2, axis=0).reshape(-1, len(markov) // 2)
    values = np.linalg.svd(hankel, compute_uv=False)
    return int(np.clip(np.count_nonzero(values > 1e-3 * values[0]), 1, HIGHEST_DEGREE))


def gerth(markov: np.ndarray, degree: int) -> np.ndarray:
    """The roots of the polynomial that best predicts each Markov parameter from the `degree` before it."""
    hankel = sliding_window_view(markov, degree + 1, axis=0).reshape(-1, degree + 1)
    return np.roots(np.append(1.0, -np.linalg.lstsq(hankel[:, :-1], hankel[:, -1])[0][::-1]))
