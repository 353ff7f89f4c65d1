"""A plant whose gain is far from the model's, or reversed; and the loads that look like one."""

import copy
import math

import numpy as np
import pytest

from edge.runtime.events import REASONS
from tests.runtime.loop import HEATER, Loop, bundle_of, scaled
from tests.runtime.test_readings import LEVEL

# Wood and Berry's column, with a minute for a period and its gains scaled to the rig's ranges
COLUMN = {
    "temp": {
        "heat": {"gain": 0.64, "time_constant": 16.7, "dead_time": 1},
        "fan": {"gain": -0.945, "time_constant": 21, "dead_time": 3},
    },
    "flow": {
        "heat": {"gain": 0.33, "time_constant": 10.9, "dead_time": 7},
        "fan": {"gain": -0.97, "time_constant": 14.4, "dead_time": 3},
    },
}
AUTO = {"resume": "auto"}
NIMBLE = {"mvs.heat.max_move": 20, "mvs.fan.max_move": 20}
NO_LAG = {"temp": {"heat": {"gain": 0.8}}}
TWINS = {"temp": dict.fromkeys(("heat", "fan"), HEATER["temp"]["heat"])}


def stepped(path, outputs, truth, changes=AUTO, noise=0.05):
    loop = Loop(path, changes, outputs, truth, noise).start(3)
    loop.set({"temp.setpoint": 52})
    return loop


def alarm_came_first(loop, reason):
    return reason in loop.alarms[-2]


@pytest.mark.parametrize("gain", [3, 5])
@pytest.mark.parametrize("outputs", [HEATER, COLUMN, LEVEL])
def test_a_loop_that_swings_raises_the_alarm_and_then_sheds_for_good(tmp_path, outputs, gain):
    loop = stepped(tmp_path, outputs, scaled(outputs, gain=gain))
    assert loop.run_until_shed(600)
    assert alarm_came_first(loop, "oscillation")
    assert loop.run(50) == ("shed", "oscillation")
    assert loop.plc["handshake.reason"] == REASONS.index("oscillation")
    swing = max((loop.plc.mv_writes(name)[-100:] for name in loop.config.mvs), key=np.ptp)
    assert abs(swing[-1] - (min(swing) + max(swing)) / 2) < 0.3 * np.ptp(swing)  # not left at its end
    loop.mode("control")


def test_a_swing_that_a_wrong_dead_time_causes_sheds_too(tmp_path):
    loop = stepped(tmp_path, HEATER, scaled(HEATER, dead_time=2.2, gain=1.5))
    assert loop.run_until_shed(1500)
    assert loop.state == ("shed", "oscillation")


def test_a_swing_that_dies_away_raises_nothing(tmp_path):
    loop = stepped(tmp_path, HEATER, scaled(HEATER, gain=1.7))
    loop.run(600)
    assert loop.raised() <= {"model_mismatch"}


@pytest.mark.parametrize("periods", [25, 45, 70, 300])
def test_a_load_that_swings_the_cv_never_sheds_and_is_reported_once_at_most(tmp_path, periods):
    loop = Loop(tmp_path, noise=0.05).start()
    for cycle in range(1200):
        loop.load["temp"] = 4 * math.sin(2 * math.pi * cycle / periods)
        assert loop.run()[0] == "control"
    standing = [int("oscillation" in alarms) for alarms in loop.alarms]
    assert np.count_nonzero(np.diff(standing)) == (0 if periods == 300 else 2)  # control calms the slow one
    assert np.ptp(loop.plc.mv_writes()[-300:]) > 1


def test_a_setpoint_that_swings_raises_nothing(tmp_path):
    loop = Loop(tmp_path, truth=scaled(HEATER, gain=1.9)).start()
    for setpoint in 12 * [53, 47]:
        loop.set({"temp.setpoint": setpoint})
        loop.run(25)
    assert loop.raised() <= {"model_mismatch"}


@pytest.mark.parametrize("gain", [-0.4, -1, -3])
@pytest.mark.parametrize("outputs", [HEATER, COLUMN, LEVEL])
def test_a_reversed_plant_sheds_for_good(tmp_path, outputs, gain):
    loop = stepped(tmp_path, outputs, scaled(outputs, gain=gain), noise=0.01)
    assert loop.run_until_shed(60)
    assert alarm_came_first(loop, "wrong_direction")
    assert loop.run(5) == ("shed", "wrong_direction")


