import math
from dataclasses import replace

import pytest

from benchmarks import random_plants
from benchmarks.control_cases import reference_model, shell, wood_berry
from host_tools import InputError, Model, validate
from host_tools.closed_loop import Bench, Mismatch
from host_tools.design import design_controller
from host_tools.design.matching import match
from tests.control.loops import case, lag
from tests.control.test_dynamics import SCHEDULE
from tests.control.test_paper import ALPHA, AS_IN_THE_PAPER, RESPONSE_TIME


def outcomes(config, model):
    return {check.name: check.outcome for check in validate(config, model).checks}


@pytest.mark.parametrize(("config", "name"), [(wood_berry(), "wood-berry"), (shell(), "shell")])
def test_the_reference_plants_pass_with_no_tuning(config, name):
    assert validate(config, reference_model(name)).passed


def test_a_tuning_that_only_works_with_a_perfect_model_fails():
    cvs = {"y": {"setpoint": 0, "response_time": 1, "noise": 1e-4}}
    found = outcomes(*case({"y": {"u": lag(1, 50, 30)}}, cvs))
    assert (found["closed loop"], found["gain error"]) == ("pass", "fail")


def test_a_limit_that_is_unstable_only_once_it_is_reached_fails():
    cvs = {"y": {"limits": [-5, 5], "response_time": 1, "noise": 1e-4}}
    verdict = validate(*case({"y": {"u": lag(1, 50, 30)}}, cvs))
    assert "with the CVs at their limits" in verdict.reasons[0]


def test_setpoints_that_the_mvs_cannot_move_apart_fail():
    model = {"a": {"u1": lag(1), "u2": lag(1)}, "b": {"u1": lag(2), "u2": lag(2)}}
    assert outcomes(*case(model, {"a": {"setpoint": 0}, "b": {"setpoint": 0}}))["closed loop"] == "fail"


def test_an_array_too_short_for_the_response_fails():
    model = {"y": {"u": lag(1, 10, 0, damping=0.15)}}
    assert outcomes(*case(model, {"y": {"setpoint": 0}}, coefficients=5))["array"] == "fail"


def test_a_misspelt_input_in_the_model_is_named():
    config, _ = case({"y": {"u": lag()}}, {"y": {"setpoint": 0}})
    model = Model.from_dict({"outputs": {"y": {"u": lag(), "uu": lag()}}})
    assert any("input uu is no MV" in check.detail for check in validate(config, model).checks)


def test_paths_in_place_of_a_configuration_and_a_model_are_explained():
    with pytest.raises(InputError, match="load_config"):
        validate("c.yaml", "m.yaml")


def test_a_valve_marked_as_a_pid_setpoint_fails():
    found = outcomes(*case({"y": {"u": lag(3)}}, {"y": {"setpoint": 0}}, {"u": {"transparent": "y"}}))
    assert found["transparent"] == "fail"


def test_a_scheduled_controller_with_a_curved_valve_passes_at_both_ends_of_its_load():
    model = {"y": {"u": lag(1, [12, 6], 4), "load": lag(0.01)}}
    mvs = {"u": {"curve": [[-10, -2], [1, 0], [10, 30]]}}
    assert validate(*case(model, {"y": {"setpoint": 0, "schedule": SCHEDULE}}, mvs, ["load"])).passed


def test_the_verdict_is_tied_to_the_model_and_the_tuning():
    def fingerprint(gain, response_time):
        return validate(
            *case({"y": {"u": lag(gain)}}, {"y": {"setpoint": 0, "response_time": response_time}})
        ).fingerprint

    assert fingerprint(1, 5) == fingerprint(1, 5)
    assert len({fingerprint(1, 5), fingerprint(1.01, 5), fingerprint(1, 6)}) == 3


@pytest.mark.parametrize("seed", [0, 1, 2, 3])
def test_a_random_plant_is_refused_or_free_of_offset(seed):
    reasons, _, offset = random_plants.judge(seed)
    assert reasons or offset < 0.001


def test_an_analyser_delays_the_papers_recovery_until_its_next_result():
    # Nothing is seen for 39 periods. Then a perfect model follows the paper's trajectory, results or not.
    cvs = {"y": {"setpoint": 0, "response_time": RESPONSE_TIME, "observer": "bias", "analyser": 40}}
    config, model = case({"y": {"u": lag(2, 5)}}, cvs, **AS_IN_THE_PAPER)
    recovery = Bench(config, design_controller(config, model)).recovery(match(config, model), Mismatch())
    assert recovery.error == pytest.approx(39 + 1 / (1 - ALPHA), rel=1e-4)
    assert recovery.time == 39 + math.ceil(RESPONSE_TIME * math.log(20))


@pytest.mark.parametrize(
    ("ours", "theirs", "outcome"),
    [("°C", "°F", "warn"), ("°C", "deg C", None), ("m³/h", "M^3/h", None), ("", "°F", None)],
)
def test_a_model_in_other_units_is_pointed_out(ours, theirs, outcome):
    config, model = case({"y": {"u": lag()}}, {"y": {"setpoint": 0, "unit": ours}})
    assert outcomes(config, replace(model, units={"y": theirs})).get("units") == outcome


@pytest.mark.parametrize("logs", ["test.csv", ["test.csv"]])
def test_a_path_in_place_of_a_log_is_refused_with_the_remedy(logs):
    with pytest.raises(InputError, match="read_log"):
        validate(*case({"y": {"u": lag()}}, {"y": {"setpoint": 0}}), logs)
