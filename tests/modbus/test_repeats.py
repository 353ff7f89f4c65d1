"""Dropped connections, repeated reads and late replies, against the cycle's budget. The clock is fake.

The period is 1 s, so the reads have 420 ms: less than the default timeout.
"""

import random

import pytest

from edge.modbus.pdu import ModbusError
from tests.modbus.plc import DROPS, Plc
from tests.modbus.rigs import KINDS, LINKS, stepped_bus
from tests.modbus.stepped import SteppedStream
from tests.modbus.test_bus import qualities, spread

SOCKETS, RTU_KINDS = ("tcp", "rtu_over_tcp"), KINDS[1:]

pytestmark = pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)


def alike(plc, **device_keys):
    """Four reads of the same function and length."""
    keys = spread({"a": plc.device(**device_keys)}, blocks=3)
    keys["mvs"]["a"]["write"]["holding"] = 6
    for cv in keys["cvs"].values():
        cv["read"]["holding"] = cv["read"].pop("input")
    return keys


def read(bus, ticks, period_ms=1000):
    """One cycle without writes. Whether all that must be read is good."""
    started = ticks.elapsed
    bus.read()
    assert ticks.elapsed - started <= 0.6 * bus.budget_ms
    ticks.elapsed = started + period_ms
    return all(point.quality == "good" for point in bus.points.values() if point.is_read)


def stream_of(bus, device="a"):
    return bus.devices[device].link._stream


@pytest.mark.parametrize("kind", SOCKETS)
@pytest.mark.parametrize("how", DROPS)
@pytest.mark.parametrize("period", [0.1, 1, 60])
def test_a_drop_before_every_cycle_costs_no_reading(link, kind, how, period):
    with Plc(kind) as plc, stepped_bus(alike(plc) | {"period": period}, plc, link=link) as (bus, ticks):
        waits = 0
        for _ in range(100):
            assert read(bus, ticks, round(1000 * period))
            waits += bus.devices["a"].read_ms > 0
            plc.drop(how)
        assert waits <= 3  # it learns to start on a new connection


@pytest.mark.parametrize("kind", SOCKETS)
def test_after_a_single_drop_a_connection_is_soon_kept_again(link, kind):
    with Plc(kind) as plc, stepped_bus(alike(plc), plc, link=link) as (bus, ticks):
        for drops in (1, 2, 3):
            read(bus, ticks)
            plc.drop("silent")
            assert all(read(bus, ticks) for _ in range(30))
            assert plc.connections == 1 + drops * 9


@pytest.mark.parametrize("kind", SOCKETS)
def test_a_slow_device_is_not_taken_for_a_dropped_connection(link, kind):
    with Plc(kind) as plc:
        keys = spread({"a": plc.device()})
        keys["cvs"]["a0"]["read"] = {"holding": 1}  # one request, with the MV
        with stepped_bus(keys, plc, link=link) as (bus, ticks):
            stream_of(bus).latency_ms = 400
            assert all(read(bus, ticks) for _ in range(20))
            assert (plc.connections, plc.functions.total()) == (1, 20)


@pytest.mark.parametrize("kind", SOCKETS)
def test_a_slow_device_behind_a_firewall_loses_a_reading_ever_more_rarely(link, kind):
    with Plc(kind) as plc, stepped_bus(spread({"a": plc.device()}), plc, link=link) as (bus, ticks):
        stream_of(bus).latency_ms = 130
        lost = []
        for cycle in range(200):
            lost += [] if read(bus, ticks) else [cycle]
            plc.drop("silent")
        assert lost == [1, 10, 83]


@pytest.mark.parametrize("kind", SOCKETS)
@pytest.mark.parametrize("how", DROPS)
@pytest.mark.parametrize("reads", [None, "silence", "illegal_address"])
def test_a_device_that_is_only_written_gets_each_write_once(link, kind, how, reads):
    with Plc() as plc, Plc(kind) as panel:
        keys = spread({"a": plc.device()}) | {"handshake": {"heartbeat": {"device": "panel", "holding": 9}}}
        keys["devices"]["panel"] = panel.device()
        panel.inject(reads, when=lambda pdu: pdu[0] == 3)
        written = []
        panel.on_write = lambda unit, table, address, words: written.extend(words)
        with stepped_bus(keys, plc, panel, link=link) as (bus, ticks):
            for beat in range(40):
                bus.read()
                bus.write(bus.points["handshake.heartbeat"], beat)
                panel.drop(how)
                ticks.elapsed = 1000 * (beat + 1)
        assert written == list(range(40))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("fault", ["busy", "short", "too_few", "reset"])
