"""Ordinary plant data on which a grade could lie. The truth of each record is known, since it is made up."""

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks import identification_kinds as kinds
from benchmarks.identification_cases import (
    as_log,
    binary,
    coloured,
    configuration,
    lag,
    plant,
    plant_test,
    respond,
)
from host_tools import InputError, identify, validate
from host_tools.validation.model_checks import model_checks

ONE = plant(y={"u": lag(2, 15, 3)})


def drawn(kind, seed, **options):
    trial = kind(np.random.default_rng([15, seed]))
    return trial, identify(trial.log, trial.truth.inputs, trial.truth.outputs, **options)


def fit(u, y, truth=ONE, **options):
    return identify(as_log(truth, u, y), truth.inputs, truth.outputs, **options)


def grade(model):
    return model.record.outputs["y"].pairs["u"].grade


def holds(model, truth):
    low, high = model.gain_interval("y", "u")
    return low < truth.pair("y", "u").gain < high


def said(model):
    return " ".join(model.record.warnings)


@pytest.mark.parametrize(("rows", "hold"), [(1, 1), (3, 6), (10, 15)])
def test_a_log_of_averages_gives_the_right_gain_and_no_feedback_warning(rows, hold):
    random, truth = np.random.default_rng(rows), plant(y={"u": lag(2, rows)})
    fine = binary(random, 6000, 1, 10 * hold)
    u, y = (each.reshape(-1, 10, 1).mean(axis=1) for each in (fine, respond(truth, fine, 0.1)))
    log = as_log(truth, u, y + 0.02 * random.standard_normal(y.shape))
    model = identify(log, ["u"], ["y"])
    np.testing.assert_allclose(model.step_response(40, 1.0), truth.step_response(40, 1.0), atol=0.05)
    assert (grade(model), model.record.warnings) == ("A", ())
    if rows == 3:  # and such a log does not count against the model
        assert "residuals" not in {
            c.name for c in model_checks(configuration(truth), model, [log]) if c.outcome != "pass"
        }


def test_a_controller_that_answers_within_the_row_is_not_taken_for_the_plant():
    trial, model = drawn(kinds.closed_loop, 0)
    assert model.pair("y", "u").gain == pytest.approx(trial.truth.pair("y", "u").gain, rel=0.15)
    assert "Feedback" in said(model)


@pytest.mark.parametrize("seed", [0, 3])
def test_a_noisy_test_one_lag_long_gets_a_wide_interval_and_a_length_to_test_for(seed):
    trial, model = drawn(kinds.short, seed)
    assert grade(model) > "B" and holds(model, trial.truth)
    assert not model.pair("y", "u").integrating
    assert " longer" in said(model)


def test_the_interval_of_one_bump_allows_for_drift():
    models = [drawn(kinds.bump, seed) for seed in range(16, 22)]
    assert sum(holds(model, trial.truth) for trial, model in models) >= 5


@pytest.mark.parametrize("seed", [1, 2])
def test_a_tail_that_a_fast_test_cannot_show_widens_the_interval(seed):
    trial, model = drawn(kinds.slow_tail, seed)
    assert holds(model, trial.truth) and grade(model) > "B"
    assert "Add a slower test" in said(model)


def test_a_tail_that_a_test_does_show_is_found():
    trial, model = drawn(kinds.slow_tail, 0)
    assert model.pair("y", "u").gain == pytest.approx(trial.truth.pair("y", "u").gain, rel=0.05)


@pytest.mark.parametrize("seed", [0, 3])
def test_backlash_is_named_with_its_size_and_the_gain_is_freed_of_it(seed):
    trial, model = drawn(kinds.backlash, seed)
    assert model.record.backlash["u"] == pytest.approx(trial.size, rel=0.1)
    assert model.pair("y", "u").gain == pytest.approx(trial.truth.pair("y", "u").gain, rel=0.04)
    assert f"Backlash: u loses about {model.record.backlash['u']:.2g}" in said(model)


def test_a_curved_valve_is_not_taken_for_backlash():
    random = np.random.default_rng(0)
    u = kinds.levels(random, 1200, 1, 30)
    model = fit(u, respond(ONE, u + 0.4 * u**2) + 0.02 * random.standard_normal(u.shape))
    assert not model.record.backlash and "Nonlinearity" in said(model)


@pytest.mark.parametrize("seed", [5])
def test_every_pair_of_a_level_integrates(seed):
    trial, model = drawn(kinds.level, seed)
    for key, pair in trial.truth.pairs.items():
        assert model.pairs[key].integrating
        assert model.pairs[key].gain == pytest.approx(pair.gain, rel=0.06)


