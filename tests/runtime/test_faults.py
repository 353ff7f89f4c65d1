"""Faults in the plant, and what the cycle does about them."""

import math

import pytest

from edge.modbus.pdu import Refusal
from edge.runtime.events import REASONS
from tests.runtime.rig import Rig, controlling, largest_move

REMOTE = {"mvs.heat.remote": {"coil": 1}, "mvs.fan.remote": {"coil": 2}}
WINDUP = {"mvs.heat.no_rise": {"coil": 3}, "mvs.heat.no_fall": {"coil": 4}}
SEPARATE_READBACK = {"mvs.heat.readback": {"input": 20, "type": "float32"}}
WIRED_SETPOINT = {"cvs.temp.setpoint": {"holding": 30, "type": "float32"}}


def writes_in(rig, cycles, name=None):
    rig.plc.writes.clear()
    rig.run(cycles)
    return rig.plc.mv_writes(name)


@pytest.mark.parametrize(
    ("value", "quality"),
    [(math.nan, "not_finite"), (math.inf, "not_finite"), (100.5, "out_of_range"), (99, "bad_code")],
)
def test_a_bad_cv_is_bridged_by_its_prediction_and_then_sheds(tmp_path, value, quality):
    changes = {"cvs.temp.read.bad": [99]}
    rig, twin = controlling(tmp_path / "bad", changes), controlling(tmp_path / "sound", changes)
    rig.forced["cvs.temp.read"] = value
    # The model is exact, so moves made on the prediction are those that a sound sensor gives.
    assert writes_in(rig, 2) == pytest.approx(writes_in(twin, 2), abs=0.011)
    assert rig.state == ("control", "cv_bad")
    assert writes_in(rig, 5) == []
    assert rig.state == ("shed", "cv_bad")
    assert (rig.plc["handshake.status"], rig.plc["handshake.reason"]) == (4, REASONS.index("cv_bad"))
    assert rig.history().qualities["temp"][-1] == quality


def test_a_cv_that_is_not_critical_is_dropped_and_returns(tmp_path):
    rig = controlling(tmp_path, {"cvs.flow.critical": False})
    rig.forced["cvs.flow.read"] = math.nan
    assert rig.run(80) == ("control", "cv_bad")
    assert rig.true["temp"] == pytest.approx(55, abs=0.05)
    rig.forced.clear()
    assert rig.run(80) == ("control", "none")
    assert rig.true["flow"] == pytest.approx(50, abs=0.05)


def test_an_operator_can_take_a_dead_critical_cv_out_and_carry_on(tmp_path):
    rig = Rig(tmp_path)
    rig.forced["cvs.flow.read"] = math.nan
    rig.run()
    with pytest.raises(ValueError, match="stays in off, because the reading of flow is bad"):
        rig.mode("control")
    rig.set({"flow.enabled": False})
    rig.mode("control")
    assert rig.run(10)[0] == "control"


def test_a_frozen_sensor_sheds(tmp_path):
    rig = controlling(tmp_path, {"cvs.temp.frozen": 5})
    rig.forced["cvs.temp.read"] = 51
    assert rig.run(5) == ("control", "none")
    assert rig.run(3) == ("shed", "cv_bad")
    assert rig.runtime.plant.cvs[0].quality == "frozen"


def test_a_spike_is_passed_over_but_a_lasting_step_is_believed(tmp_path):
    rig = Rig(tmp_path, {"cvs.temp.spike": 2})
    for value in (51, 90, 51, 56, 56, 56, 56):
        rig.forced["cvs.temp.read"] = value
        rig.run()
    assert rig.history(2).qualities["temp"] == ["good", "spike", "good", "spike", "spike", "good", "good"]


def test_an_analyser_may_give_nothing_between_samples(tmp_path):
    rig = controlling(tmp_path, {"cvs.flow.analyser": 5})
    for cycle in range(30):
        rig.forced = {"cvs.flow.read": math.nan} if cycle % 5 else {}
        assert rig.run() == ("control", "none")
    assert rig.run(12) == ("shed", "cv_bad")


def test_a_bad_dv_is_only_an_alarm_and_moves_nothing(tmp_path):
    rig = controlling(tmp_path, {"cvs.temp.setpoint": 50})
    rig.forced["dvs.feed.read"] = 1e6
    assert writes_in(rig, 10) == pytest.approx([50] * 20)
    assert rig.state == ("control", "dv_bad")


