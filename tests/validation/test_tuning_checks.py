import pytest

from host_tools import validate
from host_tools.design import design_controller
from host_tools.validation.tuning_checks import tuning_checks
from tests.control.loops import case, lag

FIXED = {"setpoint": 0, "response_time": 1, "observer": "bias"}  # this leaves a style nothing to choose


def check(plant, cv, mv=None):
    config, model = case({"y": {"u": plant}}, {"y": cv}, {"u": mv or {}}, style="calm", move_penalty=0)
    (found,) = tuning_checks(config, model, design_controller(config, model))
    return found


def test_stated_keys_that_cost_robustness_are_named():
    # A perfect model and no filter make S = 1 - (a delay), whose peak is 2.
    found = check(lag(1, 10, 20), FIXED)
    assert found.outcome == "warn" and "Ms is over the style's 1.4" in found.detail
    assert "cvs.y.response_time, cvs.y.observer and tuning.move_penalty" in found.detail


@pytest.mark.parametrize(("max_move", "outcome"), [(20, "pass"), (0.1, "warn")])
def test_noise_well_over_its_budget_warns(max_move, outcome):
    found = check(lag(1, 10, 0), FIXED | {"response_time": 10}, {"max_move": max_move})
    assert found.outcome == outcome and ("noise is over" in found.detail) == (outcome == "warn")


def test_the_verdict_alone_searches_for_no_style():
    stages = set()
    validate(*case({"y": {"u": lag()}}, {"y": {"setpoint": 0}}), progress=lambda stage, _: stages.add(stage))
    assert stages == {"Closing the loop"}
