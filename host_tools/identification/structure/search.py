"""Alternates between a FIR fit and its noise, until both suit the data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from host_tools.identification.facts import Known, as_level
from host_tools.identification.methods.fir import fir
from host_tools.identification.preparation.rough_fit import rough_fit
from host_tools.identification.regression import prior
from host_tools.identification.regression.lag_grid import LagGrid, knots
from host_tools.identification.regression.noise import assumed_noises, fit_noises
from host_tools.identification.regression.prior import Kernel
from host_tools.identification.regression.problem import CLEAN, PLAIN_WORTH, Estimate, Problem
from host_tools.identification.regression.runs import Row, Run, count_moves
from host_tools.identification.regression.sums import FOLDS, Regression, Start
from host_tools.identification.structure.levels import IMBALANCE, small_model
from host_tools.identification.structure.zero_pairs import zero_pairs
from host_tools.model.record import PROOF

DETAIL = 120  # intervals, shared by the inputs, that keep a long ringing response in view
TRENDS = (0.0, 1.0, IMBALANCE)
FEW_MOVES = 6
DRIFT_SHARE = 0.2  # of a residual's variance, between its quarters
FREE_RUN_RATIO = 0.5  # of two squared errors on unseen data
MOST_MISMATCH = 0.5  # of the response: a residual past this is a disturbance, not the model's fault


@dataclass(frozen=True, eq=False)
class Structure:
    problem: Problem
    plain: bool  # a small model is likely to be all that the data can support
    level_in_doubt: bool  # the test cannot tell a level from a slow plant


def find_structure(runs: Sequence[Run], known: Sequence[Known]) -> Structure:
    """Alternate between the responses and the noise, on a coarse lag grid and then on a fitting one."""
    period, horizon = min(run.period for run in runs), max(run.duration for run in runs)
    grid = LagGrid(
        [knots(period, horizon, fact.dead_time or 0.0, first=fact.earliest(period)) for fact in known]
    )
    kernels = [
        Kernel(column, 10 * period, fact.dead_time or 0.0, size=1.0)
        for column, fact in enumerate(known)
        if not fact.zero
    ]
    start = _with_start(rough_fit(runs)).start
    # Too mild a first guess confirms itself: a slow response takes up the drift, and none is left to see.
    regressions = (Regression(runs, grid, {run.period: noise for run in runs}) for noise in assumed_noises())
    guesses = [_with_prior(Problem(each, start, kernels, known)) for each in regressions]
    first = _with_start(min(guesses, key=lambda guess: guess.data.marginal(guess.prior).cost))
    sharp, simple, in_doubt = _refined(first, first.fir, cautious=False)
    sharp = _without(sharp, zeros := zero_pairs(sharp, simple.row))
    # After only a few moves, drift can take any shape that a flexible model would find.
    few_moves = count_moves(runs) < FEW_MOVES
    if _is_textbook(sharp, simple):
        return Structure(sharp, few_moves or not _hides_detail(sharp), in_doubt)
    mild = _with_start(guesses[len(guesses) // 2])
    level = any(fact.integrating for fact in sharp.known)
    problem, cautious, _ = _refined(replace(mild, known=as_level(known, level)), simple.row, cautious=True)
    # Where the small model misses something, so may its test of a pair. A pair is kept if the cautious fit
    # finds it, or even the first guess if most of the other inputs act on this output.
    dense = len(zeros) < len(known) / 2
    zeros = {column for column in zeros if not (cautious.row[column] or (dense and mild.fir[column]))}
    return Structure(_without(problem, zeros), few_moves, in_doubt)


def _refined(problem: Problem, row: Row, cautious: bool) -> tuple[Problem, Estimate, bool]:
    """The problem under the noise that a small model leaves, and that model.

    A flexible model takes some drift for response; a small one leaves all of it in view.
    """
    problem, simple, in_doubt = small_model(_retuned(_reweighted(problem, row, cautious)))
    return _retuned(_with_tails(_reweighted(problem, simple.row, cautious), simple.row)), simple, in_doubt


def _is_textbook(problem: Problem, simple: Estimate) -> bool:
    """Whether a flexible model proves nothing on unseen data that a small one misses: the rest is noise."""
    refits: list[Sequence[Row]] = [simple.refits, fir(problem).refits, [[None] * len(problem.known)] * FOLDS]
    small, flexible, nothing = problem.data.rows * np.log(np.diag(problem.unseen_products(refits)))
    if nothing - flexible < PROOF:
        return True
    if problem.unexplained < CLEAN:
        return bool(small - flexible < PLAIN_WORTH)
    if small - flexible > PLAIN_WORTH / 2:  # noise leaves a flexible model less room to show its worth
        return False
    # Whitening can hide a slow response that the small model has missed altogether.
    free = problem.unwhitened
    small, flexible = np.diag(free.unseen_products([simple.refits, fir(free).refits]))
    return bool(flexible > FREE_RUN_RATIO * small)


def _hides_detail(problem: Problem) -> bool:
    """Whether the noise is so large that a small model may only seem enough, and yet harmless to a fit
    without a noise model. Drift is not harmless, and nor is feedback.
    """
    left = np.concatenate(problem.disturbances(problem.fir))
    drifts = np.var([part.mean() for part in np.array_split(left, FOLDS)]) > DRIFT_SHARE * left.var()
    feedback = not all(fact.same_row or fact.zero for fact in problem.known)
    return problem.unexplained > CLEAN and not (drifts or feedback)


def _with_tails(problem: Problem, simple: Row) -> Problem:
    """Offer every pair that responds a second kernel: a ramp if the output is a level, or else a tail."""
    ramps = {column for column, fact in enumerate(problem.known) if fact.integrating and not fact.zero}
    kernels = [
        Kernel(column, np.inf, pair.dead_time if (pair := simple[column]) else 0.0, size=100.0 * bool(pair))
        for column in sorted(ramps)
    ]
    for kernel in problem.kernels:
        if kernel.column in ramps:
            kernels.append(replace(kernel, size=0.0))
        else:
            kernels += [kernel, replace(kernel, size=0.0)][: 1 + bool(kernel.size)]
    return replace(problem, kernels=kernels)


def _without(problem: Problem, zeros: set[int]) -> Problem:
    """With those pairs zero, and all the others in every method's model."""
    known = [replace(fact, zero=column in zeros) for column, fact in enumerate(problem.known)]
    problem = replace(problem, known=known, kernels=[k for k in problem.kernels if k.column not in zeros])
    return problem if len(zeros) + sum(map(bool, problem.fir)) == len(known) else _with_prior(problem)


