import numpy as np
import pytest

from benchmarks.operating_cases import find, xing_errors, xing_loop
from host_tools import identify
from host_tools.errors import InputError
from host_tools.identification.operating.segments.lines import fit_lines
from tests.identification.operating.plants import answer, history, parameters, steps


@pytest.mark.parametrize(("variance", "seeds", "most"), [(0.01, 3, 0.01), (1.0, 20, 0.03)])
def test_the_papers_loop_gives_eight_segments_and_its_six_parameters(variance, seeds, most):
    found = [find(xing_loop(variance, seed), "segments") for seed in range(seeds)]
    assert [len(each.specials) for each in found] == [8] * seeds
    assert not any(each.doubts for each in found)
    assert np.median([xing_errors(each.row) for each in found], axis=0).max() <= most


def test_without_noise_the_error_integrals_alone_give_the_parameters():
    found = find(xing_loop(0.0, 0), "segments")
    assert xing_errors(found.unrefined).max() < 0.01
    assert xing_errors(found.row).max() < 1e-4
    assert not found.doubts


def test_lines_break_at_the_corners_and_match_a_direct_fit():
    values = np.interp(np.arange(900), [0, 300, 600, 900], [5, 5, 11, 2])
    values += 0.05 * np.random.default_rng(0).standard_normal(900)
    lines = fit_lines(values, 0.05, 6)
    assert np.abs(lines.edges - 300 * np.round(lines.edges / 300)).max() <= 12
    assert np.count_nonzero(lines.length > 24) == 3
    direct = [np.polyfit(np.arange(len(part)), part, 1)[0] for part in np.split(values, lines.edges[1:-1])]
    assert lines.slope == pytest.approx(direct)


def test_a_long_dead_time_is_not_taken_for_a_steady_state():
    u = steps(1, 8000, (700, 900))
    found = find(history(u=u, y=answer(u, [2], [10, 1], 150)), "segments")
    assert parameters(found.unrefined[0]) == pytest.approx((2, 10, 150), rel=0.1)
    assert all(len(each.transient) > 150 for each in found.specials)


def test_a_segment_with_an_unmeasured_disturbance_is_left_out():
    upset = np.zeros(24600)
    upset[6900:7300] = 6.0
    found = find(xing_loop(0.01, 0, unmeasured=upset), "segments")
    assert [each.span.first < 6900 < each.span.stop for each in found.upset] == [True]
    assert xing_errors(found.row).max() < 0.01
    assert not found.doubts


def test_slow_noise_widens_the_thresholds():
    u = steps(2, 8000, (500, 700))
    wander = answer(np.random.default_rng(1).standard_normal(8000), [0.5], [40, 1], 0)
    found = find(history(0.002, u=u, y=answer(u, [2], [30, 1], 10) + wander), "segments")
    assert parameters(found.row[0]) == pytest.approx((2, 30, 10), rel=0.15)
    assert not found.doubts


def test_an_input_with_no_effect_gets_no_pair():
    u = steps(3)
    found = find(history(u=u, idle=steps(4, holds=(400, 600)), y=answer(u, [2], [15, 1], 6)), "segments")
    assert found.row[1] is None
    assert not found.doubts


@pytest.mark.parametrize(
    ("moves", "missing"),
    [
        ({"setpoint_moves": ()}, "u1 and u2 only ever change in proportion.*setpoint move"),
        ({"setpoint_moves": (10,), "load_moves": (6,)}, r"holds 2 move\(s\).*need 3"),
    ],
)
def test_too_little_history_says_what_is_missing(moves, missing):
    with pytest.raises(InputError, match=missing):
        find(xing_loop(0.01, 0, **moves), "segments")


def test_a_restless_signal_is_named():
    u = steps(5)
    with pytest.raises(InputError, match="no steady state.*feed is on the move"):
        find(history(u=u, feed=np.sin(np.arange(3000) / 40), y=answer(u, [2], [15, 1], 6)), "segments")


def test_a_history_at_one_level_is_not_called_restless():
    u = np.zeros(3000)
    u[1000:1010] = 1.0
    with pytest.raises(InputError, match="never settles at another.*--method auto"):
        find(history(u=u, y=answer(u, [2], [15, 1], 6)), "segments")


def test_an_input_that_only_pulses_is_named():
    u, pulse = steps(5), np.zeros(3000)
    pulse[1000:1010] = 1.0
    with pytest.raises(InputError, match="with purge at a new level"):
        find(history(u=u, purge=pulse, y=answer(u, [2], [15, 1], 6)), "segments")


def test_logs_are_pooled_across_gaps_and_a_curve_is_applied_first():
    logs = []
    for seed in (6, 7):
        valve = 50 + 20 * steps(seed, 1500)
        effect = np.interp(valve, [0, 50, 100], [0, 10, 60]) - 10
        y = answer(effect, [0.5], [15, 1], 6) + 100 * seed
        y[700:730] = np.nan
        logs.append(history(valve=valve, y=y))
    model = identify(
        logs, ["valve"], ["y"], method="segments", curves={"valve": [(0, 0), (50, 10), (100, 60)]}
    )
    assert parameters(model.pair("y", "valve")) == pytest.approx((0.5, 15, 6), rel=0.03)
