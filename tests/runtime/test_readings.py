"""Readings that are in range and wrong, and limits that are lost or broken."""

import copy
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


def quality_of(loop, value, **timing):
    loop.forced["cvs.temp.read"] = value
    loop.run(**timing)
    return loop.runtime.plant.cvs[0].quality


def test_nothing_is_withheld_while_off(tmp_path):
    loop = Loop(tmp_path)
    loop.run(30)
    assert quality_of(loop, 0) == "good"


def test_the_key_spike_replaces_the_rule_for_wild_readings(tmp_path):
    assert quality_of(Loop(tmp_path, {"cvs.temp.spike": 30}).start(), 30) == "good"


def test_the_key_frozen_replaces_the_rule_for_dead_ones(tmp_path):
    loop = Loop(tmp_path, {"cvs.temp.frozen": 1000}).start(0)
    loop.freeze("temp")
    loop.set({"temp.setpoint": 60})
    assert loop.run(120)[0] == "control"


def test_more_is_allowed_in_the_first_cycles_while_the_noise_is_unknown(tmp_path):
    assert quality_of(Loop(tmp_path).start(1), 56) == "good"


def test_a_notable_change_is_at_most_a_fiftieth_of_the_range(tmp_path):
    assert quality_of(Loop(tmp_path, outputs=scaled(HEATER, gain=5)).start(50), 53) == "spike"


@pytest.mark.parametrize(("gain", "setpoint"), [(1, 90), (1.8, 70)])
def test_a_fast_change_that_control_makes_is_not_wild_though_the_gain_is_off(tmp_path, gain, setpoint):
    outputs = {"temp": {"heat": {"gain": 1.5, "time_constant": 2, "dead_time": 2}}}
    loop = Loop(tmp_path, {"mvs.heat.max_move": 30}, outputs, scaled(outputs, gain=gain)).start()
    loop.set({"temp.setpoint": setpoint})
    loop.run(20)
    assert set(loop.history().qualities["temp"]) == {"good"}


def test_a_reading_that_falls_as_fast_as_it_should_rise_is_wild(tmp_path):
    outputs = {"temp": {"heat": {"gain": 1, "dead_time": 3}}}
    loop = Loop(tmp_path, {"mvs.heat.max_move": 5}, outputs).start(100)
    loop.plc["mvs.heat.write"] = 55
    loop.run(3)
    assert loop.true["temp"] == 50
    assert quality_of(loop, 55 - 19) == "spike"  # 2 and three times the predicted 5 are allowed


def test_a_wild_reading_is_not_watched_as_a_value(tmp_path):
    loop = Loop(tmp_path).start()
    quality_of(loop, 0)
    assert math.isnan(loop.runtime.plant.cvs[0].value)


def test_a_reading_at_the_end_of_its_range_may_stand_still(tmp_path):
    loop = Loop(tmp_path, {"cvs.temp.setpoint": None}, {"temp": {"heat": {"gain": 1}}})
    loop.forced["cvs.temp.read"] = 100
    loop.start(40).set({"heat.rest": 80})
    assert loop.run(80) == ("control", "none")
    assert loop.plc["mvs.heat.write"] == pytest.approx(80, abs=0.1)


@pytest.mark.parametrize(
    ("changes", "dead_time", "wait"),
    [({}, 60, 60 / 2), (ANALYSER, 0, 1.5 * 10), ({"cvs.temp.response_time": 20}, 0, 20)],
)
def test_a_reading_is_given_time_to_move(tmp_path, changes, dead_time, wait):
    outputs = {"temp": {"heat": {"gain": 1, "dead_time": dead_time}}}
    loop = Loop(tmp_path, changes | {"cvs.temp.setpoint": None, "mvs.heat.rest": 60}, outputs)
    loop.freeze("temp")
    loop.start(0)
    while loop.plc["mvs.heat.write"] < 52:  # a notable change
        loop.run()
    cv = loop.runtime.plant.cvs[0]
    loop.run(int(dead_time + wait + (cv.response if dead_time else 0)))
    assert cv.quality == "good"
    assert loop.run_until_shed(20)


