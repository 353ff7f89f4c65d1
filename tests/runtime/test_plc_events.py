"""A PLC that restarts, buffers or is shared, and people who touch its registers."""

import math

import pytest

from edge.modbus.pdu import ModbusError
from edge.runtime import commands
from edge.runtime.cycle import Runtime
from edge.runtime.events import REASONS
from host_tools.config import Config
from tests.runtime.rig import Rig, RigPlatform, config_keys, controlling, largest_move
from tests.runtime.test_faults import REMOTE, SEPARATE_READBACK, WIRED_SETPOINT, writes_in

OURS = ("handshake.heartbeat", "handshake.status", "handshake.reason")
COUNTER = {"handshake.plc_heartbeat": {"input": 40, "type": "int32"}}
WIRED_LIMIT = {"cvs.temp.limits": [{"holding": 32, "type": "float32"}, None]}


def clear(rig, *names):
    for name in names:
        rig.plc[name] = 0


def count(rig, values):
    for rig.plc["handshake.plc_heartbeat"] in values:
        rig.run()
    return rig.state


def test_a_restart_that_zeroes_a_setpoint_sheds_and_the_zero_is_never_obeyed(tmp_path):
    rig = controlling(tmp_path, WIRED_SETPOINT | {"resume": "auto"})
    clear(rig, "cvs.temp.setpoint", *OURS)
    assert writes_in(rig, 20) == []
    assert rig.state == ("shed", "plc_restarted")
    with pytest.raises(ValueError, match="setpoint was cleared when the PLC restarted"):
        rig.mode("control")
    rig.plc["cvs.temp.setpoint"] = 52
    assert rig.run(10) == ("shed", "plc_restarted")
    rig.mode("control")
    rig.run(80)
    assert rig.true["temp"] == pytest.approx(52, abs=0.05)
    rig.plc["cvs.temp.setpoint"] = 0  # now it is meant
    assert rig.run(5) == ("control", "none")


def test_a_zeroed_limit_is_not_obeyed_when_the_enable_rises_after_the_restart(tmp_path):
    rig = Rig(tmp_path, WIRED_LIMIT)
    rig.plc["cvs.temp.low"] = 40
    rig.run(3)
    clear(rig, "cvs.temp.low", "handshake.enable", *OURS)
    rig.run(3)
    rig.plc["handshake.enable"] = 1
    assert writes_in(rig, 3) == []
    assert rig.state == ("shed", "setting_bad")


def test_a_restart_behind_a_silence_is_not_resumed_from(tmp_path):
    rig = controlling(tmp_path, {"resume": "auto"})
    rig.plc.silent = True
    rig.run(10)
    clear(rig, *OURS)
    rig.plc.silent = False
    assert writes_in(rig, 20) == []
    rig.restart(cycles=20)
    assert rig.plc.mv_writes() == []


def test_with_no_handshake_a_setting_that_is_zero_after_a_silence_shows_the_restart(tmp_path):
    rig = controlling(tmp_path, WIRED_SETPOINT | {"handshake": None})
    rig.plc.silent = True
    rig.run()
    clear(rig, "cvs.temp.setpoint")
    rig.plc.silent = False
    assert writes_in(rig, 3) == []
    assert rig.state == ("shed", "plc_restarted")


def test_a_counter_that_is_set_back_shows_a_restart(tmp_path):
    rig = controlling(tmp_path, COUNTER)
    assert count(rig, range(7310, 7320)) == ("control", "none")
    assert count(rig, [1]) == ("shed", "plc_restarted")


def test_a_counter_that_might_have_wrapped_shows_one_if_a_setting_is_zeroed_too(tmp_path):
    rig = controlling(tmp_path, COUNTER | WIRED_SETPOINT)
    count(rig, range(90, 100))
    clear(rig, "cvs.temp.setpoint")
    assert count(rig, [0]) == ("shed", "plc_restarted")


@pytest.mark.parametrize("step", [1, 7, 500])
@pytest.mark.parametrize("wrap", [2, 10, 60, 101, 250, 256, 1000, 3600, 10000, 32768, 65536, 86400])
def test_a_counter_that_wraps_shows_none(tmp_path, wrap, step):
    rig = controlling(tmp_path, COUNTER | {"handshake.plc_timeout": 100})
    assert count(rig, [(3 + at * step) % wrap for at in range(-20, 20)]) == ("control", "none")


