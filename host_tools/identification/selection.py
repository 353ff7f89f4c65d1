"""Stage 4, choose: each candidate is fitted without each fold in turn, and weighted by its free run there."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from host_tools.identification.regression.lag_grid import knots
from host_tools.identification.regression.problem import CLEAN, PLAIN_WORTH, Estimate, Problem
from host_tools.identification.regression.runs import Row
from host_tools.model import Response, Sampled

PLAIN = "sopdt"
# What each candidate counts for before its errors are seen. The first five share one noise model and err
# alike; `n4sid` shares nothing with any other.
VOTES = {"sopdt": 2, "fir": 1, "arx": 2, "mpssm": 1, "subspace": 1, "fir_oe": 2, "subspace_oe": 2, "n4sid": 8}
EVENNESS = 0.35  # times the unexplained share of the output: the noisier the folds, the less they decide
OUTCLASSED = 1.25  # times the least squared error on clean data: no share, whatever its votes
FREE_RUN = 0.25  # how much the plain free-run error counts, beside the whitened one
LEAST_SHARE = 0.03
SAME, ALIKE = 0.005, 0.1  # of the step responses


@dataclass(frozen=True, eq=False)
class Blend:
    problem: Problem
    estimates: Mapping[str, Estimate]
    shares: Mapping[str, float]

    def row(self, without: int | None = None) -> Row:
        """From all the data, or from all but one fold."""
        estimates = [self.estimates[name] for name in self.shares]
        rows = [each.row if without is None else each.refits[without] for each in estimates]
        if len(rows) == 1:
            return rows[0]
        return [
            average(self.problem, column, pairs, list(self.shares.values()))
            for column, pairs in enumerate(zip(*rows, strict=True))
        ]


def choose(problem: Problem, candidates: Mapping[str, Estimate], plain: bool = False) -> Blend:
    """A blend must beat the transfer functions on `plain` data, and be no worse on other clean data."""
    if len(candidates) == 1:
        return Blend(problem, candidates, dict.fromkeys(candidates, 1.0))
    estimates = _agreeing(problem, candidates)
    products = problem.unseen_products([estimate.refits for estimate in estimates.values()])
    shares = _shares(problem, estimates, products, free_runs="n4sid" in candidates)
    blend = Blend(problem, estimates, {n: float(s) for n, s in zip(estimates, shares, strict=True) if s})
    if PLAIN not in estimates:
        return blend
    simple, mixed = _steps(problem, estimates[PLAIN].row), _steps(problem, blend.row())
    gained = problem.data.rows * np.log(products[0, 0] / (shares @ products @ shares))
    needed = PLAIN_WORTH if plain else -PLAIN_WORTH if problem.unexplained < CLEAN else -np.inf
    if gained < needed or np.abs(simple - mixed).max() < SAME * np.abs(mixed).max():
        return Blend(problem, estimates, {PLAIN: 1.0})
    return blend


def _shares(
    problem: Problem, estimates: Mapping[str, Estimate], products: np.ndarray, free_runs: bool
) -> np.ndarray:
    """By the whitened errors' `products`, and by the plain errors too if some candidates minimise those."""
    errors = products / np.diag(products).min()
    if free_runs:
        plain = problem.unwhitened.unseen_products([estimate.refits for estimate in estimates.values()])
        errors += FREE_RUN * (plain / np.diag(plain).min() - errors)
    fair = (np.diag(errors) <= OUTCLASSED * np.diag(errors).min()) | (problem.unexplained >= CLEAN)
    votes, shares = np.array([VOTES[name] for name in estimates]), np.zeros(len(estimates))
    errors += np.diag(EVENNESS * max(problem.unexplained, 0.02) * votes.sum() / votes)
    shares[fair] = _stack(errors[np.ix_(fair, fair)])
    return shares


def _agreeing(problem: Problem, estimates: Mapping[str, Estimate]) -> dict[str, Estimate]:
    """Without those far from the middle one: the folds cannot expose a tail that is as slow as the drift."""
    steps = np.array([_steps(problem, estimate.row) for estimate in estimates.values()])
    middle = np.median(steps, axis=0)
    distances = np.linalg.norm(steps - middle, axis=1)
    most = max(6 * np.median(distances), ALIKE * np.linalg.norm(middle))
    return {name: estimates[name] for name, far in zip(estimates, distances > most, strict=True) if not far}


def _steps(problem: Problem, row: Row) -> np.ndarray:
    """All the step responses, end to end, on a logarithmic time scale."""
    times = np.geomspace(1, problem.horizon / problem.period, 50).round() * problem.period
    return np.concatenate([pair.step(times) if pair else 0 * times for pair in row])


def _stack(products: np.ndarray) -> np.ndarray:
    """Shares, none negative and adding to 1, with the least error (Breiman 1996)."""
    count = len(products)
    powers, axes = np.linalg.eigh(products)
    root = np.sqrt(np.maximum(powers, 0.0))[:, None] * axes.T
    shares = nnls(np.vstack([root, np.ones(count)]), np.eye(count + 1)[-1])[0]
    shares[shares < LEAST_SHARE * shares.sum()] = 0.0
    return shares / shares.sum()


def average(
    problem: Problem, column: int, pairs: Sequence[Response | None], shares: Sequence[float]
) -> Response | None:
    """One sampled response, which starts where the sum first shows and ends in an exponential or a ramp."""
    terms = [(share, pair) for share, pair in zip(shares, pairs, strict=True) if pair]
    if not terms:
        return None
    integrating = any(pair.integrating for _, pair in terms)
    gain = sum(share * pair.gain for share, pair in terms if pair.integrating == integrating)
    start, end = min(pair.dead_time for _, pair in terms), max(pair.settling_time for _, pair in terms)
    times = knots(problem.period, 2 * end + 2 * problem.period, start, end, 150, -problem.period)
    values = np.sum([share * pair.step(times) for share, pair in terms], axis=0)

    dead_time = problem.known[column].dead_time
    if dead_time is None:
        moved = np.abs(values)
        shown = 0.05 * abs(gain) * problem.period if integrating else 0.005 * moved.max()
        dead_time = max(start, float(times[max(int(np.argmax(moved > shown)) - 1, 0)]))
    if integrating:
        kept = times > dead_time
        return Sampled(gain, times[kept] - dead_time, values[kept], (), dead_time, integrating=True)
    left = np.abs(values - gain) / np.abs(values).max()
    near, settled = (times[np.flatnonzero(left > band).max(initial=0)] for band in (0.03, 0.003))
    kept = (times > dead_time) & (times <= max(settled, times[times > dead_time][0]))
    tail = max(float(settled - near) / np.log(10), problem.period / 2)
    return Sampled(gain, times[kept] - dead_time, values[kept], (tail,), dead_time)
