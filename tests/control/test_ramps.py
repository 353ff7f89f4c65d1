"""Setpoint ramps. The period is one second, so a ramp's value after k steps is its start plus k rates."""

import math

import numpy as np
import pytest

from host_tools.closed_loop import close_loop
from host_tools.design import design_controller, make_controller
from tests.control.loops import case, lag, loop, ramp

RATE = 0.05
ONE_LOOP = {"y": {"u": lag()}}
RAMPED = {"setpoint": 5, "setpoint_rate": RATE}


def targets(run):
    return np.array([result.target[0] for result in run.results])


def line(start, end, steps, rate=RATE):
    return start + np.sign(end - start) * np.minimum(rate * np.arange(1, steps + 1), abs(end - start))


def test_the_target_runs_to_each_new_setpoint_at_the_rate():
    controller, plant = loop(ONE_LOOP, {"y": RAMPED})
    assert targets(close_loop(controller, plant, 60)) == pytest.approx(line(0, 5, 60))

    controller.set("y", setpoint=1)
    run = close_loop(controller, plant, 100)

    assert targets(run) == pytest.approx(line(3, 1, 100))
    assert (run.results[-1].target[0], run.cv[-1, 0]) == (1, pytest.approx(1, abs=1e-3))


@pytest.mark.parametrize(
    ("pair", "dead_time"), [(lag(), 0), (lag(dead_time=8), 8), (lag(-2, 40), 0), (ramp(0.05, 2), 2)]
)
def test_the_cv_keeps_the_pace_and_trails_by_far_less_than_a_response_time(pair, dead_time):
    controller, plant = loop({"y": {"u": pair}}, {"y": RAMPED | {"response_time": 12}})
    run = close_loop(controller, plant, 200)

    assert (targets(run) - run.cv[:, 0])[70] / RATE - dead_time == pytest.approx(0, abs=4)
    assert np.diff(run.cv[:, 0]).max() < 1.05 * RATE
    assert run.cv.max() < 5.01


def test_the_rate_can_be_set_changed_and_removed_on_line():
    controller, plant = loop(ONE_LOOP, {"y": {"setpoint": 2}})
    close_loop(controller, plant, 100)

    controller.set("y", setpoint=8, setpoint_rate=RATE)
    assert targets(close_loop(controller, plant, 20)) == pytest.approx(line(2, 8, 20), abs=1e-4)
    controller.set("y", setpoint_rate=0.1)
    assert targets(close_loop(controller, plant, 10)) == pytest.approx(line(3, 8, 10, 0.1), abs=1e-4)
    controller.set("y", setpoint_rate=None)
    assert targets(close_loop(controller, plant, 1)) == pytest.approx([8])


@pytest.mark.parametrize("rate", [0, -1, math.nan, math.inf, "1/min", True])
def test_a_bad_rate_changes_nothing(rate):
    controller, _ = loop(ONE_LOOP, {"y": RAMPED})
    before = controller.settings("y")
    with pytest.raises(ValueError, match="y.setpoint_rate must be"):
        controller.set("y", setpoint=1, enabled=False, setpoint_rate=rate)
    assert controller.settings("y") == before


def observed(controller, plant):
    controller.observe(plant.cv, plant.mv)


def advised(controller, plant):
    controller.watch(plant.cv, controller.step(plant.cv, plant.mv), in_control=False)


def disabled(controller, plant):
    controller.set("y", enabled=False)
    controller.step(plant.cv, plant.mv)
    controller.set("y", enabled=True)


def unread(controller, plant):
    controller.step([math.nan], plant.mv)


def without_a_setpoint(controller, plant):
    controller.set("y", setpoint=None)
    controller.step(plant.cv, plant.mv)
    controller.set("y", setpoint=5)


@pytest.mark.parametrize("away", [observed, advised, disabled, unread, without_a_setpoint])
def test_after_a_time_out_of_control_the_ramp_starts_from_the_cv(away):
    controller, plant = loop({"y": {"u": lag(1, 2)}}, {"y": RAMPED | {"critical": False}})
    close_loop(controller, plant, 20)
    for _ in range(40):
        away(controller, plant)
        plant.step([-3.0])

    assert targets(close_loop(controller, plant, 10)) == pytest.approx(line(-3, 5, 10), abs=1e-4)


