"""Readings that are in range and wrong, and limits that are lost or broken."""

import math

import numpy as np
import pytest

from edge.runtime.events import REASONS
from edge.runtime.pace import Pace
from edge.service.metrics import exposition
from edge.service.status import report
from tests.runtime.loop import HEATER, Loop, bundle_of, scaled
from tests.runtime.rig import model_keys

OVEN = model_keys()["outputs"]
LEVEL = {"temp": {"heat": {"gain": 0.01, "integrating": True, "dead_time": 2}}}
ANALYSER = {"cvs.temp.analyser": 10}
SIGNALLED = ANALYSER | {"cvs.temp.new_result": {"input": 30}}


def show_once(loop, point, value, cycles=1):
    before = loop.plc[point]
    loop.forced[point] = value
    loop.run(cycles)
    del loop.forced[point]
    loop.plc[point] = before


def largest_gap(loop, twin):
    return np.abs(np.subtract(loop.plc.mv_writes(), twin.plc.mv_writes())).max()


@pytest.mark.parametrize("bridge", [0, 2])
@pytest.mark.parametrize("value", [0, 43, 100])
def test_one_wild_reading_moves_nothing_and_is_reported(tmp_path, value, bridge):
    changes = {"mvs.heat.max_move": 20, "cvs.temp.bridge": bridge}
    loop, twin = (Loop(tmp_path / name, changes, noise=0.05).start(100) for name in "ab")
    show_once(loop, "cvs.temp.read", value)
    assert loop.history().qualities["temp"][-1] == "spike"
    assert loop.run() == ("control", "wild_reading")
    assert loop.run(30) == twin.run(32) == ("control", "none")
    assert largest_gap(loop, twin) < 0.1  # what one reading's noise does


def test_a_wild_reading_is_passed_over_in_the_middle_of_a_change(tmp_path):
    loop, twin = (Loop(tmp_path / name, {"mvs.heat.max_move": 20}).start() for name in "ab")
    for each in loop, twin:
        each.set({"temp.setpoint": 65})
        each.run(15)
    show_once(loop, "cvs.temp.read", 0)
    loop.run(30), twin.run(31)
    assert largest_gap(loop, twin) < 0.02


def test_a_jump_that_the_next_reading_confirms_is_believed_with_no_alarm(tmp_path):
    loop = Loop(tmp_path, noise=0.05).start(100)
    loop.load["temp"] = -12
    loop.run(200)
    assert loop.history(102).qualities["temp"] == ["spike"] + 199 * ["good"]
    assert (loop.raised(), loop.true["temp"]) == (set(), pytest.approx(50, abs=0.2))


def test_a_reading_that_stays_wild_this_way_and_that_is_bad(tmp_path):
    loop = Loop(tmp_path).start()
    for value in (0, 100, 0, 100):
        show_once(loop, "cvs.temp.read", value)
    assert loop.state == ("shed", "cv_bad")
    assert set(loop.plc.mv_writes()) == {50}


def test_heavy_noise_is_not_taken_for_wild_readings(tmp_path):
    loop = Loop(tmp_path, noise=2.0).start(1000)
    assert set(loop.history().qualities["temp"]) == {"good"}


def test_an_analysers_wild_result_waits_for_the_next_result(tmp_path):
    loop = Loop(tmp_path, ANALYSER | {"mvs.heat.max_move": 20}, noise=0.05).sample_every(10).start(199)
    show_once(loop, "cvs.temp.read", 0, cycles=10)
    loop.run(30)
    assert loop.raised() == {"wild_reading"}
    assert loop.plc.mv_writes() == pytest.approx([50] * 239, abs=0.5)


def test_a_wild_dv_is_not_fed_forward_but_an_ordinary_step_is_at_once(tmp_path):
    loop = Loop(tmp_path, outputs=OVEN).start()
    show_once(loop, "dvs.feed.read", 0)
    assert loop.plc["mvs.heat.write"] == 50
    loop = Loop(tmp_path / "step", outputs=OVEN).start()
    show_once(loop, "dvs.feed.read", 55)
    assert loop.plc["mvs.heat.write"] < 50


def test_one_wild_readback_does_not_move_the_other_mv(tmp_path):
    loop = Loop(tmp_path, {"mvs.heat.readback": {"input": 20, "type": "float32"}}, OVEN).start()
    show_once(loop, "mvs.heat.readback", 0)
    assert loop.run(5) == ("control", "none")
    assert set(loop.plc.mv_writes()) == {50}


def test_a_plant_test_records_every_reading(tmp_path):
    loop = Loop(tmp_path)
    loop.start_test(["heat"], [[100, 0]])
    loop.run(30)
    show_once(loop, "cvs.temp.read", 0)
    assert loop.history().values["temp"][-1] == 0


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize(("changes", "outputs"), [(ANALYSER, HEATER), ({}, HEATER), ({}, LEVEL)])
def test_a_reading_that_should_have_moved_is_stale(tmp_path, changes, outputs, noise):
    loop = Loop(tmp_path, changes, outputs, noise=noise).sample_every(10 if changes else 1).start(200)
    loop.freeze("temp")
    loop.set({"temp.setpoint": 52})
    assert loop.run_until_shed(200)
    assert loop.state == ("shed", "cv_bad")
    assert loop.history().qualities["temp"][-1] == "stale"
    assert loop.plc["mvs.heat.write"] <= 70  # the limit is 80
    with pytest.raises(ValueError, match="temp is stale: it stays at"):
        loop.mode("control")
    loop.push(bundle_of(loop.config.model_copy(update={"io_budget": 0.5}), loop.model))
    assert loop.run(50) and "cv_bad" in loop.alarms[-1]
    loop.forced.clear()
    loop.run(25)
    loop.mode("control")


