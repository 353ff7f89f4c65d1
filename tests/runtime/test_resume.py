"""`resume: auto`: it does not repeat the moves under way, and it has bounds."""

import numpy as np
import pytest

from edge.runtime.cycle import Runtime
from tests.runtime.loop import Loop, on_disk
from tests.runtime.rig import Rig, RigPlatform, controlling, make_bundle
from tests.runtime.test_faults import WIRED_SETPOINT, writes_in
from tests.runtime.test_plc_events import OURS, clear

AUTO = {"resume": "auto"}
HOUR = 3600  # periods
LATE = {"gain": 0.8, "time_constant": 10, "dead_time": 30}
PLANTS = [
    LATE,
    LATE | {"time_constant": [12, 8], "dead_time": 15},
    {"gain": 0.02, "integrating": True, "dead_time": 15},
]


def restart_after(rig, seconds, cycles=1, history=None, **platform):
    """The plant goes on meanwhile, and so does the wall clock."""
    wall = rig.platform.clock.wall + 1000 * seconds
    for _ in range(min(max(seconds, 0), 100)):
        rig.advance_plant()
    rig.platform = RigPlatform(rig._path, rig.bundle, rig.plc, history)
    rig.platform.clock.wall = wall
    vars(rig.platform).update(platform)
    rig.runtime = Runtime(rig.platform)
    return rig.run(cycles)


def run_in_real_time(rig, cycles):
    for _ in range(cycles):
        rig.platform.clock.wall += 1000
        rig.run()
    return rig.state


def stepped(path, pair, history, changes=AUTO):
    loop = Loop(path, changes | {"mvs.heat.max_move": 10}, {"temp": {"heat": pair}}, history=history)
    loop.mode("control")
    run_in_real_time(loop, 30)
    loop.set({"temp.setpoint": 55})
    return loop


def overshoot(loop):
    assert loop.run(500) == ("control", "none")
    assert loop.true["temp"] == pytest.approx(55, abs=0.05)
    return (max(true["temp"] for true in loop.trend) - 55) / 5


@pytest.mark.parametrize("pair", PLANTS)
@pytest.mark.parametrize("after", [5, 14, 28])
@pytest.mark.parametrize(("history", "outage"), [(on_disk, 1), (on_disk, 9), (None, 1)])
def test_a_restart_does_not_repeat_the_moves_under_way(tmp_path, pair, after, history, outage):
    loop = stepped(tmp_path, pair, history)
    run_in_real_time(loop, after)
    mode, _ = restart_after(loop, outage, history=history)
    assert mode == ("control" if history else "off")
    # An MV that was driven past its final value stays there while the edge is away or waits.
    assert overshoot(loop) < (0.02 if pair is LATE else 0.2)


def test_with_a_history_the_moves_are_those_of_an_edge_that_never_stopped(tmp_path):
    loop, twin = (stepped(tmp_path / name, LATE, on_disk, {}) for name in "ab")
    run_in_real_time(loop, 12), twin.run(12)
    restart_after(loop, 1, cycles=0, history=on_disk)
    loop.trend.pop(), loop.mode("control")
    loop.run(100), twin.run(100)
    assert np.abs(np.subtract(loop.plc.mv_writes(), twin.plc.mv_writes())).max() < 0.2


def test_a_request_cuts_the_wait_short_or_calls_it_off(tmp_path):
    loop = stepped(tmp_path, LATE, None)
    restart_after(loop, 1)
    assert "once the moves from before the restart have shown" in loop.runtime.machine.cause.detail
    loop.mode("off")
    assert loop.run(200) == ("off", "requested")


def lose_the_link(rig, cycles=4, then=10):
    rig.plc.silent = True
    rig.run(cycles)
    rig.plc.silent = False
    return rig.run(then)


@pytest.mark.parametrize(("changes", "attempts"), [({}, 5), ({"resume_attempts": 2}, 2)])
def test_it_gives_up_after_a_few_attempts_until_a_person_asks(tmp_path, changes, attempts):
    rig = controlling(tmp_path, AUTO | changes)
    for _ in range(2):
        assert [lose_the_link(rig)[0] for _ in range(attempts)] == ["control"] * attempts
        assert lose_the_link(rig) == ("shed", "resume_refused")
        assert "cannot be read" in rig.runtime.machine.cause.detail
        assert restart_after(rig, 1, cycles=10)[0] == "off"
        rig.mode("control")


