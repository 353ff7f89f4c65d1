"""How firmly each CV limit holds, and how quickly a CV is led back inside it.

A limit that asks for more than the plant can do makes the plan put off its moves for ever, and the CV then
rests outside the limit. The linear law shows that as a loop that is unstable with a perfect model.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from edge.control.outputs import LIMIT_WEIGHT
from host_tools.design.linear.matrices import determinant
from host_tools.design.styles.analysis import LoopAnalysis, Tuning

OUTWEIGH = 10.0  # how much more passing a limit counts than the setpoints' errors, move for move
FIRMEST = 1000.0  # limit weight; more would cost a board's single precision too many digits
# Ever gentler: factors on the response times of the CVs with no setpoint, on the limits' weights,
# and on the move weights
LADDER = ((2, 1, 1), (3, 1, 1), (5, 1, 1), (5, 0.3, 1), (5, 0.1, 1), (5, 0.03, 1), (5, 0.1, 2))
SLIGHT = 0.05  # of the strongest MV's hold on a CV: a weaker one counts as this
MARGIN = 1.5  # the loop must stay stable with move weights this much lighter
ALL_SETS_UP_TO = 4  # limited CVs. With more: each alone, each pair, and all at once.


def firm_limits(analysis: LoopAnalysis, tuning: Tuning) -> Tuning:
    """The firmest that is stable in every set of active limits, or else in the most."""
    cases = [analysis.case(pinned=limits) for limits in active_sets(analysis)]
    tried = []
    for factors in LADDER:
        candidate = _gentler(analysis, tuning, *factors)
        lighter = replace(candidate, move_weights=tuple(it / MARGIN for it in candidate.move_weights))
        laws = (analysis.law(case, [each]) for case in cases for each in (candidate, lighter))
        unstable = sum(not analysis.at.is_stable(determinant(law.return_difference)) for law in laws)
        tried.append((unstable, candidate))
        if not unstable:
            break
    return min(tried, key=lambda it: it[0])[1]


def active_sets(analysis: LoopAnalysis) -> Iterator[tuple[int, ...]]:
    limited = [index for index, cv in enumerate(analysis.config.cvs.values()) if cv.limits]
    if len(limited) <= ALL_SETS_UP_TO:
        for count in range(1, len(limited) + 1):
            yield from combinations(limited, count)
    else:
        yield from combinations(limited, 1)
        yield from combinations(limited, 2) if len(limited) <= 2 * ALL_SETS_UP_TO else ()
        yield tuple(limited)


def _gentler(analysis: LoopAnalysis, tuning: Tuning, slower: float, softer: float, heavier: float) -> Tuning:
    cvs, planner = analysis.config.cvs.values(), analysis.planners[0]
    zones = [i for i, cv in enumerate(cvs) if cv.limits and cv.setpoint is None and cv.response_time is None]
    found = tuning.changed("response_periods", {cv: slower * tuning.response_periods[cv] for cv in zones})
    # Every response time enters the move penalties, which the setpoints' tuning needs as they were.
    before, after = (planner.penalties(analysis.settings(each))[0] for each in (tuning, found))
    weights = heavier * np.sqrt(before / after) * tuning.move_weights
    found = found.changed("move_weights", {mv: float(weights[mv]) for mv in analysis.open_move_weights})
    # A CV's own setpoint already pulls it back inside, so its limit need count no more than that does.
    softest = [LIMIT_WEIGHT if cv.setpoint is None else 1.0 for cv in cvs]
    firm = {cv: max(softer * weight, softest[cv]) for cv, weight in _limit_weights(analysis, found).items()}
    return found.changed("limit_weights", firm)


def _limit_weights(analysis: LoopAnalysis, tuning: Tuning) -> dict[int, float]:
    """A setpoint with a short response time pulls hard on the MVs. A limit must outweigh it."""
    planner, cvs, pulls = analysis.planners[0], list(analysis.config.cvs.values()), {}
    for index in analysis.controlled:
        output, (weight, _) = planner.outputs[index], planner.weighing(index, tuning.response_periods[index])
        near = max(len(output.points) - 1, 1)  # the far point is the steady-state targets' business
        squares = output.intervals[:near] @ output.effects[:near, 0] ** 2
        pulls[index] = (weight / cvs[index].weight) ** 2 * squares
    weights = {}
    for index, hold in pulls.items():
        if cvs[index].limits and hold.any():
            others = sum(it for cv, it in pulls.items() if cv != index and cvs[cv].setpoint is not None)
            shares = others / np.maximum(hold, SLIGHT * hold.max())
            behind = shares.max() if cvs[index].setpoint is None else shares[hold.argmax()]
            weights[index] = min(OUTWEIGH * float(np.sqrt(behind)), FIRMEST)
    return weights
