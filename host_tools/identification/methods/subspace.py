"""`subspace`: poles by PO-MOESP (Verhaegen 1994), then residues by output error."""

import numpy as np

from host_tools.identification.methods.discrete import Discrete, discretise
from host_tools.identification.methods.modal import Modes
from host_tools.identification.regression.problem import Estimate, Problem

BLOCK_ROWS = 20
HIGHEST_ORDER = 10
MOST_WINDOWS = 20_000


def subspace(problem: Problem) -> Estimate:
    data = discretise(problem, most_periods=5 * BLOCK_ROWS)
    basis = _observability(data, None)
    orders = range(1, min(HIGHEST_ORDER, len(basis) - 1) + 1)
    order = min(orders, key=lambda order: _modes(data, basis, order).cost(problem.data))
    return Estimate(
        _modes(data, basis, order).row(problem.data),
        problem.prior,
        lambda fold: _modes(data, _observability(data, fold), order).row(problem.folds[fold]),
    )


def _observability(data: Discrete, without: int | None) -> np.ndarray:
    """What the past says of the future outputs once the future inputs are taken out, strongest first."""
    rows = data.widest(BLOCK_ROWS)
    windows = data.windows(2 * rows, without)
    windows = windows[:: len(windows) // MOST_WINDOWS + 1]
    past, future = windows[:, :, :rows], windows[:, :, rows:]
    blocks = [block.reshape(len(windows), -1) for block in (future[:, :-1], past, future[:, -1])]
    stacked = np.hstack(blocks)
    gram = stacked.T @ stacked
    lower = np.linalg.cholesky(gram + 1e-10 * np.diag(np.diag(gram) + 1.0))
    return np.linalg.svd(lower[-rows:, blocks[0].shape[1] : -rows], full_matrices=False)[0]


def _modes(data: Discrete, basis: np.ndarray, order: int) -> Modes:
    shift = np.linalg.lstsq(basis[:-1, :order], basis[1:, :order])[0]
    return Modes.from_poles(data, np.linalg.eigvals(shift))
