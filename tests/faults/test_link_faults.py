"""Faults on the wire, while both MVs run at their move limits. The rig judges every write as it arrives."""

import pytest

from tests.faults.rig import ENABLE, HEARTBEAT, HIGH, REGISTERS, REST, Rig
from tests.modbus.plc import DROPS
from tests.modbus.rigs import LINKS

TCP, RTU, BOTH_RTU = ("tcp",), ("rtu",), ("rtu", "rtu_over_tcp")
FAULTS = [
    (kind, fault)
    for fault, kinds in {
        "silence": TCP + BOTH_RTU,
        "reset": ("tcp", "rtu_over_tcp"),
        "late": TCP + BOTH_RTU,
        "late_busy": RTU,
        "short": TCP + RTU,
        "too_few": TCP + RTU,
        "other_function": TCP + RTU,
        "other_unit": TCP + RTU,
        "other_transaction": TCP,
        "no_unit": TCP,
        "bad_crc": BOTH_RTU,
        "echo": RTU,
    }.items()
    for kind in kinds
]

pytestmark = pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)


def writes_an_mv(pdu):
    return pdu[0] in (6, 16) and pdu[1:3] in (b"\0\0", b"\0\1")


@pytest.mark.parametrize(("kind", "fault"), FAULTS)
def test_a_lasting_fault_stops_writes_at_once_and_sheds_in_three_cycles(tmp_path, link, kind, fault):
    with Rig(tmp_path, kind, link) as rig:
        rig.start_control().plc.inject(fault)
        assert not rig.run(3)
        assert rig.state == ("shed", "no_reply")
        assert not rig.run(3)
        rig.plc.heal()
        assert not rig.run(8)  # it waits to be asked
        assert rig.state == rig.state_in_plc == ("shed", "no_reply")
        rig.request("control")
        assert rig.run(3) == {"reflux": 3, "steam": 3}


@pytest.mark.parametrize(("kind", "fault"), FAULTS)
def test_one_spoilt_reply_to_any_request_of_the_cycle_is_ridden_through(tmp_path, link, kind, fault):
    with Rig(tmp_path, kind, link) as rig:
        before = rig.start_control().plc.functions.total()
        rig.cycle()
        for place in range(rig.plc.functions.total() - before):
            target = rig.plc.functions.total() + place + 1
            rig.plc.inject(fault, 1, lambda pdu, target=target: rig.plc.functions.total() == target)
            rig.run(4)
            assert rig.state == rig.state_in_plc == ("control", "none"), place
        rig.run(80)
        assert rig.cvs == pytest.approx({"top": 85, "bottom": 60}, abs=0.1)


@pytest.mark.parametrize("kind", TCP + RTU)
@pytest.mark.parametrize("fault", ["illegal_address", "failure", "busy"])
def test_exceptions_on_the_measurements_shed_and_the_plc_is_told(tmp_path, link, kind, fault):
    with Rig(tmp_path, kind, link, lambda keys: keys["handshake"].pop("plc_heartbeat")) as rig:
        rig.start_control().plc.inject(fault, when=lambda pdu: pdu[:3] == b"\4\0\0")
        rig.run(3)
        assert rig.state == rig.state_in_plc == ("shed", "cv_bad")
        assert not rig.run(3)


@pytest.mark.parametrize("kind", TCP + RTU)
@pytest.mark.parametrize("fault", ["failure", "silence", "lost_reply", "other_echo", "late"])
def test_writes_that_are_never_confirmed_shed_whether_or_not_they_took(tmp_path, link, kind, fault):
    with Rig(tmp_path, kind, link) as rig:
        rig.start_control().plc.inject(fault, when=writes_an_mv)
        rig.run(3)
        assert rig.state == ("shed", "write_failed")
        assert not rig.run(3)
        assert rig.state_in_plc == ("shed", "write_failed")


def test_with_auto_resume_control_returns_from_where_the_plc_left_the_mvs(tmp_path, link):
    with Rig(tmp_path, "tcp", link, lambda keys: keys.update(resume="auto")) as rig:
        rig.start_control().plc.inject("silence")
        rig.run(4)
        for name in REGISTERS:
            rig.place(name, 30)
        rig.plc.heal()
        rig.run(5)
        assert rig.state == ("control", "none")
        assert 30 < rig.mv("reflux") <= 31.5


