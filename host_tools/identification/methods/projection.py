"""`projection`: the structural-distance algorithm of Richalet et al. (1978, appendix A)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from host_tools.identification.methods.discrete import Discrete, discretise
from host_tools.identification.regression.problem import Estimate, Problem
from host_tools.identification.regression.runs import Row

COEFFICIENTS = 60
UPDATES = 60_000  # over all passes through the data
FIRST_RELAXATION, LAST_RELAXATION = 1.0, 0.01
ADMISSIBLE_DISTANCE = 1.0  # D0 of equation 12, for signals of unit deviation


def project(
    model: np.ndarray,
    inputs: np.ndarray,
    output: float,
    weights: np.ndarray,
    relaxation: float,
    residual: float,
) -> None:
    """Equation 1, with the identification residual C of section 5.4: move `model` towards one sample.

    `inputs` is the information vector e, and `weights` the diagonal of P⁻¹.
    """
    weighted = weights * inputs
    model -= weighted * (relaxation * (model @ inputs - output) / (inputs @ weighted + residual))


def projection(problem: Problem) -> Estimate:
    data = discretise(problem, COEFFICIENTS)
    return Estimate(_sweep(data, None), problem.prior, lambda fold: _sweep(data, fold))


def _sweep(data: Discrete, without: int | None) -> Row:
    """Pass over the samples in random order, with a relaxation factor that falls as in section 5.3."""
    length = round(1.2 * data.length) + 2
    inputs, outputs, importance = _samples(data, length, without)
    weights = np.tile(np.exp(-3 * np.arange(length) / length), len(data.columns))  # late lags move least
    model = np.zeros(len(weights))
    chosen = np.random.default_rng(0).choice(len(outputs), UPDATES, p=importance / importance.sum())
    relaxations = np.geomspace(FIRST_RELAXATION, LAST_RELAXATION, UPDATES)
    for samples, relaxed in zip(np.split(chosen, 20), np.split(relaxations, 20), strict=True):
        noise = np.mean((inputs[samples] @ model - outputs[samples]) ** 2)
        residual = relaxed[0] * len(model) * noise / (2 * ADMISSIBLE_DISTANCE) + 1e-12  # equation 12
        for sample, relaxation in zip(samples, relaxed, strict=True):
            project(model, inputs[sample], outputs[sample], weights, relaxation, residual)
    return data.row(model.reshape(-1, length).T)


def _samples(data: Discrete, length: int, without: int | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Information vectors, outputs and weights, behind the same filter against drift (section 5.1)."""
    inputs, outputs, importance = [], [], []
    for run, folds in zip(data.runs, data.folds, strict=True):
        signals = lfilter([1, -1], [1, 5 / (length + 5) - 1], np.column_stack([run.u, run.y]), axis=0)
        padded = np.pad(signals[:-1, :-1], ((length, 0), (0, 0)))
        kept = folds != without
        inputs.append(
            sliding_window_view(padded, length, axis=0)[kept, :, ::-1].reshape(
                kept.sum(), padded.shape[1] * length
            )
        )
        outputs.append(signals[kept, -1])
        importance.append(np.full(kept.sum(), run.weight))
    return np.vstack(inputs), np.concatenate(outputs), np.concatenate(importance)