def test_a_write_is_never_repeated(link, kind, fault):
    with Plc(kind) as plc, stepped_bus(alike(plc), plc, link=link) as (bus, _):
        bus.read()
        plc.inject(fault, 1)
        with pytest.raises(ModbusError):
            bus.write(bus.points["mvs.a.write"], 1)
        bus.read()
        assert plc.functions[6] == 1


@pytest.mark.parametrize("kind", KINDS)
def test_a_device_that_is_busy_for_a_while_is_given_time(link, kind):
    with Plc(kind) as plc, stepped_bus(alike(plc), plc, link=link) as (bus, ticks):
        plc.inject("busy", when=lambda pdu: ticks.elapsed < 200)
        assert read(bus, ticks)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("fault", ["busy", "too_few"])
def test_repeats_come_after_every_other_read_of_the_device_and_take_only_its_share(link, kind, fault):
    with Plc(kind) as plc, Plc() as other:
        keys = spread({"a": plc.device(), "b": other.device()}, blocks=2)
        plc.inject(fault, when=lambda pdu: pdu[0] == 3)
        with stepped_bus(keys, plc, other, link=link) as (bus, ticks):
            stream_of(bus).latency_ms = stream_of(bus, "b").latency_ms = 50
            for _ in range(5):
                assert not read(bus, ticks)
                assert (bus.points["cvs.a1.read"].quality, qualities(bus, "b")) == ("good", {"good"})


@pytest.mark.parametrize("kind", RTU_KINDS)
@pytest.mark.parametrize("burst", range(1, 14))
def test_a_glued_reply_is_kept_wherever_the_bytes_are_split(link, kind, burst):
    with Plc(kind) as plc:
        plc.memory[1, "input", 0], plc.memory[2, "input", 0] = 11, 22
        with stepped_bus(spread({"a": plc.device(), "b": plc.device(unit=2)}), plc, link=link) as (bus, _):
            stream_of(bus).burst = burst
            plc.inject("late", 1, lambda pdu: pdu[0] == 4)
            bus.read()
            assert (bus.points["cvs.a0.read"].quality, qualities(bus, "b")) == ("stale", {"good"})
            assert (bus.points["cvs.b0.read"].value, plc.functions.total()) == (22, 4)


@pytest.mark.parametrize("fault", ["bad_crc", "silence"])
@pytest.mark.parametrize("place", range(4))
def test_a_line_of_like_reads_with_no_time_to_spare_catches_up(link, fault, place):
    with Plc("rtu") as plc, stepped_bus(alike(plc), plc, link=link) as (bus, ticks):
        stream_of(bus).latency_ms = 95
        assert read(bus, ticks)
        plc.inject(fault, 1, lambda pdu: pdu[2] == 2 * place)
        assert [read(bus, ticks) for _ in range(7)][3:] == [True] * 4


def test_a_late_reply_to_the_same_read_is_not_this_cycles_reading(link):
    with Plc("rtu") as plc, stepped_bus(alike(plc), plc, link=link) as (bus, ticks):
        plc.inject("late_busy", 1)
        assert not read(bus, ticks)
        plc.memory[1, "holding", 0] = 7
        assert read(bus, ticks)
        assert bus.points["cvs.a0.read"].value == 7


@pytest.mark.parametrize("kind", KINDS)
def test_a_reply_that_came_while_the_process_was_held_up_counts(link, kind):
    with Plc(kind) as plc, stepped_bus(alike(plc, echo=kind != "tcp"), plc, link=link) as (bus, ticks):
        plc.inject("echo" if kind != "tcp" else None)
        plc.on_request = lambda unit, pdu: setattr(ticks, "elapsed", ticks.elapsed + 5000)
        assert bus.write(bus.points["mvs.a.write"], 1) == 1