def test_an_echoing_adapter_is_no_fault_with_the_setting(tmp_path, link):
    with Rig(tmp_path, "rtu", link, lambda keys: keys["devices"]["plc"].update(echo=True)) as rig:
        rig.plc.inject("echo")
        rig.start_control().set({"top.setpoint": 99})
        rig.run(80)
        assert (rig.state, rig.mv("reflux")) == (("control", "none"), pytest.approx(HIGH))


@pytest.mark.parametrize("kind", TCP + RTU)
def test_a_plc_restart_that_clears_the_enable_switches_off(tmp_path, link, kind):
    with Rig(tmp_path, kind, link) as rig:
        rig.start_control().plc.restart()
        assert not rig.run(1)
        assert rig.state == rig.state_in_plc == ("off", "disabled")
        rig.power_up()
        assert not rig.run(5)
        rig.set_coil(ENABLE, 1)
        rig.run(1)
        assert rig.state == ("control", "none")
        assert REST < rig.mv("reflux") <= REST + 0.5


@pytest.mark.parametrize("kind", TCP + RTU)
@pytest.mark.parametrize("value", [0, 30])
def test_a_plc_restart_that_only_resets_the_mvs_sheds(tmp_path, link, kind, value):
    with Rig(tmp_path, kind, link, lambda keys: keys.update(resume="auto")) as rig:
        rig.start_control().plc.hang_up(reset=True)
        for name in REGISTERS:
            rig.place(name, value)
        assert not rig.run(3)
        assert rig.state == rig.state_in_plc == ("shed", "mv_not_following")
        assert not rig.run(10)


def with_default_timeout(keys):
    del keys["devices"]["plc"]["timeout"]  # 1 s, which is more than the reads' share


def controls_without_a_word(rig, cycles, before_each):
    for _ in range(cycles):
        before_each()
        assert rig.run(1) == {"reflux": 1, "steam": 1}
        assert (rig.state, rig.state_in_plc, rig.runtime.events) == (("control", "none"),) * 2 + ([],)


@pytest.mark.parametrize("kind", ["tcp", "rtu_over_tcp"])
@pytest.mark.parametrize("how", DROPS)
@pytest.mark.parametrize("adjust", [None, with_default_timeout])
def test_control_goes_on_though_the_connection_is_dropped_before_every_cycle(
    tmp_path, link, kind, how, adjust
):
    with Rig(tmp_path, kind, link, adjust) as rig:
        controls_without_a_word(rig.start_control(), 20, lambda: rig.plc.drop(how))


@pytest.mark.parametrize(
    ("kind", "fault"),
    [(kind, fault) for kind in TCP + BOTH_RTU for fault in ("busy", "short", "noise", "too_few")]
    + [(kind, "bad_crc") for kind in BOTH_RTU],
)
@pytest.mark.parametrize("adjust", [None, with_default_timeout])
def test_control_goes_on_with_two_bad_replies_in_every_cycle(tmp_path, link, kind, fault, adjust):
    with Rig(tmp_path, kind, link, adjust) as rig:
        controls_without_a_word(rig.start_control(), 10, lambda: rig.plc.inject(fault, 2))


@pytest.mark.parametrize("kind", BOTH_RTU)
@pytest.mark.parametrize("burst", [7, 8, 9, 1000])
def test_control_goes_on_with_every_reply_glued_to_another_units(tmp_path, link, kind, burst):
    with Rig(tmp_path, kind, link) as rig:
        rig.start_control().runtime.plant.bus.devices["plc"].link._stream.burst = burst
        controls_without_a_word(rig, 5, lambda: rig.plc.inject("glued"))


@pytest.mark.parametrize("kind", TCP + BOTH_RTU)
@pytest.mark.parametrize("fault", ["illegal_address", "silence"])
def test_control_goes_on_with_a_handshake_that_cannot_be_read_back(tmp_path, link, kind, fault):
    with Rig(tmp_path, kind, link, with_default_timeout) as rig:
        rig.plc.inject(fault, when=lambda pdu: pdu[:3] == bytes([3, 0, HEARTBEAT]))
        controls_without_a_word(rig.start_control(), 20, lambda: None)