def test_a_silent_plc_sheds_on_the_third_cycle_and_waits_for_a_request(tmp_path):
    rig = controlling(tmp_path)
    rig.plc.silent = True
    assert rig.run(2) == ("control", "no_reply")
    assert rig.run() == ("shed", "no_reply")
    rig.plc.silent = False
    assert writes_in(rig, 10) == []
    assert rig.state == ("shed", "no_reply")
    rig.mode("control")
    assert rig.run() == ("control", "none")


def test_auto_resume_returns_after_three_sound_cycles(tmp_path):
    rig = controlling(tmp_path, {"resume": "auto"})
    rig.plc.silent = True
    rig.run(5)
    rig.plc.silent = False
    assert [rig.run()[0] for _ in range(4)] == [
        "shed",
        "shed",
        "shed",
        "control",
    ]  # the first still cannot be told
    assert largest_move(rig.plc.mv_writes("heat")) <= 1 + 1e-9


def test_a_plc_that_restarts_with_empty_registers_is_not_written_to(tmp_path):
    rig = controlling(tmp_path, {"handshake.enable": None})
    rig.plc.words.clear()
    rig.forced["dvs.feed.read"] = 50
    assert writes_in(rig, 3) == []
    assert rig.state == ("shed", "plc_restarted")


def test_a_stopped_plc_program_sheds_and_its_readings_are_stale(tmp_path):
    rig = Rig(tmp_path, {"handshake.plc_heartbeat": {"input": 40}, "handshake.plc_timeout": 4})
    rig.mode("control")
    for count in range(1, 10):
        rig.plc["handshake.plc_heartbeat"] = count
        assert rig.run() == ("control", "none")
    assert rig.run(3) == ("control", "none")
    assert rig.run() == ("shed", "plc_stalled")
    assert rig.history().qualities["temp"][-1] == "stale"


def test_an_mv_in_manual_is_left_alone_and_rejoins_without_a_bump(tmp_path):
    rig = controlling(tmp_path, REMOTE)
    rig.plc["mvs.fan.remote"] = 0
    rig.plc["mvs.fan.write"] = 30
    assert writes_in(rig, 20, "fan") == []
    assert rig.plc.mv_writes("heat")
    assert rig.state == ("control", "mv_manual")
    rig.plc["mvs.fan.remote"] = 1
    assert largest_move(writes_in(rig, 20, "fan"), start=30) <= 2 + 1e-9
    assert rig.state == ("control", "none")


@pytest.mark.parametrize(
    ("changes", "manual"), [({"mvs.fan.critical": True}, ["fan"]), ({}, ["fan", "heat"])]
)
def test_losing_a_critical_mv_or_the_last_one_sheds_at_once(tmp_path, changes, manual):
    rig = controlling(tmp_path, REMOTE | changes)
    for name in manual:
        rig.plc[f"mvs.{name}.remote"] = 0
    assert writes_in(rig, 1) == []
    assert rig.state == ("shed", "mv_manual")


@pytest.mark.parametrize(("flag", "setpoint", "sign"), [("no_rise", 60, 1), ("no_fall", 40, -1)])
def test_a_windup_flag_bars_one_direction(tmp_path, flag, setpoint, sign):
    rig = Rig(tmp_path, WINDUP | {"cvs.temp.setpoint": setpoint})
    rig.plc[f"mvs.heat.{flag}"] = 1
    rig.mode("control")
    assert max(sign * (value - 50) for value in writes_in(rig, 10, "heat")) <= 0
    rig.plc[f"mvs.heat.{flag}"] = 0
    assert sign * (writes_in(rig, 10, "heat")[-1] - 50) > 3


def test_a_stuck_valve_is_not_wound_up_and_sheds_for_good(tmp_path):
    rig = Rig(tmp_path, SEPARATE_READBACK | {"resume": "auto", "cvs.temp.setpoint": 70})
    rig.mode("control")
    assert writes_in(rig, 30, "heat") == pytest.approx([51, 52])  # the second passes the tolerance of 1.2
    assert rig.state == ("shed", "mv_not_following")


