"""The forecast against the simulator, which shares no arithmetic with the controller."""

import json
from pathlib import Path

import numpy as np
import pytest

from edge.control.forecast import Forecast
from host_tools.closed_loop import close_loop
from host_tools.design import design_controller, make_controller
from tests.board.wasm import copy_edge, run_wasm
from tests.control.loops import case, lag, loop, ramp

TWO_BY_TWO = {
    "y1": {"u1": lag(2.0, 12, 3), "u2": lag(-0.8, 20, 5)},
    "y2": {"u1": lag(0.5, 8, 1), "u2": lag(1.5, 15, 2)},
}


def forecast_of(controller, result):
    forecast = Forecast(controller, result)
    for _ in forecast.complete():
        pass
    return forecast


def run(controller, plant, cycles):
    close_loop(controller, plant, cycles)
    return controller.step(plant.cv, plant.mv)


def play(plant, periods, plans):
    """The CVs at `periods`, when the MVs follow their plans."""
    seen = []
    for time in range(periods[-1] + 1):
        seen.append(plant.cv.copy())
        plant.step([np.interp(time, periods, plan) for plan in plans])
    return np.array(seen)[periods].T


@pytest.mark.parametrize("solver", ["exact", "projection"])
@pytest.mark.parametrize("outputs", [TWO_BY_TWO, TWO_BY_TWO | {"y2": {"u2": ramp(0.05, 2)}}])
def test_the_plant_does_as_predicted_when_the_plan_is_played(outputs, solver):
    cvs = {"y1": {"setpoint": 2}, "y2": {"setpoint": -1}}
    controller, plant = loop(outputs, cvs, {"u1": {"max_move": 0.1}}, solver=solver)
    result = run(controller, plant, 4)

    forecast = forecast_of(controller, result)

    predictions, _, plans = forecast.values.reshape(3, 2, -1)
    assert forecast.planned
    assert plans[:, 0] == pytest.approx(result.mv)
    assert np.ptp(plans[0]) > 0.2
    assert predictions == pytest.approx(play(plant, forecast.periods, plans), abs=0.04)


def test_the_reference_is_an_exponential_from_the_end_of_the_dead_time():
    controller, plant = loop({"y": {"u": lag(dead_time=4)}}, {"y": {"setpoint": 3, "response_time": 6}})

    forecast = forecast_of(controller, run(controller, plant, 0))

    past_the_delay = np.maximum(np.array(forecast.periods) - 4, 0)
    assert forecast.values[1] == pytest.approx(3 * (1 - np.exp(-past_the_delay / 6)))


def test_the_plan_is_in_the_valves_own_units_and_stops_at_its_limit():
    valve = {"limits": [-10, 2], "curve": [[-10, -5], [0, 0], [10, 20]]}
    controller, plant = loop({"y": {"u": lag()}}, {"y": {"setpoint": 15}}, {"u": valve | {"max_move": 0.5}})

    prediction, _, plan = forecast_of(controller, run(controller, plant, 0)).values

    assert plan[0] == pytest.approx(0.5)
    assert plan.max() == pytest.approx(2)
    assert prediction[-1] == pytest.approx(4, rel=0.1)  # the curve's effect at 2, nearly settled


def test_with_no_plan_it_is_the_free_response():
    controller, plant = loop({"y": {"u": lag(2.0, 10)}}, {"y": {"setpoint": 3}})
    controller.observe([0], [0])
    plant.step([1.0])

    forecast = forecast_of(controller, controller.observe(plant.cv, plant.mv))

    assert not forecast.planned
    assert forecast.values[0] == pytest.approx(
        2 - 2 * np.exp(-(np.array(forecast.periods) + 1) / 10), abs=0.01
    )
    assert np.isnan(forecast.values[1:]).all()


def test_cycles_may_run_meanwhile_and_neither_disturbs_the_other():
    cvs = {"y1": {"setpoint": 2}, "y2": {"setpoint": -1}}
    (watched, plant), (alone, twin) = loop(TWO_BY_TWO, cvs), loop(TWO_BY_TWO, cvs)
    slow, quick = Forecast(watched, run(watched, plant, 0)), forecast_of(alone, run(alone, twin, 0))

    for _ in slow.complete():
        assert run(watched, plant, 1).mv.tolist() == run(alone, twin, 1).mv.tolist()

    assert slow.values.tolist() == quick.values.tolist()


def test_a_plan_that_a_change_of_settings_has_erased_is_not_shown():
    controller, plant = loop({"y": {"u": lag()}}, {"y": {"setpoint": 3}})
    result = run(controller, plant, 0)
    controller.set("y", high=5)

    with pytest.raises(ValueError, match="settings have changed"):
        Forecast(controller, result)


def test_micropython_with_ulab_gives_the_same_forecast(tmp_path):
    config, model = case(TWO_BY_TWO, {"y1": {"setpoint": 2}, "y2": {"limits": [-1, 1]}})
    design, controller = design_controller(config, model), make_controller(config, model)
    arrays = {name: array.tolist() for name, array in design.arrays.items()}
    (tmp_path / "design.json").write_text(json.dumps([design.spec, arrays]))
    copy_edge(tmp_path)

    packed = run_wasm(tmp_path, Path(__file__).parent / "on_board" / "forecast.py")

    expected = forecast_of(controller, controller.step([0, 0], [0, 0])).values.ravel()
    assert np.frombuffer(bytes.fromhex(packed.strip())) == pytest.approx(expected, abs=1e-9, nan_ok=True)