def test_registers_that_always_read_zero_or_a_heartbeat_that_the_plc_clears_show_none(tmp_path):
    rig = Rig(tmp_path)
    rig.plc.ignored.update(OURS)
    clear(rig, *OURS)
    rig.mode("control")
    assert rig.run(20) == ("control", "none")
    rig.plc.ignored.clear()
    for _ in range(5):
        assert rig.run(4) == ("control", "none")
        clear(rig, "handshake.heartbeat")


def entry(**keys):
    return {"cvs.temp.setpoint": WIRED_SETPOINT["cvs.temp.setpoint"] | keys, "resume": "auto"}


@pytest.mark.parametrize("keys", [{"entry_limits": [45, 55]}, {"max_step": 5}])
def test_an_entry_out_of_bounds_moves_nothing_and_sheds(tmp_path, keys):
    rig = controlling(tmp_path, entry(**keys))
    rig.plc["cvs.temp.setpoint"] = 5
    assert set(writes_in(rig, 20)) == {50}
    assert rig.state == ("shed", "setting_bad")
    rig.plc["cvs.temp.setpoint"] = 55
    rig.run(80)
    assert rig.true["temp"] == pytest.approx(55, abs=0.05)


def test_any_step_may_be_entered_while_the_edge_is_off(tmp_path):
    rig = Rig(tmp_path, entry(max_step=1))
    rig.plc["cvs.temp.setpoint"] = 60
    assert rig.run() == ("off", "started")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (entry(entry_limits=[45, 155]), "within the range"),
        (entry(max_step=0), "greater than 0"),
        ({"cvs.temp.new_result": {"coil": 9}}, "give `analyser` too"),
        ({"resume_within": "3s"}, "at least ten periods"),
    ],
)
def test_bounds_that_cannot_work_are_refused(changes, words):
    with pytest.raises(ValueError, match=words):
        Config.model_validate(config_keys(changes))


class Second:
    """Another edge on the rig's PLC, which counts its own writes."""

    def __init__(self, rig, path):
        self.rig, self.writes = rig, []
        self.runtime = Runtime(RigPlatform(path, rig.bundle, rig.plc))

    def run(self, cycles):
        for _ in range(cycles):
            self.rig.run()
            before = len(self.rig.plc.writes)
            self.runtime.run_cycle()
            self.writes += self.rig.plc.writes[before:]
        return self.runtime.machine.explanation(self.runtime.events).reason


@pytest.mark.parametrize("age", [0, 1, 50])
def test_a_second_edge_writes_nothing_beside_one_in_control(tmp_path, age):
    rig = controlling(tmp_path / "first")
    rig.run(age)
    second = Second(rig, tmp_path / "second")
    assert (second.run(40), second.writes, rig.state) == ("other_writer", [], ("control", "none"))
    with pytest.raises(ValueError, match="something else writes the handshake"):
        commands.request_mode(second.runtime, {"mode": "control"}, "test")
    second.runtime.stop()
    assert rig.plc["handshake.status"] == 3


def test_beside_an_idle_edge_the_newcomer_gives_way_and_takes_over_once_that_has_gone(tmp_path):
    rig = Rig(tmp_path / "first")
    rig.run(20)
    second = Second(rig, tmp_path / "second")
    assert (second.run(40), len(second.writes), rig.state) == ("other_writer", 3, ("off", "started"))
    for _ in range(15):
        second.runtime.run_cycle()
    commands.request_mode(second.runtime, {"mode": "control"}, "test")
    second.runtime.run_cycle()
    assert rig.plc["handshake.status"] == 3


@pytest.mark.parametrize("changes", [{}, {"handshake.heartbeat": {"coil": 9}}])
@pytest.mark.parametrize("every", [1, 4])
def test_a_writer_that_does_not_give_way_is_not_fought(tmp_path, every, changes):
    rig = controlling(tmp_path, changes | {"resume": "auto"})
    rig.run(3)

    def with_an_older_edge(beats):
        rig.plc.writes.clear()
        for beat in beats:
            for name, value in zip(OURS, (beat, 0, 1), strict=True):
                rig.plc[name] = value
            rig.run(every)

    with_an_older_edge(range(1, 4))
    assert len(rig.plc.mv_writes("heat")) == 2 * (every - 1)
    assert rig.state == ("shed", "other_writer")
    assert rig.plc.writes[-2:] == [
        ("handshake.status", 4),
        ("handshake.reason", REASONS.index("other_writer")),
    ]
    with_an_older_edge(range(4, 6) if changes else range(4, 40))
    assert rig.plc.writes == []
    assert writes_in(rig, 50) == []


