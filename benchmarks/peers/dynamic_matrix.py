"""What an engineer would write in numpy around a quadratic programming library, as lean as we can make it.

It takes the matrices of our own move problem, so the solvers have the same work. It keeps its own
prediction, corrects that by a bias, and checks no input.
"""

from types import SimpleNamespace

import daqp
import numpy as np
from scipy import sparse

from edge.control.layout import delay, reach
from host_tools.design import make_controller

OPEN = 1e20


class DynamicMatrix:
    """The unknowns are the moves, in spans, and one slack for each check of a CV limit."""

    def __init__(self, config, model, solver):
        ours = make_controller(config, model)
        layout, cvs, mvs = ours._planner._layout, ours.cvs, ours._mvs
        problem = layout.problem(
            ours._predictor.floats, ours._predictor.responses, config.tuning.move_penalty
        )
        self._names, self._spans = ours.cv_names, np.array([mv.span for mv in mvs])
        self._setpoints = np.array([cv.setpoint or 0.0 for cv in cvs])

        # Element k * cvs + i of the prediction is CV i, k periods ahead. By the last row all has settled.
        pairs = [[model.pair(cv.name, mv.name) for mv in mvs] for cv in cvs]
        length = round(1.5 * max(pair.settling_time for row in pairs for pair in row) / config.period)
        times = config.period * np.arange(1, length + 2)
        self._steps = np.array([[pair.step(times) for pair in row] for row in pairs])
        self._steps = np.ascontiguousarray(self._steps.transpose(2, 0, 1).reshape(-1, len(mvs)))
        self._prediction, self._mv = np.zeros(len(self._steps)), None

        # Each CV at its coincidence points, then at its dead time, where its trajectory starts
        rows = [(index, point) for index, cv in enumerate(cvs) for point in cv.points]
        rows += [(index, 0) for index in range(len(cvs))]
        self._owner = np.array([index for index, _ in rows])
        self._where = np.array([min(delay(cvs[i]) + point, length) * len(cvs) + i for i, point in rows])
        points = len(rows) - len(cvs)
        of_free, of_setpoints = -np.eye(points, len(rows)), np.zeros((points, len(cvs)))
        for row, (index, point) in enumerate(rows[:points]):
            of_setpoints[row, index] = reach(point, cvs[index].response_periods)
            of_free[row, points + index] = 1 - of_setpoints[row, index]
        in_spans = np.diag([1 / cvs[index].span for index, _ in rows[:points]])

        moves, slacks = layout.shape.moves, layout.shape.soft_limits
        weighted = np.hstack([problem.effects, np.zeros((points, slacks))]) * problem.weights[:, None]
        hessian = weighted.T @ weighted + np.diag(problem.penalty + [1.0] * slacks)
        gradient = -(weighted.T * problem.weights) @ in_spans
        self._of_free, self._of_setpoints = gradient @ of_free, gradient @ of_setpoints
        self._aims = self._of_setpoints @ self._setpoints
        limits = np.hstack([problem.limits, np.diag(np.sqrt(problem.softness))[:, layout.first_check :]])
        self._lay_out_bounds(layout, cvs, mvs, len(rows))
        self._solve = solver(hessian, limits, moves, self._low.copy(), self._high.copy())

    def _lay_out_bounds(self, layout, cvs, mvs, readings):
        """Bounds are constants, less what the MVs and the free response have used up."""
        rates = [mv.max_move * block / mv.span for block in layout.blocks for mv in mvs]
        high, low = list(rates), [-rate for rate in rates]
        used = np.zeros((layout.shape.limits, len(mvs) + readings))
        for row in range(layout.shape.moves, layout.first_check):
            mv = mvs[row % len(mvs)]
            used[row, row % len(mvs)] = 1 / mv.span
            high.append(mv.high / mv.span)
            low.append(mv.low / mv.span)
        for row, (index, point) in enumerate(layout.checks, layout.first_check):
            cv = cvs[index]
            used[row, len(mvs) + layout.first_point[index] + point] = 1 / cv.span
            high.append(OPEN if cv.high is None else cv.high / cv.span)
            low.append(-OPEN if cv.low is None else cv.low / cv.span)
        self._high, self._low = np.array(high), np.array(low)
        self._used_by_mvs = used[:, : len(mvs)].copy()
        self._used_by_cvs = used[:, len(mvs) :].copy() if layout.checks else None

    def set(self, name, setpoint):
        self._setpoints[self._names.index(name)] = setpoint
        self._aims = self._of_setpoints @ self._setpoints

    def step(self, cv, mv):
        prediction, count = self._prediction, len(cv)
        prediction[:-count] = prediction[count:]
        if self._mv is not None:
            prediction += self._steps.dot(mv - self._mv)
        self._mv = mv
        free = prediction[self._where] + (cv - prediction[:count])[self._owner]
        used = self._used_by_mvs.dot(mv)
        if self._used_by_cvs is not None:
            used += self._used_by_cvs.dot(free)
        moves = self._solve(self._of_free.dot(free) + self._aims, self._low - used, self._high - used)
        return SimpleNamespace(mv=mv + moves[: len(mv)] * self._spans)


def with_osqp(hessian, limits, moves, low, high):
    """Set up once and warm-started, at its default tolerance."""
    import osqp  # here, so that the tests can use DAQP without it

    solver = osqp.OSQP()
    solver.setup(
        sparse.csc_matrix(np.triu(hessian)),
        np.zeros(len(hessian)),
        sparse.csc_matrix(limits),
        low,
        high,
        verbose=False,
    )

    def solve(gradient, low, high):
        solver.update(q=gradient, l=low, u=high)
        return solver.solve(raise_error=False).x

    return solve


def with_daqp(hessian, limits, moves, low, high):
    """`daqp.solve`, afresh each time. The first `moves` bounds are on the unknowns themselves."""
    general = np.ascontiguousarray(limits[moves:])

    def solve(gradient, low, high):
        return daqp.solve(hessian, gradient, general, high, low)[0]

    return solve


def with_daqp_workspace(hessian, limits, moves, low, high):
    """`daqp.Model`, which keeps its factors and its active set."""
    solver = daqp.Model()
    solver.setup(hessian, np.zeros(len(hessian)), np.ascontiguousarray(limits[moves:]), high, low)

    def solve(gradient, low, high):
        solver.update(f=gradient, bupper=high, blower=low)
        return solver.solve()[0]

    return solve