@pytest.mark.parametrize(("step", "owed"), [(0.01, 1.5), (1, 5)])
def test_a_reading_may_lag_by_less_than_a_notable_change_or_six_of_its_steps(tmp_path, step, owed):
    loop = Loop(tmp_path, {"cvs.temp.setpoint": None}, {"temp": {"heat": {"gain": 1}}})
    for value in (50 + step, 50, 50 + step, 50):
        quality_of(loop, value)
    loop.start(40).set({"heat.rest": 50 + owed})
    assert loop.run(80) == ("control", "none")
    assert loop.plc["mvs.heat.write"] == pytest.approx(50 + owed, abs=0.1)


def test_a_cv_that_is_outside_its_limit_by_less_than_its_noise_or_is_disabled_raises_none(tmp_path):
    loop = Loop(tmp_path, {"cvs.temp.limits": [None, 52], "mvs.heat.limits": [50, 80]}).start(0)
    for cycle in range(150):
        loop.load["temp"] = min(0.1 * cycle, 2.7) + 0.6 * (-1) ** cycle
        loop.run()
    loop.set({"temp.enabled": False})
    loop.load["temp"] = 10
    loop.run(100)
    assert "cv_outside_limits" not in loop.raised()


def test_an_mv_that_hardly_reaches_a_dropped_cv_stays_free(tmp_path):
    outputs = copy.deepcopy(OVEN)
    outputs["flow"]["heat"]["gain"] = 0.001
    changes = {"cvs.flow.critical": False, "cvs.flow.setpoint": None, "cvs.flow.limits": [40, 60]}
    loop = Loop(tmp_path, changes, outputs).start(3)
    loop.forced["cvs.flow.read"] = math.nan
    loop.run(5)
    loop.set({"temp.setpoint": 55})
    loop.run(60)
    assert loop.true["temp"] == pytest.approx(55, abs=0.1)


def test_an_mv_outside_its_limits_is_not_walked_back_towards_the_limit_of_a_dropped_cv(tmp_path):
    changes = {"cvs.flow.critical": False, "cvs.flow.setpoint": None, "cvs.flow.limits": [None, 60]}
    loop = Loop(tmp_path, changes, OVEN)
    loop.plc["mvs.fan.write"], loop.forced["cvs.flow.read"] = 10, math.nan
    loop.run(5)
    assert loop.start(10).state[0] == "control"
    assert loop.plc.mv_writes("fan") == []


def test_a_slower_response_time_gives_a_cv_longer_to_return_inside_its_limits(tmp_path):
    loop = Loop(tmp_path, {"cvs.temp.limits": [45, 55]}).start()
    loop.set({"temp.response_time": 200})
    loop.load["temp"] = 30
    loop.run(200)
    assert "cv_outside_limits" not in loop.raised()


def test_a_dropped_cv_that_was_disabled_before_holds_no_mv_while_another_is_dropped(tmp_path):
    outputs = OVEN | {"level": {"fan": {"gain": 0.5}}}
    level = {"read": {"input": 8, "type": "float32"}, "range": [0, 100], "critical": False}
    loop = Loop(tmp_path, {"cvs.level": level, "cvs.flow.limits": [40, 60]}, outputs).start(3)
    loop.set({"flow.enabled": False})
    loop.forced = dict.fromkeys(("cvs.flow.read", "cvs.level.read"), math.nan)
    loop.run(5)
    loop.set({"temp.setpoint": 55})
    loop.run(60)
    assert loop.true["temp"] == pytest.approx(55, abs=0.1)


@pytest.mark.parametrize(
    ("drift", "rest", "least", "most"), [(-0.1, 0, 15, 99), (0.1, 0, 10, 12), (0.1, 40, 2, 3)]
)
def test_a_quiet_reading_may_stand_still_while_the_moves_could_be_cancelling_a_load(
    tmp_path, drift, rest, least, most
):
    """For good if they match its drift, else for five notable changes; after a rest, for just one."""
    loop = Loop(tmp_path, {"cvs.temp.setpoint": None}, {"temp": {"heat": {"gain": 1}}}).start(3)
    for step in range(1, 9):
        quality_of(loop, 50 + drift * step)
    loop.run(rest)
    for step in range(1, 170):
        loop.set({"heat.rest": 50 + 0.1 * step})
        if loop.run()[0] == "shed":
            break
    assert least < loop.plc["mvs.heat.write"] - 50 < most
