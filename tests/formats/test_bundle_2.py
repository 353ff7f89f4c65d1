"""Version 2 of the bundle and of the controller's description. Never regenerate the sample."""

import base64
import io
import json
from pathlib import Path

import numpy as np
import pytest

from benchmarks.at_limits import REST, STRIPPER, start, stripper
from edge.control import Controller
from edge.runtime.bundle import unpack
from host_tools.closed_loop import close_loop
from tests.runtime.rig import Rig, make_bundle


def test_it_runs_with_its_ramp_and_its_move_limits(tmp_path):
    lines = json.loads((Path(__file__).parent / "bundle_2" / "state.json").read_text())["bundle.1"]
    bundle, rig = base64.b64decode("".join(lines)), Rig(tmp_path)
    rig.push(bundle)
    rig.mode("control")
    rig.run(3)

    assert bundle[4] == unpack(io.BytesIO(bundle)).header["controller"]["version"] == 2
    assert rig.runtime.setup.working_setpoint(0) == pytest.approx(50.3)
    assert rig.runtime.plant.mvs[0].move_limits() == (0.25, 1.5)


def test_a_controller_tuned_by_a_style_still_takes_the_stripper_to_its_limit():
    stored = json.loads((Path(__file__).parent / "bundle_2" / "styled_controller.json").read_text())
    controller = Controller(stored["spec"], {name: np.array(it) for name, it in stored["arrays"].items()})
    run = close_loop(controller, start(stripper(False), STRIPPER, REST)[1], 100)

    assert (run.cv[:, 2].max(), run.mv[-1, 0]) == pytest.approx((155, 6 + 13 / 28), rel=1e-3)


@pytest.mark.parametrize(
    ("key", "version"),
    [
        ("mvs.heat.max_move", 1),
        ("cvs.temp.setpoint_rate", 2),
        ("mvs.heat.max_move_up", 2),
        ("mvs.fan.max_move_down", 2),
    ],
)
def test_only_a_bundle_that_needs_it_is_closed_to_an_older_edge(key, version):
    bundle = make_bundle({key: 0.5})
    assert bundle[4] == unpack(io.BytesIO(bundle)).header["controller"]["version"] == version
    assert make_bundle({key: 0.5}, model=False)[4] == version
