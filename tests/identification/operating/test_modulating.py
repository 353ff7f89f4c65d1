import numpy as np
import pytest
from scipy import signal

from benchmarks import operating_cases as cases
from benchmarks import operating_histories
from host_tools.errors import InputError
from host_tools.identification.operating.modulating.equation import constrained_minimum
from host_tools.identification.operating.modulating.functions import modulated_output, operating_point
from host_tools.identification.operating.modulating.submodel import Submodel
from tests.identification.operating.plants import answer, history, steps


def test_the_forehearths_step_responses_come_back():
    found = cases.find(cases.forehearth(0.0, 0, rows=3000), "modulating")
    assert cases.forehearth_errors(found.row, cases.FOREHEARTH).max() < 0.03
    assert found.operating_time < 200
    assert not found.doubts
    assert not any(each.adapted for each in found.adaptation.intervals)


@pytest.mark.parametrize("seed", range(5))
def test_the_observer_recovers_a_random_state(seed):
    assert cases.observer_error(seed) < 1e-9


def test_adaptation_halves_the_prediction_error_and_ends_with_the_new_plant():
    found = cases.find(cases.forehearth(0.02, 0, change_at=2000), "modulating", window=250.0)
    assert found.adaptation.error < found.adaptation.fixed_error / 2
    assert 2000 <= found.spans[0].first <= 2500
    assert not found.doubts
    assert cases.forehearth_errors(found.row, cases.FOREHEARTH_LATER).max() < 0.05


def test_modulating_an_exponential_multiplies_it_by_its_rate():
    modulated = modulated_output(np.exp(-0.02 * np.arange(200)), 35)
    assert modulated[2:] == pytest.approx(-0.02 * 35 * modulated[1:-1], rel=1e-3)


def test_the_constrained_minimum_solves_lagranges_equations():
    random = np.random.default_rng(0)
    signals, constraint = random.standard_normal((5, 40)), random.standard_normal(5)
    gram = signals @ signals.T
    bordered = np.block([[2 * gram, constraint[:, None]], [constraint, 0]])
    assert constrained_minimum(gram, constraint) == pytest.approx(np.linalg.solve(bordered, np.eye(6)[5])[:5])


def test_the_operating_point_is_where_the_output_first_rests():
    y = np.sin(np.arange(1000).clip(max=600) / 15) + 0.01 * np.random.default_rng(0).standard_normal(1000)
    assert 600 <= operating_point(y, 30) <= 650
    assert operating_point(y[:600], 30) is None


@pytest.mark.parametrize(
    "poles", [[-0.1, -0.5], [-0.1 + 0.2j, -0.1 - 0.2j], [-0.05, -0.1 + 0.2j, -0.1 - 0.2j]]
)
def test_a_submodel_with_delayed_copies_becomes_the_same_response(poles):
    denominator = np.poly(poles).real
    unit = signal.step(([denominator[-1]], denominator), T=np.arange(100.0))[1]
    expected = 3 * np.pad(unit, (2, 0))[:100] - np.pad(unit, (7, 0))[:100]
    response = Submodel(0, np.array(poles, complex), np.array([3.0, -1.0]), 2.0, 5).response(10.0)
    assert response.step(10 * np.arange(100)) == pytest.approx(expected, abs=1e-9)


def test_delayed_copies_fit_a_recycle():
    u = steps(0, 2000, (40, 120))
    y = answer(u, [1], [20, 1], 10) + answer(u, [1], [20, 1], 40)
    found = cases.find(history(0.005, u=u, y=y), "modulating")
    expected = answer(np.ones(300), [1], [20, 1], 10) + answer(np.ones(300), [1], [20, 1], 40)
    assert len(found.adaptation.latest.submodels[0].gains) > 1
    assert not found.doubts
    assert found.row[0].step(np.arange(300)) == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize("seed", [3, 100])
def test_drift_is_not_taken_for_a_slow_mode(seed):
    log, gain = operating_histories.history(operating_histories.busy, seed)
    found = cases.find(log, "modulating")
    assert found.row[0].gain == pytest.approx(gain, rel=0.1)
    assert not found.doubts


def test_a_flow_that_answers_within_the_row_is_not_given_an_oscillation():
    log, gain = operating_histories.history(operating_histories.fast_flow, 2)
    assert cases.find(log, "modulating").row[0].step(np.arange(3, 60)) == pytest.approx(gain, rel=0.04)


def test_an_unstable_submodel_is_never_offered():
    with pytest.raises(ValueError, match="unstable"):
        Submodel(0, np.array([0.01 + 0j]), np.ones(1), 0.0).response(1.0)
    u = steps(1, 600, (20, 60))
    try:
        row = cases.find(history(0.0, u=u, y=answer(u, [1], [200, -1], 3)), "modulating").row
    except InputError as error:
        assert "no stable model" in str(error)
    else:
        assert abs(row[0].step(1e7) - row[0].gain) < 1e-6