def test_an_analyser_that_dies_at_rest_is_found_out_by_the_ramp_that_its_noise_starts(tmp_path):
    loop = Loop(tmp_path, ANALYSER, noise=0.2).sample_every(10).start(300)
    loop.freeze("temp")
    assert loop.run_until_shed(3000)
    assert loop.plc["mvs.heat.write"] == pytest.approx(50, abs=6)


def test_a_coarse_reading_may_stand_still_while_the_mv_cancels_a_slow_load(tmp_path):
    loop = Loop(tmp_path)
    loop.sensor = lambda name, value: round(value, 1)
    loop.start()
    for rate in np.repeat([0.01, -0.02, 0.013, 0], 1500):
        loop.load["temp"] += rate
        loop.run()
    assert loop.raised() == set()


def test_a_reading_may_stand_still_while_someone_else_moves_the_mv(tmp_path):
    loop = Loop(tmp_path)
    loop.freeze("temp")
    loop.plc["mvs.heat.write"] = 70
    assert loop.run(200) == ("off", "started")


def test_a_dead_time_half_as_long_again_is_no_stale_reading(tmp_path):
    loop = Loop(tmp_path, {"mvs.heat.max_move": 20}, truth=scaled(HEATER, dead_time=1.5)).start()
    loop.set({"temp.setpoint": 65})
    loop.run(200)
    assert loop.raised() == set()


def test_with_a_signal_for_each_result_only_those_count_and_its_silence_is_stale(tmp_path):
    loop = Loop(tmp_path, SIGNALLED, noise=0.3)  # the output of a held result is noisy too
    loop.start(0)
    for count in range(1, 6):
        loop.plc["cvs.temp.new_result"] = count
        loop.run()
        estimate = loop.runtime.result.estimate[0]
        loop.forced["cvs.temp.read"] = 51.5
        assert loop.run(9) == ("control", "none")
        assert loop.runtime.result.estimate[0] == pytest.approx(estimate, abs=0.5)
        loop.forced.clear()
    assert loop.run(10) == ("control", "none")
    assert loop.run_until_shed(5)
    assert (loop.state[1], loop.history().qualities["temp"][-1]) == ("cv_bad", "stale")


def with_a_lost_limit(path, limits, setpoint):
    """Both MVs raise the flow. The heat raises the temperature, and the fan lowers it."""
    changes = {"cvs.flow.critical": False, "cvs.flow.setpoint": None, "cvs.flow.limits": limits}
    loop = Loop(path, changes, OVEN).start()
    loop.forced["cvs.flow.read"] = math.nan
    loop.run(5)
    loop.set({"temp.setpoint": setpoint})
    loop.run(100)
    return loop, np.diff(loop.plc.mv_writes("heat")), np.diff(loop.plc.mv_writes("fan"))


@pytest.mark.parametrize(("limits", "sign"), [([None, 51], 1), ([49, None], -1)])
def test_no_mv_moves_towards_the_limit_of_a_dropped_cv(tmp_path, limits, sign):
    loop, heat, fan = with_a_lost_limit(tmp_path, limits, 50 + 20 * sign)
    assert max((sign * heat).max(), (sign * fan).max()) <= 0
    assert (sign * fan).min() < 0  # the way that is safe stays open
    assert max(sign * (true["flow"] - 50) for true in loop.trend) <= 1
    assert "no MV may take it towards its limits" in loop.runtime.events[0].detail


@pytest.mark.parametrize(
    "release", [lambda loop: loop.forced.clear(), lambda loop: loop.set({"flow.enabled": False})]
)
def test_a_dropped_zone_holds_the_mvs_until_it_returns_or_is_disabled(tmp_path, release):
    loop, heat, fan = with_a_lost_limit(tmp_path, [40, 60], 55)
    assert not (heat.any() or fan.any())
    release(loop)
    loop.run(100)
    assert loop.true["temp"] == pytest.approx(55, abs=0.1)


@pytest.mark.parametrize("load", [30, -30])
def test_a_cv_that_stays_outside_its_limit_raises_an_alarm_a_reason_and_a_metric(tmp_path, load):
    loop = Loop(tmp_path, {"cvs.temp.limits": [45, 55]}, noise=0.1).start()
    loop.load["temp"] = load  # the heater can take back 24
    assert loop.run(200) == ("control", "cv_outside_limits")
    assert loop.plc["handshake.reason"] == REASONS.index("cv_outside_limits")
    metrics = exposition(report(loop.runtime, Pace(loop.runtime)))
    assert 'idcom_alarms{controller="oven",reason="cv_outside_limits"} 1.0' in metrics
    loop.load["temp"] = 0.8 * load
    assert loop.run(30) == ("control", "none")


def test_resting_on_a_limit_or_being_led_back_to_it_raises_none(tmp_path):
    loop = Loop(tmp_path, {"cvs.temp.limits": [None, 52], "mvs.heat.max_move": 5}, noise=0.3).start()
    loop.set({"temp.setpoint": 60})
    loop.run(1500)
    loop.load["temp"] = 4
    loop.run(300)
    assert loop.raised() == set()
