"""The last check before a write holds whatever the controller asks for."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.modbus.bus import Bus
from edge.runtime.actuator import Actuator, Unsafe
from host_tools.config import Config, wiring
from host_tools.deploy.description import describe_plant
from tests.runtime.rig import Plc, Rig, config_keys, controlling
from tests.runtime.test_faults import REMOTE, SEPARATE_READBACK, WINDUP, writes_in


@pytest.mark.parametrize("error", [math.nan, math.inf, 2.1, -2.1, 1e9])
def test_a_wrong_move_from_the_controller_is_not_written_nor_is_any_other(tmp_path, error):
    rig = controlling(tmp_path, {"resume": "auto"})
    controller = rig.runtime.setup.controller
    sound_step = controller.step

    def faulty_step(cv, mv, dv):
        result = sound_step(cv, mv, dv)
        result.mv[1] = mv[1] + error
        return result

    controller.step = faulty_step
    rig.plc.writes.clear()
    assert rig.run(10) == ("shed", "guard")
    assert rig.plc.mv_writes() == []


def test_a_controller_that_ignores_the_operators_limit_is_stopped_at_it(tmp_path):
    rig = controlling(tmp_path, {"cvs.temp.setpoint": 70})
    rig.runtime.setup.controller.set = lambda name, **changes: None
    rig.set({"heat.high": 55.5})
    assert rig.run(10) == ("shed", "guard")
    assert max(rig.plc.mv_writes("heat")) <= 55.5


def test_a_wrong_encoding_is_not_written(tmp_path):
    rig = controlling(tmp_path)
    rig.runtime.plant.bus.points["mvs.heat.write"].encode = lambda *arguments: (7999).to_bytes(2, "big")
    rig.plc.writes.clear()
    assert rig.run() == ("shed", "guard")
    assert rig.plc.mv_writes() == []


REGISTERS = [
    {"holding": 0, "type": "int16", "scale": 0.3},
    {"holding": 0, "type": "int16", "scale": -0.07, "offset": 3.3},
    {"holding": 0, "type": "int16", "scale": 0.1, "deadband": 0.25},
    {"holding": 0, "type": "float32"},
]
STEPS = st.tuples(
    st.one_of(st.sampled_from([-1.0, 1.0]), st.floats(-1.5, 1.5), st.floats()),
    st.sampled_from([None, None, "refused", "unanswered", "ignored"]),
)


@given(st.sampled_from(REGISTERS), st.booleans(), st.floats(45, 55), st.lists(STEPS, min_size=20))
def test_no_run_of_wishes_and_lost_writes_breaks_a_limit_in_the_register(register, separate, start, steps):
    low, high, max_move = 48.05, 51.95, 0.77
    heat = {"write": register, "limits": [low, high], "max_move": max_move}
    heat["readback"] = {"input": 20, "type": "float64"} if separate else None
    config = Config.model_validate(config_keys({"mvs.heat": heat}))
    plc = Plc(config)
    plc["mvs.heat.write"] = start
    bus = Bus(wiring(config) | {"budget_ms": 10**6}, lambda spec, ticks: plc)
    mv = Actuator(describe_plant(config)["mvs"][0], bus.points)
    for share, fault in steps:
        before = plc["mvs.heat.readback"] = plc["mvs.heat.write"]
        plc.refused, plc.unanswered, plc.ignored = set(), set(), set()
        if fault:
            getattr(plc, fault).add("mvs.heat.write")
        bus.read()
        mv.read()
        mv.planned = wanted = mv.applied + share * max_move
        try:
            if guarded := mv.guard():
                mv.write(bus, guarded)
        except Unsafe:
            assert not (abs(share) <= 1 and low <= wanted <= high)
        after = plc["mvs.heat.write"]
        assert abs(after - before) <= max_move + 1e-9
        assert min(low, before) - 1e-9 <= after <= max(high, before) + 1e-9


def test_one_refusal_sheds_for_good(tmp_path):
    rig = controlling(tmp_path, {"resume": "auto"})
    point = rig.runtime.plant.bus.points["mvs.heat.write"]
    point.encode = lambda *arguments: bytes(2)
    rig.run()
    del point.encode
    assert (writes_in(rig, 10), rig.state) == ([], ("shed", "guard"))


def test_a_value_that_cannot_be_encoded_sheds(tmp_path):
    rig = controlling(tmp_path)
    point = rig.runtime.plant.bus.points["mvs.heat.write"]
    encode = point.encode
    point.encode = lambda value, low, high: encode(1e6)
    assert (writes_in(rig, 1), rig.state) == ([], ("shed", "guard"))


def unrestricted(rig):
    """The controller no longer hears what bars an MV."""
    rig.runtime.setup.controller.restrict = lambda *flags: None
    return rig


@pytest.mark.parametrize(("flag", "setpoint"), [("no_rise", 60), ("no_fall", 40)])
def test_a_controller_that_ignores_a_windup_flag_does_not_move_the_mv(tmp_path, flag, setpoint):
    rig = unrestricted(Rig(tmp_path, WINDUP | {"cvs.temp.setpoint": setpoint}))
    rig.plc[f"mvs.heat.{flag}"] = 1
    rig.mode("control")
    assert writes_in(rig, 5, "heat") == [50] * 5


@pytest.mark.parametrize(("point", "value"), [("remote", 0), ("readback", math.nan), ("readback", 45)])
def test_a_controller_cannot_move_an_mv_that_is_in_local_or_in_doubt(tmp_path, point, value):
    rig = unrestricted(Rig(tmp_path, REMOTE | SEPARATE_READBACK))
    rig.mode("control")
    assert writes_in(rig, 1, "heat") == [51]
    rig.plc[f"mvs.heat.{point}"] = value
    assert (writes_in(rig, 2, "heat"), rig.state[0]) == ([], "control")