def test_a_readback_that_disagrees_with_the_register_is_no_place_to_start(tmp_path):
    rig = Rig(tmp_path, SEPARATE_READBACK)
    rig.mode("control")
    rig.plc["mvs.heat.readback"] = 0  # the position transmitter fails
    assert writes_in(rig, 3, "heat") == []
    assert rig.state == ("shed", "mv_not_following")
    rig.run()
    with pytest.raises(ValueError, match="heat reads 0, and its register holds 50"):
        rig.mode("control")


@pytest.mark.parametrize(("register", "readback", "first"), [(50, 51.1, 51), (0, 45, 46)])
def test_a_first_write_starts_from_the_register_unless_it_was_never_used(tmp_path, register, readback, first):
    rig = Rig(tmp_path, SEPARATE_READBACK | {"cvs.temp.setpoint": 70})
    rig.forced = {"mvs.heat.write": register, "mvs.heat.readback": readback}
    rig.run()
    rig.mode("control")
    assert writes_in(rig, 1, "heat") == [first]


def test_an_overwritten_register_is_seen_before_a_slow_readback_shows_it(tmp_path):
    rig = controlling(tmp_path, SEPARATE_READBACK | {"cvs.temp.setpoint": 50})
    rig.plc["mvs.heat.write"] = 30
    assert writes_in(rig, 3, "heat") == []
    assert rig.state == ("shed", "mv_not_following")


def test_a_slow_valve_is_waited_for(tmp_path):
    rig = Rig(tmp_path, SEPARATE_READBACK | {"mvs.heat.follow_time": 10, "mvs.heat.max_move": 3})
    rig.mode("control")
    for _ in range(150):
        rig.plc["mvs.heat.readback"] += 0.3 * (rig.plc["mvs.heat.write"] - rig.plc["mvs.heat.readback"])
        assert rig.run()[0] == "control"
    assert rig.true["temp"] == pytest.approx(55, abs=0.05)
    assert largest_move(rig.plc.mv_writes("heat")) <= 3 + 1e-9


def test_a_register_that_ignores_writes_sheds(tmp_path):
    rig = controlling(tmp_path)
    rig.plc.ignored.add("mvs.heat.write")
    assert rig.run(4) == ("shed", "mv_not_following")


@pytest.mark.parametrize("fault", ["refused", "unanswered"])
def test_writes_that_keep_failing_shed(tmp_path, fault):
    rig = controlling(tmp_path, {"cvs.temp.setpoint": 70})
    getattr(rig.plc, fault).add("mvs.heat.write")
    assert rig.run(2) == ("control", "write_failed")
    assert rig.run() == ("shed", "write_failed")
    assert largest_move(rig.plc.mv_writes("heat")) <= 1 + 1e-9


def test_a_heartbeat_that_cannot_be_written_sheds(tmp_path):
    rig = controlling(tmp_path)
    rig.plc.refused.add("handshake.heartbeat")
    assert rig.run(4) == ("shed", "write_failed")


@pytest.mark.parametrize(("start", "back"), [(84.5, [83.5, 82.5, 81.5, 80.5]), (17, [18, 19, 20])])
def test_an_mv_found_outside_its_limits_is_walked_back_at_its_move_limit(tmp_path, start, back):
    rig = Rig(tmp_path)
    rig.plc["mvs.heat.write"] = start
    assert rig.run() == ("off", "mv_outside_limits")
    rig.mode("control")
    writes = writes_in(rig, 10, "heat")
    assert writes[: len(back)] == pytest.approx(back)
    assert all(20 <= value <= 80 for value in writes[len(back) :])


@pytest.mark.parametrize("value", [math.nan, 3e38, -9999])
def test_a_wild_readback_is_never_a_place_to_start_from(tmp_path, value):
    rig = Rig(tmp_path, SEPARATE_READBACK)
    rig.mode("control")
    rig.forced["mvs.heat.readback"] = value
    assert writes_in(rig, 5, "heat") == []
    assert rig.state == ("shed", "readback_bad")


def test_a_setpoint_from_the_plc_is_followed_and_cannot_be_set(tmp_path):
    rig = controlling(tmp_path, WIRED_SETPOINT)
    rig.plc["cvs.temp.setpoint"] = 46
    rig.run(80)
    assert rig.true["temp"] == pytest.approx(46, abs=0.05)
    with pytest.raises(ValueError, match="comes from the PLC"):
        rig.set({"temp.setpoint": 50})


