"""A quick, flexible fit, good enough to show what else is in a log beside the plant's linear response."""

from collections.abc import Sequence

import numpy as np

from host_tools.identification.facts import Known
from host_tools.identification.regression.lag_grid import LagGrid, knots
from host_tools.identification.regression.noise import assumed_noises, fit_noises
from host_tools.identification.regression.prior import Kernel
from host_tools.identification.regression.problem import Problem
from host_tools.identification.regression.runs import Run
from host_tools.identification.regression.sums import Regression, Start


def rough_fit(runs: Sequence[Run]) -> Problem:
    """Its `fir` is the fit. Nothing is searched for: every input is allowed every time scale."""
    period, horizon = min(run.period for run in runs), max(run.duration for run in runs)
    columns = range(runs[0].u.shape[1])
    grid = LagGrid([knots(period, horizon, 0.0, first=-period)] * len(columns))
    decays = [*np.geomspace(2 * period, max(horizon / 6, 3 * period), 4), np.inf]
    kernels = [Kernel(column, decay, -period, size=1.0) for column in columns for decay in decays]
    noises = {run.period: assumed_noises()[1] for run in runs}
    first = Problem(
        Regression(runs, grid, noises), Start(1.0, horizon / 30, 1.0), kernels, [Known()] * len(columns)
    )
    noises = fit_noises(runs, first.disturbances(first.fir))
    return Problem(Regression(runs, grid, noises), first.start, kernels, first.known)