@pytest.mark.parametrize("prompted", [True, False])
@pytest.mark.parametrize("valve", ["heat", "fan"])
def test_one_reversed_valve_among_several_is_named(tmp_path, valve, prompted):
    truth = copy.deepcopy(COLUMN)
    for row in truth.values():
        row[valve]["gain"] *= -1
    loop = Loop(tmp_path, None, COLUMN, truth).start(100)
    if prompted:
        loop.set({"temp.setpoint": 52})
    else:
        loop.load["temp"] = 0.2
    assert loop.run_until_shed(300)
    assert loop.runtime.machine.cause.detail.startswith(f"{valve} drives")


def test_noise_alone_sets_a_reversed_plant_off(tmp_path):
    loop = Loop(tmp_path, truth=scaled(HEATER, gain=-1), noise=0.3).start(1)
    assert loop.run_until_shed(400)
    assert loop.state == ("shed", "wrong_direction")


@pytest.mark.parametrize(("gain", "reason"), [(4, "oscillation"), (-1, "wrong_direction")])
def test_the_alarm_alone_can_be_asked_for(tmp_path, gain, reason):
    loop = stepped(tmp_path, HEATER, scaled(HEATER, gain=gain), {"wrong_plant": "alarm"})
    assert loop.run(800) == ("control", reason)
    assert len(loop.plc.mv_writes()) == 803  # and the MVs are never held
    loop.push(bundle_of(loop.config.model_copy(update={"io_budget": 0.5}), loop.model))
    assert loop.run()[1] != reason  # a new model starts with a clean record


@pytest.mark.parametrize("lag", [1, 20, 80])
@pytest.mark.parametrize("load", [-30, 45])
@pytest.mark.parametrize("max_move", [0.5, 20])
def test_a_load_that_overwhelms_the_mv_is_no_wrong_plant(tmp_path, load, lag, max_move):
    loop = Loop(tmp_path, {"mvs.heat.max_move": max_move}, noise=0.05).start()
    for _ in range(500):
        loop.load["temp"] += (load - loop.load["temp"]) / lag
        loop.run()
    assert loop.plc["mvs.heat.write"] == (20 if load > 0 else 80)
    assert loop.raised() == set()


def test_mvs_that_share_a_slow_load_are_not_taken_for_reversed(tmp_path):
    loop = Loop(tmp_path, outputs=TWINS).start()
    for cycle in range(900):
        loop.load["temp"] = 15 * (1 - math.cos(math.pi * min(cycle, 600) / 600))
        if cycle % 100 == 0:
            loop.set({"temp.setpoint": 50 + 0.6 * (cycle % 200 == 0)})
        loop.run()
    assert loop.raised() == set()


def test_a_reversed_cv_that_is_inside_its_limits_raises_the_alarm_alone(tmp_path):
    outputs = HEATER | {"flow": {"heat": {"gain": 0.5, "time_constant": 10}}}
    truth = HEATER | scaled({"flow": outputs["flow"]}, gain=-1)
    loop = Loop(tmp_path, {"cvs.flow.setpoint": None, "cvs.flow.limits": [20, 80]}, outputs, truth).start()
    loop.set({"temp.setpoint": 62})
    assert loop.run(200) == ("control", "wrong_direction")


def with_a_second_cv(path, changes, factor):
    outputs = HEATER | {"flow": {"heat": {"gain": 0.5, "time_constant": 10}}}
    truth = HEATER | scaled({"flow": outputs["flow"]}, gain=factor)
    return Loop(path, {"cvs.flow.setpoint": None} | changes, outputs, truth).start()


def test_a_reversed_cv_that_is_outside_its_limits_sheds(tmp_path):
    loop = with_a_second_cv(tmp_path, {"cvs.flow.limits": [48, 80], "cvs.flow.priority": 2}, -1)
    loop.set({"temp.setpoint": 62})
    assert loop.run(100) == ("shed", "wrong_direction")


def test_a_cv_that_asks_nothing_never_holds_the_mvs_and_a_disabled_one_raises_nothing(tmp_path):
    loop = with_a_second_cv(tmp_path, {"mvs.heat.max_move": 20}, 1)
    for cycle in range(260):
        swing = math.sin(2 * math.pi * cycle / 25)
        loop.load = {"temp": swing, "flow": 3 * swing}
        loop.run()
    assert "flow" in [event.signal for event in loop.runtime.events]
    assert len(loop.plc.mv_writes()) == 290
    loop.set({"flow.enabled": False})
    loop.run()
    assert "flow" not in [event.signal for event in loop.runtime.events]


def test_a_reversal_is_found_soon_after_the_start_of_control(tmp_path):
    loop = Loop(tmp_path, {"cvs.temp.setpoint": 52}, truth=scaled(HEATER, gain=-3), noise=0.01).start(0)
    assert loop.run_until_shed(60)
    assert loop.state == ("shed", "wrong_direction")


