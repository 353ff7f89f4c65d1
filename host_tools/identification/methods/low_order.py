"""`fopdt` and `sopdt`: a small transfer function per pair, with a fractional dead time, by output error."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import leastsq

from host_tools.identification.facts import Known
from host_tools.identification.regression import prior
from host_tools.identification.regression.problem import Estimate, Problem
from host_tools.identification.regression.quadratic import Quadratic
from host_tools.identification.regression.runs import Row
from host_tools.model import TransferFunction

# What a pair, and each further parameter, must take off -2 log likelihood. Noise alone rarely does.
PAIR_WORTH = 12.0
PARAMETER_WORTH = 7.0
GAIN, DEAD_TIME, LOG_LAG, LOG_DAMPING, LEAD = range(5)
PRIOR_SPREAD = np.array([30.0, 10.0, 1.5, 1.5, 30.0])  # of each parameter, before any data
NUDGE = 1e-5
NUDGES = NUDGE * np.eye(6, 5)  # of each parameter in turn, then of none


@dataclass(frozen=True, eq=False)
class Pair:
    """A structure and its parameters: gain, dead time in periods, log lag in periods, log damping, and
    gain times lead over lag. A ramp's gain is its rise over the longest run."""

    column: int
    values: np.ndarray
    order: int = 1
    lead: bool = False
    integrating: bool = False

    def free(self, known: Known) -> list[int]:
        used = [True, known.dead_time is None, self.order > 0, self.order > 1, self.lead]
        return [index for index, is_used in enumerate(used) if is_used]

    def moved(self, free: Sequence[int], values: np.ndarray) -> "Pair":
        merged = self.values.copy()
        merged[list(free)] = values
        return replace(self, values=merged)

    def snapped(self, known: Known) -> "Pair":
        """The solver only ever nears a dead time of zero."""
        at_bound = known.dead_time is None and abs(self.values[DEAD_TIME]) < 0.005
        return self.moved([DEAD_TIME], np.zeros(1)) if at_bound else self

    def response(self, problem: Problem) -> TransferFunction:
        gain, dead_time, log_lag, log_damping, lead = self.values.tolist()
        lag, damping, gain = problem.period * np.exp(log_lag), np.exp(log_damping), gain or 1e-12
        lags = [lag] * min(self.order, 1)
        oscillates = self.order == 2 and damping < 1
        if self.order == 2 and not oscillates:
            ratio = damping + np.sqrt(damping**2 - 1)
            lags = [lag * ratio, lag / ratio]
        return TransferFunction(
            gain / problem.horizon if self.integrating else gain,
            tuple(lags),
            dead_time * problem.period,
            lead * lag / gain if self.lead else 0.0,
            self.integrating,
            damping if oscillates else None,
        )

    def rises(self, problem: Problem) -> np.ndarray:
        return self._rises(problem, self.values[None])[0]

    def slopes(self, problem: Problem) -> np.ndarray:
        """(intervals, free parameters): the derivatives of the rises."""
        rises = self._rises(problem, self.values + NUDGES[[-1, *self.free(problem.known[self.column])]])
        return (rises[1:] - rises[0]).T / NUDGE

    def _rises(self, problem: Problem, values: np.ndarray) -> np.ndarray:
        """(sets, intervals) for several sets of parameters. It is `response` in closed form, for speed."""
        gain, dead_time, log_lag, log_damping, lead = values.T[:, :, None]
        lag = np.exp(log_lag)
        x = np.maximum(problem.grid.knots[self.column] / problem.period - dead_time, 0.0) / lag
        if self.order < 2:
            step = -np.expm1(-x) * self.order
            impulse, ramp = 0.0, x - step
        else:
            damping = np.exp(log_damping)
            root = np.sqrt(damping**2 - 1 + 0j) + 1e-7
            slow, fast = np.exp((root - damping) * x), np.exp(-(root + damping) * x)
            impulse = ((slow - fast) / (2 * root)).real
            step = 1 - (slow + fast).real / 2 - damping * impulse
            ramp = x - 2 * damping * step - impulse
        if self.integrating:
            steps = (gain * ramp + self.lead * lead * step) * lag * problem.period / problem.horizon
        else:
            steps = gain * step + self.lead * lead * impulse
        return steps[:, 1:] - steps[:, :-1]

    def slowness(self, problem: Problem, stretch: float = 1.0) -> float:
        lag = np.exp(self.values[LOG_LAG]) * problem.period
        total = [0.0, lag, lag * 2 * np.cosh(self.values[LOG_DAMPING])][self.order]
        return prior.slowness(stretch * float(total), problem.horizon)

    def complexity(self, problem: Problem) -> float:
        """What the structure must earn. Long delays and ringing are rare in process plants."""
        ringing = min(self.values[LOG_DAMPING] + 0.35, 0.0) if self.order == 2 else 0.0
        late = prior.slowness(self.values[DEAD_TIME] * problem.period, problem.horizon)
        # The number of dead times at which noise could have fitted
        places = 1 + max(self.values[DEAD_TIME], 0.0) / (1 + np.exp(self.values[LOG_LAG]))
        parameters = PAIR_WORTH + PARAMETER_WORTH * (self.order + self.lead - 1)
        return parameters + late**2 + 2 * np.log(places) + 4 * ringing**2


