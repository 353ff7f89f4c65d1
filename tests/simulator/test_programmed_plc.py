import math

import control
import numpy as np
import pytest

from host_tools.config import Config, load_config
from host_tools.errors import InputError
from host_tools.model import Model
from host_tools.simulator import make_plant
from host_tools.simulator.loops import Loop, Valve
from host_tools.simulator.plants import reference_model_path
from host_tools.simulator.plants.richalet import recycled_air
from host_tools.simulator.program import LoopKeys, PidKeys, Program, ValveKeys, load_program
from host_tools.simulator.programmed_plc import ProgrammedPlc
from host_tools.simulator.run import make_plc
from tests.conftest import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:control")  # its own, on numpy 2.5

SITES = ROOT / "scenarios" / "sites"
QUIET = {"noise": 0, "wander": 0}


def write(plc, *keys, value):
    tag = plc.tags[keys]
    tag.put(value)
    plc.written(tag.memory, tag.point.table, range(tag.point.address, tag.point.address + tag.point.size))


def column(**program):
    config = load_config(SITES / "wood-berry.yaml")
    return make_plc(config, "wood-berry", lockstep=True, program=Program.model_validate(program))


def test_a_valve_lags_and_saturates():
    valve = Valve(ValveKeys(travel=(0, 10), lag=4), 0.0, scan_time=1.0)
    for _ in range(4):
        valve.step(50)
    assert valve.position == pytest.approx(10 * (1 - math.exp(-1)))


def test_a_sticky_valve_turns_a_ramp_into_stairs():
    valve, seen = Valve(ValveKeys(stiction=2.5), 0.0, 1.0), []
    for demand in 1, 2, 3, 4, 5, 6, 5, 4, 3:
        valve.step(demand)
        seen.append(valve.position)
    assert seen == [0, 0, 3, 3, 3, 6, 6, 6, 3]


def test_a_pid_loop_answers_as_python_control_says():
    keys = LoopKeys(pid=PidKeys(gain=2, integral_time=5, derivative_time=1), valve=ValveKeys(lag=10))
    loop, flows = Loop(keys, 0.0, scan_time=0.01), []
    loop.setpoint = 1.0
    for _ in range(3000):
        flows.append(loop.valve.position)
        loop.step()
    s = control.tf("s")
    valve = control.feedback(1 / (10 * s + 1), 2 * s / (0.1 * s + 1))
    closed = control.feedback(2 * (1 + 1 / (5 * s)) * valve)
    assert flows == pytest.approx(control.step_response(closed, 0.01 * np.arange(3000)).outputs, abs=0.005)


@pytest.mark.parametrize(("gain", "flags"), [(1, (True, False)), (-1, (False, True))])
def test_a_saturated_pid_flags_the_way_that_winds_it_up_and_leaves_the_stop_at_once(gain, flags):
    keys = LoopKeys(pid=PidKeys(gain=gain, integral_time=1), valve=ValveKeys(travel=(0, 1)))
    loop = Loop(keys, 0.5, 0.1, measure=lambda: 0.0)
    loop.setpoint = gain
    for _ in range(1000):
        loop.step()
    assert (loop.output, loop.windup) == (1, flags)
    loop.setpoint = 0.5 * gain
    loop.step()
    assert loop.windup == (False, False)


def test_leaving_manual_makes_no_bump():
    plc = column(loops={"reflux": {"pid": {"gain": 0.5, "integral_time": 8}, "valve": {"lag": 5}}})
    loop = plc.loops["reflux"]
    plc.switch("reflux", "manual")
    loop.move_by_hand(2.1)
    for _ in range(3):
        plc.scan()
    write(plc, "handshake", "status", value=3)
    write(plc, "mvs", "reflux", "remote", value=1)
    plc.scan()
    assert loop.mode == "remote"
    assert [loop.valve.position, plc.tags["mvs", "reflux", "write"].get()] == pytest.approx([2.1, 2.1])


@pytest.mark.parametrize(
    ("status", "enable", "remote", "used"),
    [(3, 1, 1, 2), (2, 1, 1, 2), (4, 1, 1, 1.95), (3, 0, 1, 1.95), (3, 1, 0, 1.95)],
)
def test_the_edges_value_is_used_only_by_the_handshake_and_is_otherwise_overwritten(
    status, enable, remote, used
):
    plc = column()
    write(plc, "handshake", "status", value=status)
    write(plc, "handshake", "enable", value=enable)
    write(plc, "mvs", "reflux", "remote", value=remote)
    write(plc, "mvs", "reflux", "write", value=2)
    plc.scan()
    assert [plc.plant.mv[0], plc.tags["mvs", "reflux", "write"].get()] == pytest.approx([used, used])


def test_the_watchdog_arms_at_the_first_beat_ignores_a_repeated_one_and_holds_until_enable_rises():
    plc, remote = column(watchdog="2min"), []
    for beat, enable in [(0, 1)] * 3 + [(1, 1)] * 3 + [(2, 1), (3, 0), (4, 1)]:
        write(plc, "handshake", "heartbeat", value=beat)
        write(plc, "handshake", "enable", value=enable)
        plc.scan()
        remote.append(plc.tags["mvs", "steam", "remote"].get())
    assert remote == [1, 1, 1, 1, 1, 0, 0, 0, 1]


