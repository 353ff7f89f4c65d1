"""`arx`: a high-order ARX model, then balanced reduction (van Gessel 1991, section 3.8)."""

from functools import partial

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from host_tools.identification.methods.discrete import Discrete, discretise
from host_tools.identification.regression.prior import WORTH
from host_tools.identification.regression.problem import Estimate, Problem
from host_tools.identification.regression.runs import Row

ORDER = 30
MOST_STATES = 12
System = tuple[np.ndarray, np.ndarray, np.ndarray]  # A (states, states), B (states, inputs), C (states,)


def arx(problem: Problem) -> Estimate:
    data = discretise(problem, most_periods=10 * ORDER)
    balanced = _balanced(_regress(data, None))
    rows = {states: _truncated(data, balanced, states) for states in range(1, MOST_STATES + 1)}
    states = min(rows, key=partial(_cost, data, rows))
    return Estimate(
        rows[states], problem.prior, lambda fold: _truncated(data, _balanced(_regress(data, fold)), states)
    )


def _cost(data: Discrete, rows: dict[int, Row], states: int) -> float:
    problem = data.problem
    return problem.data.about(problem.grid.rises(rows[states])).cost + WORTH * states * (
        len(data.columns) + 1
    )


def _regress(data: Discrete, without: int | None) -> System:
    """y[k] from the rows before it, in observer canonical form, with unstable poles mirrored."""
    order = data.widest(ORDER)
    windows = data.windows(order + 1, without)
    past = windows[:, :, -2::-1].reshape(len(windows), -1)
    gram = past.T @ past
    ridge = 1e-9 * np.diag(np.diag(gram) + 1e-9)
    terms = np.linalg.solve(gram + ridge, past.T @ windows[:, -1, -1]).reshape(-1, order)
    poles = np.roots(np.append(1.0, -terms[-1]))
    radii = np.minimum(np.abs(poles), 1 / np.maximum(np.abs(poles), 1.0))
    slowest = np.exp(-data.period / data.problem.horizon)
    a = np.eye(order, k=1)
    a[:, 0] = -np.poly(np.minimum(radii, slowest) * np.exp(1j * np.angle(poles))).real[1:]
    return a, terms[:-1].T, np.eye(order)[0]


def _balanced(system: System) -> System:
    """States ordered by Hankel singular value, by the square-root method; those with none are dropped."""
    a, b, c = system

    def gramian_root(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        powers, axes = np.linalg.eigh(solve_discrete_lyapunov(a, b @ b.T, method="bilinear"))
        return axes * np.sqrt(np.maximum(powers, 0.0))

    reach, see = gramian_root(a, b), gramian_root(a.T, c[:, None])
    left, values, right = np.linalg.svd(see.T @ reach)
    kept = values > 1e-6 * values[0]
    into = (see @ left[:, kept] / np.sqrt(values[kept])).T
    back = reach @ right[kept].T / np.sqrt(values[kept])
    return into @ a @ back, into @ b, c @ back


def _truncated(data: Discrete, system: System, states: int) -> Row:
    return data.state_space_row(system[0][:states, :states], system[1][:states], system[2][:states])
