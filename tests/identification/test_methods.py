"""Each method against a plant whose true step responses are known."""

import numpy as np
import pytest

from benchmarks.identification_cases import lag, plant, plant_test
from host_tools import identify
from host_tools.identification.facts import Known
from host_tools.identification.methods.candidates import METHODS
from host_tools.identification.methods.low_order import Pair
from host_tools.identification.methods.mpssm import gerth
from host_tools.identification.methods.n4sid import n4sid
from host_tools.identification.methods.projection import project
from host_tools.identification.preparation.experiment import gather
from host_tools.identification.preparation.rough_fit import rough_fit
from host_tools.identification.regression.runs import Run
from host_tools.identification.structure.search import find_structure

TWO_LAGS = plant(y={"a": lag(2e-4, 100, 27), "b": lag(-1e-4, 40, 60)})


def step_error(model, truth, rows=200, period=1.0):
    expected = truth.step_response(rows, period)
    return np.abs(model.step_response(rows, period) - expected).max() / np.abs(expected).max()


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_two_lags_in_a_log_that_starts_in_mid_test(method):
    log = plant_test(TWO_LAGS, seed=0, rows=1000, noise=0.05, period=5.0, skip=47)
    model = identify([log], ["a", "b"], ["y"], method=method)
    assert model.record.outputs["y"].methods == {method: 1.0}
    assert step_error(model, TWO_LAGS, period=5.0) < (0.06 if method == "projection" else 0.025)


def test_fopdt_finds_a_dead_time_between_two_samples():
    truth = plant(y={"a": lag(-3.0, 14.0, 6.4)})
    pair = identify(plant_test(truth, seed=1, noise=0.01), ["a"], ["y"], method="fopdt").pair("y", "a")
    assert (pair.gain, *pair.time_constants, pair.dead_time) == pytest.approx((-3.0, 14.0, 6.4), rel=0.01)


def test_sopdt_finds_an_inverse_response():
    truth = plant(y={"a": lag(1.0, [30.0, 8.0], 2.0, lead=-25.0)})
    pair = identify(plant_test(truth, seed=1, noise=0.02), ["a"], ["y"], method="sopdt").pair("y", "a")
    assert (pair.gain, *pair.time_constants, pair.lead) == pytest.approx((1.0, 30.0, 8.0, -25.0), rel=0.05)


@pytest.mark.parametrize("method", ["fir", "mpssm", "subspace", "arx", "auto"])
def test_the_flexible_methods_follow_ringing_on_a_slow_tail(method):
    truth = plant(y={"a": [lag(1.0, 3.0, 2.0, damping=0.2), lag(0.7, 25.0, 2.0)]})
    log = plant_test(truth, seed=2, hold=6, noise=0.02)
    assert step_error(identify(log, ["a"], ["y"], method=method), truth) < 0.025


def test_gerths_method_recovers_the_poles_of_exact_markov_parameters():
    poles, k = np.array([0.5, 0.9]), np.arange(20)[:, None]
    markov = poles**k @ np.array([[1.0, 2.0], [-3.0, 0.5]])
    np.testing.assert_allclose(np.sort(gerth(markov, 2)), poles)


@pytest.mark.parametrize("relaxation", [0.3, 1.0, 1.9, 2.5])
def test_a_projection_changes_the_structural_distance_as_richalet_derives(relaxation):
    """D(n + 1) = D(n) + λ (λ - 2) ε² / (e' P⁻¹ e), from sections 3 and 4 of the appendix."""
    truth, model, inputs = np.random.default_rng(0).standard_normal((3, 8))
    weights = np.linspace(1, 0.1, 8)
    distance, error = (model - truth) ** 2 @ (1 / weights), (model - truth) @ inputs
    project(model, inputs, truth @ inputs, weights, relaxation, residual=0.0)
    change = relaxation * (relaxation - 2) * error**2 / (weights @ inputs**2)
    assert (model - truth) ** 2 @ (1 / weights) == pytest.approx(distance + change)


def test_the_identification_residual_stops_noise_from_moving_the_model_when_the_inputs_rest():
    model = np.ones(3)
    project(model, np.full(3, 1e-6), 0.1, np.ones(3), relaxation=1.0, residual=1.0)
    np.testing.assert_allclose(model, 1.0, atol=1e-6)


def test_n4sid_recovers_a_slow_lag_from_two_outputs_that_share_it():
    truth = plant(y={"a": lag(1.0, [30.0, 4.0])}, z={"a": lag(-2.0, 30.0)})
    experiment = gather([plant_test(truth, seed=0, hold=8, noise=0.05)], ["a"], ["y", "z"], {})
    problem = find_structure(experiment.runs(0), [Known()]).problem
    [found] = n4sid(problem.unwhitened, experiment.companions(0)).row
    times = np.arange(200.0)
    np.testing.assert_allclose(
        found.step(times) * experiment.pair_scales(0), truth.pair("y", "a").step(times), atol=0.02
    )


@pytest.mark.parametrize("integrating", [False, True])
@pytest.mark.parametrize(("order", "log_damping"), [(1, 0.0), (2, -1.0), (2, 0.0), (2, 1.5)])
def test_the_closed_forms_of_the_small_models_match_their_transfer_functions(order, log_damping, integrating):
    problem = rough_fit([Run(2.0, np.arange(300.0)[:, None] % 7, np.arange(300.0) % 5)])
    pair = Pair(
        0, np.array([1.5, 2.3, 2.0, log_damping, -0.7]), order, order == 2 or integrating, integrating
    )
    np.testing.assert_allclose(pair.rises(problem), problem.grid.rises([pair.response(problem)]), atol=1e-6)
