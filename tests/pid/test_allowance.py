"""Settings obey the model's grades, the configuration and the sampling."""

import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.control_cases import reference_model
from benchmarks.identification_cases import configuration
from host_tools.commissioning.starter import start_project
from host_tools.config import load_config
from host_tools.errors import InputError
from host_tools.model import Model
from host_tools.model.record import OutputRecord, PairRecord, Record, Source
from host_tools.model.uncertainty import Uncertainty
from host_tools.pid.advice import advise
from tests.cli.conftest import in_process  # noqa: F401

LEVEL = {"gain": -0.00195, "integrating": True, "dead_time": 1.2}  # unsampled, SIMC gives Kc = -213
LAG = {"gain": 2, "time_constant": 600, "dead_time": 5}
FLOW = {"gain": 0.8, "time_constant": 2}


def identified(pair, grade="A", margin=0.05, period=60.0):
    """As if from data at this period, with a 95 % interval of `margin` times the gain to either side."""
    model = Model.from_dict({"outputs": {"y": {"u": pair}}})
    row = OutputRecord.model_construct(pairs={"u": PairRecord.model_construct(grade=grade)})
    record = Record.model_construct(
        sources=(Source(name="log", rows=500, period=period),), outputs={"y": row}
    )
    modes = np.array([[[0.0, margin * pair["gain"] / 1.96]]])
    uncertainty = Uncertainty(np.array([1.0, 2.0]), modes, (pair.get("integrating", False),))
    return replace(model, record=record, uncertainty={"y": uncertainty})


def configured(model, period, integrating=None):
    config = configuration(model)
    cvs = {name: cv.model_copy(update={"integrating": integrating}) for name, cv in config.cvs.items()}
    return config.model_copy(update={"period": period, "cvs": cvs})


def errors_in_a_sampled_loop(pair, gains, scan, seconds=30_000):
    """After a unit step of the setpoint. The plant moves each second; a PI acts each scan, and holds."""
    y = integral = u = 0.0
    in_transit, errors = [0.0] * round(pair.get("dead_time", 0)), []
    for second in range(seconds):
        if second % scan == 0:
            errors.append(1 - y)
            integral += gains.ki * scan * errors[-1]
            u = gains.kp * errors[-1] + integral
        in_transit.append(u)
        push = pair["gain"] * in_transit.pop(0)
        y += push if pair.get("integrating") else (push - y) * -np.expm1(-1 / pair["time_constant"])
    return np.array(errors)


def test_the_sampling_counts_as_dead_time_but_is_no_part_of_the_reduced_pair():
    model = identified(LEVEL)
    for config, dead_time, response_time in (None, 61.2, 61.2), (configured(model, 2), 32.2, 60):
        tuning = advise(model, config=config).loops[0].tunings[0]
        assert tuning.reduced.dead_time == 1.2
        assert tuning.settings.series.gain == pytest.approx(1 / -0.00195 / (response_time + dead_time))


def test_margins_include_the_sampling():
    """SIMC on a ramp with a delay has the same margins whatever the delay: 2.96 and Ms 1.70."""
    margins = advise(identified(LEVEL)).loops[0].tunings[0].margins
    assert (margins.gain, margins.peak_sensitivity) == pytest.approx((2.96, 1.70), abs=0.01)


@pytest.mark.parametrize("pair", [LEVEL, LAG, FLOW], ids=["level", "lag", "flow"])
@pytest.mark.parametrize("scan", [5, 60, 180])
@pytest.mark.parametrize(("grade", "margin"), [("A", 0.1), ("C", 0.5)])
def test_a_sampled_loop_settles_on_any_plant_that_the_model_allows(pair, scan, grade, margin):
    model = identified(pair, grade, margin)
    for tuning in advise(model, config=configured(model, scan)).loops[0].tunings:
        for factor, later in (1 + margin, 30), (1 - margin, 0):
            plant = pair | {"gain": factor * pair["gain"], "dead_time": pair.get("dead_time", 0) + later}
            errors = errors_in_a_sampled_loop(plant, tuning.settings.parallel, scan, 12_000)
            assert errors.min() > -0.4 and abs(errors[-5:]).max() < 0.01


def test_a_response_time_faster_than_the_data_is_not_granted():
    advice = advise(identified(LAG), response_time=5)
    assert {(tuning.response_time, tuning.slowed) for tuning in advice.loops[0].tunings} == {(60, True)}
    assert "supports nothing faster" in advice.warnings[0]


def test_a_pair_graded_c_is_tuned_for_the_top_of_its_interval():
    sound, doubtful = (advise(identified(LAG, grade, 0.4)) for grade in "BC")
    gains = [advice.loops[0].tunings[0].settings.series.gain for advice in (sound, doubtful)]
    assert gains[0] / gains[1] == pytest.approx(1.4)
    assert not sound.warnings and "graded only C" in doubtful.warnings[0]


@pytest.mark.parametrize(
    ("model", "stated", "said"),
    [
        (identified(LAG, "D", 0.6), None, "graded D"),
        (identified(LAG, "C", 1.2), None, "sign of its gain"),
        (identified(LAG), True, "says that y ramps"),
        (identified(LEVEL), False, "says that y settles"),
    ],
)
def test_a_pair_that_cannot_be_trusted_gets_no_settings(model, stated, said):
    advice = advise(model, config=configured(model, 60, stated))
    [warning] = advice.warnings
    assert advice.loops[0].tunings == [] and said in warning


def test_with_a_configuration_only_mvs_are_paired_and_a_level_comes_first(in_process, tmp_path):  # noqa: F811
    project = start_project(tmp_path, plant="fcc-column")
    found = json.loads(in_process("pid", project.model, "--config", project.config, "--json").out)
    pairs = {loop["output"]: loop["input"] for loop in found["loops"]}
    assert pairs == {"pan_level": "heavy_draw", "light_temperature": "light_draw"}
    assert "90s more dead time" in in_process("pid", project.model, "--config", project.config).out
    assert "Give --config" in in_process("pid", project.model).err
    with pytest.raises(InputError, match="top_temperature is not among the configuration's MVs"):
        wired = [("pan_level", "top_temperature")]
        advise(reference_model("fcc-column"), pairs=wired, config=load_config(project.config))


def test_of_spare_mvs_the_strongest_is_taken():
    model = Model.from_dict({"outputs": {"y": {"trim": LAG | {"gain": 0.01}, "main": LAG}}})
    assert advise(model, config=configured(model, 1)).loops[0].input == "main"
