"""What a test could not rule out: a slower response, a slow tail, or drift that passed for either.

These errors are far from normal, so they are drawn from a mixture of hypotheses and read as quantiles.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from host_tools.identification.regression.hypotheses import Hypotheses, Posterior
from host_tools.identification.regression.problem import Problem
from host_tools.identification.regression.runs import convolve, longest_hold, sensitivities
from host_tools.model import Response
from host_tools.model.summary import lag_of

STRETCHES = np.array([1.6, 2.5, 4.0, 7.0])  # how much slower the whole response may be
TAILS = np.array([2.5, 6.0, 15.0, 40.0])  # the lag of a tail, over the pair's own
TAIL_SIZES = (0.2, 0.6)  # the spread of its gain, over the pair's
TAIL_CHANCE = (0.1, 0.6)  # from a test that held its moves well past settling, to one that never did
# The most that chance can be, by the test's length in lags: only a long test has room for a slow tail.
TAIL_ROOM = ((60, 100), (0.2, 0.6))
OWN = np.array([3.0, 0.3, 0.3])  # the spreads of the size, the speed and the delay of the response as fitted
SHAPES = len(OWN) + len(STRETCHES) + len(TAILS)
DRAWS = 2000


@dataclass(frozen=True, eq=False)
class SlowError:
    """Of one pair's gain."""

    margin: float  # holds 95 % of the errors
    mode: np.ndarray  # (inputs, times): how all the step responses err, for an error of 1 in that gain
    lag: float  # on which the large errors act