def test_an_edge_that_keeps_crashing_gives_up_too(tmp_path):
    rig = controlling(tmp_path, AUTO)
    states = [restart_after(rig, 5, cycles=5) for _ in range(6)]
    assert states == 5 * [("control", "none")] + [("off", "resume_refused")]


def test_time_in_control_forgives_the_attempts(tmp_path):
    rig = controlling(tmp_path, AUTO | {"resume_within": 100})
    assert {lose_the_link(rig, then=30) for _ in range(12)} == {("control", "none")}


@pytest.mark.parametrize(("cycles", "state"), [(HOUR - 10, "control"), (HOUR + 10, "shed")])
def test_a_shed_is_resumed_from_within_an_hour(tmp_path, cycles, state):
    assert lose_the_link(controlling(tmp_path, AUTO), cycles)[0] == state


@pytest.mark.parametrize("history", [None, on_disk])
@pytest.mark.parametrize(
    ("seconds", "mode"), [(70, "control"), (110, "off"), (30 * 86400, "off"), (-9999, "off")]
)
def test_a_restart_resumes_only_after_an_outage_that_is_known_to_be_short(tmp_path, history, seconds, mode):
    loop = Loop(tmp_path, AUTO | {"resume_within": 100}, {"temp": {"heat": {"gain": 1}}}, history=history)
    loop.mode("control")
    run_in_real_time(loop, 250)
    assert restart_after(loop, seconds, 5, history) == (
        mode,
        "none" if mode == "control" else "resume_refused",
    )
    assert restart_after(loop, 1, 5, history)[0] == mode


def test_an_enable_that_rose_long_ago_starts_nothing(tmp_path):
    rig = controlling(tmp_path, AUTO)
    clear(rig, "handshake.enable")
    rig.run()
    rig.plc["handshake.enable"] = 1
    assert restart_after(rig, 2 * HOUR, cycles=5) == ("off", "resume_refused")


@pytest.mark.parametrize(
    ("changes", "reset", "mode"),
    [({}, False, "off"), ({}, True, "control"), ({"resume_within": "unlimited"}, False, "control")],
)
def test_a_board_whose_clock_is_not_set_resumes_after_a_reset_but_not_a_power_cut(
    tmp_path, changes, reset, mode
):
    rig = controlling(tmp_path, AUTO | changes)
    rig.platform.clock.wall = 946684800_000
    rig.runtime.stop()
    assert restart_after(rig, 1, was_only_reset=lambda: reset)[0] == mode


@pytest.mark.parametrize("plc_is_late", [False, True])
def test_a_power_cut_that_also_zeroed_the_plcs_setpoint_is_not_resumed_from(tmp_path, plc_is_late):
    rig = controlling(tmp_path, AUTO | WIRED_SETPOINT)
    clear(rig, "cvs.temp.setpoint", *OURS)
    rig.plc.silent = plc_is_late
    rig.plc.writes.clear()
    restart_after(rig, 60, cycles=5)
    rig.plc.silent = False
    assert rig.plc.mv_writes() + writes_in(rig, 20) == []
    assert rig.runtime.machine.cause.reason == "plc_restarted"


def test_a_setting_that_was_zero_before_the_power_cut_is_no_obstacle(tmp_path):
    rig = controlling(tmp_path, AUTO | WIRED_SETPOINT)
    clear(rig, "cvs.temp.setpoint")
    rig.run()
    clear(rig, *OURS)
    assert restart_after(rig, 1, cycles=3)[0] == "control"


def test_an_enable_that_rises_as_a_late_plc_returns_with_a_zeroed_setpoint_starts_nothing(tmp_path):
    rig = controlling(tmp_path, AUTO | WIRED_SETPOINT)
    clear(rig, "handshake.enable")
    rig.run()
    clear(rig, "cvs.temp.setpoint", *OURS)
    rig.plc["handshake.enable"], rig.plc.silent = 1, True
    restart_after(rig, 60, cycles=3)
    rig.plc.silent = False
    assert (writes_in(rig, 5), rig.state) == ([], ("off", "setting_bad"))


def test_a_configuration_that_no_longer_resumes_outranks_the_stored_mode(tmp_path):
    rig = controlling(tmp_path, AUTO)
    rig.restart(make_bundle())
    assert rig.run(3) == ("off", "started")


