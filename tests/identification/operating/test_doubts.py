"""An unsound model comes with its cause. The tests of each method show that sound ones have no doubts."""

import numpy as np
import pytest

from benchmarks import operating_histories as kinds
from benchmarks.operating_cases import find
from host_tools.identification.operating.bounds import Bounds
from host_tools.identification.operating.doubts import find_doubts
from host_tools.identification.operating.history import Finding, History, Span, Stretch
from host_tools.identification.pipeline import run_identification
from host_tools.model import TransferFunction
from tests.identification.operating.plants import answer, history, steps

ROWS = np.arange(3000)
U = steps(0, holds=(60, 140))
Y = answer(U, [2], [15, 1], 6)
TRUE = TransferFunction(2.0, (15.0,), 6.0)


def doubts(pair=TRUE, u=U, y=Y, first=0, bounds=None):
    """Of a model that claims the rows from `first` on."""
    y = y + 0.02 * np.random.default_rng(0).standard_normal(len(y))
    stretch = Stretch(0.0, 1.0, u[:, None], y, u[:1])
    given = History("log", "y", ["u"], [stretch], [bounds or Bounds()])
    return " ".join(find_doubts(given, Finding(given, [pair], [Span(stretch, first, len(y))], "", ())))


def test_the_true_plant_raises_no_doubt_from_all_of_the_history_or_from_a_sliver():
    assert doubts() == doubts(first=2500) == ""


def test_a_log_that_begins_in_a_transient_raises_no_doubt():
    assert doubts(y=Y + 30 * np.exp(-ROWS / 15)) == ""


def test_one_large_load_change_raises_no_doubt_about_a_model_that_the_other_moves_bear_out():
    assert doubts(y=Y + 10 * (ROWS > 1700)) == ""


def test_a_wrong_sign_is_worse_than_no_model():
    assert "worse than no model. Unmeasured" in doubts(y=-Y)


def test_a_model_far_behind_a_plain_fit_points_to_auto():
    assert "does not suit the history. Use --method auto" in doubts(TransferFunction(2.0, (30.0,), 6.0))


def test_a_lag_in_place_of_a_level_is_named():
    u = U - U.mean()
    assert doubts(TransferFunction(6.0, (600.0,), 0.0), u, np.cumsum(u) / 100).startswith("Level")


def test_a_part_with_another_gain_is_named_with_its_size():
    assert "gain of y from u is 0.5 times" in doubts(y=Y * np.where(ROWS < 500, 0.5, 1))


def test_one_move_under_disturbances_does_not_fix_a_gain():
    u = 1.0 * (ROWS > 1500)
    assert doubts(u=u, y=answer(u, [2], [15, 1], 6) + 0.3 * np.sin(ROWS / 12)).startswith("Disturbed")


def test_a_changed_plant_is_trusted_from_most_of_the_history_but_not_from_a_sliver():
    assert doubts(y=Y * np.where(ROWS < 1000, 0.5, 1), first=1000) == ""
    assert "rests on 20% of it" in doubts(y=Y * np.where(ROWS < 2400, 0.5, 1), first=2400)


def test_a_model_of_most_of_the_history_must_beat_none_on_all_of_it():
    assert "On the whole it fits y worse" in doubts(y=Y * np.where(ROWS < 1200, -2, 1), first=1200)


def test_one_sine_fixes_no_gain_but_a_square_wave_does():
    sine = np.sin(ROWS / 10)
    assert doubts(u=sine, y=answer(sine, [2], [15, 1], 6)).startswith("Oscillation")
    assert doubts(u=np.sign(sine), y=answer(np.sign(sine), [2], [15, 1], 6)) == ""


def test_a_gain_that_arrives_after_the_log_has_ended_is_an_extrapolation():
    slow = TransferFunction(2.0, (4000.0, 15.0), 0.0, 2000.0)
    assert doubts(slow, y=answer(U, [4000, 2], [60000, 4015, 1], 0)).startswith("Extrapolated")


def test_a_gain_on_its_bound_is_named_but_a_known_dead_time_is_not():
    assert doubts(bounds=Bounds(gain=(0, 2))).startswith("On a bound: the gain")
    assert doubts(bounds=Bounds(gain=(0, 3), dead_time=(6, 6))) == ""


@pytest.mark.parametrize(
    ("method", "kind", "seed", "cause"),
    [
        ("segments", kinds.shutdown, 3, "Inconsistent"),
        ("modulating", kinds.shutdown, 1, "Part of the history"),
        ("modulating", kinds.level, 3, "Level"),
    ],
)
def test_a_history_that_misleads_a_method_is_doubted(method, kind, seed, cause):
    assert find(kinds.history(kind, seed)[0], method).doubts[0].startswith(cause)


def test_a_controllers_inverse_is_named():
    inverse = TransferFunction(0.1, (15.0, 1.0), 0.0, 300.0)
    assert doubts(inverse, y=answer(U, [30, 0.1], [15, 16, 1], 0)).startswith("Feedback")


def test_tracking_says_so_when_no_window_gives_a_model():
    log = history(u=U[:600], y=np.zeros(600))
    [found] = run_identification([log], ["u"], ["y"], method="tracking", window=300.0).findings
    assert found.doubts[0].startswith("No model")
