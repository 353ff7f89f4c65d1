"""The uncertainty of one output's responses: each method's own, and how far the methods disagree."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import erfcx

from host_tools.identification.facts import Known
from host_tools.identification.regression.problem import Problem
from host_tools.identification.regression.runs import LITTLE_INDEPENDENCE, Row
from host_tools.identification.selection import Blend, average
from host_tools.model import Response, TransferFunction
from host_tools.model.uncertainty import Uncertainty

FREE = 30.0  # the prior spread of a gain: no opinion
DOUBT = 0.2  # the chance that the plant has more shape than the chosen methods allow, and the FIR fit sees
TAIL = 0.3  # of a response: the prior spread of a slower tail that the test was too short or noisy to show
LEVEL_SPAN = 1 / 30  # of the test: the least time over which a ramp is judged
MOST_MODES = 27


def error_factor(blend: Blend, row: Row, stated: Sequence[Known]) -> np.ndarray:
    """(grid size, k): a factor of the covariance of the rises."""
    problem, grid = blend.problem, blend.problem.grid
    rises = grid.rises(row)
    gains, absent = _gain_directions(problem, row, stated)
    members = [(DOUBT, problem.fir, np.hstack([problem.prior, _tail_directions(problem, row, stated)]))]
    for name, share in blend.shares.items():
        members.append(((1 - DOUBT) * share, blend.estimates[name].row, blend.estimates[name].directions))
    parts, shares = [], defaultdict[int, float](float)  # by the directions, which several methods share
    for share, member, directions in members:
        parts.append(np.sqrt(share) * (grid.rises(member) - rises)[:, None])
        shares[id(directions)] += share
    for key, directions in {id(each): each for _, _, each in members}.items():
        parts.append(np.sqrt(shares[key]) * problem.data.posterior(np.hstack([directions, gains, absent]))[1])
    if absent.size:  # a pair taken as zero may be one that was just too small to prove
        parts.append(problem.data.about(rises).posterior(np.hstack([gains, absent]))[0][:, None])
    level = problem.data.error(rises) / problem.data.rows
    return np.hstack(parts) * np.sqrt(level)


def _gain_directions(problem: Problem, row: Row, stated: Sequence[Known]) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's own shape, and for the pairs found to be zero, the shape of the output's strongest.

    With the second kind, an input that only moved with another shows as unknown, not as idle.
    """
    grid, stand_in = problem.grid, strongest(problem, row)
    own, absent = [np.zeros((grid.size, 0))], [np.zeros((grid.size, 0))]
    for column, (pair, fact) in enumerate(zip(row, stated, strict=True)):
        if not fact.zero:
            shape = grid.rises_of(column, pair or stand_in)[:, None]
            size = max(np.abs(np.cumsum(shape)).max(), 1e-12)
            (own if pair else absent).append(grid.placed(column, shape * FREE * max(1, 1 / size)))
    return np.hstack([*own, _exchange_directions(problem, row, stated)]), np.hstack(absent)


def _exchange_directions(problem: Problem, row: Row, stated: Sequence[Known]) -> np.ndarray:
    """Inputs that move together could trade their responses. Only their moving apart says which is whose."""
    grid, acting = problem.grid, [column for column, fact in enumerate(stated) if not fact.zero]
    moves = np.vstack([run.u - run.u.mean(axis=0) for run in problem.runs])[:, acting]
    sizes = np.linalg.norm(moves, axis=0) + 1e-300
    powers, axes = np.linalg.eigh((moves / sizes).T @ (moves / sizes))
    found = [np.zeros((grid.size, 0))]
    for axis in axes.T[powers < LITTLE_INDEPENDENCE / 2] * sizes.mean() / sizes if len(acting) > 1 else ():
        for pair in filter(None, row):
            parts = (
                share * grid.placed(i, grid.rises_of(i, pair)[:, None])
                for i, share in zip(acting, axis, strict=True)
            )
            found.append(3 * np.sum(list(parts), axis=0))
    return np.hstack(found)


def _tail_directions(problem: Problem, row: Row, stated: Sequence[Known]) -> np.ndarray:
    grid, tails = problem.grid, [np.zeros((problem.grid.size, 0))]
    for column, (ramp, fact) in enumerate(zip(ramps(row), stated, strict=True)):
        if not (ramp or fact.zero):
            pair = row[column] or strongest(problem, row)
            size = TAIL * np.abs(pair.step(grid.knots[column])).max()
            tail = TransferFunction(size, (pair.settling_time - pair.dead_time,), pair.dead_time)
            tails.append(grid.placed(column, grid.rises_of(column, tail)[:, None]))
    return np.hstack(tails)


