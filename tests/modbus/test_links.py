"""Every test here runs on the pymodbus link, the board's link on CPython, and the board's on MicroPython."""

import math

import pytest

from tests.modbus.plc import DROPS, Plc
from tests.modbus.rigs import CLIENTS, KINDS, LONG_MS, READINGS, SHORT_MS, connected

pytestmark = pytest.mark.parametrize("client", CLIENTS)

RTU_KINDS = KINDS[1:]
LOST_REPLIES = [
    (kind, fault)
    for faults, kinds in (
        (("silence", "late", "short", "noise", "other_unit"), KINDS),
        (("too_few", "too_many", "other_function"), KINDS),
        (("late_busy", "bad_crc", "echo"), RTU_KINDS),
        (("reset",), ("tcp", "rtu_over_tcp")),
        (("other_transaction", "zero_transaction", "other_protocol"), ("tcp",)),
    )
    for fault in faults
    for kind in kinds
]


def reads_bottom(pdu):
    return pdu[:3] == b"\4\0\x0a"


def read_until_good(driver, client):
    """No reading on the way may be wrong. On the fake clock the very next cycle must be good."""
    for attempt in range(9 if client == "micropython" else 1):
        readings = driver.read(SHORT_MS * 2**attempt)
        assert all(value in ("stale", READINGS[name]) for name, value in readings.items()), readings
        if readings == READINGS:
            return
    pytest.fail(f"the link did not recover: {driver.health('plc')}")


@pytest.mark.parametrize("kind", KINDS)
def test_reads_and_writes_reach_the_right_registers(client, kind):
    with Plc(kind) as plc, connected(client, plc) as driver:
        assert driver.read(LONG_MS) == READINGS
        assert driver.write("mvs.reflux.write", -3.6, LONG_MS) == -3.5
        assert driver.write("mvs.steam.write", 2.5, LONG_MS) == 2.5
        assert driver.write("handshake.heartbeat", 1, LONG_MS) == 1
        assert (plc.get("holding", 0, "h"), plc.get("holding", 1, "f"), plc.memory[1, "coil", 3]) == (
            -7,
            2.5,
            1,
        )
        assert plc.functions == {1: 1, 3: 1, 4: 2, 5: 1, 6: 1, 16: 1}


@pytest.mark.parametrize(("kind", "fault"), LOST_REPLIES)
def test_a_spoilt_reply_is_never_a_reading_and_the_link_recovers(client, kind, fault):
    with Plc(kind) as plc, connected(client, plc) as driver:
        assert driver.read(LONG_MS) == READINGS
        plc.inject(fault, 1 if "late" in fault else math.inf, reads_bottom)
        assert driver.read(SHORT_MS)["cvs.bottom.read"] == "stale"
        assert driver.health("plc")["error"]
        plc.heal()
        read_until_good(driver, client)


@pytest.mark.parametrize("kind", RTU_KINDS)
@pytest.mark.parametrize("fault", ["late", "late_busy"])
def test_a_late_reply_does_not_answer_the_next_read_of_the_same_shape(client, kind, fault):
    with Plc(kind) as plc, connected(client, plc, alike=True) as driver:
        plc.inject(fault, 1, lambda pdu: pdu[:3] == bytes([3, 0, 20]))
        seen = [driver.read(SHORT_MS * 2**cycle) for cycle in range(3)]
        assert {readings["mvs.steam.readback"] for readings in seen} <= {1.75, "stale"}
        read_until_good(driver, client)


@pytest.mark.parametrize("kind", KINDS)
def test_an_exception_spoils_only_its_own_block(client, kind):
    with Plc(kind) as plc, connected(client, plc) as driver:
        plc.holes.add((1, "input", 1))
        assert driver.read(LONG_MS) == READINGS | {"cvs.top.read": "refused"}
        assert driver.health("plc")["error"] == "exception 2 (illegal address)"
        assert plc.connections == (kind != "rtu")


