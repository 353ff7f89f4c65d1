"""A CV ramps or settles, and the model must agree with what the engineer has stated."""

from dataclasses import replace

import pytest

from benchmarks.identification_cases import configuration
from host_tools import Model, validate
from host_tools.config import Config
from host_tools.deploy.description import config_digest, describe_plant
from host_tools.design import design_controller
from host_tools.model.record import OutputRecord, PairRecord, Record
from host_tools.validation.level_checks import level_checks

RAMP = {"gain": 0.01, "integrating": True, "dead_time": 2}
LAG = {"gain": 0.5, "time_constant": 20}
SWELL = [{"gain": 1.0, "time_constant": 5}, {"gain": -0.97, "time_constant": 40}]


def model_of(a, b):
    return Model.from_dict({"outputs": {"y": {"a": a, "b": b}}})


def config_with(integrating, dv=False):
    keys = configuration(model_of(LAG, LAG)).model_dump(exclude_unset=True)
    keys["cvs"]["y"]["integrating"] = integrating
    if dv:
        keys["dvs"] = {"b": {"read": keys["mvs"].pop("b")["write"], "range": [-1, 1]}}
    return Config.model_validate(keys)


def failures(config, model):
    return " ".join(check.detail for check in level_checks(config, model) if check.outcome == "fail")


@pytest.mark.parametrize(
    ("stated", "a", "b", "said"),
    [
        (None, RAMP, RAMP, ""),
        (None, LAG, LAG, ""),
        ("yes", RAMP, [RAMP, LAG], ""),
        ("no", LAG, LAG, ""),
        (True, LAG, LAG, "but settles in the model"),
        (False, RAMP, RAMP, "but ramps in the model"),
        (False, RAMP, LAG | {"integrating": False}, "but ramps in the model"),
        (None, RAMP, LAG, "write `integrating: false`"),
        (True, RAMP, LAG, "settles after b"),
        (True, RAMP, {"gain": 2}, "settles after b"),
        (True, RAMP, SWELL, ""),
        (True, RAMP, LAG | {"integrating": False}, ""),
    ],
)
@pytest.mark.parametrize("dv", [False, True])
def test_a_row_must_agree_with_the_configuration_and_with_itself(stated, a, b, said, dv):
    found = failures(config_with(stated, dv), model_of(a, b))
    assert said in found and bool(found) == bool(said)


def test_a_mix_fails_the_verdict():
    assert "settles after b" in validate(config_with(None), model_of(RAMP, LAG)).reasons[0]


def test_an_input_that_the_configuration_does_not_use_is_not_judged():
    model = Model.from_dict({"outputs": {"y": {"a": RAMP, "b": RAMP, "c": LAG}}})
    assert not failures(config_with(True), model)


@pytest.mark.parametrize(("imposed", "passes"), [(("settling",), True), (("positive",), False)])
def test_an_identified_mix_passes_only_if_it_was_known(imposed, passes):
    row = OutputRecord.model_construct(pairs={"b": PairRecord.model_construct(imposed=imposed)})
    model = replace(model_of(RAMP, LAG), record=Record.model_construct(outputs={"y": row}))
    found = failures(config_with(None), model)
    assert not found if passes else "--known y:b:settling" in found


def test_a_stated_mix_survives_saving_and_leaves_the_fingerprint_alone(tmp_path):
    model_of(RAMP, LAG | {"integrating": False}).save(tmp_path / "model.json")
    loaded = Model.load(tmp_path / "model.json")
    assert not failures(config_with(None), loaded)
    assert loaded.fingerprint == model_of(RAMP, LAG).fingerprint


def test_the_key_changes_nothing_that_reaches_the_edge():
    def pushed(config):
        return config_digest(config), describe_plant(config), design_controller(config, model).spec

    model = model_of(RAMP, RAMP)
    assert pushed(config_with(True)) == pushed(config_with(None))
