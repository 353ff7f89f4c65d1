"""Stamps against a wall clock that is wrong, is set, or drifts; and the host's reading of them."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from edge.gateway import Gateway, GatewayPlatform
from edge.runtime.pace import Pace
from host_tools.deploy.client import EdgeClient
from host_tools.deploy.history import write_history
from host_tools.deploy.keys import ensure_key
from host_tools.logs import prepare, read_log
from host_tools.watch.trend import Trend
from tests.deploy.conftest import command  # noqa: F401
from tests.deploy.deployment import configure
from tests.review.runs import Run
from tests.review.test_drift import CYCLES, LAG, STIRRED, lag, reviewed
from tests.runtime.rig import FakeClock, Rig, RigPlatform, make_bundle
from tests.runtime.test_history import in_files, read_trail

HOUR, YEAR = 3600, 365 * 86400


class Site:
    """An edge whose wall clock runs: `offset` s from the true time, at `rate`, in steps of `grain_ms`."""

    def __init__(self, path, monkeypatch, period=1, offset=0, rate=1.0, grain_ms=1):
        self.offset, self.true_us = offset, 0

        def wall_ms(clock):
            return round(clock.wall + 1000 * self.offset + rate * self.true_us / 1000) // grain_ms * grain_ms

        monkeypatch.setattr(FakeClock, "wall_ms", wall_ms)
        self.rig = Rig(path, {"period": period}, model=False, history=in_files)
        self.period_us = round(1e6 * period)

    def run(self, cycles):
        for _ in range(cycles):
            self.true_us += self.period_us
            self.rig.run()
        return self.error()

    def restart(self, outage, cycles=1):
        self.true_us += round(1e6 * outage)
        self.rig.restart(cycles=cycles)

    def error(self):
        return (self.rig.runtime.recorder.time_ms - self.rig.platform.clock.wall_ms()) / 1000

    def steps(self):
        return [entry["what"] for entry in read_trail(self.rig.platform.audit) if "stamps" in entry["what"]]


@pytest.mark.parametrize("period", [0.1, 1, 60])
@pytest.mark.parametrize("step", [54 * YEAR, 40, -40, -HOUR, -10 * YEAR])
def test_stamps_follow_a_step_and_the_trail_says_so(tmp_path, monkeypatch, period, step):
    site = Site(tmp_path, monkeypatch, period)
    site.run(30)
    site.offset += step
    assert site.run(2 + round(2 / period)) == 0
    site.run(30)
    history = site.rig.history()
    assert set(np.diff(history.cycles)) == {1}
    assert sorted(set(np.round(np.diff(history.times) - period, 3))) == sorted([0, step])
    assert site.steps() == [
        f"the stamps follow the clock {'forward' if step > 0 else 'back'} by {abs(step)} s"
    ]


def test_a_clock_that_is_wrong_for_one_reading_is_not_followed(tmp_path, monkeypatch):
    site = Site(tmp_path, monkeypatch, 60)
    for site.offset in (0, 0, YEAR, 0, 0):
        site.run(1)
    assert (set(np.diff(site.rig.history().times)), site.steps()) == ({60}, [])


@pytest.mark.parametrize("rate", [0.995, 1.005])
def test_drift_is_followed_without_a_step(tmp_path, monkeypatch, rate):
    site = Site(tmp_path, monkeypatch, rate=rate)
    assert max(abs(site.run(1)) for _ in range(1000)) < 0.53
    assert np.abs(np.diff(site.rig.history().times) - 1).max() < 0.011
    assert site.steps() == []


def test_a_clock_that_counts_whole_seconds_is_followed_and_causes_no_step(tmp_path, monkeypatch):
    site = Site(tmp_path, monkeypatch, 0.1, offset=0.95, grain_ms=1000)
    site.run(300)
    site.offset += HOUR
    assert (abs(site.run(300)) < 1, len(site.steps())) == (True, 1)


def test_late_cycles_move_no_stamp(tmp_path, monkeypatch):
    site = Site(tmp_path, monkeypatch)
    for site.offset in np.random.default_rng(0).uniform(0, 0.49, 200):
        site.run(1)
    assert set(np.diff(site.rig.history().times)) == {1}


@pytest.mark.parametrize(("ahead", "cycles"), [(10 * YEAR, 0), (30, 2)])
def test_a_stamp_in_the_future_does_not_poison_the_next_run(tmp_path, monkeypatch, ahead, cycles):
    site = Site(tmp_path, monkeypatch, offset=ahead)
    site.run(100)
    site.offset = 0
    site.restart(5)
    assert (site.run(cycles), len(site.steps())) == (0, 1)
    site.restart(5)
    assert (site.run(10), len(site.steps())) == (0, 1)
    assert set(np.diff(site.rig.history().cycles)) == {1}


@pytest.mark.parametrize("outage", [0.25, 45, YEAR, -5, -YEAR])
def test_the_time_at_the_start_gives_the_outage(tmp_path, monkeypatch, outage):
    site = Site(tmp_path, monkeypatch, 60)
    site.run(10)
    last_ms = site.rig.runtime.recorder.time_ms
    site.restart(outage, cycles=0)
    found = (site.rig.runtime.recorder.time_ms - last_ms) / 1000
    assert found == outage if outage > 0 else found <= 0


@pytest.mark.parametrize(("delay", "outage"), [(20, 100), (0, 2)], ids=["slow start", "quick restart"])
def test_an_ordinary_start_is_no_step(tmp_path, monkeypatch, delay, outage):
    site = Site(tmp_path, monkeypatch, 10)
    site.restart(outage, cycles=0)
    site.true_us += 1_000_000 * (delay - 10)
    assert (site.run(1), site.run(10), site.steps()) == (0, 0, [])


@pytest.mark.parametrize("rate", [0.01, 0.8, 1.2])
def test_a_simulation_advances_one_period_a_cycle_over_restarts(tmp_path, monkeypatch, rate):
    monkeypatch.setattr(RigPlatform, "real_time", False)
    site = Site(tmp_path, monkeypatch, rate=rate)
    site.run(100)
    site.offset = -YEAR
    site.restart(0)
    site.run(100)
    assert set(np.diff(site.rig.history().times)) == {1}


@pytest.mark.parametrize(
    ("options", "real"), [({}, True), ({"speed": 1.2}, False), ({"lockstep": True}, False)]
)
def test_speed_and_lockstep_are_simulations(tmp_path, options, real):
    assert GatewayPlatform(Gateway("127.0.0.1", 0, tmp_path, 10**6, **options), b"").real_time is real


def test_a_step_moves_no_cycle(tmp_path, monkeypatch):
    monkeypatch.setattr(FakeClock, "wall_ms", lambda clock: clock.wall + clock.us // 1000)
    rig = Rig(tmp_path, model=False)
    clock, pace, starts = rig.platform.clock, Pace(rig.runtime), []
    for cycle in range(20):
        clock.wall -= 1000 * HOUR * (cycle == 10)
        clock.us += pace.wait_us()
        starts.append(clock.us)
        pace.run_cycle()
    assert (set(np.diff(starts)), pace.missed_cycles) == ({1_000_000}, 0)
    assert np.diff(rig.history().times).min() < -3000


def stepped(history, row, step):
    return replace(history, times=history.times + step * (np.arange(len(history.times)) >= row))


def exported(tmp_path, history):
    write_history(tmp_path / "history.csv", history)
    return prepare(read_log(tmp_path / "history.csv"), ["fan"], ["flow"]).segments


@pytest.fixture
def tested(tmp_path):
    rig = Rig(tmp_path / "state", model=False)
    rig.start_test(["fan"], [[20, 2 * (-1) ** step] for step in range(10)])
    rig.run(200)
    return rig.history(2)


@pytest.mark.parametrize("step", [54 * YEAR, 5, -3, -50, -YEAR])
def test_a_step_within_a_plant_test_leaves_its_log_whole(tmp_path, tested, step):
    (whole,), (segment,) = exported(tmp_path, tested), exported(tmp_path, stepped(tested, 90, step))
    assert (segment.u.tolist(), segment.y.tolist()) == (whole.u.tolist(), whole.y.tolist())


@pytest.mark.parametrize(
    ("mode", "step", "segments"),
    [("control", -50, 1), ("off", -50, 2), ("off", -YEAR, 2), ("control", YEAR, 2)],
)
def test_an_export_is_in_order_and_split_where_an_outage_may_hide(tmp_path, tested, mode, step, segments):
    history = stepped(replace(tested, modes=[mode] * 200), 90, step)
    found = exported(tmp_path, history)
    assert len(found) == segments
    assert np.concatenate([each.u[:, 0] for each in found]).tolist() == tested.values["fan"].tolist()
    assert f"at cycle {history.cycles[90]}" in history.clock_note()
    with open(tmp_path / "history.csv", encoding="utf-8-sig") as file:
        last = np.datetime64(list(csv.reader(file))[-1][0].rstrip("Z"))
    assert last == np.datetime64(round(history.times[-1]), "s")


def test_a_boot_with_no_clock_does_not_drag_sound_stamps_back(tested):
    history = replace(tested, modes=["off"] * 200)
    times = stepped(stepped(history, 50, -50 * YEAR), 60, 50 * YEAR + HOUR).in_order().times
    assert (times[:50].tolist(), times[60:].tolist()) == (
        history.times[:50].tolist(),
        (history.times[60:] + HOUR).tolist(),
    )
    assert np.diff(times).min() > 0


def test_missed_cycles_an_outage_and_a_new_period_are_no_steps(tmp_path, monkeypatch):
    site = Site(tmp_path, monkeypatch, 10)
    site.rig.mode("off")
    site.run(10)
    site.true_us += 30_000_000
    site.rig.run(missed=2)
    site.run(10)
    site.rig.bundle, site.period_us = make_bundle({"period": 2}, model=False), 2_000_000
    site.restart(HOUR)
    site.run(10)
    history = site.rig.history()
    assert (history.clock_note(), history.in_order().times.tolist()) == ("", history.times.tolist())


@pytest.mark.parametrize("step", [YEAR, -100, -YEAR])
def test_a_review_finds_the_same_drift_and_tells_of_the_step(step):
    run = Run(LAG, {"y": {"u": lag(1.6, dead_time=4)}}).play(CYCLES, **STIRRED)
    found = reviewed(run, stepped(run.history(), 705, step))
    (pair,) = found.pairs
    assert (pair.finding, pair.change.gain) == ("drifted", pytest.approx(1.6, rel=0.1))
    assert found.performance.start < found.performance.end
    assert "The stamps step" in found.notes[-1]


def test_a_trend_starts_afresh_where_the_clock_was_set_back(tested):
    trend = Trend().extended(stepped(tested, 90, -50))
    assert [row[0] for row in trend.rows] == tested.cycles[90:].tolist()


def test_the_history_command_warns_of_a_step(tmp_path, monkeypatch, command):  # noqa: F811
    site = Site(tmp_path / "state", monkeypatch)
    site.run(10)
    site.offset = -HOUR
    site.run(10)
    monkeypatch.setattr(EdgeClient, "history", lambda *_: site.rig.history())
    configure(tmp_path, 1)
    ensure_key(tmp_path / "oven.key")
    assert "Warning: The stamps step back by 60min at cycle 14" in command("history", "--out", "out.csv")