@pytest.mark.parametrize("changes", [{}, SEPARATE_READBACK])
@pytest.mark.parametrize("nudged", [47, 70])
def test_a_nudge_between_two_cycles_is_ridden_out_from_where_it_left_the_mv(tmp_path, changes, nudged):
    rig = controlling(tmp_path, changes | {"cvs.temp.setpoint": 50})
    for _ in range(4):
        rig.plc.writes.clear()
        rig.plc["mvs.heat.write"] = nudged
        for cycle in range(60):
            rig.plc["mvs.heat.readback"] = rig.plc["mvs.heat.write"]
            assert rig.run() == ("control", "none" if cycle else "mv_not_following")
        assert largest_move(rig.plc.mv_writes("heat"), start=nudged) <= 1 + 1e-9


@pytest.mark.parametrize("lost", [{0}, {0, 1}, set(range(0, 80, 3))])
def test_a_plc_that_buffers_its_scan_may_undo_a_write_now_and_then(tmp_path, lost):
    rig = Rig(tmp_path)
    rig.mode("control")
    for cycle in range(80):
        rig.plc.ignored = {"mvs.heat.write", "mvs.fan.write", *OURS} if cycle in lost else set()
        assert rig.run()[0] == "control"
    assert rig.true["temp"] == pytest.approx(55, abs=0.1)


@pytest.mark.parametrize("every", [1, 2, 10])
def test_a_lasting_fight_over_an_mv_sheds_for_good(tmp_path, every):
    rig = controlling(tmp_path, {"resume": "auto"})
    for _ in range(4):
        rig.plc["mvs.heat.write"] = 45
        rig.run(every)
    assert rig.run(20) == ("shed", "mv_not_following")


def test_a_register_that_is_cleared_is_no_nudge(tmp_path):
    rig = controlling(tmp_path, {"mvs.heat.limits": [0, 100]})
    clear(rig, "mvs.heat.write")
    assert writes_in(rig, 3, "heat") == []
    assert rig.state == ("shed", "mv_not_following")


def with_the_fan_on_its_own_device(path, flag_on, changes=None):
    devices = {"plc": {"tcp": "127.0.0.1:1"}, "drive": {"tcp": "127.0.0.1:1", "unit": 2}}
    keys = config_keys(REMOTE | {"devices": devices} | (changes or {}))
    signals = [signal for kind in ("cvs", "mvs", "dvs") for signal in keys[kind].values()]
    for section in keys["handshake"], *signals:
        section.update({key: it | {"device": "plc"} for key, it in section.items() if isinstance(it, dict)})
    keys["mvs"]["fan"]["write"]["device"], keys["mvs"]["fan"]["remote"]["device"] = "drive", flag_on
    rig = controlling(path, keys)
    exchange, rig.unplugged = rig.plc.exchange, False

    def through_the_plug(unit, request, timeout_ms):
        if unit == 2 and rig.unplugged:
            raise ModbusError("no reply in time")
        return exchange(unit, request, timeout_ms)

    rig.plc.exchange = through_the_plug
    return rig


@pytest.mark.parametrize("flag_on", ["plc", "drive"])
def test_a_spare_valve_in_local_may_be_unplugged(tmp_path, flag_on):
    rig = with_the_fan_on_its_own_device(tmp_path, flag_on)
    rig.plc["mvs.fan.remote"] = 0
    rig.run()
    rig.unplugged = True
    assert len(writes_in(rig, 20)) == 20
    assert rig.state == ("control", "no_reply")
    rig.restart()
    rig.mode("control")
    assert rig.run(5) == ("control", "no_reply")
    rig.plc["mvs.heat.remote"] = 0
    assert rig.run()[0] == "shed"


@pytest.mark.parametrize("flag_on", ["plc", "drive"])
def test_one_in_remote_may_not(tmp_path, flag_on):
    rig = with_the_fan_on_its_own_device(tmp_path, flag_on)
    rig.unplugged = True
    assert rig.run(3) == ("shed", "no_reply")


def test_a_critical_one_may_not_even_in_local(tmp_path):
    rig = with_the_fan_on_its_own_device(tmp_path, "drive", {"mvs.fan.critical": True})
    rig.plc["mvs.fan.remote"] = 0
    rig.run()
    rig.unplugged = True
    rig.run()
    with pytest.raises(ValueError, match="fan cannot be read"):
        rig.mode("control")


