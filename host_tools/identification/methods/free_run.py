"""Fits to the plain free-run error, with no noise model.

Whitening trusts the fastest wiggles most. That is right for disturbances, but what a linear model leaves
of a nonlinear plant is slow too, and is not noise: there the whitened fits give up the slow response.
"""

from dataclasses import replace

import numpy as np

from host_tools.identification.methods.fir import fir
from host_tools.identification.methods.subspace import subspace
from host_tools.identification.regression.prior import Kernel
from host_tools.identification.regression.problem import Estimate, Problem
from host_tools.model.summary import lag_of

TAIL_LAG, TAIL_SIZE = 3.0, 0.5  # over the pair's own


def fir_oe(problem: Problem) -> Estimate:
    """Every pair is also allowed a tail, which the whitened search for kernels tends to cut short."""
    tails = [
        Kernel(
            column,
            min(TAIL_LAG * max(lag_of(pair), problem.period), problem.horizon / 4),
            pair.dead_time,
            size=TAIL_SIZE * float(np.abs(pair.step(problem.grid.knots[column])).max()),
        )
        for column, pair in enumerate(problem.fir)
        if pair
    ]
    return replace(
        fir(replace(problem.unwhitened, kernels=[*problem.kernels, *tails])), directions=problem.prior
    )


def subspace_oe(problem: Problem) -> Estimate:
    return subspace(problem.unwhitened)
