"""Whether an output is a level. That is decided once, for all its pairs: a vessel fills from every flow."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from host_tools.identification.facts import as_level
from host_tools.identification.methods.low_order import PARAMETER_WORTH, sopdt
from host_tools.identification.regression.hypotheses import Hypotheses
from host_tools.identification.regression.problem import Estimate, Problem
from host_tools.identification.regression.runs import Row, convolve, count_moves, sensitivities
from host_tools.model import Response, TransferFunction

IMBALANCE = 10.0  # the spread of a level's trend, in deviations of the output over the longest run
MANY_MOVES = 16  # an output that ramps after every one of so many is taken for a level, even in doubt
MAIN = 0.3  # of the largest pair's effect on the output
SLOW = 1 / 6  # of the test: an output that settles sooner is no level
RAMP_SHARE = 0.6  # of the response, a quarter of the test after a step
LEAKS = (0.4, 1.2)  # the lags of a plant that only looks like a level, in lengths of the longest run


def small_model(problem: Problem) -> tuple[Problem, Estimate, bool]:
    """The problem with the question settled, its `sopdt` fit, and whether the answer is in doubt."""
    if any(fact.integrating for fact in problem.known):
        return (level := _level(problem)), sopdt(level), False
    settling = replace(problem, known=as_level(problem.known, False))
    lags = sopdt(settling)
    open_question = all(fact.integrating is None or fact.zero for fact in problem.known)
    slow = any(pair.settling_time > SLOW * problem.horizon for pair in _main_pairs(problem, lags.row))
    if not (open_question and slow):
        return settling, lags, False

    level = _level(problem)
    ramps = sopdt(level)
    if not _mostly_ramps(level, ramps.row):
        return settling, lags, False
    if _evidence(level, ramps.row) > _evidence(level, lags.row):
        return settling, lags, False
    in_doubt = _could_leak(level, ramps.row)
    is_level = count_moves(problem.runs) >= MANY_MOVES or not in_doubt
    return (level, ramps, in_doubt) if is_level else (settling, lags, True)


def _level(problem: Problem) -> Problem:
    return replace(
        problem, known=as_level(problem.known, True), start=replace(problem.start, trend=IMBALANCE)
    )


def _main_pairs(problem: Problem, row: Row) -> list[Response]:
    sizes = np.vstack([run.contributions(row) for run in problem.runs]).std(axis=0)
    return [pair for pair, size in zip(row, sizes, strict=True) if pair and size > MAIN * sizes.max()]


def _mostly_ramps(problem: Problem, row: Row) -> bool:
    """A lag with a faint ramp beside it is a plant with a slow tail, not a level."""
    time, pairs = problem.horizon / 4, _main_pairs(problem, row)
    return any(pair.gain * time / (pair.step(time + pair.dead_time) or 1.0) > RAMP_SHARE for pair in pairs)


def _evidence(problem: Problem, row: Row) -> float:
    """-2 log likelihood of responses of these shapes, with a charge for each lag and lead."""
    signals = [run.contributions(row).T for run in problem.runs]
    terms = sum(len(pair.poles) + bool(pair.lead) for pair in row if isinstance(pair, TransferFunction))
    return (
        float(Hypotheses(problem, signals).weigh(np.ones((1, len(row)))).evidence[0])
        + PARAMETER_WORTH * terms
    )


def _could_leak(problem: Problem, row: Row) -> bool:
    """Whether the data would allow the ramps to level off after about the length of the test."""
    signals = []
    for run in problem.runs:
        shapes = [
            convolve(sensitivities(pair, run.times), u) for pair, u in zip(row, run.u.T, strict=True) if pair
        ]
        poles = np.exp(-run.period / problem.horizon / np.array([np.inf, *LEAKS]))
        signals.append(np.vstack([lfilter([1, -1], [1, -pole], np.vstack(shapes)) for pole in poles]))
    spreads = np.kron(np.eye(1 + len(LEAKS)), np.ones(len(signals[0]) // (1 + len(LEAKS))))
    ramp, *leaking = Hypotheses(problem, signals).weigh(spreads).evidence
    return bool(min(leaking) < ramp + PARAMETER_WORTH)
