"""`n4sid`: a state-space model whose states best predict the outputs (Van Overschee and De Moor 1994).

It needs no noise model and no prior, so it errs differently from the other methods. It also reads the
other outputs, in which a slow state that is faint in this one may be plain.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from host_tools.identification.methods.discrete import Discrete, discretise
from host_tools.identification.regression.problem import Estimate, Problem
from host_tools.identification.regression.runs import Row
from host_tools.identification.regression.sums import FOLDS

PAST_VALUES = 120  # of all the signals, from which the state is estimated
MOST_BLOCK_ROWS = 40
ORDERS = (1, 2, 3, 4, 6, 8, 10)
ORDER_WORTH = 0.004  # the share of the squared error that each state must remove
MOST_WINDOWS = 20_000


def n4sid(problem: Problem, others: Sequence[np.ndarray]) -> Estimate:
    """`others` has (rows, outputs) for each run."""
    data = discretise(problem, most_periods=5 * MOST_BLOCK_ROWS, slack=10)
    inputs, signals = len(data.columns), len(data.columns) + 1 + others[0].shape[1]
    longest = max(len(run.y) for run in data.runs)
    rows = max(min(MOST_BLOCK_ROWS, PAST_VALUES // signals, longest // (6 * signals)), 2)
    grams = _grams(data, others, 2 * rows)
    places = np.arange(2 * rows * signals).reshape(2 * rows, signals)

    def fitted(fold: int | None, orders: Sequence[int]) -> dict[int, Row]:
        gram = grams[np.arange(FOLDS) != fold].sum(axis=0)
        states = _states(gram, places, inputs)
        return {n: _responses(data, gram, states[:, :n], places) for n in orders if n <= states.shape[1]}

    found = fitted(None, ORDERS)
    order = min(
        found, key=lambda n: np.log(problem.data.error(problem.grid.rises(found[n]))) + ORDER_WORTH * n
    )
    return Estimate(found[order], problem.prior, lambda fold: fitted(fold, [order])[order])


def _grams(data: Discrete, others: Sequence[np.ndarray], width: int) -> np.ndarray:
    """Per fold, the sums of products of a window's values: in each row, inputs, this output, others."""
    size = width * (len(data.columns) + 1 + others[0].shape[1])
    grams = np.zeros((FOLDS, size, size))
    for whole, run, rest, folds in zip(data.problem.runs, data.runs, others, data.folds, strict=True):
        if len(run.y) >= width:
            table = np.column_stack([run.u, run.y, *(np.interp(run.times, whole.times, y) for y in rest.T)])
            table = (table - table.mean(axis=0)) * np.sqrt(run.weight)
            stride = len(table) // MOST_WINDOWS + 1
            windows = sliding_window_view(table, width, axis=0)[::stride].transpose(0, 2, 1)
            for fold in range(FOLDS):
                part = windows[folds[width // 2 :][::stride][: len(windows)] == fold].reshape(-1, size)
                grams[fold] += part.T @ part
    return grams


def _regress(gram: np.ndarray, basis: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Least squares. Both are given as matrices that act on a window's values."""
    products = basis.T @ gram @ basis
    return np.linalg.solve(products + 1e-9 * np.diag(np.diag(products) + 1), basis.T @ gram @ target)


def _states(gram: np.ndarray, places: np.ndarray, inputs: int) -> np.ndarray:
    """(past values, states): what the past says of future outputs, given future inputs; strongest first."""
    pick, (past, future) = np.eye(len(gram)), np.split(places, 2)
    basis = pick[:, np.append(past, future[:, :inputs])]
    says = _regress(gram, basis, pick[:, future[:, inputs:].ravel()])[: past.size]
    return says @ np.linalg.eigh(says.T @ gram[: past.size, : past.size] @ says)[1][:, ::-1]


def _responses(data: Discrete, gram: np.ndarray, states: np.ndarray, places: np.ndarray) -> Row:
    (size, order), inputs, present = states.shape, len(data.columns), places[len(places) // 2]
    now, then = np.zeros((2, len(gram), order))
    now[:size], then[places.shape[1] :][:size] = states, states
    pick = np.eye(len(gram))
    a, b = np.hsplit(_regress(gram, np.hstack([now, pick[:, present[:inputs]]]), then).T, [order])
    slowest, radius = np.exp(-data.period / data.problem.horizon), np.abs(np.linalg.eigvals(a)).max()
    return data.state_space_row(
        a * slowest / max(radius, slowest), b, _regress(gram, now, pick[:, present[inputs]])
    )
