"""Points that the wiring only marks as written are read too, where that costs nothing else."""

import pytest

from tests.modbus.plc import Plc
from tests.modbus.rigs import KINDS, LINKS, stepped_bus

HANDSHAKE = {"heartbeat": 100, "status": 101, "reason": 102}

pytestmark = [
    pytest.mark.parametrize("link", LINKS.values(), ids=LINKS),
    pytest.mark.parametrize("kind", KINDS),
]


def site(plc, panel=None):
    """Every read has the same function and length, and the CV lies next to the handshake."""
    told = "panel" if panel else "plc"
    return {
        "period": "1s",
        "devices": {"plc": plc.device()} | ({"panel": panel.device()} if panel else {}),
        "handshake": {key: {"device": told, "holding": at} for key, at in HANDSHAKE.items()},
        "cvs": {
            f"y{at}": {"read": {"device": "plc", "holding": at}, "range": [0, 99]} for at in (97, 98, 99)
        },
        "mvs": {
            f"u{at}": {"write": {"device": "plc", "holding": at}, "limits": [0, 99], "max_move": 5}
            for at in (0, 1, 2)
        },
    }


def reads_handshake(pdu):
    return pdu[:3] == bytes([3, 0, 100])


def cycle(bus, ticks, plc, value):
    """The handshake as read. All other readings and the writes must be sound."""
    started = ticks.elapsed
    plc.memory[1, "holding", 97], plc.memory[1, "holding", 0] = value + 1, value + 2
    bus.read()
    assert (bus.points["cvs.y97.read"].value, bus.points["mvs.u0.write"].value) == (value + 1, value + 2)
    points = [bus.points["handshake." + key] for key in HANDSHAKE]
    found = {point.value if point.quality == "good" else point.quality for point in points}
    for point in points:
        bus.write(point, value)
    assert not any(device.error for device in bus.devices.values())
    assert ticks.elapsed - started <= bus.budget_ms
    ticks.elapsed = started + 1000
    return found


def test_the_handshake_is_read_last_and_in_a_request_of_its_own(kind, link):
    with Plc(kind) as plc, stepped_bus(site(plc), plc, link=link) as (bus, ticks):
        reads = []
        plc.on_request = lambda unit, pdu: pdu[0] == 3 and reads.append((pdu[2], pdu[4]))
        assert cycle(bus, ticks, plc, 5) == {0}
        assert reads == [(0, 3), (97, 3), (100, 3)]
        assert cycle(bus, ticks, plc, 6) == {5}
        plc.restart()
        assert cycle(bus, ticks, plc, 7) == {0}


@pytest.mark.parametrize("alone", [False, True])
@pytest.mark.parametrize(
    ("fault", "quality"),
    [("illegal_address", "refused"), ("busy", "refused"), ("silence", "stale"), ("late", "stale")],
)
def test_registers_that_cannot_be_read_spoil_nothing_and_are_soon_left_alone(
    kind, link, fault, quality, alone
):
    with Plc(kind) as plc, Plc(kind) as panel:
        told, asked = panel if alone else plc, set()
        told.inject(fault, when=reads_handshake)
        with stepped_bus(site(plc, alone and panel), plc, panel, link=link) as (bus, ticks):
            told.on_request = lambda unit, pdu: reads_handshake(pdu) and asked.add(ticks.elapsed // 1000)
            assert cycle(bus, ticks, plc, 0) == {quality}
            for number in range(1, 40):
                # An idle connection's first read is repeated, and that brings a late reply out.
                assert cycle(bus, ticks, plc, number) <= {quality, "stale", number - 1}
            assert len(asked) <= 4 or (fault == "late" and alone)


def test_a_device_with_nothing_else_to_read_is_read_again_right_after_an_outage(kind, link):
    with (
        Plc(kind) as plc,
        Plc(kind) as panel,
        stepped_bus(site(plc, panel), plc, panel, link=link) as (bus, ticks),
    ):
        assert (cycle(bus, ticks, plc, 5), cycle(bus, ticks, plc, 6)) == ({0}, {5})
        panel.inject("silence")
        for _ in range(12):
            bus.read()
            assert bus.points["handshake.status"].quality == "stale"
            ticks.elapsed += 1000
        panel.heal()
        assert cycle(bus, ticks, plc, 7) == {6}


def test_registers_that_become_readable_are_found_so(kind, link):
    with Plc(kind) as plc, stepped_bus(site(plc), plc, link=link) as (bus, ticks):
        plc.inject("failure", 3, reads_handshake)
        found = [cycle(bus, ticks, plc, 5) for _ in range(25)]
        assert (found[10], found[-1]) == ({"stale"}, {5})


def test_a_slow_line_keeps_its_time_for_the_writes(kind, link):
    with Plc(kind) as plc, stepped_bus(site(plc), plc, link=link) as (bus, ticks):
        bus.devices["plc"].link._stream.latency_ms = 80  # two reads and six writes fit in 700 ms, but no more
        for number in range(5):
            started = ticks.elapsed
            bus.read()
            for point in bus.points.values():
                if point.written:
                    bus.write(point, number)
            ticks.elapsed = started + 1000