@pytest.mark.parametrize("value", [math.nan, 250])
def test_a_bad_setpoint_from_the_plc_moves_nothing_and_sheds(tmp_path, value):
    rig = controlling(tmp_path, WIRED_SETPOINT)
    rig.plc["cvs.temp.setpoint"] = value
    assert writes_in(rig, 3) == pytest.approx([50] * 4)
    assert rig.state == ("shed", "setting_bad")


def test_crossed_limits_from_the_plc_are_not_used(tmp_path):
    rig = controlling(tmp_path, {"cvs.temp.limits": [{"holding": 30, "type": "float32"}, 70]})
    rig.plc["cvs.temp.low"] = 75
    assert rig.run() == ("control", "setting_bad")
    assert rig.runtime.setup.controller.settings("temp")["low"] == 0


def test_an_unexpected_error_sheds_is_logged_once_and_stops_the_heartbeat(tmp_path):
    rig = controlling(tmp_path, {"resume": "auto"})
    beat = rig.plc["handshake.heartbeat"]
    controller = rig.runtime.setup.controller
    controller.step = controller.observe = lambda *readings: 1 / 0
    assert writes_in(rig, 5) == []
    assert (rig.plc["handshake.status"], rig.plc["handshake.heartbeat"]) == (4, beat)
    assert sum(line.startswith("ZeroDivisionError") for line in rig.platform.lines) == 1
    del controller.step, controller.observe
    assert rig.run(10) == ("shed", "internal_error")
    assert rig.plc["handshake.heartbeat"] == beat + 10


@pytest.mark.parametrize("point", ["handshake.enable", "handshake.plc_heartbeat"])
def test_no_mv_is_written_while_the_handshake_is_bad_and_the_third_cycle_sheds(tmp_path, point):
    counter = {"handshake.plc_heartbeat": {"input": 41}, "handshake.plc_timeout": 100}
    rig = controlling(tmp_path, counter | {point: {"input": 40, "bad": [99]}})
    rig.plc[point] = 99
    assert (writes_in(rig, 2), rig.state) == ([], ("control", "handshake_bad"))
    rig.plc[point] = 1
    assert writes_in(rig, 1)
    rig.plc[point] = 99
    assert (writes_in(rig, 3), rig.state) == ([], ("shed", "handshake_bad"))


def test_one_failed_solve_sheds_for_good(tmp_path):
    rig = controlling(tmp_path, {"resume": "auto"})
    planner = rig.runtime.setup.controller._planner
    planner.plan = lambda: "numeric"
    assert (writes_in(rig, 1), rig.state) == ([], ("shed", "numeric"))
    del planner.plan
    assert (writes_in(rig, 10), rig.state) == ([], ("shed", "numeric"))
    rig.restart(cycles=5)
    assert (rig.state[0], rig.plc.mv_writes()) == ("off", [])


def test_a_controller_that_has_lost_a_cv_sheds_though_the_reading_passes_for_good(tmp_path):
    rig = controlling(tmp_path)
    controller = rig.runtime.setup.controller
    step = controller.step
    controller.step = lambda cv, mv, dv: step([math.nan, cv[1]], mv, dv)
    assert rig.run(3) == ("shed", "cv_bad")


def test_no_mv_is_written_until_the_plc_has_taken_the_status(tmp_path):
    rig = Rig(tmp_path)
    beat = rig.plc["handshake.heartbeat"]
    rig.plc.refused.add("handshake.status")
    rig.mode("control")
    assert (writes_in(rig, 4), rig.state) == ([], ("shed", "write_failed"))
    assert rig.plc["handshake.heartbeat"] == beat


@pytest.mark.parametrize(("flag", "setpoint"), [("no_rise", 55), ("no_fall", 45)])
def test_the_other_mv_makes_up_for_one_that_a_windup_flag_bars(tmp_path, flag, setpoint):
    rig = Rig(tmp_path, WINDUP | {"cvs.temp.setpoint": setpoint, "cvs.flow.setpoint": None})
    rig.plc[f"mvs.heat.{flag}"] = 1
    rig.mode("control")
    rig.run()
    assert rig.runtime.result.mv[0] == pytest.approx(50)  # the plan does not count on it
    rig.run(80)
    assert rig.true["temp"] == pytest.approx(setpoint, abs=0.05)


