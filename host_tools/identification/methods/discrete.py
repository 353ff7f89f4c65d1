"""The data as the discrete-time methods need it: one period, no dead time, no integrator, no baseline."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from host_tools.identification.regression.lag_grid import knots
from host_tools.identification.regression.problem import Problem
from host_tools.identification.regression.runs import Row, Run
from host_tools.model import Response, Sampled


@dataclass(frozen=True, eq=False)
class Discrete:
    """`runs` hold only the inputs in `columns`: each delayed, and summed if its pair integrates."""

    problem: Problem
    period: float
    columns: list[int]
    delays: list[float]
    runs: list[Run]
    folds: list[np.ndarray]  # of each run's rows
    length: int  # periods in which the FIR responses settle

    def windows(self, width: int, without: int | None) -> np.ndarray:
        """(windows, signals, width), the output last. None crosses a join or ends in the fold left out."""
        found, kept = [], []
        for run, folds in zip(self.runs, self.folds, strict=True):
            if len(run.y) >= width:
                signals = np.column_stack([run.u, run.y])
                signals = (signals - signals.mean(axis=0)) * np.sqrt(run.weight)
                found.append(sliding_window_view(signals, width, axis=0))
                kept.append(folds[width - 1 :] != without)
        windows, outside = np.concatenate(found), np.concatenate(kept)
        return windows[outside] if outside.any() else windows  # one short log may hold them all

    def widest(self, wanted: int) -> int:
        """A window that the longest run can fill many times over."""
        return max(min(wanted, max(len(run.y) for run in self.runs) // (6 * (len(self.columns) + 1))), 2)

    def row(self, impulses: np.ndarray) -> Row:
        """From (periods, columns) Markov parameters, of which the first acts one period after the move."""
        responses = dict(
            zip(self.columns, map(self._response, range(len(self.columns)), impulses.T), strict=True)
        )
        return [responses.get(column) for column in range(len(self.problem.known))]

    def state_space_row(self, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> Row:
        """From A (states, states), B (states, columns) and C (states,)."""
        views = c[None]  # C A^k, doubled in length at each turn
        while len(views) < 8 * self.length:
            views, a = np.vstack([views, views @ a]), a @ a
        return self.row(views @ b)

    def _response(self, index: int, impulse: np.ndarray) -> Response:
        steps = np.cumsum(impulse)
        unsettled = np.flatnonzero(np.abs(steps - steps[-1]) > 1e-4 * np.abs(steps).max())
        steps = steps[: unsettled.max(initial=0) + 2]
        gain, integrating = float(steps[-1]), bool(self.problem.known[self.columns[index]].integrating)
        if integrating:
            horizon = self.problem.horizon
            gain, steps = gain / horizon, np.cumsum(steps) * self.period / horizon
        kept = np.unique(np.minimum(knots(1.0, len(steps), 0.0, len(steps), 200)[1:], len(steps))).astype(int)
        return Sampled(gain, kept * self.period, steps[kept - 1], (), self.delays[index], integrating)


def discretise(problem: Problem, most_periods: int, slack: int = 0) -> Discrete:
    """At the logs' longest period, or a multiple in which the FIR fit settles within `most_periods`.

    Up to `slack` periods of each dead time are left in the data.
    """
    pairs = {column: pair for column, pair in enumerate(problem.fir) if pair}
    period = max(run.period for run in problem.runs)
    length = max((pair.settling_time - pair.dead_time for pair in pairs.values()), default=period)
    period *= max(1, round(length / most_periods / period))
    delays = [max(pair.dead_time - slack * period, min(pair.dead_time, 0.0)) for pair in pairs.values()]
    ramps = np.array([pair.integrating for pair in pairs.values()], dtype=bool)
    runs = []
    for run, left in zip(problem.runs, problem.disturbances(problem.fir), strict=True):
        level = run.y - run.residual(problem.fir) + left
        run = replace(run, u=run.u[:, list(pairs)], y=level).resampled(period, delays)
        summed = np.cumsum(run.u, axis=0) * period / problem.horizon
        runs.append(replace(run, u=np.where(ramps, summed, run.u)))
    folds = [
        old[np.linspace(0, len(old) - 1, len(run.y)).astype(int)]
        for run, old in zip(runs, problem.regression.fold_of_rows, strict=True)
    ]
    return Discrete(problem, period, list(pairs), delays, runs, folds, max(round(length / period), 2))