@pytest.mark.parametrize(("max_move", "is_held"), [(20, False), (0.25, True)])
def test_a_small_swing_holds_the_mvs_only_if_it_drives_one_at_its_move_limit(tmp_path, max_move, is_held):
    loop = Loop(tmp_path, {"mvs.heat.max_move": max_move}).start(0)
    for cycle in range(260):
        loop.load["temp"] = math.sin(2 * math.pi * cycle / 25)
        loop.run()
    assert "oscillation" in loop.raised()
    assert (len(loop.plc.mv_writes()) < 260) == is_held


def test_advice_that_an_operator_follows_is_not_judged(tmp_path):
    loop = Loop(tmp_path, truth=scaled(HEATER, gain=-1))
    loop.mode("advise")
    loop.set({"temp.setpoint": 55})
    loop.run(2)
    loop.plc["mvs.heat.write"] = 60
    loop.run(100)
    assert "wrong_direction" not in loop.raised()


def sine(size, periods):
    return lambda cycle: size * math.sin(2 * math.pi * cycle / periods)


def limping(cycle):
    return np.interp(cycle % 56, [0, 8, 16, 36, 56], [0, 8, 0, 8, 0])


def raised_by(loop, load, cycles):
    for cycle in range(cycles):
        loop.load["temp"] = load(cycle)
        loop.run()
    return loop.raised()


@pytest.mark.parametrize(
    ("changes", "outputs", "noise", "load", "cycles"),
    [
        pytest.param(NIMBLE, NO_LAG, 0.7, sine(2, 4), 150, id="not clear of the noise"),
        pytest.param(NIMBLE, NO_LAG, 0, sine(10, 30), 200, id="calmed by control"),
        pytest.param(None, HEATER, 0, sine(4, 8), 100, id="too quick for the MVs to take part"),
        pytest.param(None, HEATER, 0, limping, 300, id="irregular"),
    ],
)
def test_a_load_is_not_taken_for_a_swing_of_the_loop(tmp_path, changes, outputs, noise, load, cycles):
    assert raised_by(Loop(tmp_path, changes, outputs, noise=noise).start(), load, cycles) == set()


def test_what_a_dv_explains_is_not_taken_for_a_swing(tmp_path):
    outputs = {"temp": HEATER["temp"] | {"feed": {"gain": 0.5, "time_constant": 3}}}
    loop = Loop(tmp_path, outputs=outputs).start()
    for cycle in range(180):
        loop.forced["dvs.feed.read"] = 50 + sine(8, 24)(cycle)
        loop.run()
    assert loop.raised() == set()


def test_a_cv_that_has_come_to_rest_is_not_taken_for_a_swing_any_longer(tmp_path):
    loop = Loop(tmp_path, {"wrong_plant": "alarm"}).start(0)
    assert raised_by(loop, sine(4, 25), 176) == {"oscillation"}
    assert loop.run(70) == ("control", "none")


def test_a_load_that_grows_as_the_mv_does_is_not_taken_for_a_reversal(tmp_path):
    loop = Loop(tmp_path, NIMBLE).start()
    assert raised_by(loop, lambda cycle: min(math.exp(cycle / 18) / 5, 45), 170) == set()


def test_a_load_that_sets_off_with_a_setpoint_change_is_not_taken_for_a_reversal(tmp_path):
    loop = Loop(tmp_path, NIMBLE, TWINS).start()
    loop.set({"temp.setpoint": 49.4})
    assert raised_by(loop, lambda cycle: 40 * (1 - math.exp(-cycle / 80)) ** 2, 120) == set()


def lagging_ramp(rate, start, cycles, lag=20):
    """A load that looks like the answer to an MV at its move limit, after a step that sets the MV off."""

    def ramp(time):
        return rate * (time - lag * (1 - math.exp(-time / lag))) if time > 0 else 0

    return lambda cycle: 2 + ramp(cycle - start) - ramp(cycle - start - cycles)


def test_a_load_that_is_no_close_match_is_not_taken_for_a_reversal_to_shed_on(tmp_path):
    loop = Loop(tmp_path, {"mvs.heat.max_move": 0.4, "mvs.heat.limits": [35, 80]}).start()
    assert raised_by(loop, lagging_ramp(0.8, 8, 37), 150) == {"wrong_direction"}
    assert loop.state[0] == "control"


def test_a_load_that_is_ahead_of_the_mv_is_not_taken_for_a_reversal(tmp_path):
    loop = Loop(tmp_path, {"mvs.heat.max_move": 0.1, "mvs.heat.limits": [35, 80]}).start()
    assert raised_by(loop, lagging_ramp(0.3, 0, 150), 240) == set()