def test_the_other_mv_makes_up_for_one_in_local(tmp_path):
    rig = Rig(tmp_path, REMOTE | {"cvs.flow.setpoint": None})
    rig.plc["mvs.heat.remote"] = 0
    rig.mode("control")
    rig.run()
    assert rig.runtime.result.movable == [False, True]
    rig.run(80)
    assert rig.true["temp"] == pytest.approx(55, abs=0.05)


@pytest.mark.parametrize("flag", ["remote", "no_rise"])
def test_an_mv_whose_flag_is_bad_is_not_written(tmp_path, flag):
    rig = controlling(tmp_path, {f"mvs.heat.{flag}": {"input": 40, "bad": [99]}})
    rig.plc[f"mvs.heat.{flag}"] = 99
    assert (writes_in(rig, 3, "heat"), rig.state) == ([], ("shed", "readback_bad"))


def test_a_valve_that_was_stuck_is_not_resumed_with_when_it_comes_free(tmp_path):
    rig = Rig(tmp_path, SEPARATE_READBACK | {"resume": "auto", "cvs.temp.setpoint": 70})
    rig.mode("control")
    rig.run(5)
    rig.plc["mvs.heat.readback"] = rig.plc["mvs.heat.write"]
    assert (writes_in(rig, 10), rig.state) == ([], ("shed", "mv_not_following"))


def test_an_mv_may_be_moved_by_hand_during_a_shed_or_in_local(tmp_path):
    rig = controlling(tmp_path, REMOTE)
    rig.plc["mvs.fan.remote"] = 0
    rig.run()
    rig.plc["mvs.fan.write"], rig.plc["mvs.fan.remote"] = 30, 1
    assert rig.run() == ("control", "none")
    rig.mode("off")
    rig.run()
    rig.plc["mvs.heat.write"] = 30
    assert rig.run() == ("off", "requested")


def test_a_register_far_outside_the_limits_is_passed_over_for_the_readback(tmp_path):
    rig = Rig(tmp_path, SEPARATE_READBACK | {"cvs.temp.setpoint": 70})
    rig.plc["mvs.heat.write"], rig.forced = 320, {"cvs.temp.read": 50, "cvs.flow.read": 50}
    rig.run()
    rig.mode("control")
    assert writes_in(rig, 1, "heat") == [51]


def test_a_register_at_zero_is_not_passed_over_where_the_limits_allow_zero(tmp_path):
    rig = Rig(tmp_path, SEPARATE_READBACK | {"mvs.heat.limits": [0, 100]})
    rig.plc["mvs.heat.write"] = 0
    rig.run()
    with pytest.raises(ValueError, match="heat reads 50, and its register holds 0"):
        rig.mode("control")


@pytest.mark.parametrize(("fault", "following"), [("refused", 53), ("unanswered", 54)])
def test_the_next_reading_shows_whether_a_failed_write_took(tmp_path, fault, following):
    rig = controlling(tmp_path, {"cvs.temp.setpoint": 70})  # it rises by 1 a cycle, and is at 52
    getattr(rig.plc, fault).add("mvs.heat.write")
    rig.run()
    getattr(rig.plc, fault).clear()
    assert (writes_in(rig, 1, "heat"), rig.state) == ([following], ("control", "none"))


def test_a_disabled_mv_may_be_unreadable(tmp_path):
    rig = controlling(tmp_path, SEPARATE_READBACK)
    rig.set({"heat.enabled": False})
    rig.forced["mvs.heat.readback"] = math.nan
    assert rig.run(5) == ("control", "none")


def test_a_bad_setting_of_a_cv_that_is_not_critical_never_sheds(tmp_path):
    rig = controlling(tmp_path, WIRED_SETPOINT | {"cvs.temp.critical": False})
    rig.plc["cvs.temp.setpoint"] = math.nan
    assert rig.run(5) == ("control", "setting_bad")
    assert rig.runtime.events[0].detail.endswith("its setpoint is not_finite")


def test_a_refused_read_has_that_quality(tmp_path):
    rig = controlling(tmp_path)

    def refuse():
        raise Refusal("exception 2 (illegal address)")

    rig.plc.on_exchange = refuse
    assert writes_in(rig, 1) == []
    assert rig.history().qualities["temp"][-1] == "refused"
