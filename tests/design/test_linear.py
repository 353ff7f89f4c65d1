"""The frequency-domain picture of the controller, against the edge's own controller run in time."""

import numpy as np
import pytest

from benchmarks.at_limits import STRIPPER, stripper
from benchmarks.control_cases import configure, reference_model, wood_berry
from host_tools import Model
from host_tools.closed_loop import LinearPlant, Mismatch, close_loop
from host_tools.design import design_controller
from host_tools.design.linear.frequencies import Frequencies
from host_tools.design.linear.observers import Gains
from host_tools.design.matching import match

PULSE = 1e-3
LAG = {"gain": 2, "time_constant": 12, "dead_time": 3.5}
LEVEL = {"gain": 0.02, "integrating": True, "time_constant": 2, "dead_time": 2}
INVERSE = {"gain": -1, "time_constant": [10, 4], "lead": -6, "dead_time": 1}


def one_loop(pair, cv=None, **tuning):
    config = configure(
        1,
        {"y": {"range": [-1, 1], "setpoint": 0} | (cv or {})},
        {"u": {"limits": [-2, 2], "max_move": 1}},
        {"d": {"range": [-1, 1]}},
        **tuning,
    )
    load = {"gain": 0.5, "time_constant": 6, "dead_time": 1}
    return config, Model.from_dict({"outputs": {"y": {"u": pair, "d": load}}})


def measured(config, model, at, signal, prepare=lambda controller: None, rest=None, periods=600):
    """(frequencies, mvs): the transform of the edge's moves after a pulse on a reading, or a step in a DV."""
    design = design_controller(config, model)
    spans = {name: np.ptp(it.range) for name, it in (config.cvs | config.dvs).items()}
    rest = rest or {
        it["name"]: it.get("setpoint") or 0.0 for kind in ("cvs", "mvs", "dvs") for it in design.spec[kind]
    }
    controller, plant = design.controller(), LinearPlant(config, design.spec, match(config, model), rest)
    prepare(controller)
    before = close_loop(controller, plant, 1).mv
    plant.disturb(signal, PULSE * spans[signal])
    pulse = close_loop(controller, plant, 1).mv
    if signal in config.cvs:
        plant.disturb(signal, 0.0)
    mvs = np.vstack([before, pulse, close_loop(controller, plant, periods - 1).mv])
    moves = np.diff(mvs, axis=0) / PULSE / [np.ptp(mv.limits) for mv in config.mvs.values()]
    return at.delay[:, None] ** np.arange(periods) @ moves


def law_of(config, model, **active):
    analysis = design_controller(config, model).analysis(config, model)
    case = analysis.case(**active)
    return analysis.at, analysis.law(case, [analysis.given])


def assert_alike(ours, theirs, within=2e-3):
    assert np.abs(ours - theirs).max() < within * np.abs(theirs).max()


@pytest.mark.parametrize(
    ("pair", "cv", "tuning"),
    [
        (LAG, {}, {}),
        (LAG, {"observer": "bias", "response_time": 0}, {}),
        (LAG, {"disturbance_ramps": True, "weight": 3}, {"move_penalty": 4, "moves": 2}),
        (LAG, {}, {"style": "normal"}),
        (LEVEL, {}, {"style": "calm"}),
        (INVERSE, {}, {"style": "tight"}),
    ],
)
def test_the_law_is_the_edges(pair, cv, tuning):
    config, model = one_loop(pair, cv, **tuning)
    at, law = law_of(config, model)
    assert_alike(law.feedback[0, :, :, 0], measured(config, model, at, "y"))
    assert_alike(law.feedforward[0, :, :, 0], measured(config, model, at, "d"))


def test_the_law_is_the_edges_with_an_exact_observer():
    config, model = one_loop(LAG, {"observer": "exact", "window": 15})
    at, law = law_of(config, model)

    def fill_the_window(controller):
        for _ in range(20):
            controller.step([0.0], [0.0], [0.0])

    assert_alike(law.feedback[0, :, :, 0], measured(config, model, at, "y", fill_the_window))


def test_the_law_is_the_edges_for_two_loops_and_with_an_mv_stuck():
    config, model = wood_berry(style="normal"), reference_model("wood-berry")
    rest = {"top": 96.25, "bottom": 0.5, "reflux": 2, "steam": 2}
    at, law = law_of(config, model)
    assert_alike(law.feedback[0, :, :, 1], measured(config, model, at, "bottom", rest=rest))
    at, law = law_of(config, model, stuck=[0])
    moves = measured(config, model, at, "top", lambda it: it.restrict(0, False, False), rest)
    assert_alike(law.feedback[0, :, 0, 0], moves[:, 1], 0.02)


@pytest.mark.parametrize("tuning", [{}, {"style": "normal"}])
def test_the_law_is_the_edges_on_a_limit_with_a_setpoint_giving_way(tuning):
    config = stripper(True, **tuning)
    rest = {"temperature": 118, "level": 50, "pressure_drop": 155, "steam": 6, "bottoms": 30, "feed": 40}
    at, law = law_of(config, STRIPPER, pinned=[2])
    moves = measured(
        config, STRIPPER, at, "pressure_drop", lambda it: it.set("pressure_drop", limits=(155, 155)), rest
    )
    assert_alike(law.feedback[0, :, 0, 1], moves[:, 0], 0.1)  # not every check of a limit binds at once


@pytest.mark.parametrize("response_time", [1, 3, 4, 7, 12])
def test_nyquists_test_agrees_with_a_run(response_time):
    config, model = one_loop(LAG | {"dead_time": 10}, {"response_time": response_time})
    design, rest = design_controller(config, model), {"y": 0.0, "u": 0.0, "d": 0.0}
    plant = LinearPlant(config, design.spec, match(config, model), rest, Mismatch(1.2, 1.2))
    plant.disturb("y", PULSE)
    settles = np.abs(close_loop(design.controller(), plant, 600).cv[-100:]).max() < PULSE
    analysis = design.analysis(config, model)
    law, loop = analysis.law(analysis.case(), [analysis.given]), analysis.case().loop
    assert np.isfinite(loop.under_errors(law, loop.sensitivity(law))[0]).all() == settles
    assert settles == (response_time > 5)


@pytest.mark.parametrize(("lag", "delay"), [(0.5, 0), (8, 30), (400, 5), (50, 900)])
def test_areas_and_variances_are_those_of_geometric_series(lag, delay):
    at, ratio = Frequencies(5 * lag + delay + 30, delay), np.exp(-1 / lag)
    decay = (at.delay**delay / (1 - ratio * at.delay))[:, None, None]
    waiting = ((1 - at.delay**delay) / at.difference)[:, None, None]  # as a setpoint's error does
    assert at.area(waiting + decay).item() == pytest.approx(delay + 1 / (1 - ratio), rel=0.04)
    assert at.variance(decay).item() == pytest.approx(1 / (1 - ratio**2), rel=0.01)


def test_an_error_that_never_ends_has_a_vast_area():
    at = Frequencies(100, 0)
    assert at.area((1 / at.difference)[:, None, None]).item() > 100 * 100


def test_an_analysers_observer_follows_slow_changes_and_trails_by_its_oldest_result():
    at = Frequencies(100, 10)
    level = Gains(1.0, 0.0, 0.5, interval=10).estimates(at).states[0, 0]
    assert (abs(level), -np.angle(level) / at.omega[0]) == pytest.approx((1.0, 9.0), rel=1e-3)
