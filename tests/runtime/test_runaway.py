"""A wrong plant that takes a CV out of its range, and a sound one that hunts."""

import pytest

from tests.runtime.loop import HEATER, Loop, scaled

FAST = {"mvs.heat.max_move": 20, "resume": "auto"}


def test_a_growing_swing_is_named_before_it_leaves_the_range_and_is_not_resumed(tmp_path):
    loop = Loop(tmp_path, FAST, truth=scaled(HEATER, gain=4)).start(3)
    loop.set({"temp.setpoint": 50.3})
    assert loop.run_until_shed(300)
    first = {reason: [reason in it for it in loop.alarms].index(True) for reason in ("oscillation", "cv_bad")}
    assert first["oscillation"] < first["cv_bad"]
    loop.plc["mvs.heat.write"] = 50
    assert loop.run(200) == ("shed", "oscillation")


@pytest.mark.parametrize(
    ("changes", "reason"), [({}, "wrong_direction"), ({"wrong_plant": "alarm"}, "cv_bad")]
)
def test_a_reversed_cv_that_leaves_its_range_sheds_for_what_it_is(tmp_path, changes, reason):
    loop = Loop(tmp_path, FAST | changes | {"cvs.temp.range": [42, 58]}, truth=scaled(HEATER, gain=-2)).start(
        3
    )
    loop.set({"temp.setpoint": 52})
    assert loop.run_until_shed(100)
    assert (loop.state[1], "cv_bad" in loop.alarms[-1]) == (reason, True)


def test_hunting_between_two_steps_of_a_coarse_reading_is_no_oscillation(tmp_path):
    loop = Loop(tmp_path, {"cvs.temp.setpoint": 50.4}, truth=scaled(HEATER, gain=1.2))
    loop.sensor = lambda name, value: round(value)
    loop.start(1500)
    assert len(set(loop.history(1000).values["temp"])) == 2
    assert loop.raised() == set()