def test_a_level_whose_slope_eases_as_the_unit_settles_is_still_a_level():
    truth = plant(y={"u": lag(0.01, [25, 3], 1, lead=60, integrating=True)})
    pair = identify(plant_test(truth, 0, rows=800, noise=0.005), ["u"], ["y"]).pair("y", "u")
    assert pair.integrating and pair.gain == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize("level", [True, False])
def test_where_the_data_cannot_tell_a_level_from_a_lag_the_stated_fact_settles_it(level):
    u = (np.arange(150)[:, None] > 30) * 1.0
    y = respond(plant(y={"u": lag(0.01, 0, integrating=True)}), u)
    y += 0.05 * np.random.default_rng(0).standard_normal(y.shape)
    assert grade(fit(u, y)) > "B"
    assert fit(u, y, integrating={"Y": level}).pair("y", "u").integrating == level


@pytest.mark.parametrize(("given", "words"), [({"x": True}, "no output named"), ("y", "integrating")])
def test_a_level_that_is_misnamed_is_an_error(given, words):
    with pytest.raises(InputError, match=words):
        identify(plant_test(ONE, 0, rows=100), ["u"], ["y"], integrating=given)


@pytest.mark.parametrize("what", ["swell", "trip", "load"])
def test_an_upset_is_found_left_out_and_listed(what):
    random = np.random.default_rng(1)
    u = 50 + 5 * binary(random, 1000, 1, 25)
    if what == "trip":
        u[500:580] = 0.0
    y = respond(ONE, u) + 0.3 * random.standard_normal(u.shape)
    if what == "load":
        y[540:] += 40
    else:
        y[500:580, 0] = -30 if what == "trip" else y[500:580, 0] + 40 * np.hanning(80)
        y[500:580] += 0.3 * random.standard_normal((80, 1))
    model = fit(u, y)
    [(start, end)] = model.record.sources[0].upsets
    assert 450 < start < 540 < end < 720
    assert model.pair("y", "u").gain == pytest.approx(2, rel=0.02)
    assert grade(model) == "A" and "Upset: left out" in said(model)


def test_one_large_move_among_small_ones_is_no_upset():
    random = np.random.default_rng(0)
    u = binary(random, 800, 1, 25)
    u[400:460] = 10.0
    assert fit(u, respond(ONE, u) + 0.1 * random.standard_normal(u.shape)).record.warnings == ()


def test_inputs_moved_together_on_purpose_are_judged_by_the_weak_direction():
    trial, model = drawn(kinds.together, 1)
    true, found = (each.step_response(2, 1e6)[1] for each in (trial.truth, model))
    assert model.record.outputs["y0"].pairs["u0"].independence < 0.02
    assert np.linalg.det(found) == pytest.approx(np.linalg.det(true), rel=0.15)
    assert not [check for check in model_checks(configuration(trial.truth), model) if check.outcome == "fail"]


@pytest.mark.parametrize("seed", [0, 1])
def test_a_compressed_loop_at_one_setpoint_is_graded_d_and_refused(seed):
    trial, model = drawn(kinds.historian, seed, method="sopdt")
    assert grade(model) == "D"
    assert any(
        "in answer to a CV" in check.detail for check in model_checks(configuration(trial.truth), model)
    )


def test_drift_is_not_given_to_the_inputs_that_do_nothing():
    trial, model = drawn(kinds.sparse, 8, method="sopdt")
    assert set(model.pairs) == set(trial.truth.pairs)


def test_the_model_keeps_its_outputs_noise_and_disturbance():
    random = np.random.default_rng(0)
    u = binary(random, 4000, 1, 20)
    noise = 0.05 * random.standard_normal(u.shape) + 0.2 * coloured(random, u.shape, 0.98)
    found = fit(u, respond(ONE, u) + noise).record.outputs["y"].noise
    assert (found.period, found.sensor, found.disturbance) == pytest.approx((1, 0.05, 0.2), rel=0.2)
    shocks = lfilter(found.denominator, found.numerator, noise[:, 0])[50:]
    assert shocks.std() == pytest.approx(found.deviation, rel=0.03)
    assert abs(np.corrcoef(shocks[1:], shocks[:-1])[0, 1]) < 0.05


def test_a_method_for_operating_data_that_doubts_its_model_fails_the_verdict():
    u = (np.sin(np.arange(1500) / 12))[:, None]
    model = fit(
        u, respond(ONE, u) + 0.01 * np.random.default_rng(0).standard_normal(u.shape), method="modulating"
    )
    doubts = model.record.outputs["y"].doubts
    assert doubts and grade(model) == "D"
    assert doubts[0] in validate(configuration(ONE), model).reasons