def _reweighted(problem: Problem, row: Row, cautious: bool) -> Problem:
    """With the noise that these responses leave."""
    response = np.concatenate([run.contributions(row).sum(axis=1) for run in problem.runs]).std()
    noises = fit_noises(problem.runs, problem.disturbances(row), MOST_MISMATCH * response * cautious)
    return replace(problem, regression=Regression(problem.runs, _fitting_grid(problem), noises))


def _fitting_grid(problem: Problem) -> LagGrid:
    period, horizon, least = problem.period, problem.horizon, max(DETAIL // len(problem.known), 1)
    grids = []
    for pair, fact in zip(problem.fir, problem.known, strict=True):
        dead_time, length = (pair.dead_time, pair.settling_time - pair.dead_time) if pair else (0.0, 0.0)
        grids.append(
            knots(period, horizon, fact.dead_time or dead_time, length, least, fact.earliest(period))
        )
    return LagGrid(grids)


def _retuned(problem: Problem) -> Problem:
    return _with_start(_with_prior(problem))


def _with_prior(problem: Problem) -> Problem:
    return replace(problem, kernels=prior.tune(problem.data, problem.grid, problem.kernels, problem.known))


def _with_start(problem: Problem) -> Problem:
    """With the start that makes the data most likely."""

    def cost(start: Start) -> float:
        earned = prior.WORTH * (bool(start.transient) + bool(start.trend))
        earned += prior.slowness(start.slowest, problem.horizon) ** 2
        return problem.regression.quadratic(start).marginal(problem.prior).cost + earned

    start, lags = problem.start, problem.regression.transient_lags
    trials = [Start(size, lag, start.trend) for size in (0.3, 3.0) for lag in lags[::-1][1::2]]
    start = min([Start(trend=start.trend), *trials], key=cost)
    start = min((replace(start, trend=trend) for trend in TRENDS), key=cost)
    return replace(problem, start=start)