def test_a_line_that_never_falls_silent_does_not_outlast_the_budget(link, monkeypatch):
    with Plc("rtu") as plc, stepped_bus(alike(plc), plc, link=link) as (bus, ticks):

        def zeros(into, timeout_ms):
            ticks.elapsed += 1
            assert ticks.elapsed <= 420 + 10
            into[0] = 0
            return 1

        plc.on_request = lambda unit, pdu: monkeypatch.setattr(stream_of(bus), "receive", zeros)
        bus.read()
        assert qualities(bus, "a") == {"stale"}


class Backlog:
    """Stands between a link and its stream, as a device that queues requests and answers them in order."""

    def __init__(self, stream: SteppedStream, ticks, delay_ms):
        self._stream, self._ticks, self._delay_ms = stream, ticks, delay_ms
        self.open, self.close = stream.open, stream.close
        self.queue = []  # (when it arrives, bytes)

    def send(self, data, timeout_ms):
        self._stream.send(data, timeout_ms)
        reply, buffer = b"", memoryview(bytearray(600))
        while count := self._stream.receive(buffer, 0):
            reply += buffer[:count]
        if reply:
            free = max([self._ticks.elapsed] + [due for due, _ in self.queue])
            self.queue.append((free + self._delay_ms(), reply))

    def receive(self, into, timeout_ms):
        if not self.queue or self.queue[0][0] > self._ticks.elapsed + timeout_ms:
            self._ticks.elapsed += timeout_ms
            return 0
        due, reply = self.queue.pop(0)
        self._ticks.elapsed, count = max(due, self._ticks.elapsed), min(len(into), len(reply))
        into[:count] = reply[:count]
        if reply[count:]:
            self.queue.insert(0, (due, reply[count:]))
        return count


def with_backlog(bus, ticks, delay_ms):
    line = bus.devices["a"].link
    line._stream = Backlog(line._stream, ticks, delay_ms)
    return line._stream


def misread(bus, ticks, plc, cycle):
    """Run a cycle in which each register holds the cycle and its own address. The readings that do not."""
    for address in range(8):
        plc.memory[1, "holding", address] = 8 * cycle + address
    read(bus, ticks)
    return [p.value for p in bus.points.values() if p.quality == "good" and p.value != 8 * cycle + p.address]


@pytest.mark.parametrize("kind", RTU_KINDS)
@pytest.mark.parametrize("timeout", ["60ms", "1s"])
def test_no_mixture_of_delays_and_repeats_gives_a_read_anothers_reply(link, kind, timeout):
    chance = random.Random(kind + timeout)
    with Plc(kind) as plc, stepped_bus(alike(plc, timeout=timeout), plc, link=link) as (bus, ticks):
        line = with_backlog(bus, ticks, lambda: chance.choice([3] * 20 + [50, 100, 150, 250, 350]))
        good = 0
        for cycle in range(400):
            fault = chance.choice(["bad_crc", "silence", "busy", "short"])
            plc.inject(fault, when=lambda pdu: chance.random() < 0.1)
            if chance.random() < 0.2:  # noise just after the request, with the reply still to come
                line.queue.append(
                    (max([ticks.elapsed + 1] + [due for due, _ in line.queue]), b"\1\x83\1\1\1")
                )
            assert not misread(bus, ticks, plc, cycle), cycle
            good += qualities(bus, "a") == {"good"}
        assert good > 40  # or nothing was put to the test


def test_a_device_that_wakes_and_answers_all_that_it_had_queued_is_not_believed(link):
    with Plc("rtu") as plc, stepped_bus(alike(plc), plc, link=link) as (bus, ticks):
        delays = iter([30_050] + [8] * 1000)
        with_backlog(bus, ticks, lambda: next(delays))
        for cycle in range(33):
            assert not misread(bus, ticks, plc, cycle), cycle
        assert qualities(bus, "a") == {"good"}


def test_a_device_that_is_a_reply_behind_has_its_whole_timeout_to_catch_up(link):
    with Plc("rtu") as plc, stepped_bus(alike(plc), plc, link=link) as (bus, ticks):
        # The first reply comes in the next cycle, where each read is then sent twice. The last is slow too.
        delays = iter([1005] + [5] * 7 + [980] + [5] * 100)
        with_backlog(bus, ticks, lambda: next(delays))
        for cycle in range(5):
            assert not misread(bus, ticks, plc, cycle), cycle
        assert qualities(bus, "a") == {"good"}
