import socket
import threading
import time
from copy import deepcopy

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.modbus.bus import Bus
from edge.modbus.pdu import ModbusError
from edge.modbus.plan import plan_reads
from edge.modbus.point import TYPES, Point
from host_tools.config import Config, wiring
from tests.modbus.plc import Plc
from tests.modbus.rigs import column, fill, stepped_bus


def spread(devices, blocks=1, **keys):
    """On each device, `blocks` CVs that lie apart, and one MV."""
    cv = {"range": [0, 100]}
    mv = {"limits": [0, 100], "max_move": 5}
    return {
        "period": "1s",
        "devices": devices,
        "cvs": {
            f"{name}{n}": {"read": {"device": name, "input": 2 * n}, **cv}
            for name in devices
            for n in range(blocks)
        },
        "mvs": {name: {"write": {"device": name, "holding": 0}, **mv} for name in devices},
    } | keys


def qualities(bus, device):
    return {point.quality for point in bus.points.values() if point.device == device and not point.written}


def places(*addresses, **keys):
    return [Point({"device": "plc", "table": "input", "address": at} | keys) for at in addresses]


def test_only_adjacent_points_merge_unless_a_gap_is_allowed():
    points = places(0, 2, 5, type="float32")
    assert [(b.address, b.count) for b in plan_reads(points, 0, 125)] == [(0, 4), (5, 2)]
    assert [(b.address, b.count) for b in plan_reads(points, 1, 125)] == [(0, 7)]


def test_a_request_takes_at_most_125_registers_and_splits_no_value():
    assert [b.count for b in plan_reads(places(*range(0, 140, 2), type="float32"), 0, 125)] == [124, 16]


@given(
    st.lists(
        st.tuples(st.integers(0, 60), st.sampled_from(list(TYPES)), st.sampled_from(["input", "holding"]))
    ),
    st.integers(4, 20),
)
def test_a_plan_reads_every_point_once_and_no_hole(wanted, max_block):
    points = [places(at, type=kind, table=table)[0] for at, kind, table in wanted]
    blocks = plan_reads(points, 0, max_block)
    assert sorted(map(id, points)) == sorted(id(point) for block in blocks for point in block.points)
    for block in blocks:
        used = {(p.table, p.address + word) for p in block.points for word in range(p.size)}
        assert used == {(block.table, block.address + word) for word in range(block.count)}
        assert block.count <= max_block


def test_coils_are_unpacked_lowest_address_first():
    # The example of the Modbus Application Protocol V1.1b3, 6.1: outputs 20 to 38 are CD 6B 05.
    (block,) = plan_reads(places(*range(19, 38), table="coil"), 0, 125)
    assert block.request == bytes.fromhex("01 0013 0013")
    block.accept(memoryview(bytes.fromhex("CD6B05")))
    assert "".join(str(int(point.value)) for point in block.points) == "1011001111010110101"


@pytest.mark.parametrize("kind", ["tcp", "rtu", "rtu_over_tcp"])
def test_dead_units_on_a_shared_connection_starve_nobody_and_keep_the_budget(kind):
    with Plc(kind) as plc:
        devices = {name: plc.device(unit=unit, timeout=5) for unit, name in enumerate("abc", 1)}
        plc.dead_units = {1, 2}
        with stepped_bus(spread(devices, blocks=3), plc) as (bus, ticks):
            for cycle in range(4):
                started = ticks.elapsed
                bus.read()
                for name in "ab":
                    with pytest.raises(ModbusError):
                        bus.write(bus.points[f"mvs.{name}.write"], 1)
                bus.write(bus.points["mvs.c.write"], cycle)
                assert ticks.elapsed - started <= bus.budget_ms == 700
                assert [qualities(bus, name) for name in "abc"] == [{"stale"}, {"stale"}, {"good"}]
                assert plc.memory[3, "holding", 0] == cycle


def test_units_of_one_endpoint_share_one_connection():
    with Plc() as plc:
        plc.memory[1, "input", 0], plc.memory[2, "input", 0] = 11, 22
        with stepped_bus(spread({"a": plc.device(unit=1), "b": plc.device(unit=2)}), plc) as (bus, _):
            bus.read()
            assert (bus.points["cvs.a0.read"].value, bus.points["cvs.b0.read"].value) == (11, 22)
            assert plc.connections == 1


def test_a_late_reply_from_one_unit_does_not_fail_the_next():
    with Plc("rtu") as plc:
        plc.memory[1, "input", 0], plc.memory[2, "input", 0] = 11, 22
        with stepped_bus(spread({"a": plc.device(unit=1), "b": plc.device(unit=2)}), plc) as (bus, _):
            plc.inject("late", 1, lambda pdu: pdu[0] == 4)
            bus.read()
            assert (bus.points["cvs.a0.read"].quality, bus.points["cvs.b0.read"].value) == ("stale", 22)


def test_a_slow_device_gets_the_time_that_quick_ones_leave():
    with Plc() as slow, Plc() as quick:
        keys = spread({"slow": slow.device(), "quick": quick.device()}, blocks=3)
        with stepped_bus(keys, slow, quick) as (bus, _):
            bus.devices["slow"].link._stream.latency_ms = 100  # 400 ms of the 420 for reads
            bus.read()
            bus.read()
            assert qualities(bus, "slow") == qualities(bus, "quick") == {"good"}


def test_a_line_with_no_time_to_spare_still_recovers_from_a_lost_reply():
    with Plc("rtu") as plc, stepped_bus(spread({"a": plc.device()}, blocks=3), plc) as (bus, _):
        bus.devices["a"].link._stream.latency_ms = 90
        plc.inject("bad_crc", 1)
        for _ in range(4):
            bus.read()
        assert qualities(bus, "a") == {"good"}


