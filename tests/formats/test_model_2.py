"""A model as version 2 stored it. Never regenerate it: a new format needs a migration."""

from pathlib import Path

import pytest

from benchmarks.identification_cases import configuration
from host_tools import Model
from host_tools.validation.model_checks import model_checks

FORMATS = Path(__file__).parent


def test_an_identified_model_opens_whole():
    """Its plant had a gain of 2, noise of 0.05, backlash of 0.4, and an upset from 500 s to 550 s."""
    model = Model.load(FORMATS / "model_2" / "identified.json")

    [(start, end)] = model.record.sources[0].upsets
    assert start <= 500 and end >= 549
    assert model.pair("y", "u").gain == pytest.approx(2, rel=0.05)
    assert model.record.backlash == pytest.approx({"u": 0.4}, rel=0.1)
    assert model.record.outputs["y"].noise.sensor == pytest.approx(0.05, rel=0.15)
    assert model.record.fingerprint == model.fingerprint


def test_a_model_of_version_1_from_inputs_that_moved_together_is_still_refused_once_saved_again(tmp_path):
    stored = Model.load(FORMATS / "version_1" / "identified.json").as_dict()
    stored["identification"]["outputs"]["y"]["pairs"]["u"] |= {"independence": 0.01, "grade": "D"}
    Model.from_dict(stored).save(tmp_path / "model.json")
    model = Model.load(tmp_path / "model.json")

    assert model.record.outputs["y"].noise is None
    assert [c.name for c in model_checks(configuration(model), model) if c.outcome == "fail"] == ["test"]
