"""The exact solver against DAQP, on seeded random problems in double and in single precision."""

import daqp
import numpy as np

from benchmarks.figures import Figures, table
from edge.control.arrays import OPEN, Floats
from edge.control.exact_solver import ExactSolver
from edge.control.problem import Problem, Shape

KINDS = ("plain", "limits coincide", "MV held", "twin MVs", "on a limit", "outside a limit", "twin CV limits")
WRONG = 1e-3  # of span, in a first move
FIRST_SEED = 3_000_000  # the solver was designed on smaller ones


class RandomProblem:
    """A move problem as the planner poses it, in spans. Six kinds in seven are degenerate in some way.

    With `far_outside`, MVs lie up to a span outside their limits, and limited CVs up to two.
    """

    def __init__(self, seed, far_outside=False):
        self.far_outside = far_outside
        self.random = random = np.random.default_rng(seed)
        self.kind = KINDS[seed % len(KINDS)]
        self.mvs, cvs, self.blocks = (int(random.integers(1, 6)) for _ in range(3))
        times = (
            np.geomspace(2, 60, 8)[:, None, None] - np.arange(self.blocks)[:, None] * 2
        )  # (point, block, 1)
        gains = random.uniform(-2, 2, (cvs, self.mvs))
        lags, delays = random.uniform(2, 30, gains.shape), random.uniform(0, 6, gains.shape)
        if self.kind == "twin MVs":
            for matrix in gains, lags, delays:
                matrix[:, -1] = matrix[:, 0]
        rows = [
            -g * np.expm1(-np.maximum(times - d, 0) / t) for g, t, d in zip(gains, lags, delays, strict=True)
        ]
        self.effects = np.concatenate(rows).reshape(8 * cvs, -1)
        self.weights = np.repeat(10 ** random.uniform(-0.5, 0.5, cvs), 8)
        self.penalty = np.tile(10 ** random.uniform(-3, 0, self.mvs), self.blocks)
        checks = self.effects[1::2][: 4 * int(random.integers(0, cvs + 1))]
        if self.kind == "twin CV limits":
            checks = np.concatenate([self.effects[1:8:2]] * 2)
        self.soft = len(checks)
        positions = np.kron(np.tri(self.blocks), np.eye(self.mvs))
        self.limits = np.concatenate([np.eye(len(self.penalty)), positions, checks])
        self.softness = np.r_[
            np.zeros(2 * len(self.penalty)), np.full(self.soft, 10 ** random.uniform(-3, -1))
        ]
        self.redraw()

    def redraw(self):
        """New errors and bounds for the same matrices, as in a later cycle."""
        random, mvs = self.random, self.mvs
        self.errors = np.repeat(random.normal(size=len(self.weights) // 8), 8) * 10 ** random.uniform(-2, 0)
        move, position = 10 ** random.uniform(-2, -0.5, mvs), random.uniform(0, 1, mvs)
        if self.kind == "limits coincide":
            position = np.clip(1 - move * random.integers(1, 4, mvs), 0, 1)
        elif self.kind == "MV held":
            move[0] = 0
        elif self.kind == "on a limit":
            position = random.integers(0, 2, mvs).astype(float)
        elif self.kind == "outside a limit":
            position[0] = 1 + random.uniform(0, 0.3)
        ceiling = random.normal(0.05, 0.1) + np.zeros(self.soft)
        if self.far_outside:
            position += random.integers(-1, 2, mvs) * random.uniform(0, 1, mvs)
            ceiling += random.uniform(-2, 2)
        walked = np.outer(np.arange(1, self.blocks + 1), move)
        floor = ceiling - random.choice([0.0, 0.1, OPEN])
        self.high = np.r_[np.tile(move, self.blocks), np.maximum(1 - position, -walked).ravel(), ceiling]
        self.low = np.r_[np.tile(-move, self.blocks), np.minimum(-position, walked).ravel(), floor]

    def load(self, solver_type, dtype=np.float64, max_iterations=500):
        floats = Floats(np.zeros(1, dtype))
        shape = Shape(len(self.penalty), len(self.weights), len(self.limits), self.soft)
        problem = Problem(floats, shape)
        problem.effects[:], problem.weights[:], problem.limits[:] = self.effects, self.weights, self.limits
        problem.penalty, problem.softness = self.penalty.tolist(), self.softness.tolist()
        solver = solver_type(floats, shape, max_iterations)
        solver.load(problem)

        def solve():
            status = solver.solve(self.errors.astype(dtype), np.r_[-self.high, self.low].astype(dtype).data)
            return np.array(solver.values[: self.mvs]), status

        return solve

    def first_move_by_daqp(self):
        """Each soft limit gets a slack variable of its own, so DAQP sees a plain quadratic programme."""
        weighted = self.effects * self.weights[:, None]
        slacks = np.diag(np.sqrt(self.softness))[:, len(self.limits) - self.soft :]
        hessian = np.eye(len(self.penalty) + self.soft)
        hessian[: len(self.penalty), : len(self.penalty)] = weighted.T @ weighted + np.diag(self.penalty)
        gradient = np.r_[-weighted.T @ (self.weights * self.errors), np.zeros(self.soft)]
        rows = np.ascontiguousarray(np.hstack([self.limits, slacks]))
        # A hair of room, or DAQP calls limits that touch exactly infeasible. Rarely it needs a wider one.
        for room in 1e-10, 1e-8:
            moves, _, flag, _ = daqp.solve(
                hessian, gradient, rows, self.high + room, self.low - room, primal_tol=room
            )
            if flag == 1:
                return moves[: self.mvs]
        raise AssertionError(f"DAQP ended with {flag}")


def worst_errors(seeds):
    """The largest difference from DAQP in each precision, over a cold solve and two warm ones per problem."""
    worst = {np.float64: 0.0, np.float32: 0.0}
    for seed in seeds:
        problem = RandomProblem(seed)
        solvers = {dtype: problem.load(ExactSolver, dtype) for dtype in worst}
        for _ in range(3):
            expected = problem.first_move_by_daqp()
            for dtype, solve in solvers.items():
                moves, status = solve()
                assert status == "ok", (seed, problem.kind, dtype, status)
                worst[dtype] = max(worst[dtype], np.abs(moves - expected).max())
            problem.redraw()
    return worst[np.float64], worst[np.float32]


def single_precision_solves(seeds, far_outside=False):
    """Each status, and each difference from DAQP, over a cold solve and four warm ones per problem."""
    statuses, errors = [], []
    for seed in seeds:
        problem = RandomProblem(seed, far_outside)
        solve = problem.load(ExactSolver, np.float32)
        for _ in range(5):
            moves, status = solve()
            statuses.append(status)
            errors.append(np.abs(moves - problem.first_move_by_daqp()).max())
            problem.redraw()
    return np.array(statuses), np.array(errors)


def measure(problems=2000, ordinary=20_000, far_outside=5000) -> Figures:
    double, single = worst_errors(range(problems))
    rows = []
    for name, count, far in ("As above", ordinary, False), ("Far outside the limits", far_outside, True):
        statuses, errors = single_precision_solves(range(FIRST_SEED, FIRST_SEED + count), far)
        errors = errors[statuses == "ok"]
        counts = len(statuses), np.sum(errors > WRONG), np.sum(statuses == "numeric")
        capped = np.sum(statuses == "iteration_limit")
        rows.append([name, *(f"{each:,}" for each in (*counts, capped)), f"{errors.max():.1e}"])
    header = ["Problems", "Solves", "Wrong, but `ok`", "`numeric`", "`iteration_limit`", "Largest `ok` error"]
    return {"double": f"{double:.1e}", "single": f"{single:.1e}", "statuses": table(header, rows)}