def test_two_mvs_may_be_nudged_at_once(tmp_path):
    rig = controlling(tmp_path, {"cvs.temp.setpoint": 50})
    rig.plc["mvs.heat.write"] = rig.plc["mvs.fan.write"] = 45
    assert rig.run(2) == ("control", "none")


def test_a_stray_write_to_the_handshake_now_and_then_costs_one_cycle_each(tmp_path):
    rig = controlling(tmp_path)
    for _ in range(4):
        assert rig.run(55) == ("control", "none")
        rig.plc["handshake.heartbeat"] = 9000
        assert (writes_in(rig, 1), rig.state) == ([], ("control", "other_writer"))


def test_another_writer_that_comes_during_a_shed_ends_the_resuming(tmp_path):
    rig = controlling(tmp_path, {"resume": "auto"})
    rig.forced["cvs.temp.read"] = math.nan
    assert rig.run(3) == ("shed", "cv_bad")
    for rig.plc["handshake.heartbeat"] in (9000, 9001, 9002):
        rig.run()
    rig.forced.clear()
    assert (writes_in(rig, 30), rig.state) == ([], ("shed", "other_writer"))


def test_a_writer_whose_count_is_just_behind_ours_is_known_by_its_status(tmp_path):
    rig = controlling(tmp_path)
    rig.run(10)
    rig.plc["handshake.heartbeat"] -= 3
    rig.plc["handshake.status"] = 0
    assert (writes_in(rig, 1), rig.state) == ([], ("control", "other_writer"))


def test_an_edge_that_finds_a_writing_status_listens_for_a_cycle_though_asked_for_control(tmp_path):
    rig = controlling(tmp_path)
    rig.restart(cycles=0)
    rig.mode("control")
    rig.plc.writes.clear()
    rig.run()
    assert rig.plc.writes == []
    assert writes_in(rig, 1)


def test_a_counter_that_wraps_where_it_did_before_shows_no_second_restart(tmp_path):
    rig = controlling(tmp_path, COUNTER)
    lap = [*range(7310, 7320), 1, 2]
    assert count(rig, lap) == ("shed", "plc_restarted")
    rig.mode("control")
    assert count(rig, lap) == ("control", "none")


@pytest.mark.parametrize("counts", [[7319, 7320, 1, 2], [*range(7310, 7320), 7315]])
def test_a_counter_that_had_not_been_rising_or_only_slips_shows_none(tmp_path, counts):
    assert count(controlling(tmp_path, COUNTER), counts) == ("control", "none")


def test_a_heartbeat_that_wraps_to_zero_shows_none_though_that_write_is_the_last_to_take(tmp_path):
    rig = controlling(tmp_path, {"handshake.status": None, "handshake.reason": None})
    rig.plc["handshake.heartbeat"] = 0x7FFA
    handshake = rig.runtime.plant.handshake
    handshake._beat = handshake._wrote = 0x7FFA
    rig.run(6)
    assert rig.plc["handshake.heartbeat"] == 0
    rig.plc.ignored.add("handshake.heartbeat")
    assert rig.run(2) == ("control", "none")


def test_a_status_that_the_edge_itself_set_to_zero_shows_none(tmp_path):
    rig = controlling(tmp_path, {"handshake.heartbeat": None, "handshake.reason": None})
    rig.mode("off")
    assert rig.run(2) == ("off", "requested")


def test_a_setting_that_was_zero_before_a_silence_shows_none(tmp_path):
    rig = controlling(tmp_path, WIRED_LIMIT)
    rig.plc.silent = True
    rig.run()
    rig.plc.silent = False
    assert rig.run(2) == ("control", "none")


def test_a_heartbeat_that_lags_behind_is_no_other_writer(tmp_path):
    rig = controlling(tmp_path)
    rig.run(5)
    rig.plc["handshake.heartbeat"] -= 2
    assert rig.run() == ("control", "none")


def test_nor_is_a_status_that_lags_behind_where_there_is_no_count(tmp_path):
    rig = controlling(tmp_path, {"handshake.heartbeat": None})
    rig.run(5)
    rig.mode("advise")
    rig.plc.ignored.add("handshake.status")
    assert rig.run(2) == ("advise", "none")


def test_a_count_that_was_never_echoed_may_be_cleared(tmp_path):
    rig = Rig(tmp_path, {"handshake.status": None, "handshake.reason": None})
    rig.plc["handshake.heartbeat"] = 700  # from an earlier run
    rig.restart()
    clear(rig, "handshake.heartbeat")
    assert rig.run() == ("off", "started")
