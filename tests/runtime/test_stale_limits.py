"""Where a reading that stands still is, and is not, stale."""

import pytest

from tests.runtime.loop import Loop
from tests.runtime.test_readings import SIGNALLED


def test_a_wild_last_result_does_not_hide_that_the_analyser_has_stopped(tmp_path):
    loop = Loop(tmp_path, SIGNALLED).start(0)
    for loop.plc["cvs.temp.new_result"] in range(1, 8):
        loop.run(10)
    loop.forced = {"cvs.temp.read": 0, "cvs.temp.new_result": 8}
    assert loop.run_until_shed(30)
    assert set(loop.plc.mv_writes()) == {50}


def test_a_flow_may_read_zero_until_its_valve_has_opened_somewhat(tmp_path):
    loop = Loop(tmp_path, {"cvs.temp.range": [50, 150], "mvs.heat.max_move": 0.2})
    loop.sensor = lambda name, value: max(value - 5, 50)
    loop.start().set({"temp.setpoint": 53})
    assert loop.run(400) == ("control", "none")
    assert loop.plc["cvs.temp.read"] == pytest.approx(53, abs=0.1)
