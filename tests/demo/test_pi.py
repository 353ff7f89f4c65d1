from dataclasses import replace

import control
import numpy as np
import pytest

from host_tools.commissioning.starter import start_project
from host_tools.config import load_config
from host_tools.demo import scenario
from host_tools.demo.figures import mean_error, measure_sensitivity
from host_tools.demo.pi import PiControl, PiLoops, tune_pi

MOST_SENSITIVITY = 1.8


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    return load_config(start_project(tmp_path_factory.mktemp("dryer"), plant="spray-dryer").config)


@pytest.fixture(scope="module")
def tuned(config):
    return tune_pi(config, 0, MOST_SENSITIVITY)


def run_pi(settings, config):
    return scenario.play(PiControl(config, settings), seed=0)


def sensitivity_of(settings, config):
    return measure_sensitivity(lambda: PiControl(config, settings))


def error_of(settings, config):
    return mean_error(scenario.setpoints() - run_pi(settings, config).cv)


def test_the_loops_pair_as_the_relative_gain_says_and_keep_the_mv_limits(config, tuned):
    assert tuned.pairing.tolist() == [1, 0]  # the relative gain of air on exhaust is 1.25
    for moves, mv in zip(run_pi(tuned, config).mv.T, config.mvs.values(), strict=True):
        assert mv.limits[0] <= moves.min() <= moves.max() <= mv.limits[1]
        assert abs(np.diff(moves)).max() <= mv.max_move * (1 + 1e-9)


def test_the_peak_sensitivity_is_python_controls_and_within_the_bound(config, tuned):
    z = np.exp(5j * np.geomspace(1e-4, np.pi / 5, 2000))

    def pair(gain, time_constant, dead_time):
        return control.c2d(control.tf(gain, [time_constant, 1]), 5.0)(z) * z ** (-dead_time / 5)

    air, feed = (
        gain * (1 + 5 / time / (z - 1)) for gain, time in zip(tuned.gain, tuned.integral_time, strict=True)
    )
    loop = np.array(
        [
            [pair(320, 50, 25) * feed, pair(-6.7e-4, 500, 75) * air / 0.002],
            [pair(-3.0e4, 50, 10) * feed * 0.002, pair(0.31, 500, 60) * air],
        ]
    )
    peak = 1 / np.linalg.svd(np.eye(2) + loop.transpose(2, 0, 1), compute_uv=False).min()
    assert sensitivity_of(tuned, config) == pytest.approx(peak, rel=0.01)
    assert sensitivity_of(tuned, config) <= MOST_SENSITIVITY


def test_no_neighbouring_tuning_within_the_bound_does_better(config, tuned):
    factors = np.exp(np.random.default_rng(0).normal(scale=0.25, size=(20, 2, 2)))
    others = [replace(tuned, gain=a * tuned.gain, integral_time=b * tuned.integral_time) for a, b in factors]
    errors = [
        error_of(other, config) for other in others if sensitivity_of(other, config) <= MOST_SENSITIVITY
    ]
    assert len(errors) > 3
    assert min(errors) > 0.99 * error_of(tuned, config)


def test_a_long_stay_at_a_limit_does_not_wind_the_integral_up(config, tuned):
    loops = PiLoops(tuned, config, np.array([200, 0.001]))
    for _ in range(5000):
        held = loops.step(np.array([0, 5.0]))
    assert held[0] == 225
    assert loops.step(np.array([0, -0.1]))[0] < 225