@pytest.mark.parametrize(("changes", "history"), [(AUTO, None), ({}, on_disk)])
def test_an_edge_that_was_killed_in_control_knows_the_status_for_its_own(tmp_path, changes, history):
    rig = Rig(tmp_path, changes, history=history)
    rig.mode("control")
    rig.run(3)
    rig.plc.writes.clear()
    restart_after(rig, 1, history=history)
    assert rig.plc.writes


def test_an_off_before_the_first_cycle_outranks_an_enable_that_rose_meanwhile(tmp_path):
    rig = controlling(tmp_path, AUTO)
    clear(rig, "handshake.enable")
    rig.run()
    rig.plc["handshake.enable"] = 1
    restart_after(rig, 1, cycles=0)
    rig.mode("off")
    assert rig.run(3) == ("off", "requested")


def test_a_test_calls_off_the_wait_to_resume(tmp_path):
    loop = stepped(tmp_path, LATE, None)
    restart_after(loop, 1)
    loop.start_test(["heat"], [[3, 1]])
    assert loop.run(60) == ("off", "test_done")


def test_a_restart_of_the_plc_calls_off_the_wait_to_resume(tmp_path):
    loop = stepped(tmp_path, LATE, None)
    restart_after(loop, 1, cycles=5)
    clear(loop, *OURS)
    assert writes_in(loop, 60) == []


def test_a_rising_enable_forgives_the_attempts(tmp_path):
    rig = controlling(tmp_path, AUTO | {"resume_attempts": 2})
    for _ in range(2):
        lose_the_link(rig, then=5)
    for rig.plc["handshake.enable"] in (0, 1):
        rig.run()
    assert lose_the_link(rig, then=5) == ("control", "none")


def test_only_time_in_control_forgives_the_attempts(tmp_path):
    rig = controlling(tmp_path, AUTO | {"resume_within": 100, "resume_attempts": 2})
    assert [lose_the_link(rig, 25, then=4)[0] for _ in range(3)] == ["control", "control", "shed"]


def test_short_sheds_do_not_add_up_to_a_long_one(tmp_path):
    rig = controlling(tmp_path, AUTO | {"resume_within": 20})
    assert [lose_the_link(rig, 12)[0] for _ in range(3)] == ["control"] * 3


def test_the_outage_counts_from_an_orderly_stop(tmp_path):
    rig = controlling(tmp_path, AUTO | {"resume_within": 100})
    run_in_real_time(rig, 15)
    rig.runtime.stop()
    assert restart_after(rig, 95)[0] == "control"


def test_a_stop_during_a_shed_does_not_make_the_outage_shorter(tmp_path):
    rig = controlling(tmp_path, AUTO | {"resume_within": 100})
    rig.plc.silent = True
    run_in_real_time(rig, 60)
    rig.runtime.stop()
    rig.plc.silent = False
    assert restart_after(rig, 60) == ("off", "resume_refused")


def test_nor_does_a_start_that_ends_before_it_resumes(tmp_path):
    rig = controlling(tmp_path, AUTO | {"resume_within": 100})
    restart_after(rig, 60, cycles=0)
    rig.runtime.stop()
    assert restart_after(rig, 60) == ("off", "resume_refused")


def test_the_replay_counts_the_cycles_that_were_missed(tmp_path):
    loop, twin = (stepped(tmp_path / name, LATE, on_disk) for name in "ab")
    for each in loop, twin:
        run_in_real_time(each, 5)
        for _ in range(8):
            each.advance_plant()
        each.platform.clock.wall += 9000
        each.run(missed=8)
    restart_after(loop, 1, history=on_disk)
    loop.run(49), twin.run(50)
    assert np.abs(np.subtract(loop.plc.mv_writes(), twin.plc.mv_writes())).max() < 0.2


def test_a_history_of_other_signals_is_not_replayed(tmp_path):
    rig = Rig(tmp_path, history=on_disk)
    rig.run(5)
    rig.restart(make_bundle({"dvs": {}}), cycles=3)
    assert rig.state == ("off", "started")


def test_an_mv_that_was_moved_while_the_edge_was_down_is_not_counted_twice(tmp_path):
    loop = Loop(tmp_path, AUTO, {"temp": {"heat": {"gain": 0.8, "time_constant": 3}}}, history=on_disk)
    loop.start(10).set({"temp.setpoint": 54})
    loop.plc["mvs.heat.write"] = 55  # which leads to that setpoint
    loop.plc.writes.clear()
    restart_after(loop, 25, cycles=10, history=on_disk)
    assert loop.plc.mv_writes() == pytest.approx([55] * 10, abs=0.05)
