import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from edge.control.observers import USUAL_NOISE, Kalman
from host_tools.closed_loop import close_loop
from tests.control.loops import lag, loop, ramp


@pytest.mark.parametrize("ratio", [0.5, 0.95, 1.0])
def test_the_kalman_gain_is_that_of_the_riccati_equation(ratio):
    observer = Kalman(ratio, USUAL_NOISE)
    observer.tune(10)
    dynamics = np.array([[1, 1], [0, ratio]])
    prior = solve_discrete_are(dynamics.T, np.array([[1.0], [0]]), np.diag([0, observer._drive]), np.eye(1))

    observer.update(0.0, 1.0)

    np.testing.assert_allclose([observer.level, *observer.slopes], prior[0] / (prior[0, 0] + 1), rtol=1e-3)


def load_error(**keys):
    controller, plant = loop(
        {"y": {"u": lag(1, 30, 2), "d": lag(1, 30)}}, {"y": {"setpoint": 0, "response_time": 5, **keys}}
    )
    plant.disturb("d", 1)
    return np.abs(close_loop(controller, plant, 300).cv).sum()


def test_knowing_the_disturbances_lag_at_least_halves_the_load_error():
    assert load_error() < 0.5 * load_error(observer="bias")
    assert load_error(observer="exact", window=5) < 0.5 * load_error(observer="bias")


def test_a_higher_noise_setting_spares_the_valve():
    travel = []
    for noise in 0.01, 0.04, 0.4:
        controller, plant = loop({"y": {"u": lag()}}, {"y": {"setpoint": 0, "noise": noise}})
        moves = close_loop(controller, plant, 300, errors=np.random.default_rng(0).normal(0, 0.1, 300)).mv
        travel.append(np.abs(np.diff(moves, axis=0)).sum())
    assert travel[0] > travel[1] > 3 * travel[2]


def test_a_ramping_disturbance_is_followed_when_the_observer_expects_one():
    ends = []
    for keys in {"observer": "bias"}, {"disturbance_ramps": True}:
        controller, plant = loop(
            {"y": {"u": lag(1, 10, 3), "d": ramp(0.01)}}, {"y": {"setpoint": 0, **keys}}, moves=6
        )
        plant.disturb("d", 1)
        ends.append(close_loop(controller, plant, 300).cv[-1, 0])
    assert abs(ends[1]) < 0.2 * abs(ends[0])


def test_the_exact_observer_knows_transient_and_disturbance_once_its_window_is_full():
    window = 12
    keys = {"setpoint": 0, "observer": "exact", "window": window, "bridge": 100}
    controller, plant = loop({"y": {"u": lag(2, [15, 4], 1.5)}}, {"y": keys}, coefficients=100)
    moves = np.random.default_rng(1).normal(size=60)

    errors = []
    for period, move in enumerate(moves):
        truth = plant.cv[0] + 0.7 + 3 * np.exp(-period / 15) - 2 * np.exp(-period / 4)
        reading = truth if period <= window else np.nan  # from here on it can only predict
        errors.append(controller.observe([reading], plant.mv).estimate[0] - truth)
        plant.step([move])

    assert np.abs(errors).max() < 1e-9


@pytest.mark.parametrize("between", ["holds", "gives nothing"])
def test_an_analyser_is_predicted_between_its_samples(between):
    model = {"y": {"u": lag(1, 30, 5)}}
    truth = {"y": {"u": lag(1.1, 30, 5), "d": lag(1, 30)}}
    controller, plant = loop(model, {"y": {"setpoint": 1, "analyser": 15}}, truth=truth)
    errors, statuses = [], set()
    for period in range(900):
        if period == 300:
            plant.disturb("d", 0.5)
        if period % 15 == 0:
            reading = plant.cv
        elif between == "gives nothing":
            reading = [np.nan]
        result = controller.step(reading, plant.mv)
        errors.append(result.estimate[0] - plant.cv[0])
        statuses.add(result.status)
        plant.step(result.mv)

    assert np.abs(errors[:300]).max() < 0.06  # the held value is up to 0.5 off
    assert plant.cv[0] == pytest.approx(1, abs=1e-3)
    assert statuses == {"ok"}


def test_an_analyser_that_stops_is_lost_after_two_intervals_and_the_bridge():
    controller, _ = loop({"y": {"u": lag()}}, {"y": {"setpoint": 0, "analyser": 5}})
    controller.step([0], [0])
    statuses = [controller.step([np.nan], [0]).status for _ in range(12)]
    assert statuses == ["ok"] * 9 + ["bridging"] * 2 + ["lost"]