def test_a_sensor_takes_the_programs_noise_and_resolution():
    plc, readings = column(sensors={"top": {"noise": 2, "resolution": 0.5}}, scans_per_period=1), []
    for _ in range(400):
        plc.scan()
        readings.append(plc.tags["cvs", "top", "read"].get())
    assert np.std(readings) == pytest.approx(2, rel=0.1)
    assert all(reading % 0.5 == 0 for reading in readings)


@pytest.mark.parametrize(
    ("point", "shown"),
    [({"type": "float32"}, math.nan), ({"type": "int16", "bad": 0x8000}, -32768), ({}, 65535)],
)
def test_a_broken_transmitter_shows_its_bad_code_or_nan_or_full_scale(point, shown):
    keys = {
        "period": 60,
        "devices": {"plc": {"tcp": "127.0.0.1"}},
        "cvs": {"top": {"read": {"input": 0} | point, "range": [90, 100]}},
        "mvs": {"reflux": {"write": {"holding": 0, "scale": 0.01}, "limits": [1, 3], "max_move": 1}},
    }
    plc = ProgrammedPlc(Config.model_validate(keys), "wood-berry", Program())
    plc.sensor_faults["top"] = "broken"
    plc.scan()
    assert plc.tags["cvs", "top", "read"].get() == pytest.approx(shown, nan_ok=True)


def test_the_columns_model_answers_as_the_column_does():
    path = reference_model_path("fcc-column")
    plant, twin = (make_plant(it, 60.0, mvs=Model.load(path).inputs, **QUIET) for it in ("fcc-column", path))
    for inputs in plant.mv + np.repeat(np.random.default_rng(0).normal(size=(20, 4)), 10, axis=0):
        assert plant.step(inputs) == pytest.approx(twin.step(inputs), abs=0.01)


@pytest.mark.parametrize("source", ["pressure_sp", "spray", "damper", "steam_flow"])
def test_the_boilers_model_follows_a_small_step_with_the_pressure_loop_closed(source):
    pid = load_program(SITES / "boiler-plc.yaml").loops["pressure_sp"].pid
    plant, model = make_plant("boiler", 2.0, **QUIET), Model.load(reference_model_path("boiler"))
    loop, rest = Loop(LoopKeys(pid=pid), 100.0, 2.0, plant.transmitter("pressure")), plant.cv
    loop.setpoint += source == "pressure_sp"
    plant.disturb("steam_flow", source == "steam_flow")
    rises = []
    for _ in range(600):
        loop.step()
        rises.append(
            plant.step([loop.valve.position, 20 + (source == "spray"), 40 + (source == "damper")]) - rest
        )
    size = recycled_air(41) - recycled_air(40) if source == "damper" else 1
    for name, rise in zip(model.outputs, np.transpose(rises), strict=True):
        pair = model.pair(name, source)
        expected = size * pair.step(2.0 * np.arange(1, 601)) if pair else np.zeros(600)
        assert abs(rise - expected).max() <= 0.15 * abs(expected).max()


def test_at_half_load_the_boilers_temperatures_are_twice_as_slow():
    def share_of_a_spray_step(load, seconds):
        plant = make_plant("boiler", seconds, **QUIET)
        plant.disturb("steam_flow", load - 100)
        before = [plant.step([load, 20, 40]) for _ in range(40)][-1]
        rises = [plant.step([load, 21, 40]) - before for _ in range(40)]
        return rises[0][1:] / rises[-1][1:]

    assert share_of_a_spray_step(50, 400.0) == pytest.approx(share_of_a_spray_step(100, 200.0), rel=0.01)


def test_a_users_tank_settles_where_torricelli_says():
    tank = make_plant(f"{SITES / 'tank.py'}:Tank", 5.0, **QUIET)
    assert [tank.step([60]) for _ in range(400)][-1] == pytest.approx([30 ** (2 * 0.1)], rel=1e-4)


@pytest.mark.parametrize(
    ("body", "name", "message"),
    [
        ("return {'y': 1 / 0}", ":Mine", r"mine.py, line 4: ZeroDivisionError"),
        ("return {'y': float('nan')}", ":Mine", "a finite number for each of y"),
        ("return 3", ":Mine", "It returned 3"),
        ("return (", ":Mine", "SyntaxError"),
        ("pass", ":Mien", "Did you mean 'Mine'"),
        ("pass", "", "name a class"),
        ("pass\n  outputs = ['y']", ":Mine", "its outputs at rest"),
    ],
)
def test_a_mistake_in_a_users_class_is_named(tmp_path, body, name, message):
    head = "class Mine:\n  inputs, outputs = {'u': 0}, {'y': 0}\n  def step(self, inputs, seconds):\n    "
    (tmp_path / "mine.py").write_text(head + body)
    with pytest.raises(InputError, match=message):
        make_plant(f"{tmp_path / 'mine.py'}{name}").step([1])


def test_a_restart_clears_the_counter_the_handshake_and_the_settings_but_not_the_loops():
    plc = column()
    lost = [("handshake", key) for key in ("heartbeat", "status", "reason")] + [("cvs", "top", "setpoint")]
    for keys in lost:
        write(plc, *keys, value=3)
    plc.scan()
    plc.restart()
    plc.publish()
    assert [plc.tags[keys].get() for keys in [*lost, ("handshake", "plc_heartbeat")]] == [0] * 5
    assert plc.tags["mvs", "reflux", "write"].get() == pytest.approx(1.95)
    plc.scan()
    assert plc.tags["handshake", "plc_heartbeat"].get() == 10
