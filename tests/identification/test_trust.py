"""What a model says of its own accuracy, and of the test behind it."""

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.identification_cases import (
    as_log,
    binary,
    coloured,
    lag,
    loop_test,
    plant,
    plant_test,
    respond,
)
from host_tools import identify
from host_tools.identification.regression.noise import fit_noise

ONE = plant(y={"a": lag(2, 20, 3)})
TWO = plant(y={"a": lag(2, 20, 3), "b": lag(-1, 8, 12)})


def fit(truth, log, method="sopdt"):
    return identify(log, truth.inputs, truth.outputs, method=method)


def warnings(model):
    return [text.partition(":")[0] for text in model.record.warnings]


def test_the_noise_model_recovers_a_drift_under_sensor_noise():
    random, angles = np.random.default_rng(0), np.geomspace(0.003, 3, 10)
    noise = lfilter([0.1], [1, -0.99], random.standard_normal(20_000)) + random.standard_normal(20_000)
    spectrum = 0.01 / np.abs(1 - 0.99 * np.exp(-1j * angles)) ** 2 + 1
    np.testing.assert_allclose(fit_noise([noise]).power(angles), spectrum, rtol=0.35)


def test_the_stated_error_of_a_gain_is_its_real_one_under_coloured_noise():
    scores = []
    for seed in range(16):
        low, high = fit(ONE, plant_test(ONE, seed, rows=800, noise=0.3, pole=0.95)).gain_interval("y", "a")
        scores.append(((low + high) / 2 - 2) / ((high - low) / 2 / 1.96))
    assert 0.55 < np.sqrt(np.mean(np.square(scores))) < 1.5  # chi-squared with 16 degrees, at 99 %


def test_more_noise_lowers_the_grade():
    models = [fit(ONE, plant_test(ONE, 0, noise=noise, pole=0.95)) for noise in (0.05, 1.2)]
    assert [model.record.outputs["y"].pairs["a"].grade > "A" for model in models] == [False, True]


def test_the_frequency_bound_covers_the_true_error_and_is_not_vacuous():
    model = fit(TWO, plant_test(TWO, seed=0, hold=3, noise=0.2, pole=0.8))
    frequencies = np.array(model.record.frequencies)
    for name in TWO.inputs:
        truth = TWO.pair("y", name).frequency_response(frequencies)
        bound = np.array(model.record.outputs["y"].pairs[name].bound)
        assert np.all(np.abs(model.pair("y", name).frequency_response(frequencies) - truth) < bound)
        assert np.min(bound / np.abs(truth)) < 0.5


def test_the_bound_is_van_gessels_for_white_input_and_white_noise():
    """3 sqrt(n Φv / (N Φu)), equation 6.2."""
    random = np.random.default_rng(0)
    u = binary(random, 4000, 1, 1)
    model = fit(ONE, as_log(ONE, u, respond(ONE, u) + 0.1 * random.standard_normal(u.shape)), "fir")
    expected = 3 * np.sqrt(model.pair("y", "a").settling_time * 0.01 / 4000)
    assert np.median(model.record.outputs["y"].pairs["a"].bound) == pytest.approx(expected, rel=0.2)


def test_inputs_that_move_together_are_named_and_graded_d():
    random = np.random.default_rng(0)
    u = binary(random, 800, 1, 20) * [1, 2]
    model = fit(TWO, as_log(TWO, u, respond(TWO, u) + 0.05 * random.standard_normal((800, 1))))
    assert warnings(model) == ["Correlated inputs"]
    assert [pair.grade for pair in model.record.outputs["y"].pairs.values()] == ["D", "D"]


def test_a_stepped_signal_taken_for_the_output_is_graded_d_with_a_hint():
    model = identify(plant_test(ONE, 0, rows=600, hold=60), ["y"], ["a"], method="sopdt")
    assert model.record.outputs["a"].pairs["y"].grade == "D"
    assert any("are -i and -o swapped?" in warning for warning in model.record.warnings)


def under_control(setpoints):
    random = np.random.default_rng(0)
    noise = 0.3 * coloured(random, len(setpoints), 0.98) + 0.02 * random.standard_normal(len(setpoints))
    return fit(ONE, loop_test(setpoints, noise))


def test_feedback_is_reported_and_spoils_the_grade_only_if_the_setpoint_never_moves():
    still, moved = (
        under_control(np.zeros(1500)),
        under_control(binary(np.random.default_rng(1), 1500, 1, 100)[:, 0]),
    )
    assert "Feedback" in warnings(still) and "Feedback" in warnings(moved)
    assert still.record.outputs["y"].pairs["a"].grade == "D"
    assert moved.record.outputs["y"].pairs["a"].grade < "D"
    assert moved.pair("y", "a").gain == pytest.approx(2, rel=0.15)


@pytest.mark.parametrize(("bend", "expected"), [(0.0, []), (0.3, ["Nonlinearity"])])
def test_a_gain_that_changes_with_the_level_is_reported(bend, expected):
    random = np.random.default_rng(0)
    u = random.uniform(-1, 1, (60, 1)).repeat(20, axis=0)
    y = respond(ONE, u + bend * u**2) + 0.05 * random.standard_normal(u.shape)
    assert warnings(fit(ONE, as_log(ONE, u, y))) == expected


def test_one_step_that_ends_before_the_plant_settles_is_poor_excitation_twice_over():
    u = (np.arange(60) >= 5)[:, None] * 1.0
    y = respond(ONE, u) + 0.01 * np.random.default_rng(0).standard_normal(u.shape)
    assert warnings(fit(ONE, as_log(ONE, u, y))) == ["Poor excitation"] * 2