@pytest.mark.parametrize("kind", ["tcp", "rtu"])
@pytest.mark.parametrize(
    ("fault", "timeout_ms", "cause"),
    [
        ("other_echo", LONG_MS, "does not echo"),
        ("other_function", LONG_MS, "another function"),
        ("failure", LONG_MS, "exception 4"),
        ("lost_reply", 200, "no reply"),
    ],
)
def test_an_unconfirmed_write_fails_and_is_not_sent_again(client, kind, fault, timeout_ms, cause):
    with Plc(kind) as plc:
        with connected(client, plc) as driver:
            driver.read(LONG_MS)
            plc.inject(fault, 1)
            assert cause in driver.write("mvs.reflux.write", 1.0, timeout_ms)
            driver.read(LONG_MS)
        assert plc.functions[6] <= 1


@pytest.mark.parametrize("kind", RTU_KINDS)
def test_an_adapter_that_echoes_works_with_the_setting(client, kind):
    with Plc(kind) as plc, connected(client, plc, echo=True) as driver:
        plc.inject("echo")
        assert driver.read(LONG_MS) == READINGS
        assert driver.write("mvs.reflux.write", 1.0, LONG_MS) == 1.0
        # The echo of function 6 is just what its reply would be, and must not pass for it.
        plc.dead_units.add(1)
        assert driver.write("mvs.reflux.write", 2.0, SHORT_MS) == "no reply in time"


@pytest.mark.parametrize(("kind", "fault"), [("rtu", "stray_byte"), ("rtu", "twice"), ("tcp", "twice")])
def test_spare_bytes_around_a_sound_reply_do_no_harm(client, kind, fault):
    with Plc(kind) as plc, connected(client, plc) as driver:
        plc.inject(fault)
        assert driver.read(LONG_MS) == READINGS


@pytest.mark.parametrize(
    ("kind", "fault"),
    [(kind, fault) for kind in KINDS for fault in ("busy", "short", "too_few", "other_function", "noise")]
    + [("rtu", "bad_crc"), ("rtu_over_tcp", "bad_crc"), ("tcp", "other_protocol"), ("tcp", "reset")],
)
def test_a_read_is_repeated_after_a_passing_fault(client, kind, fault):
    with Plc(kind) as plc, connected(client, plc, alike=True) as driver:
        plc.inject(fault, 1, reads_bottom)
        assert driver.read(1000 if fault == "short" else 4000) == READINGS
        assert driver.health("plc")["error"] is None


@pytest.mark.parametrize("kind", ["tcp", "rtu_over_tcp"])
@pytest.mark.parametrize("how", DROPS[:2])
def test_a_read_is_repeated_on_a_new_connection_if_the_old_one_proves_dead(client, kind, how):
    with Plc(kind) as plc, connected(client, plc) as driver:
        assert driver.read(LONG_MS) == READINGS
        plc.drop(how)
        assert driver.read(2000) == READINGS
        assert plc.connections == 2


@pytest.mark.parametrize("kind", RTU_KINDS)
def test_a_reply_glued_to_another_units_is_kept(client, kind):
    with Plc(kind) as plc, connected(client, plc) as driver:
        plc.inject("glued")
        assert driver.read(LONG_MS) == READINGS
        assert driver.write("mvs.reflux.write", 1.0, LONG_MS) == 1.0
        assert plc.functions.total() == 5


@pytest.mark.parametrize("kind", ["tcp", "rtu_over_tcp"])
def test_a_connection_dropped_between_cycles_costs_no_reading(client, kind):
    with Plc(kind) as plc, connected(client, plc) as driver:
        assert driver.read(LONG_MS) == READINGS
        plc.connection.shutdown(2)
        if client != "micropython":
            plc.poll(1)
        assert driver.read(LONG_MS) == READINGS
        assert plc.connections == 2


def test_function_16_can_be_chosen_for_single_registers(client):
    with Plc() as plc, connected(client, plc, write_function=16) as driver:
        assert driver.write("mvs.reflux.write", -1.0, LONG_MS) == -1.0
        assert plc.functions == {16: 1}
        assert plc.get("holding", 0, "h") == -2