def test_health_is_the_age_of_the_last_good_reply():
    with Plc() as plc, stepped_bus(column(plc.device()), plc) as (bus, ticks):
        bus.read()
        plc.inject("busy")
        for cycle in (1, 2, 3):
            ticks.elapsed = cycle * 10_000
            bus.read()
        assert bus.devices["plc"].age_ms == 30_000
        plc.heal()
        bus.read()
        assert (bus.devices["plc"].age_ms, bus.devices["plc"].error) == (0, None)


def test_a_gateway_that_cannot_reach_its_unit_is_asked_once_a_cycle():
    with Plc() as plc, stepped_bus(column(plc.device()), plc) as (bus, _):
        plc.inject("no_unit")
        bus.read()
        assert (qualities(bus, "plc"), plc.functions.total()) == ({"stale"}, 1)


@pytest.mark.parametrize(("keys", "least_ms"), [({"baud": 9600}, 3.5 * 11 / 9.6), ({"pause": "30ms"}, 30)])
def test_the_line_rests_between_frames(keys, least_ms):
    with Plc("rtu") as plc, stepped_bus(column(plc.device(**keys)), plc) as (bus, ticks):
        times = []
        plc.on_request = lambda unit, pdu: times.append(ticks.elapsed)
        bus.read()
        assert least_ms <= times[1] - times[0] == times[2] - times[1] <= least_ms + 2


def test_a_deadband_spares_writes_but_not_after_the_device_forgot():
    with Plc() as plc:
        keys = column(plc.device())
        keys["mvs"]["steam"]["write"]["deadband"] = 0.25
        fill(plc)
        with stepped_bus(keys, plc) as (bus, _):
            steam = bus.points["mvs.steam.write"]
            bus.read()
            assert (bus.write(steam, 2.0), plc.functions[16]) == (1.75, 0)
            assert (bus.write(steam, 2.0, 1.875, 3), plc.functions[16]) == (2.0, 1)  # 1.75 is out of bounds
            plc.restart()
            bus.read()
            assert (bus.write(steam, 2.0), plc.get("holding", 1, "f")) == (2.0, 2.0)


def test_nothing_is_sent_for_a_bad_value_or_a_point_that_is_only_read():
    with Plc() as plc, stepped_bus(column(plc.device()), plc) as (bus, _):
        for name, value in ("mvs.steam.write", float("nan")), ("mvs.steam.readback", 1.0):
            with pytest.raises(ValueError):
                bus.write(bus.points[name], value, 0, 9)
        assert plc.bytes_in == 0


def test_a_refused_connection_and_a_missing_port_are_named(tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        devices = {"a": {"tcp": f"127.0.0.1:{deaf.getsockname()[1]}", "timeout": 20}}
        devices["b"] = {"rtu": str(tmp_path / "ttyUSB9")}
        bus = Bus(wiring(Config.model_validate(spread(devices, period="1h"))))
        bus.read()
    assert "refused" in bus.devices["a"].error
    assert "ttyUSB9" in bus.devices["b"].error


def test_a_serial_adapter_can_be_unplugged_and_plugged_in_again(tmp_path):
    port = tmp_path / "ttyUSB0"
    bus = Bus(wiring(Config.model_validate(column({"rtu": str(port), "timeout": 20}))))
    for _ in range(2):
        with Plc("rtu") as plc, plc.in_background():
            port.symlink_to(plc.address)
            bus.read()
            assert qualities(bus, "plc") == {"good"}
            port.unlink()
        bus.read()
        assert qualities(bus, "plc") == {"stale"}


def test_a_name_server_that_hangs_does_not_hold_up_the_cycle(monkeypatch):
    answer, real = threading.Event(), socket.getaddrinfo

    def look_up(host, port, flags=0, **keys):
        if flags:
            raise socket.gaierror
        answer.wait()
        return real("127.0.0.1", port, **keys)

    with Plc() as plc, plc.in_background():
        monkeypatch.setattr(socket, "getaddrinfo", look_up)
        device = {"tcp": plc.address.replace("127.0.0.1", "plc.test"), "timeout": "20ms"}
        bus = Bus(wiring(Config.model_validate(column(device))))
        bus.read()
        answer.set()
        assert "cannot find the address of plc.test" in bus.devices["plc"].error
        bus.devices["plc"].timeout_ms = 20_000
        monkeypatch.setattr(time, "time", iter(range(0, 10**12, 10**6)).__next__)  # nor does the wall clock
        bus.read()
        bus.close()
        assert qualities(bus, "plc") == {"good"}


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("budget_ms",), None),
        (("links", 0, "kind"), "udp"),
        (("devices", "plc", "link"), 5),
        (("devices", "plc", "unit"), 300),
        (("devices", "plc", "write_function"), 6),
        (("points", "mvs.steam.write", "device"), "other"),
        (("points", "mvs.steam.write", "table"), "input"),
        (("points", "mvs.steam.write", "address"), 65535),
        (("points", "mvs.steam.write", "scale"), 0),
        (("points", "mvs.steam.write", "offset"), float("nan")),
        (("points", "mvs.steam.write", "type"), "int64"),
        (("points", "cvs.top.read", "bit"), 3),
    ],
)
def test_an_unsound_wiring_is_refused(path, value):
    wires = part = deepcopy(wiring(Config.model_validate(column({"tcp": "127.0.0.1:1"}))))
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    with pytest.raises(ValueError):
        Bus(wires)
