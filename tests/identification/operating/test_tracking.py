import numpy as np
import pytest

from benchmarks import operating_histories
from benchmarks.operating_cases import find, yang_errors, yang_switching
from host_tools.identification.operating.bounds import Bounds
from host_tools.identification.operating.history import Span, Stretch
from host_tools.identification.operating.lag import lagged
from host_tools.identification.operating.tracking.window import Window
from host_tools.logs import Log
from host_tools.model import TransferFunction
from tests.identification.operating.plants import answer, history, parameters, steps

PAPER = {"window": 5.0, "forgetting": 0.95, "bounds": ["dead_time=0..4s"]}


def test_the_switching_example_is_followed_and_the_model_is_its_last_plant():
    found = find(yang_switching(0.001, 0), "tracking", **PAPER)
    errors = yang_errors(found.track)
    assert np.isfinite(errors).mean() > 0.9
    assert np.nanmedian(errors[:, :3], axis=0).max() < 0.02
    assert np.nanmax(errors[:, 3]) < 1
    assert not found.doubts
    assert parameters(found.row[0]) == pytest.approx((4, 3, 2.05), rel=0.01)


def test_with_more_noise_a_short_window_does_not_know_and_a_longer_one_does():
    log = yang_switching(0.001**0.5, 0)
    assert np.isfinite(yang_errors(find(log, "tracking", **PAPER).track)).mean() < 0.1
    errors = yang_errors(find(log, "tracking").track)
    assert np.isfinite(errors).mean() > 0.5
    assert np.nanmedian(errors[:, :3], axis=0).max() < 0.1


def test_the_papers_least_squares_is_exact_without_noise():
    u = steps(0, 200, (5, 20))
    stretch = Stretch(0.0, 1.0, u[:, None], answer(u, [3], [20, 1], 7) + 1.2, np.zeros(1))
    bounds = Bounds(time_constant=(1, 100), dead_time=(0, 40))
    found = Window(Span(stretch, 100, 150), [0], [bounds], 0.95).least_squares()
    assert np.hstack(found) == pytest.approx([20, 7, 3, 1.2])


def test_a_dead_time_between_samples_is_simulated_exactly():
    expected = TransferFunction(1.0, (4.0,), 2.3).step(np.arange(30))
    assert lagged(np.ones(30), 4.0, 2.3) == pytest.approx(expected)


def test_a_measured_disturbance_gets_its_own_gain_and_dead_time():
    u, load = steps(1, 800, (20, 60)), steps(2, 800, (20, 60))
    y = answer(u, [2], [15, 1], 6) + answer(load, [-1], [15, 1], 25)
    found = find(history(u=u, load=load, y=y), "tracking", window=300.0)
    assert np.ravel([parameters(pair) for pair in found.row]) == pytest.approx(
        [2, 15, 6, -1, 15, 25], rel=0.04
    )


def test_windows_without_excitation_are_unknown_and_the_model_is_called_stale():
    u = steps(3, 1500, (20, 60))
    u[700:] = u[700]
    found = find(history(u=u, y=answer(u, [2], [15, 1], 6)), "tracking", window=200.0)
    known = np.array([pair is not None for pair in found.track.responses("u")])
    times = np.array(found.track.times)
    assert known[(times > 250) & (times < 700)].all()
    assert not known[times > 920].any()
    assert found.warnings[0].startswith("Stale")
    assert not found.doubts


def test_a_repeating_input_leaves_the_dead_time_unknown_until_it_is_bounded():
    u = np.tile(np.repeat([1.0, -1.0], [14, 26]), 15)
    log = history(u=u, y=answer(u, [2], [8, 1], 6))
    assert find(log, "tracking", window=200.0).track.gain["u"][-5:] == (None,) * 5
    bounded = find(log, "tracking", window=200.0, bounds=["y:u:dead_time=0..20"])
    assert parameters(bounded.track.responses("u")[-1]) == pytest.approx((2, 8, 6), rel=0.03)


def test_last_windows_that_credit_the_move_before_do_not_reverse_the_gain():
    log, gain = operating_histories.history(operating_histories.setpoint_moves, 101)
    found = find(log, "tracking", window=400.0)
    assert np.nanmin(np.array(found.track.gain["u"], float)) < 0 < gain
    assert found.row[0].gain == pytest.approx(gain, rel=0.05)


def test_inputs_that_move_as_one_are_unknown():
    u = steps(4, 600, (20, 60))
    assert find(history(u=u, twin=2 * u, y=answer(u, [2], [15, 1], 6)), "tracking", window=300.0).row == [
        None,
        None,
    ]


def test_estimates_stay_within_their_bounds():
    u = steps(5, 600, (20, 60))
    log = history(u=u, y=answer(u, [2], [15, 1], 6))
    track = find(log, "tracking", window=300.0, bounds=["gain=0..1.98", "time_constant=15.2..60"]).track
    assert np.nanmax(np.array(track.gain["u"], float)) == pytest.approx(1.98)
    assert np.nanmin(np.array(track.time_constant, float)) >= 15.2


def test_forgetting_sees_a_change_sooner():
    u = steps(6, 1000, (10, 30))
    log = history(0.005, u=u, y=answer(u * np.where(np.arange(1000) < 800, 1, 2), [1], [8, 1], 3))
    last = [find(log, "tracking", window=400.0, forgetting=each).track.gain["u"][-1] for each in (1.0, 0.97)]
    assert last == [None, pytest.approx(2, rel=0.02)]


def test_a_long_window_is_averaged_down_without_adding_delay():
    u = steps(7, 9000, (300, 600))
    found = find(history(0.1, u=u, y=answer(u, [2], [150, 1], 60)), "tracking", window=4000.0)
    assert parameters(found.row[0]) == pytest.approx((2, 150, 60), rel=0.02)
    assert not found.doubts


def test_a_known_rest_before_the_log_makes_a_step_at_its_first_row_count():
    u = np.full(400, 50.0)
    y = 20 + answer(u, [0.6], [60, 1], 2) + 0.05 * np.random.default_rng(0).standard_normal(400)
    log = Log.from_arrays({"u": u, "y": y}, 1.0, before={"u": 0})
    assert find(log, "tracking", window=200.0).row[0].gain == pytest.approx(0.6, rel=0.03)
