"""Expected values come from DAQP, or from geometry."""

import numpy as np
import pytest

from benchmarks.control_cases import reference_model, shell
from benchmarks.solver_accuracy import WRONG, RandomProblem, single_precision_solves, worst_errors
from edge.control import projection_solver
from edge.control.active_set import ActiveSet
from edge.control.arrays import OPEN, Floats
from edge.control.exact_solver import ExactSolver
from host_tools.closed_loop import close_loop
from host_tools.design import make_controller
from host_tools.simulator import make_plant
from tests.control.loops import lag, loop

both_precisions = pytest.mark.parametrize("dtype", [np.float64, np.float32])


def nearest_point(rows, low, high, dtype):
    """(solver, solve) for the x nearest the origin with low <= rows x <= high. `solve` gives (x, status)."""
    unknowns = len(rows[0])
    normals = np.vstack([np.eye(unknowns), rows]).astype(dtype)
    solver = ActiveSet(Floats(normals), normals, 0, 50)
    solver.load([0.0] * len(normals))
    bounds = np.r_[[-OPEN] * unknowns, np.negative(high), [-OPEN] * unknowns, low].astype(dtype)

    def solve():
        status = solver.solve(np.zeros(len(normals), dtype).data, bounds.data)
        return solver.values[:unknowns].copy(), status

    return solver, solve


def test_first_moves_agree_with_daqp_in_double_and_single_precision():
    double, single = worst_errors(range(2000))
    assert double < 1e-6
    assert single < 1e-3


def test_single_precision_finds_the_moves_from_far_outside_the_limits():
    statuses, errors = single_precision_solves(range(200), far_outside=True)
    assert set(statuses) == {"ok"}
    assert errors.max() < WRONG


@both_precisions
@pytest.mark.parametrize("fault", ["off the limit", "along the limit", "not a number"])
def test_a_corrupted_warm_start_is_noticed_and_solved_from_cold(fault, dtype):
    solver, solve = nearest_point([[1, 1, 0]], [2], [OPEN], dtype)
    solve()
    if fault == "off the limit":
        solver._basis.both *= 1.2
    else:
        solver._basis.q[0, 2] = 0.01 if fault == "along the limit" else np.nan

    point, status = solve()

    assert status == "ok"
    np.testing.assert_allclose(point, [1, 1, 0], atol=1e-5)


def test_limits_that_push_hard_against_each_other_excuse_no_error():
    """The tip of a thin wedge, where the multipliers are 5e5."""
    solver, solve = nearest_point([[1, 1e-6, 0], [-1, 1e-6, 0]], [1e-6, 1e-6], [OPEN, OPEN], np.float64)
    solve()
    solver._basis.q[1, 2] = 0.1

    point, status = solve()

    assert status == "ok"
    np.testing.assert_allclose(point, [0, 1, 0], atol=1e-6)


@both_precisions
def test_a_limit_that_ends_up_pulling_is_released(dtype):
    """The first limit is taken in first, and here its multiplier's fall goes unnoticed."""
    solver, solve = nearest_point([[10, 0], [1, 1]], [10, 4], [OPEN, OPEN], dtype)
    solver._first_to_release = lambda: (-1, 0.0)

    point, status = solve()

    assert status == "ok"
    np.testing.assert_allclose(point, [2, 2], atol=1e-5)


@both_precisions
def test_an_answer_that_is_wrong_from_cold_too_is_numeric(dtype):
    solver, solve = nearest_point([[1, 1, 0]], [2], [OPEN], dtype)
    add = solver._basis.add

    def add_askew(*arguments):
        solver._basis.direction[2] = 0.01
        add(*arguments)

    solver._basis.add = add_askew

    assert solve()[1] == "numeric"


@both_precisions
def test_an_imbalance_too_small_for_a_cold_solve_is_repaired(dtype):
    solver, solve = nearest_point([[1, 1, 0]], [2], [OPEN], dtype)
    solve()
    solver._basis.q[0, 2] = 1e-5

    point, status = solve()

    assert (status, solver.iterations) == ("ok", 0)
    np.testing.assert_allclose(point, [1, 1, 0], atol=1e-6)


def test_twin_mvs_are_not_held_apart_by_tiny_multipliers():
    _, errors = single_precision_solves([1_007_947, 2_003_564])
    assert errors.max() < WRONG