def strongest(problem: Problem, row: Row) -> Response:
    found = [pair for pair in row if pair] or [TransferFunction(4.0, (problem.horizon / 4,))]
    return max(found, key=lambda pair: abs(pair.step(problem.horizon)))


def ramps(row: Row) -> tuple[bool, ...]:
    """Whose errors integrate. A zero pair's does if the output does."""
    integrates = any(pair.integrating for pair in row if pair)
    return tuple(bool(pair.integrating) if pair else integrates for pair in row)


def _gain_errors(problem: Problem, row: Row, factor: np.ndarray) -> np.ndarray:
    """(inputs, k)"""
    return np.array(
        [
            factor[place][-1] / (times[-1] - times[-2]) if ramp else factor[place].sum(axis=0)
            for times, place, ramp in zip(problem.grid.knots, problem.grid.slices, ramps(row), strict=True)
        ]
    )


def with_known_signs(problem: Problem, row: Row, factor: np.ndarray) -> tuple[Row, list[int]]:
    """Move a gain of the wrong sign to its mean given the right sign, and correlated errors with it.

    Also returns the inputs whose stated sign the data plainly contradicts.
    """
    contradicted = []
    for column, fact in enumerate(problem.known):
        pair, errors = row[column], _gain_errors(problem, row, factor)[column]
        if pair and pair.gain * fact.sign < 0:
            deviation = float(np.linalg.norm(errors))
            distance = abs(pair.gain) / deviation
            beyond = np.sqrt(2 / np.pi) / erfcx(distance / np.sqrt(2))  # the mean of a normal's tail
            shift = fact.sign * beyond * factor @ errors / deviation
            moved = zip(row, problem.sampled(shift), strict=True)
            row = [both[0] and average(problem, index, both, (1.0, 1.0)) for index, both in enumerate(moved)]
            contradicted += [column] * bool(distance > 3)
    return row, contradicted


def error_times(problem: Problem, row: Row) -> np.ndarray:
    """A few dozen times that cover the responses. The last stands for their end."""
    spans = [(pair.dead_time, pair.settling_time) for pair in row if pair] or [(0.0, problem.horizon / 4)]
    end = min(1.5 * max(settled for _, settled in spans) + 2 * problem.period, problem.horizon)
    end = max(end, LEVEL_SPAN * problem.horizon * any(ramps(row)))
    wanted = [
        start + (settled - start) * np.array([0, 0.02, 0.06, 0.15, 0.3, 0.6]) for start, settled in spans
    ]
    periods = np.ceil(np.concatenate([*wanted, np.linspace(0, end, 16)]).clip(max=end) / problem.period)
    times = np.unique(periods[periods > 0]) * problem.period
    return np.append(times, 2 * times[-1])


def step_errors(problem: Problem, row: Row, factor: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(k, inputs, times): the factor as errors of the step responses."""
    gains, integrates, steps = _gain_errors(problem, row, factor), ramps(row), []
    for column, (knots, place) in enumerate(zip(problem.grid.knots, problem.grid.slices, strict=True)):
        reached = np.clip((times[:-1, None] - knots[:-1]) / np.diff(knots), 0, 1) @ factor[place]
        final = reached[-1] + gains[column] * times[-2] if integrates[column] else gains[column]
        steps.append(np.vstack([reached, final]))
    return np.moveaxis(np.array(steps), 2, 0)


def main_modes(whole: Uncertainty) -> Uncertainty:
    """With few modes. The gains keep their whole covariance, since a weak direction rests on little of it."""
    gains = np.linalg.qr(whole.gain_modes)[0]
    errors = whole.modes / (np.linalg.norm(whole.modes, axis=(0, 2), keepdims=True) + 1e-300)
    flat = errors.reshape(len(errors), -1)
    axes, strengths, _ = np.linalg.svd(flat - gains @ (gains.T @ flat), full_matrices=False)
    kept = np.hstack([gains, axes[:, : min(np.count_nonzero(strengths > 0.02), MOST_MODES)]])
    return replace(whole, modes=np.tensordot(kept.T, whole.modes, 1))
