"""The cycle's timing, on a fake clock."""

import asyncio

import numpy as np
import pytest

from edge.runtime.clock import BoardClock
from edge.runtime.pace import Pace
from tests.runtime.rig import Rig, controlling

SECOND = 1_000_000


def run_paced(rig, pace, work_us, oversleep_us=0):
    """Run one cycle for each duration, with the plant moving in the clock's time. Return the start times."""
    clock, starts = rig.platform.clock, []
    for work in work_us:
        clock.us += pace.wait_us() + oversleep_us
        for _ in range(round((clock.us - starts[-1]) / SECOND) if starts else 1):
            rig.advance_plant()
        starts.append(clock.us)
        rig.plc.on_exchange = lambda end=clock.us + work: setattr(clock, "us", end)
        pace.run_cycle()
    return starts


def test_lateness_never_adds_up(tmp_path):
    rig = Rig(tmp_path, model=False)
    work = np.random.default_rng(0).integers(0, 900_000, 500).tolist()
    pace = Pace(rig.runtime)
    assert run_paced(rig, pace, work, oversleep_us=700) == [cycle * SECOND + 700 for cycle in range(500)]
    assert (pace.overruns, pace.missed_cycles) == (0, 0)


def test_one_long_cycle_is_counted_and_the_grid_and_the_models_time_are_kept(tmp_path):
    rig = controlling(tmp_path)
    pace = Pace(rig.runtime)
    run_paced(rig, pace, [0, 0])
    rig.mode("advise")
    rig.forced["cvs.temp.read"] = float("nan")  # so that the estimate is the model's alone
    assert run_paced(rig, pace, [3_700_000, 0]) == [2 * SECOND, 6 * SECOND]
    assert (pace.overruns, pace.missed_cycles) == (1, 3)
    assert rig.runtime.result.estimate[0] == pytest.approx(rig.true["temp"], abs=0.01)
    history = rig.history()
    assert (np.diff(history.cycles)[-1], np.diff(history.times)[-1]) == (4, 4)


def test_overruns_shed_only_if_they_persist(tmp_path):
    rig = controlling(tmp_path)
    pace = Pace(rig.runtime)
    run_paced(rig, pace, [1_100_000, 0, 0] * 3)
    assert rig.state[0] == "control"
    run_paced(rig, pace, [1_100_000] * 4)
    assert rig.state == ("shed", "overrun")


def test_a_long_stall_sheds_before_anything_is_written(tmp_path):
    rig = controlling(tmp_path)
    pace = Pace(rig.runtime)
    rig.plc.writes.clear()
    run_paced(rig, pace, [0], oversleep_us=3600 * SECOND)
    assert (rig.state, rig.plc.mv_writes(), pace.missed_cycles) == (("shed", "overrun"), [], 3600)


def test_readings_that_grew_old_within_the_cycle_are_not_acted_on(tmp_path):
    rig = controlling(tmp_path)
    rig.plc.writes.clear()
    run_paced(rig, Pace(rig.runtime), [5 * SECOND])
    assert rig.plc.mv_writes() == []


def test_in_lockstep_no_cycle_is_late(tmp_path):
    rig = controlling(tmp_path)
    pace = Pace(rig.runtime, speed=1000, lockstep=True)
    run_paced(rig, pace, [3 * SECOND] * 5)
    assert (rig.state[0], pace.overruns, pace.missed_cycles) == ("control", 0, 0)
    assert set(np.diff(rig.history().cycles)) == {1}


def test_a_step_of_the_wall_clock_changes_nothing(tmp_path):
    rig = controlling(tmp_path)
    pace = Pace(rig.runtime)
    starts = run_paced(rig, pace, [0, 0])
    rig.platform.clock.wall -= 3_600_000
    assert starts + run_paced(rig, pace, [0, 0]) == [cycle * SECOND for cycle in range(4)]
    assert set(np.diff(rig.history().times)) == {1}


def test_the_watchdog_is_fed_all_through_a_long_period_but_only_while_cycles_complete(tmp_path, monkeypatch):
    rig = Rig(tmp_path, {"period": 60}, model=False)
    clock, pace, fed = rig.platform.clock, Pace(rig.runtime), []
    rig.platform.feed_watchdog = lambda: fed.append(clock.us)

    async def sleep(seconds):
        clock.us += round(seconds * SECOND)
        if clock.us > 90 * SECOND:
            rig.plc.on_exchange = lambda: 1 / 0
        pace.stopping = clock.us > 200 * SECOND

    monkeypatch.setattr(asyncio, "sleep", sleep)
    asyncio.run(pace.run())
    assert np.diff(fed).max() < SECOND
    assert fed[-1] == 120 * SECOND


def test_an_event_loop_that_wakes_only_every_16_ms_as_on_windows_misses_no_cycle(tmp_path, monkeypatch):
    rig = Rig(tmp_path, {"period": "20ms"}, model=False)
    clock, pace, tick = rig.platform.clock, Pace(rig.runtime), 15_625
    rig.plc.on_exchange = lambda: clock.sleep_us(200)

    async def sleep(seconds):
        if seconds:
            clock.us = -(-(clock.us + round(seconds * SECOND)) // tick) * tick
        pace.stopping = clock.us > 5 * SECOND

    monkeypatch.setattr(asyncio, "sleep", sleep)
    asyncio.run(pace.run())
    assert (pace.overruns, pace.missed_cycles) == (0, 0)
    assert 0 < pace.worst_delay_us <= tick - 20_000 // 4


def test_a_boards_clock_runs_on_through_a_wrap_of_its_ticks():
    class Ticks:  # as MicroPython's documentation defines them
        now = 2**30 - 150

        def ticks_ms(self):
            return self.now % 2**30

        def ticks_diff(self, later, earlier):
            return (later - earlier + 2**29) % 2**30 - 2**29

    ticks = Ticks()
    clock = BoardClock(ticks)
    for step in range(1, 20):
        ticks.now += 100_000_000
        assert clock.now_us() == step * 100_000_000_000


def test_cycles_that_keep_being_missed_shed_though_none_overruns(tmp_path):
    rig = controlling(tmp_path)
    assert rig.run(2, missed=1) == ("control", "overrun")
    assert rig.run(missed=1) == ("shed", "overrun")


def test_at_a_short_period_a_stall_must_last_two_seconds_to_shed(tmp_path):
    rig = controlling(tmp_path, {"period": 0.1})
    assert rig.run(missed=19) == ("control", "overrun")
    assert rig.run(missed=20) == ("shed", "overrun")


def test_at_a_short_period_readings_are_acted_on_for_a_second(tmp_path):
    rig = controlling(tmp_path, {"period": 0.1})
    rig.plc.writes.clear()
    run_paced(rig, Pace(rig.runtime), [900_000])
    assert rig.plc.mv_writes()
