"""Zones, ranks and spare MVs. The expected steady states are worked out from the gains."""

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.control_cases import reference_model, shell
from host_tools.closed_loop import close_loop
from host_tools.design import design_controller, make_controller
from host_tools.simulator import make_plant
from tests.control.loops import case, lag, loop, ramp

ONE_VALVE = {"a": {"u": lag(1, 10, 2), "d": lag(1, 20)}, "b": {"u": lag(2, 6, 4)}}


def test_inside_its_zone_a_cv_is_left_alone():
    controller, plant = loop(ONE_VALVE, {"a": {"limits": [-1, 1]}})
    plant.disturb("d", 0.8)
    assert not close_loop(controller, plant, 150).mv.any()


@pytest.mark.parametrize(("limits", "load", "end"), [([-1, 1], 3, 1), ([-1, 1], -3, -1), ([None, 1], -3, -3)])
def test_a_cv_is_brought_back_to_the_limit_that_it_would_pass(limits, load, end):
    controller, plant = loop(ONE_VALVE, {"a": {"limits": limits}})
    plant.disturb("d", load)

    run = close_loop(controller, plant, 300)

    assert run.cv[-1, 0] == pytest.approx(end, abs=0.02)
    assert np.abs(run.cv).max() < abs(end) + 0.1


@pytest.mark.parametrize(
    ("a", "b", "valve", "yields"),
    [
        ({"setpoint": 1}, {"setpoint": 4, "priority": 2}, 1, "b"),
        ({"setpoint": 1, "priority": 2}, {"setpoint": 4}, 2, "a"),
        ({"setpoint": 3}, {"limits": [None, 4]}, 2, "a"),  # within a rank, limits come first
        ({"setpoint": 3}, {"limits": [None, 4], "priority": 2}, 3, "b"),
        ({"limits": [3, 5], "priority": 2}, {"limits": [-1, 1]}, 0.5, "a"),
    ],
)
def test_the_less_important_cv_gives_way_entirely(a, b, valve, yields):
    truth = {"a": {"u": lag(1, 12, 2)}, "b": {"u": lag(2, 5, 4)}}

    run = close_loop(*loop(ONE_VALVE, {"a": a, "b": b}, truth=truth), 300)

    assert run.mv[-1, 0] == pytest.approx(valve, abs=2e-3)
    assert (run.results[-1].status, run.results[-1].gave_way) == ("gave_way", [yields])


def test_cvs_of_one_rank_share_the_miss_by_their_weights():
    run = close_loop(*loop(ONE_VALVE, {"a": {"setpoint": 1, "weight": 2}, "b": {"setpoint": 4}}), 300)
    assert run.mv[-1, 0] == pytest.approx((2**2 * 1 + 2) / (2**2 + 1), abs=1e-3)


def test_when_a_valve_runs_out_the_other_serves_the_higher_rank():
    model = {"a": {"u1": lag(1), "u2": lag(0.5)}, "b": {"u1": lag(0.5, 10, 3), "u2": lag(-1)}}
    cvs = {"a": {"setpoint": 3}, "b": {"setpoint": 1, "priority": 2}}

    run = close_loop(*loop(model, cvs, {"u1": {"limits": [-1, 1]}}), 300)

    np.testing.assert_allclose(run.mv[-1], [1, 4], atol=2e-3)


def test_a_spare_mv_helps_and_then_returns_to_rest():
    model = {"y": {"u_fast": lag(1, 3), "u_slow": lag(2, 30, 5)}}

    run = close_loop(*loop(model, {"y": {"setpoint": 4, "response_time": 5}}, {"u_fast": {"rest": 1}}), 500)

    assert run.mv[:, 0].max() > 2
    np.testing.assert_allclose(run.mv[-1], [1, 1.5], atol=1e-3)
    np.testing.assert_allclose(run.cv[40:], 4, atol=0.1)