def test_a_limit_that_only_rounding_violates_releases_no_other():
    """The last row is the first, but for a trace of the second and a bound that crosses by a rounding."""
    rows = [[1, 0], [0, 1], [1, -1e-4]]
    solver, solve = nearest_point(rows, [1, 1, -OPEN], [OPEN, OPEN, 1 - 1e-4 - 4e-6], np.float32)

    point, status = solve()

    assert (status, solver.iterations) == ("ok", 2)
    np.testing.assert_allclose(point, [1, 1], atol=1e-5)


def test_a_move_problem_that_looks_infeasible_is_solved_from_cold():
    problem, solvers = RandomProblem(4), []
    problem.softness[:] = 0.0
    problem.low[-problem.soft :], problem.high[-problem.soft :] = -OPEN, OPEN
    solve = problem.load(lambda *arguments: solvers.append(ExactSolver(*arguments)) or solvers[0])
    nearest = solvers[0]._nearest

    def fail_once(*_):
        del nearest._take_in
        return "infeasible"

    nearest._take_in = fail_once

    moves, status = solve()

    assert status == "ok"
    np.testing.assert_allclose(moves, problem.first_move_by_daqp(), atol=1e-7)


def test_corrupted_warm_starts_do_not_bend_the_steady_state_targets():
    def targets(corruption):
        config = shell(side_end_point={"priority": 2, "setpoint": 4})
        controller, plant = make_controller(config, reference_model("shell")), make_plant("shell", wander=0)
        close_loop(controller, plant, 5)
        for _, solver in controller._planner._targets._ranked:
            solver._basis.both *= corruption
        return close_loop(controller, plant, 1).results[0].target

    np.testing.assert_allclose(targets(1.2), targets(1.0), atol=1e-7)


def test_a_repeated_problem_needs_no_iteration():
    problem, solvers = RandomProblem(4), []
    solve = problem.load(lambda *arguments: solvers.append(ExactSolver(*arguments)) or solvers[0])
    solve()
    assert solvers[0]._nearest.iterations > 3

    moves, _ = solve()

    assert solvers[0]._nearest.iterations == 0
    np.testing.assert_allclose(moves, problem.first_move_by_daqp(), atol=1e-7)


def test_warm_starts_stay_accurate_in_single_precision():
    problem = RandomProblem(13)
    solve = problem.load(ExactSolver, np.float32)
    for _ in range(300):
        problem.redraw()
        np.testing.assert_allclose(solve()[0], problem.first_move_by_daqp(), atol=1e-3)


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("solver", [ExactSolver, projection_solver.ProjectionSolver])
def test_a_failed_solve_is_named_and_does_not_poison_the_next(solver):
    problem = RandomProblem(4)
    solve = problem.load(solver)
    expected, _ = solve()
    sound, problem.errors = problem.errors, problem.errors * np.nan
    assert solve()[1] == "numeric"

    problem.errors = sound

    np.testing.assert_allclose(solve()[0], expected, atol=1e-9)


def test_projections_tend_to_the_exact_answer(monkeypatch):
    monkeypatch.setattr(projection_solver, "SETTLED", 1e-8)
    for seed in range(7):
        problem = RandomProblem(seed)
        problem.penalty += 1.0
        problem.softness[problem.softness > 0] = 1.0
        moves, _ = problem.load(projection_solver.ProjectionSolver, max_iterations=5000)()
        np.testing.assert_allclose(moves, problem.first_move_by_daqp(), atol=1e-4)


@pytest.mark.parametrize("solver", ["exact", "projection"])
def test_at_the_iteration_cap_the_move_keeps_its_limits_and_the_status_says_so(solver):
    model = {"a": {"u1": lag(), "u2": lag(0.5)}, "b": {"u1": lag(0.4), "u2": lag(-1)}}
    mvs = {name: {"limits": [-1, 1], "max_move": 0.1} for name in ("u1", "u2")}
    controller, plant = loop(
        model, {"a": {"setpoint": 9}, "b": {"setpoint": 5}}, mvs, solver=solver, max_iterations=1
    )

    run = close_loop(controller, plant, 30)

    assert run.results[0].status == "iteration_limit"
    assert np.abs(run.mv).max() <= 1
    assert np.abs(np.diff(run.mv, axis=0, prepend=0)).max() <= 0.1 + 1e-15
