import numpy as np
import pytest

from host_tools.closed_loop import LinearPlant, Mismatch, Move, close_loop
from host_tools.design import design_controller
from host_tools.design.matching import match
from tests.control.loops import case, lag, ramp

REST = {"y": 7.0, "u": 1.0, "d": 50.0}


class Holds:
    def __init__(self, value):
        self._value = value

    def step(self, cv, mv, dv):
        return Move(np.array([self._value]))


def plant_of(pairs, cv=None, mv=None, **keywords):
    dvs = ["d"] * ("d" in pairs)
    config, model = case({"y": pairs}, {"y": {"setpoint": 0} | (cv or {})}, {"u": mv or {}}, dvs)
    return LinearPlant(config, design_controller(config, model).spec, match(config, model), REST, **keywords)


def rise(periods, time_constant, start):
    """A lag's unit step response at the end of each period."""
    return -np.expm1(-np.maximum(np.arange(1, periods + 1) - start, 0) / time_constant)


def test_timed_changes_of_a_dv_a_load_and_an_offset_add_up():
    plant = plant_of({"u": lag(2, 5, 1.5), "d": lag(-0.1, 3)})
    changes = {10: ("d", 20), 20: ("u", 0.5), 30: ("y", 4)}

    run = close_loop(Holds(1.0), plant, 200, lambda k: k in changes and plant.disturb(*changes[k]))

    dynamics = 7 - 2 * rise(200, 3, 10) + rise(200, 5, 21.5)
    np.testing.assert_allclose(run.cv[:, 0], dynamics + 4 * (np.arange(200) >= 30), atol=1e-5)
    np.testing.assert_allclose(run.reading[29:31, 0], dynamics[28:30] + [0, 4])
    assert run.dv[9:11, 0].tolist() == [50, 70] and (run.mv == 1).all()


def test_the_plant_has_the_mismatch_and_the_valves_curve():
    curve = {"curve": [[-10, -2], [1, 0], [10, 27]]}
    plant = plant_of({"u": lag(2, 5, 4)}, mv=curve, mismatch=Mismatch(gain=1.2, dead_time=1.1))
    run = close_loop(Holds(2.0), plant, 40)
    np.testing.assert_allclose(run.cv[:, 0], 7 + 3 * 2.4 * rise(40, 5, 4.4))


def test_a_level_goes_on_rising_long_after_its_transient():
    run = close_loop(Holds(3.0), plant_of({"u": ramp(0.1, 2.5)}), 100)
    np.testing.assert_allclose(run.cv[:, 0], 7 + 0.2 * np.maximum(np.arange(1, 101) - 2.5, 0))


def test_an_analyser_holds_its_result_noise_and_all():
    plant = plant_of({"u": lag()}, {"analyser": 4}, noise=np.array([0.1]))
    run = close_loop(Holds(1.0), plant, 2003)
    results = run.reading[3:, 0].reshape(-1, 4)
    assert (run.reading[:3] == 7).all() and (run.cv == 7).all() and not np.ptp(results, axis=1).any()
    assert results.std() == pytest.approx(0.1, rel=0.1)


def test_errors_reach_the_readings_and_not_the_plant():
    run = close_loop(Holds(1.0), plant_of({"u": lag()}), 3, errors=np.array([[0.5], [np.nan], [0]]))
    np.testing.assert_array_equal(np.hstack([run.reading, run.cv]), [[7.5, 7], [np.nan, 7], [7, 7]])