def test_temperatures_yield_to_keep_the_pan_level_in_its_interval():
    """The column of Richalet et al. (1978), section 2.1: two draws, two temperatures, and a level."""
    model = {
        "level": {"u1": ramp(-0.01, 1), "u2": ramp(-0.01, 1), "d": ramp(0.01)},
        "light": {"u1": lag(1, 10, 2), "u2": lag(0.2, 15, 4)},
        "heavy": {"u1": lag(0.4, 12, 3), "u2": lag(1, 8, 2)},
    }
    cvs = {"level": {"limits": [-2, 2]}} | {
        name: {"setpoint": 0, "priority": 2} for name in ("light", "heavy")
    }
    controller, plant = loop(model, cvs)
    plant.disturb("d", 1)

    run = close_loop(controller, plant, 4000)

    assert run.cv[:, 0].max() < 2.01
    assert run.mv[-1].sum() == pytest.approx(1, abs=0.01)
    assert run.results[-1].gave_way == ["light", "heavy"]


def test_the_margin_from_a_limit_follows_the_measured_variance():
    for noise in 0.05, 0.2:
        cvs = {"y": {"limits": [None, 5], "cost": -1, "noise": noise}}
        controller, plant = loop({"y": {"u": lag(1, 8, 2)}}, cvs)
        run = close_loop(controller, plant, 2500, errors=np.random.default_rng(0).normal(0, noise, 2500))

        settled = run.reading[1000:]
        assert 5 - settled.mean() == pytest.approx(2 * settled.std(), rel=0.25)
        assert (settled > 5).mean() < 0.04


def ranked_optimum(gains, zones, costs):
    """By linear programmes: each CV in turn as near its zone as the earlier ones allow; then the cost."""
    rows, limits = [np.zeros(len(costs))], [0.0]
    for row, (low, high) in zip(gains, zones, strict=True):
        lowest, highest = (sign * linprog(sign * row, rows, limits, bounds=(-1, 1)).fun for sign in (1, -1))
        rows += [row, -row]
        limits += [max(high, lowest) + 1e-9, -min(low, highest) + 1e-9]
    return linprog(costs, rows, limits, bounds=(-1, 1)).x


@pytest.mark.parametrize("seed", range(12))
def test_random_ranked_problems_settle_where_linprog_says(seed):
    random = np.random.default_rng(seed)
    shape = random.integers(1, 5), random.integers(1, 4)
    gains, costs = (
        random.uniform(0.3, 1, shape) * random.choice([-1, 1], shape),
        random.uniform(-1, 1, shape[1]),
    )
    zones = [random.uniform(-1.5, 1.5) + random.choice([0, 0.5, 2]) * np.array([-1, 1]) for _ in gains]
    outputs = {
        f"y{i}": {
            f"u{j}": lag(gain, random.uniform(3, 15), random.uniform(0, 6)) for j, gain in enumerate(row)
        }
        for i, row in enumerate(gains)
    }
    cvs = {
        f"y{i}": {"priority": i + 1} | ({"setpoint": low} if low == high else {"limits": [low, high]})
        for i, (low, high) in enumerate(zones)
    }
    mvs = {f"u{j}": {"limits": [-1, 1], "max_move": 0.1, "cost": cost} for j, cost in enumerate(costs)}
    config, model = case(outputs, cvs, mvs)
    controller = design_controller(config, model).controller([np.float64, np.float32][seed % 2])

    run = close_loop(controller, make_plant(model, 1), 700)

    np.testing.assert_allclose(run.mv[-1], ranked_optimum(gains, zones, costs), atol=5e-3)
    assert {result.status for result in run.results} <= {"ok", "gave_way"}


@pytest.mark.parametrize("seed", range(6))
def test_the_short_cut_past_the_ranking_changes_no_move(seed, monkeypatch):
    """Setpoints in and out of reach, a CV that drops out, and an MV that is held."""

    def run():
        random = np.random.default_rng(seed)
        controller, plant = make_controller(shell(), reference_model("shell")), make_plant("shell", dvs=[])
        results = []
        for _ in range(12):
            for name in "top_end_point", "side_end_point":
                setpoint = random.uniform(-1, 1) * random.choice([0.2, 2])
                controller.set(name, setpoint=setpoint, enabled=random.random() < 0.8)
            controller.restrict(0, random.random() < 0.8, True)
            results += close_loop(controller, plant, 20).results
        return np.array([each.mv for each in results]), [each.gave_way for each in results]

    moves, gave_way = run()
    monkeypatch.setattr("edge.control.targets._LeastMoves.meet_all", lambda _: False)
    ranked_moves, ranked_gave_way = run()
    np.testing.assert_allclose(moves, ranked_moves, atol=1e-9)
    assert gave_way == ranked_gave_way and any(gave_way) and not all(gave_way)