def row_of(problem: Problem, pairs: Sequence[Pair]) -> Row:
    responses = {pair.column: pair.response(problem) for pair in pairs}
    return [responses.get(column) for column in range(len(problem.known))]


def directions_of(problem: Problem, pairs: Sequence[Pair]) -> np.ndarray:
    """How the rises move with each parameter, over its spread before any data."""
    blocks = [np.zeros((problem.grid.size, 0))]
    for pair in pairs:
        spread = PRIOR_SPREAD.copy()
        spread[DEAD_TIME] = 1 + 0.3 * (pair.values[DEAD_TIME] + np.exp(pair.values[LOG_LAG]))
        free = pair.free(problem.known[pair.column])
        blocks.append(problem.grid.placed(pair.column, pair.slopes(problem) * spread[free]))
    return np.hstack(blocks)


def polish(problem: Problem, data: Quadratic, pairs: Sequence[Pair], steps: int = 30) -> list[Pair]:
    """All the pairs' parameters together."""
    if not pairs:
        return []
    kept = np.r_[(*(problem.grid.slices[pair.column] for pair in pairs), -1)]
    return _minimise(problem, data.root[:, kept], data.rows, pairs, steps)[1]


def _minimise(
    problem: Problem, root: np.ndarray, rows: int, pairs: Sequence[Pair], steps: int
) -> tuple[float, list[Pair]]:
    """Least |root (rises, -1)|², over the pairs whose rises `root` takes. Returns -2 log likelihood too."""
    frees = [pair.free(problem.known[pair.column]) for pair in pairs]
    splits = np.cumsum([len(free) for free in frees])[:-1]
    blocks = np.split(root, np.cumsum([len(problem.grid.knots[p.column]) - 1 for p in pairs]), axis=1)

    span, kinds = problem.horizon / problem.period, np.concatenate(frees)
    low, high = np.array([[-1e9, 0, -3, -3, -1e9], [1e9, span / 3, np.log(3 * span), 4, 1e9]])[:, kinds]
    early = np.repeat([problem.known[pair.column].same_row for pair in pairs], [len(free) for free in frees])
    low -= early & (kinds == DEAD_TIME)

    def unpack(x: np.ndarray) -> list[Pair]:
        """The solver knows no bounds, so a value beyond one is mirrored in it."""
        inside = np.clip(2 * np.clip(x, low, high) - x, low, high)
        return [p.moved(f, part) for p, f, part in zip(pairs, frees, np.split(inside, splits), strict=True)]

    def residual(x: np.ndarray) -> np.ndarray:
        trial = unpack(x)
        misfit = root @ np.concatenate([*(pair.rises(problem) for pair in trial), [-1.0]])
        return np.append(misfit, [pair.slowness(problem) for pair in trial])

    def jacobian(x: np.ndarray) -> np.ndarray:
        columns = []
        for index, (pair, free) in enumerate(zip(unpack(x), frees, strict=True)):
            slowing = np.zeros((len(pairs), 5))
            slowing[index, [LOG_LAG, LOG_DAMPING]] = 1, np.tanh(pair.values[LOG_DAMPING])
            slowing *= (pair.slowness(problem, 1 + NUDGE) - pair.slowness(problem)) / NUDGE
            columns.append(np.vstack([blocks[index] @ pair.slopes(problem), slowing[:, free]]))
        return np.hstack(columns) * np.where((x < low) | (x > high), -1.0, 1.0)

    start = np.clip(
        np.concatenate([pair.values[free] for pair, free in zip(pairs, frees, strict=True)]), low, high
    )
    best, _, found, *_ = leastsq(
        residual, start, Dfun=jacobian, full_output=True, ftol=0.02 / rows, maxfev=steps, factor=1.0
    )
    misfit, slowness = np.split(found["fvec"], [len(root)])
    return rows * float(np.log(misfit @ misfit)) + float(slowness @ slowness), unpack(best)