def test_a_cv_beyond_a_limit_is_ramped_from_that_limit():
    controller, plant = loop(ONE_LOOP, {"y": RAMPED | {"limits": [3, 8]}})
    assert targets(close_loop(controller, plant, 10)) == pytest.approx(line(3, 5, 10))


def test_the_ramp_waits_while_no_mv_may_move():
    controller, plant = loop(ONE_LOOP, {"y": RAMPED})
    close_loop(controller, plant, 20)
    controller.restrict(0, False, False)
    assert targets(close_loop(controller, plant, 30)) == pytest.approx(1)
    controller.restrict(0, True, True)
    assert targets(close_loop(controller, plant, 10)) == pytest.approx(line(1, 5, 10))


@pytest.mark.parametrize("is_pushed", [False, True])
def test_the_way_back_from_a_setpoint_out_of_reach_starts_at_once(is_pushed):
    zone = {"limits": [-5, 2]}
    controller, plant = loop(ONE_LOOP, {"y": RAMPED | zone})
    assert targets(close_loop(controller, plant, 150)) == pytest.approx(line(0, 2, 150), abs=2e-3)

    if is_pushed:
        old, controller = controller, make_controller(*case(ONE_LOOP, {"y": RAMPED | zone | {"setpoint": 0}}))
        controller.adopt(old)
    else:
        controller.set("y", setpoint=0)
    assert targets(close_loop(controller, plant, 20)) == pytest.approx(line(2, 0, 20), abs=2e-3)


def test_a_swap_does_not_show_in_a_ramp():
    keys = {"y": {"u": lag(dead_time=8)}}, {"y": RAMPED}
    undisturbed = close_loop(*loop(*keys), 60)
    old, plant = loop(*keys)
    close_loop(old, plant, 30)
    new = make_controller(*case(keys[0], {"y": RAMPED | {"range": [-10, 50]}}))
    new.adopt(old)

    run = close_loop(new, plant, 30)
    assert targets(run) == pytest.approx(line(1.5, 5, 30))
    assert run.mv == pytest.approx(undisturbed.mv[30:], abs=1e-3)


def test_a_slow_ramp_keeps_its_rate_in_single_precision():
    """Near 1200, single precision goes in steps of 1.2e-4, which is more than four steps of this ramp."""
    rate = 0.1 / 3600
    cv = {"range": [1000, 1400], "setpoint": 1300, "setpoint_rate": rate}
    controller = design_controller(*case(ONE_LOOP, {"y": cv})).controller(np.float32)
    [output] = controller.cvs
    controller.step([1200.0], [0.0])
    output.working, output.setpoint_rate = np.float32(1200), np.float32(rate)
    for _ in range(3600):
        output.ramp.advance(output, 1.0, True)

    assert isinstance(output.working, np.float32)
    assert output.working == pytest.approx(1200.1, abs=2e-4)


def watched(controller, plant, periods, drift=0.0):
    """The most that the monitor suspected the model."""
    worst, random = 0.0, np.random.default_rng(1)
    for period in range(periods):
        readings = plant.cv + drift * period + random.normal(0, 0.01)
        result = controller.step(readings, plant.mv)
        controller.watch(readings, result)
        plant.step(result.mv)
        worst = max(worst, controller.monitor.mismatch.trials[0].suspicion())
    return worst


@pytest.mark.parametrize("drift", [0.0, -0.012, 0.012])
def test_a_long_ramp_under_a_drifting_load_does_not_blame_the_model(drift):
    cv = {"setpoint": 0, "setpoint_rate": 0.025, "adapt": 2}
    controller, plant = loop({"y": {"u": lag(2)}}, {"y": cv})
    watched(controller, plant, 400)

    controller.set("y", setpoint=8)
    assert watched(controller, plant, 400, drift) < 0.3  # one window's worth
    assert controller.monitor.mismatch.adaptation.gains == [[pytest.approx(1, abs=0.21 if drift else 0.02)]]


def test_ramps_still_show_a_wrong_gain():
    controller, plant = loop(ONE_LOOP, {"y": RAMPED | {"setpoint": 0}}, truth={"y": {"u": lag(1.8)}})
    watched(controller, plant, 300)
    for setpoint in 2, 0, 2, 0, 2, 0:
        controller.set("y", setpoint=setpoint)
        watched(controller, plant, 200)
    assert controller.monitor.mismatch.alarms == ["y"]
