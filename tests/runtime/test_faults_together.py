"""Protections where they meet each other, or the end of a range."""

import math

import pytest

from tests.runtime.loop import Loop
from tests.runtime.rig import Rig, controlling, make_bundle
from tests.runtime.test_faults import REMOTE, WIRED_SETPOINT, writes_in
from tests.runtime.test_plc_events import OURS, clear
from tests.runtime.test_readings import SIGNALLED
from tests.runtime.test_resume import AUTO, HOUR, LATE, restart_after, stepped

WIRED_HIGH = {"cvs.temp.critical": False, "cvs.temp.limits": [None, {"holding": 32, "type": "float32"}]}


def test_a_wild_last_result_does_not_hide_that_the_analyser_has_stopped(tmp_path):
    loop = Loop(tmp_path, SIGNALLED).start(0)
    for loop.plc["cvs.temp.new_result"] in range(1, 8):
        loop.run(10)
    loop.forced = {"cvs.temp.read": 0, "cvs.temp.new_result": 8}
    assert loop.run_until_shed(30)
    assert set(loop.plc.mv_writes()) == {50}


def test_a_flow_may_read_zero_until_its_valve_has_opened_somewhat(tmp_path):
    loop = Loop(tmp_path, {"cvs.temp.range": [50, 150], "mvs.heat.max_move": 0.2})
    loop.sensor = lambda name, value: max(value - 5, 50)
    loop.start().set({"temp.setpoint": 53})
    assert loop.run(400) == ("control", "none")
    assert loop.plc["cvs.temp.read"] == pytest.approx(53, abs=0.1)


def test_a_coarse_reading_that_ignores_a_setpoint_step_is_stale_in_good_time(tmp_path):
    loop = Loop(tmp_path, noise=0.1)
    loop.sensor = lambda name, value: round(value * 4) / 4
    loop.start(100).freeze("temp")
    loop.set({"temp.setpoint": 52})
    assert loop.run_until_shed(200)
    assert loop.plc["mvs.heat.write"] < 65


def test_a_wild_reading_after_a_missed_cycle_moves_nothing(tmp_path):
    loop = Loop(tmp_path, {"mvs.heat.max_move": 20}).start()
    loop.forced["cvs.temp.read"] = 0
    loop.run(missed=1)
    assert loop.plc["mvs.heat.write"] == 50


def test_an_analyser_that_returns_far_from_where_it_left_is_resumed_from_once_confirmed(tmp_path):
    loop = Loop(tmp_path, AUTO | {"cvs.temp.analyser": 30}, noise=0.02).sample_every(30).start(600)
    loop.forced["cvs.temp.read"] = math.nan
    loop.load["temp"] = -8
    assert loop.run(120)[0] == "shed"
    loop.forced.clear()
    assert loop.run(100)[0] == "control"
    assert sum("shed -> control" in line for line in loop.platform.lines) == 1


@pytest.mark.parametrize("restarts", [1, 2])
def test_a_setpoint_zeroed_by_a_power_cut_of_both_is_not_obeyed_when_the_enable_rises(tmp_path, restarts):
    rig = controlling(tmp_path, WIRED_SETPOINT)
    clear(rig, "cvs.temp.setpoint", "handshake.enable", *OURS)
    for _ in range(restarts):
        restart_after(rig, 60, cycles=5)
    rig.plc["handshake.enable"] = 1
    assert (writes_in(rig, 10), rig.state) == ([], ("shed", "setting_bad"))


def test_one_bad_setting_does_not_keep_out_a_good_limit(tmp_path):
    rig = Rig(tmp_path, WIRED_SETPOINT | WIRED_HIGH)
    rig.plc["cvs.temp.setpoint"], rig.plc["cvs.temp.high"] = 60, 70
    rig.run()
    rig.mode("control")
    rig.plc["cvs.temp.setpoint"], rig.plc["cvs.temp.high"] = math.nan, 52
    assert rig.run(100) == ("control", "setting_bad")
    assert rig.true["temp"] == pytest.approx(52, abs=0.05)


def test_control_does_not_start_without_a_limit_that_has_never_been_read(tmp_path):
    rig = Rig(tmp_path, WIRED_HIGH)
    rig.plc["cvs.temp.high"] = math.nan
    rig.restart()
    with pytest.raises(ValueError, match="its high is not_finite"):
        rig.mode("control")


def test_a_push_under_which_an_operators_limit_could_not_hold_is_refused(tmp_path):
    rig = controlling(tmp_path)
    rig.set({"heat.high": 55})
    with pytest.raises(ValueError, match="heat.high = 55 could not hold"):
        rig.push(make_bundle({"mvs.heat.limits": [55, 90]}))
    assert rig.runtime.setup.settings.of("heat")["high"] == 55


def test_a_push_that_removes_the_remote_flag_takes_the_mv_for_its_own(tmp_path):
    rig = controlling(tmp_path, REMOTE)
    clear(rig, "mvs.fan.remote")
    rig.run()
    rig.push(make_bundle())
    assert rig.run() == ("control", "none")


def test_a_refused_request_does_not_call_the_resume_off(tmp_path):
    loop = stepped(tmp_path, LATE, None)
    restart_after(loop, 1)
    with pytest.raises(ValueError, match="a test"):
        loop.start_test(["heat"], [])
    loop.plc.silent = True
    loop.run()
    with pytest.raises(ValueError, match="stays in off"):
        loop.mode("control")
    loop.plc.silent = False
    assert loop.run(60)[0] == "control"


def test_storing_the_settings_at_the_start_does_not_hide_a_long_outage(tmp_path):
    rig = controlling(tmp_path, AUTO)
    rig.set({"heat.high": 60})
    rig.push(make_bundle(AUTO | {"mvs.heat.limits": [20, 90]}))  # so that each start has a note to make
    clear(rig, "handshake.enable")
    rig.run()
    rig.plc["handshake.enable"] = 1
    assert restart_after(rig, 2 * HOUR, cycles=5) == ("off", "resume_refused")