def _first_guess(problem: Problem, data: Quadratic, column: int, integrating: bool) -> Pair:
    """The best lag and dead time on a grid, since the error has many minima in the dead time."""
    knots, known = problem.grid.knots[column], problem.known[column]
    dead_times = (
        knots[knots < problem.horizon / 3] if known.dead_time is None else np.array([known.dead_time])
    )
    lags = np.geomspace(0.3 * problem.period, problem.horizon / 2, 24)
    elapsed = np.maximum(knots - dead_times[:, None, None], 0.0)
    steps = -np.expm1(-elapsed / lags[:, None])  # (dead times, lags, knots)
    if integrating:
        steps = (elapsed - lags[:, None] * steps) / problem.horizon
    rises = np.diff(steps)
    seen, power = rises @ data.gram[:-1, -1], (rises @ data.gram[:-1, :-1] * rises).sum(axis=-1) + 1e-3
    costs = data.rows * np.log(np.maximum(1 - seen**2 / power / data.gram[-1, -1], 1e-12))
    costs += prior.slowness(dead_times[:, None], problem.horizon) ** 2
    costs += prior.slowness(lags, problem.horizon) ** 2
    delay, lag = np.unravel_index(costs.argmin(), costs.shape)
    gain = seen[delay, lag] / power[delay, lag]
    values = [gain, dead_times[delay] / problem.period, np.log(lags[lag] / problem.period), 0.0, 0.0]
    return Pair(column, np.array(values), integrating=integrating)


def _richer_starts(pair: Pair, known: Known, span: float) -> list[Pair]:
    """Second-order starts near a first-order fit: dead time that is really a lag or an inverse response."""
    gain, dead_time, log_lag = pair.values[:3]
    lag = np.exp(log_lag)
    given = 0.0 if known.dead_time is not None else max(dead_time, 0.0)

    def second(slow: float, fast: float, delay: float, lead: float | None = None) -> Pair:
        mean = np.sqrt(slow * fast)
        values = [gain, delay, np.log(mean), np.log((slow + fast) / 2 / mean), gain * (lead or 0.0) / mean]
        return Pair(pair.column, np.array(values), 2, lead is not None, pair.integrating)

    small = max(min(dead_time / 2, lag / 3), 0.05 * lag)
    two_lags = second(lag, small, dead_time - min(small, given))
    if pair.integrating:  # a level's slope may go on changing for long, as the unit around it settles
        slow = max(8 * lag, span / 30)
        return [two_lags, second(slow, lag, dead_time, 2 * slow), second(slow, lag, dead_time, slow / 2)]
    return [
        two_lags,
        second(lag / 2, lag / 2, dead_time - given / 2),
        second(4 * lag, 0.7 * lag, dead_time, 3 * lag),
        second(lag, max(dead_time / 3, 0.3), dead_time - 0.8 * given, -dead_time / 2),
    ]


def _best_pair(problem: Problem, data: Quadratic, column: int, order: int) -> tuple[float, Pair]:
    """The structure with the least cost, counting its parameters, given the data for this input alone."""
    root, known = data.root, problem.known[column]

    def fitted(start: Pair) -> tuple[float, Pair]:
        cost, (pair,) = _minimise(problem, root, data.rows, [start], steps=20)
        return cost + pair.complexity(problem), pair

    found = [fitted(_first_guess(problem, data, column, bool(known.integrating)))]
    first = found[0][1]
    if known.integrating:
        found += [fitted(replace(first, order=0)), fitted(replace(first, lead=True))]
    if order == 2:
        found += [fitted(start) for start in _richer_starts(first, known, problem.horizon / problem.period)]
    return min(found, key=lambda scored: scored[0])


def _choose(problem: Problem, data: Quadratic, column: int, order: int) -> list[Pair]:
    """The pair, or none if it explains too little."""
    cost, pair = _best_pair(problem, data, column, order)
    return [pair] if cost < data.cost - data.log_volume or problem.known[column].zero is False else []


def find_pairs(problem: Problem, order: int) -> list[Pair]:
    """Choose each pair's structure with the others left free: first as FIR responses, then as fitted."""
    grid, data = problem.grid, problem.data
    columns = [column for column, known in enumerate(problem.known) if not known.zero]
    pairs: list[Pair] = []
    for column in columns:
        others = prior.directions((k for k in problem.kernels if k.column != column), grid)
        pairs += _choose(problem, data.marginal(others, grid.slices[column]), column, order)
    for column in columns if len(columns) > 1 else []:
        rest = [pair for pair in polish(problem, data, pairs, steps=10) if pair.column != column]
        left = data.about(grid.rises(row_of(problem, rest)))
        alone = left.marginal(directions_of(problem, rest), grid.slices[column])
        pairs = rest + _choose(problem, alone, column, order)
    return [pair.snapped(problem.known[pair.column]) for pair in polish(problem, data, pairs)]


def _estimate(problem: Problem, order: int) -> Estimate:
    pairs = find_pairs(problem, order)
    return Estimate(
        row_of(problem, pairs),
        directions_of(problem, pairs),
        lambda fold: row_of(problem, polish(problem, problem.folds[fold], pairs, steps=10)),
    )


def fopdt(problem: Problem) -> Estimate:
    return _estimate(problem, order=1)


def sopdt(problem: Problem) -> Estimate:
    """Up to second order with a zero; a pair stays first order where that is all the data shows."""
    return _estimate(problem, order=2)