def slow_errors(
    problem: Problem, pairs: Sequence[Response | None], fitted: np.ndarray, times: np.ndarray
) -> dict[int, SlowError]:
    """`pairs` has a stand-in for each pair that was found to be zero, and `fitted` is false for those.

    The last of `times` stands for the end of the response.
    """
    used = {column: pair for column, pair in enumerate(pairs) if pair}
    if not used:
        return {}
    signals = [
        np.vstack([convolve(_shapes(pair, run.times), run.u[:, column]) for column, pair in used.items()])
        for run in problem.runs
    ]
    hypotheses, random = Hypotheses(problem, signals), np.random.default_rng(0)
    own = (SHAPES * np.arange(len(used))[:, None] + np.arange(len(OWN))).ravel()
    steps = np.zeros((SHAPES * len(used), len(pairs), len(times)))
    nominal = np.zeros(len(steps))
    for index, (column, pair) in enumerate(used.items()):
        steps[SHAPES * index :][:SHAPES, column] = _to_the_end(pair, times)
        nominal[SHAPES * index] = fitted[column]
    # A tail comes from the mass around an output, so the clearest pair says how likely the others' are.
    found: dict[int, SlowError] = {}
    least, most = TAIL_CHANCE
    for index, (column, pair) in sorted(
        enumerate(used.items()), key=lambda it: -problem.clarity(*it[1]) * fitted[it[1][0]]
    ):
        columns = np.append(own, SHAPES * index + np.arange(len(OWN), SHAPES))
        unsettled = pair.settling_time / max(longest_hold(problem.runs, column), problem.period)
        room = np.interp(problem.horizon / _lag(pair), *TAIL_ROOM)
        tail_chance = float(min(max(unsettled**2 / 2, least), most, room))
        spreads, chances, lags = _priors(pair, index, len(used), tail_chance, problem.horizon)
        chosen, draws = _draw(hypotheses.weigh(spreads, columns), chances, random)
        if not found:
            most = max(float(np.mean(chosen > len(STRETCHES))), least / 2)
        errors = draws - nominal[columns]
        gains = errors @ (_gains(pair)[columns % SHAPES] * (columns // SHAPES == index))
        margin = float(np.quantile(np.abs(gains), 0.95))
        mode = np.tensordot(gains @ errors / (gains @ gains), steps[columns], 1)
        lag = np.exp(np.average(np.log(lags[chosen]), weights=gains**2))
        found[column] = SlowError(margin, mode, float(lag))
    return found


def _lag(pair: Response) -> float:
    """For a level, how far the response runs behind a pure ramp."""
    if not pair.integrating:
        return max(lag_of(pair), 1e-9)
    elapsed = np.linspace(0, pair.settling_time - pair.dead_time, 50)
    return max(float(np.abs(pair.step(pair.dead_time + elapsed) / pair.gain - elapsed).max()), 1e-9)


def _size(pair: Response) -> float:
    peak = np.abs(pair.step(np.linspace(0, pair.settling_time, 50))).max()
    return pair.gain if pair.integrating else max(abs(pair.gain), float(peak))


def _shapes(pair: Response, times: np.ndarray) -> np.ndarray:
    """(SHAPES, times): the response's own sensitivities, the response stretched, and tails."""
    elapsed, lags = np.maximum(times - pair.dead_time, 0.0), _lag(pair) * TAILS[:, None]
    stretched = pair.step(pair.dead_time + elapsed / STRETCHES[:, None])
    tails = -np.expm1(-elapsed / lags)
    if pair.integrating:  # it is the slope that settles
        stretched, tails = stretched * STRETCHES[:, None], elapsed - lags * tails
    return np.vstack([sensitivities(pair, times), stretched, _size(pair) * tails])


def _gains(pair: Response) -> np.ndarray:
    slower = -pair.gain * pair.integrating  # a ramp that runs slower is less steep
    return np.array([pair.gain, slower, 0.0, *[pair.gain] * len(STRETCHES), *[_size(pair)] * len(TAILS)])


def _to_the_end(pair: Response, times: np.ndarray) -> np.ndarray:
    shapes = _shapes(pair, times)
    shapes[:, -1] = (
        shapes[:, -2] + _gains(pair) * (times[-1] - times[-2]) if pair.integrating else _gains(pair)
    )
    return shapes


def _priors(
    pair: Response, index: int, count: int, tail_chance: float, horizon: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Per hypothesis about one pair: the spreads of the unknowns, its prior chance, and its slowest lag."""
    as_fitted = np.append(np.tile(OWN, count), np.zeros(SHAPES - len(OWN)))
    spreads, chances, slowness = [as_fitted], [1 - tail_chance], [1.0]
    for place, stretch in enumerate(STRETCHES, start=len(OWN) * count):
        spreads.append(as_fitted.copy())
        spreads[-1][len(OWN) * index :][:2] = 0.0
        spreads[-1][place] = OWN[0] * (
            1.0 if pair.integrating else min(stretch, 1 + stretch * _lag(pair) / horizon)
        )
        chances.append((1 - tail_chance) * 0.6)
        slowness.append(stretch)
    for place, tail in enumerate(TAILS, start=len(OWN) * count + len(STRETCHES)):
        for size in TAIL_SIZES:
            spreads.append(as_fitted.copy())
            spreads[-1][place] = size
            # What is slower than the whole test is a drift to the controller, which removes it.
            beyond = 1 + (tail * _lag(pair) / horizon) ** 2
            chances.append(tail_chance / len(TAILS) / len(TAIL_SIZES) / beyond)
            slowness.append(tail)
    return np.array(spreads), np.array(chances), _lag(pair) * np.array(slowness)


def _draw(
    posterior: Posterior, chances: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each draw's hypothesis, and (draws, columns) unknowns."""
    weights = (chances * np.exp((posterior.costs.min() - posterior.costs) / 2)).ravel()
    picks = np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(DRAWS) + 0.5) / DRAWS)
    size, draws = posterior.means.shape[-1], []
    for pick, count in zip(*np.unique(picks, return_counts=True), strict=True):
        powers, axes = np.linalg.eigh(posterior.covariances.reshape(-1, size, size)[pick])
        scatter = random.standard_normal((count, size)) * np.sqrt(np.maximum(powers, 0.0)) @ axes.T
        draws.append(posterior.means.reshape(-1, size)[pick] + scatter)
    return picks % len(chances), np.vstack(draws)
