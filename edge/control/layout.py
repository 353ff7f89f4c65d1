"""Writes down the move problem for the present model and settings. Runs only when they have changed."""

from math import exp, sqrt

from edge.control.arrays import Floats
from edge.control.inputs import Mv
from edge.control.outputs import Cv
from edge.control.predictor import Responses
from edge.control.problem import Problem, Shape

SMOOTHING_TIME = 0.3  # in response times: moves that matter over less than this are penalised away
STEERING_TIME = 2.0  # in the longest response time: how fast MVs go to their economic or resting values


def reach(periods: float, response_periods: float) -> float:
    """The share of the way that a reference trajectory has covered (Richalet et al. 1978, equation 13)."""
    return 1.0 - exp(-min(periods / response_periods, 50.0)) if response_periods else 1.0


def delay(cv: Cv) -> int:
    """The whole periods before any MV can reach a CV."""
    return int(cv.dead_time * cv.time_scale + 1e-4)


class Layout:
    """Which row and column means what.

    Columns: block b of MV j is column b * mvs + j. A block's move is spread evenly over its periods.
    Points: every CV's coincidence points, then the steered MVs' positions after each block.
    Limits: every column's move, the MVs' positions after each later block, then the limited CVs' checks.
    """

    def __init__(
        self, cvs: list[Cv], mvs: list[Mv], blocks: list[int], steered: list[int], steering: float
    ) -> None:
        self._steering = steering  # periods, if the host has designed them
        self.cvs, self.mvs, self.blocks, self.steered = cvs, mvs, blocks, steered
        self.ends = [sum(blocks[: block + 1]) for block in range(len(blocks))]
        self.first_point = [sum(len(cv.points) for cv in cvs[:index]) for index in range(len(cvs) + 1)]
        moves = len(blocks) * len(mvs)
        self.first_check = 2 * moves - len(mvs)
        # CV limits are checked at every second point, which keeps the solver small.
        self.checks = [
            (index, point)
            for index, cv in enumerate(cvs)
            for point in range(len(cv.points))
            if cv.limited and (point == 0 or (len(cv.points) - point) % 2)
        ]
        points = self.first_point[-1] + len(blocks) * len(steered)
        self.shape = Shape(moves, points, self.first_check + len(self.checks), len(self.checks))

    def steering_periods(self) -> float:
        return self._steering or STEERING_TIME * max(1.0, max(cv.response_periods for cv in self.cvs))

    def problem(self, floats: Floats, responses: Responses, move_penalty: float) -> Problem:
        problem = Problem(floats, self.shape)
        stiffness = [0.0] * len(self.mvs)
        weights = [self._add_cv(problem, responses, index, stiffness) for index in range(len(self.cvs))]
        for index, mv in enumerate(self.mvs):
            # The floor keeps the problem solvable with no penalty, or with an MV that acts on nothing.
            stiffness[index] = stiffness[index] or 1.0
            penalty = max(move_penalty * mv.move_weight**2, 1e-6 if floats.single else 1e-12)
            penalty *= stiffness[index]
            self._add_mv(problem, index, penalty, penalty if self._steering else stiffness[index])
        for row, (index, point) in enumerate(self.checks, self.first_check):
            problem.limits[row] = problem.effects[self.first_point[index] + point]
            share = 2.0 * _interval(self.cvs[index].points, point)
            problem.softness[row] = 1.0 / (share * (self.cvs[index].limit_weight * weights[index]) ** 2)
        return problem

    def _add_cv(self, problem: Problem, responses: Responses, index: int, stiffness: list[float]) -> float:
        """Fill one CV's rows, add its share of each MV's stiffness, and return its weight."""
        cv, first = self.cvs[index], self.first_point[index]
        periods = max(cv.response_periods, 1.0)
        smoothing = SMOOTHING_TIME * periods
        strengths, authority = [], 0.0
        for source in range(len(self.mvs)):
            trace = responses.trace(index, source)
            strengths.append(trace.steepest(smoothing))
            authority += trace.steepest(2.0 * periods) ** 2
            for row, point in enumerate(cv.points, first):
                for block, length in enumerate(self.blocks):
                    effect = trace.after_ramp(delay(cv) + point - self.ends[block] + length, length)
                    problem.effects[row, block * len(self.mvs) + source] = effect
        # Errors count against what the MVs can do to this CV, and by response times rather than by periods.
        weight = cv.weight / sqrt((authority or 1.0) * periods)
        if cv.enabled and cv.present and (cv.limited or cv.setpoint is not None):
            for source, strength in enumerate(strengths):
                stiffness[source] += (weight * smoothing * strength) ** 2
            if cv.setpoint is not None:
                for point in range(len(cv.points)):
                    problem.weights[first + point] = weight * sqrt(_interval(cv.points, point))
        return weight

    def _add_mv(self, problem: Problem, index: int, penalty: float, stiffness: float) -> None:
        count = len(self.mvs)
        for block, length in enumerate(self.blocks):
            move = block * count + index
            problem.penalty[move] = penalty / length
            problem.limits[move, move] = 1.0
            so_far = range(index, move + 1, count)
            for earlier in so_far:
                problem.limits[self.position_row(index, block), earlier] = 1.0
            if index in self.steered:
                row = self.steering_row(index, block)
                # Just enough to overcome the move penalty at the steering time, and so light beside the CVs.
                problem.weights[row] = 2.0 * sqrt(stiffness * length) / self.steering_periods()
                for earlier in so_far:
                    problem.effects[row, earlier] = 1.0

    def position_row(self, index: int, block: int) -> int:
        """The limit on an MV's position after a block. After the first, that is the limit on its move."""
        return self.shape.moves + (block - 1) * len(self.mvs) + index if block else index

    def steering_row(self, index: int, block: int) -> int:
        return self.first_point[-1] + self.steered.index(index) * len(self.blocks) + block


def _interval(points: list[int], point: int) -> int:
    """The periods that a point stands for."""
    return points[point] - (points[point - 1] if point else 0)
