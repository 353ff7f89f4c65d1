"""Each kind of plant, in closed loop with the default tuning unless a test says otherwise."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from host_tools.closed_loop import close_loop
from host_tools.design import design_controller
from tests.control.loops import case, lag, loop, ramp

HARD_PAIRS = {
    "dead time of ten lags": lag(1, 5, 50),
    "fractional dead time": lag(1, 4, 2.6),
    "dead time alone": {"gain": 1, "dead_time": 6},
    "gain alone": {"gain": 1},
    "inverse response": lag(1, [10, 4], 2, lead=-12),
    "overshoot": lag(1, [10, 4], 1, lead=25),
    "oscillation": lag(1, 5, 2, damping=0.3),
    "level": ramp(0.02, 4),
    "level with swell": ramp(0.02) | {"time_constant": 8, "lead": -15},
}


@pytest.mark.parametrize("solver", ["exact", "projection"])
@pytest.mark.parametrize("pair", HARD_PAIRS.values(), ids=HARD_PAIRS)
def test_setpoint_and_load_leave_no_offset_under_gain_error(pair, solver):
    truth = {"y": {"u": pair | {"gain": 1.2 * pair["gain"]}, "d": pair}}
    controller, plant = loop({"y": {"u": pair}}, {"y": {"setpoint": 1}}, truth=truth, solver=solver)
    plant.disturb("d", 0.5)

    run = close_loop(controller, plant, 900)

    np.testing.assert_allclose(run.cv[-50:], 1, atol=1e-3)


def test_a_measured_disturbance_is_cancelled_before_it_shows():
    model = {"y": {"u": lag(1, 10, 2), "d": lag(1, 10, 5)}}
    worst = []
    for dvs in ["d"], []:
        controller, plant = loop(model, {"y": {"setpoint": 0}}, dvs=dvs)
        close_loop(controller, plant, 1)
        plant.disturb("d", 1)
        worst.append(np.abs(close_loop(controller, plant, 80).cv).max())
    assert worst[0] < 0.25 * worst[1]


def test_slow_and_fast_pairs_share_a_small_array():
    model = {
        "slow": {"u1": lag(1, 2000, 3), "u2": lag(0.3, 2)},
        "fast": {"u1": lag(0.2, 900), "u2": lag(-1, 3, 1.5)},
    }
    cvs = {"slow": {"setpoint": 1, "response_time": 100}, "fast": {"setpoint": -1}}
    assert design_controller(*case(model, cvs)).spec["coefficients"] == 10

    run = close_loop(*loop(model, cvs), 2500)

    np.testing.assert_allclose(run.cv[-1], [1, -1], atol=1e-3)


def test_an_ill_conditioned_plant_gets_no_wild_moves():
    """The high-purity column of Skogestad and Morari, whose condition number is 142."""
    gains = np.array([[0.878, -0.864], [1.082, -1.096]])

    def column(actuators):
        return {f"y{i}": {f"u{j}": lag(gains[i, j] * actuators[j], 75, 1) for j in (0, 1)} for i in (0, 1)}

    cvs = {"y0": {"setpoint": 0.1}, "y1": {"setpoint": 0}}
    run = close_loop(*loop(column([1, 1]), cvs, truth=column([1.2, 0.8])), 4000)

    needed = np.linalg.solve(gains * [1.2, 0.8], [0.1, 0])
    np.testing.assert_allclose(run.cv[-1], [0.1, 0], atol=1e-3)
    assert np.abs(run.mv).max() < 1.5 * np.abs(needed).max()
    assert np.abs(run.cv).max() < 0.25


def test_a_valve_and_a_pid_setpoint_are_driven_together():
    """A PI loop holds the pressure. Its identified gains, 0.93 and 0.04, are known to be 1 and 0."""

    def boiler(own, cross):
        transient = [lag(0.8, 4), lag(cross - 0.8, 12)]
        return {
            "pressure": {"u_sp": lag(own, 8, 1), "u_valve": transient},
            "heat": {"u_sp": lag(0.5, 15), "u_valve": lag(2, 10, 3)},
        }

    cvs = {"pressure": {"setpoint": 1}, "heat": {"setpoint": 3}}
    controller, plant = loop(
        boiler(0.93, 0.04), cvs, {"u_sp": {"transparent": "pressure"}}, truth=boiler(1, 0)
    )

    run = close_loop(controller, plant, 200)

    np.testing.assert_allclose(run.mv[-1], [1, 1.25], atol=1e-4)
    design = design_controller(*case(boiler(0.93, 0.04), cvs, {"u_sp": {"transparent": "pressure"}}))
    ends = design.arrays["steps"].reshape(2, -1, 2)[:, -1] + (
        design.arrays["tail"] / (1 - design.arrays["ratio"])
    ).reshape(2, 2)
    np.testing.assert_allclose(ends[:, 0] * 40 / 20, [1, 0], atol=1e-12)


def test_an_actuator_curve_makes_the_loop_answer_as_a_linear_one():
    curve = np.array([[-10, -2], [0, 0], [2, 1], [4, 4], [10, 30]])
    model, cvs = {"y": {"u": lag(1, 10, 2)}}, {"y": {"setpoint": 5, "response_time": 8}}
    linear = close_loop(*loop(model, cvs, {"u": {"limits": [-2, 30], "max_move": 40}}), 60)
    controller, plant = loop(model, cvs, {"u": {"curve": curve.tolist()}})

    valve, outputs = [0.0], []
    for _ in range(60):
        valve = controller.step(plant.cv, valve).mv
        outputs.append(plant.step(np.interp(valve, *curve.T)))

    np.testing.assert_allclose(outputs, linear.cv, atol=1e-9)


def test_the_move_limit_of_a_curved_valve_is_on_the_valve():
    mvs = {"u": {"curve": [[-10, -50], [0, 0], [1, 0.1], [10, 20]], "max_move": 0.3}}
    controller, _ = loop({"y": {"u": lag()}}, {"y": {"setpoint": 10}}, mvs)
    valve = [0.0]
    for step in range(1, 8):
        valve = controller.step([0], valve).mv
        assert valve[0] == pytest.approx(0.3 * step)


def steam_generator(schedule, loads):
    """Two lags whose time goes as 1 / load and whose gain as 1.5 - load / 200, integrated by scipy."""
    keys = {"setpoint": 1, "response_time": 15} | ({"schedule": schedule} if schedule else {})
    controller, _ = loop({"y": {"u": lag(1, [12, 6]), "load": lag(1e-9)}}, {"y": keys}, dvs=["load"])
    state, mv, outputs = np.zeros(2), [0.0], []
    for load in loads:
        mv = controller.step([state[1]], mv, [load]).mv

        def rates(_, x, load=load, mv=mv):
            return [((1.5 - load / 200) * mv[0] - x[0]) / 12 * load / 100, (x[0] - x[1]) / 6 * load / 100]

        state = solve_ivp(rates, (0, 1), state, rtol=1e-8).y[:, -1]
        outputs.append(state[1])
    return np.array(outputs)


SCHEDULE = {"load": "load", "time_scale": [[25, 4], [100, 1]], "gains": {"u": [[25, 1.375], [100, 1]]}}


@pytest.mark.parametrize("load", [30, 60])
def test_a_scheduled_model_keeps_the_response_at_low_load(load):
    at_full_load = steam_generator(SCHEDULE, [100] * 150)

    scheduled, fixed = (
        steam_generator(schedule, [load] * 150) - at_full_load for schedule in (SCHEDULE, None)
    )

    assert np.abs(scheduled).sum() < 0.4 * np.abs(fixed).sum()
    assert abs(scheduled[-1]) < 0.005


def test_a_load_that_changes_during_a_move_leaves_no_offset():
    outputs = steam_generator(SCHEDULE, np.r_[np.linspace(100, 40, 30), np.full(30, 40), np.full(200, 90)])
    assert outputs.max() < 1.1
    assert outputs[-1] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("coefficients", [12, 20, None])
@pytest.mark.parametrize("pair", [lag(2, [10, 8], 2), lag(2, [10, 3], lead=-8)])
def test_a_slower_time_scale_keeps_the_gain_however_short_the_array(pair, coefficients):
    schedule = {"load": "d", "time_scale": [[0, 4], [100, 1]]}
    outputs, cvs = {"y": {"u": pair, "d": lag(1e-4)}}, {"y": {"setpoint": 0, "schedule": schedule}}
    controller, _ = loop(outputs, cvs, dvs=["d"], coefficients=coefficients)
    controller.observe([0], [0], [0])
    # The MV's span is 20, and the CV's 40.
    assert controller._predictor.responses.trace(0, 0).final(0) == pytest.approx(2 * 20 / 40, rel=0.02)
