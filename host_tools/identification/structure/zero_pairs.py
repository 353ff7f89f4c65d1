"""Which inputs have no effect on an output that the data can prove."""

import numpy as np

from host_tools.identification.methods.low_order import PAIR_WORTH
from host_tools.identification.regression import prior
from host_tools.identification.regression.hypotheses import Hypotheses
from host_tools.identification.regression.problem import Problem
from host_tools.identification.regression.runs import Row
from host_tools.model.summary import lag_of

DRIFT_WORTH = 7.0  # the evidence that a pair must keep when drift is allowed to compete with it
SLOWNESS_WORTH = 12.0  # and more, times the logarithm of how much slower it is than the clearest pair


def zero_pairs(problem: Problem, simple: Row) -> set[int]:
    """A pair must show in the small model or the flexible one, and not be drift that they have fitted."""

    def worth(column: int) -> float:
        others = prior.directions((k for k in problem.kernels if k.column != column), problem.grid)
        return problem.data.marginal(others).cost - problem.data.marginal(problem.prior).cost

    row = [pair or (problem.fir[i] if worth(i) >= PAIR_WORTH else None) for i, pair in enumerate(simple)]
    kept = np.array([bool(pair) for pair in row])
    if kept.sum() > 1:
        hypotheses = Hypotheses(problem, [run.contributions(row).T for run in problem.runs])
        certain = np.array([fact.zero is False for fact in problem.known])
        charges = _slowness_charges(problem, row)
        # One at a time, since of two inputs that move together either can stand in for the other.
        while kept.sum() > 1:
            with_all, *without = hypotheses.weigh(kept * (1 - np.eye(len(row) + 1, len(row), -1))).evidence
            evidence = np.where(kept & ~certain, np.array(without) - with_all - charges, np.inf)
            if evidence.min() >= DRIFT_WORTH:
                break
            kept[evidence.argmin()] = False
    return set(np.flatnonzero(~kept).tolist())


def _slowness_charges(problem: Problem, row: Row) -> np.ndarray:
    """An output's pairs share its vessels and its sensor. One far slower than the rest is usually drift."""
    times = np.array(
        [pair.dead_time + (0 if pair.integrating else lag_of(pair)) if pair else 0 for pair in row]
    )
    times += 3 * problem.period
    clearest = max(range(len(row)), key=lambda column: problem.clarity(column, row[column]))
    return SLOWNESS_WORTH * np.log(np.maximum(times / times[clearest] / 1.5, 1.0))
