import math
from dataclasses import replace

import numpy as np
import pytest

from host_tools.config.tuning import Tuning
from host_tools.model import Sampled, Sum, TransferFunction
from host_tools.reports.review import write_review_report
from host_tools.review.changes import Change
from host_tools.review.performance import measure, setpoint_moves
from host_tools.review.review import review
from host_tools.review.tables import conclusion
from tests.control.loops import lag, ramp
from tests.review.runs import Run, pi_loop, square, wandering

CYCLES = 1500
LAG = {"y": {"u": lag(dead_time=4)}}
STIRRED = {"y": square(CYCLES, 100), "y_upset": wandering(CYCLES, 0.1)}


def reviewed(run, history=None):
    return review(run.config, run.model, history or run.history())


def findings(found):
    return {(pair.cv, pair.input): pair.finding for pair in found.pairs}


def test_a_right_model_fits_and_has_no_candidate():
    found = reviewed(Run(LAG).play(CYCLES, **STIRRED))

    assert (conclusion(found), found.candidate, found.notes) == ("The model still fits.", None, [])


@pytest.mark.parametrize(
    ("truth", "change"),
    [
        (lag(1.6, dead_time=4), Change(gain=1.6)),
        (lag(0.6, dead_time=4), Change(gain=0.6)),
        (lag(1, 20, dead_time=4), Change(lag=2)),
        (lag(dead_time=6), Change(dead_time=2)),
        (lag(dead_time=1), Change(dead_time=-3)),
        (lag(dead_time=8), Change(dead_time=4)),
        (lag(1.4, 6, dead_time=4), Change(gain=1.4, lag=0.6)),
    ],
)
def test_the_kind_and_size_of_a_drift_are_found(truth, change):
    [pair] = reviewed(Run(LAG, {"y": {"u": truth}}).play(CYCLES, **STIRRED)).pairs

    assert (pair.finding, pair.since) == ("drifted", None)
    assert vars(pair.change) == pytest.approx(vars(change), rel=0.1)


def test_the_pair_and_the_time_are_named_and_the_candidate_changes_nothing_else():
    model = {"y": {"u1": lag(), "u2": lag(0.5, 15)}, "z": {"u1": lag(0.6, 8, 2), "u2": lag(1, 12)}}
    run = Run(model, model | {"z": model["z"] | {"u1": lag(0.96, 8, 2)}})
    stirred = STIRRED | {"z": square(CYCLES, 100, first=50), "z_upset": wandering(CYCLES, 0.05, seed=1)}
    before, after = Run(model).play(CYCLES, **stirred), run.play(CYCLES, **stirred)
    after.rows, after.modes = before.rows[:1390] + after.rows[190:], ["control"] * 2700

    found = reviewed(after)

    [pair] = (pair for pair in found.pairs if pair.finding != "fits")
    assert (pair.cv, pair.input, pair.finding) == ("z", "u1", "drifted")
    assert pair.since == pytest.approx(1000 + 1390, abs=120)
    candidate = found.candidate.model
    assert candidate.pair("z", "u1").gain == pytest.approx(0.96, rel=0.05)
    assert [key for key, pair in run.model.pairs.items() if candidate.pairs[key] != pair] == [("z", "u1")]
    assert (candidate.refitted, candidate.origin) == (("z from u1",), run.model.fingerprint)
    assert found.drift["z"].candidate_error < 0.6 * found.drift["z"].prediction_error
    assert findings(review(run.config, candidate, after.history())) == dict.fromkeys(candidate.pairs, "fits")


@pytest.mark.parametrize(
    "operation",
    [{}, {"y": square(3000, 40, 0.01)}, {"mode": "off", "drive": pi_loop}],
    ids=["feedback alone", "tiny setpoint changes", "the PLC's loop"],
)
def test_moves_that_answer_disturbances_leave_the_model_unjudged(operation):
    run = Run(LAG).play(3000, y_upset=wandering(3000, 0.5), **operation)

    found = reviewed(run)

    assert (findings(found), found.candidate) == ({("y", "u"): "unknown"}, None)
    assert "Move each setpoint" in found.notes[0]


def test_the_estimate_is_not_pulled_towards_the_inverse_controller_by_strong_disturbances():
    run = Run(LAG).play(6000, y=square(6000, 60, 0.6), y_upset=wandering(6000, 1.0))
    y, u = (run.history().values[name] for name in "yu")
    predicted = np.convolve(np.diff(u), run.model.pair("y", "u").step(np.arange(6000.0)))[:5999]
    assert np.polyfit(predicted, y[1:], 1)[0] < 0.3  # what least squares makes of the gain

    [pair] = reviewed(run).pairs

    assert abs(pair.change.gain - 1) < pair.margin < 0.4


def test_mvs_that_only_move_together_are_not_told_apart():
    run = Run({"y": {"u1": lag(), "u2": lag()}}, {"y": {"u1": lag(2), "u2": lag()}}).play(CYCLES, **STIRRED)

    found = reviewed(run)

    assert (set(findings(found).values()), found.candidate) == ({"unclear"}, None)
    assert "u1 and u2 moved too much alike" in found.notes[0]


def test_a_gain_that_has_turned_is_a_fault_and_gets_no_candidate():
    run = Run(LAG, {"y": {"u": lag(-1, dead_time=4)}})

    found = reviewed(
        run.play(600, "test", lambda cycle, cv, mv: [cycle // 30 % 2], y_upset=wandering(600, 0.1))
    )

    assert (findings(found), found.candidate) == ({("y", "u"): "unclear"}, None)


def test_a_longer_dead_time_is_reported_and_may_outgrow_the_configured_array(tmp_path):
    run = Run(LAG, {"y": {"u": lag(dead_time=6)}}).play(CYCLES, **STIRRED)
    short = run.config.model_copy(update={"tuning": Tuning(coefficients=5)})

    write_review_report(tmp_path / "review.html", run.config, "<model>", run.history(), reviewed(run))
    found = review(short, run.model, run.history())

    page = (tmp_path / "review.html").read_text(encoding="utf-8")
    assert "dead time +2s" in page and "<model>" not in page
    assert found.candidate is None and "tuning.coefficients" in found.notes[0]


def test_a_dv_is_judged_on_its_moves_and_never_on_its_noise():
    def noisy(cycle, cv, dv):
        dv += 0.3 * random.standard_normal(2)

    random = np.random.default_rng(0)
    model = {"y": LAG["y"] | {"load": lag(0.5, 6), "air": lag(0.5, 6)}}
    run = Run(model, {"y": model["y"] | {"load": lag(0.8, 6)}}, dvs=("load", "air"))

    found = reviewed(run.play(CYCLES, load=square(CYCLES, 130, 8), sense=noisy, **STIRRED))

    assert list(findings(found).values()) == ["fits", "drifted", "unknown"]
    assert found.pairs[1].change.gain == pytest.approx(1.6, rel=0.08)


def analyser(cycle, cv, dv, held=[0.0]):  # noqa: B006 - the analyser's memory
    held[0] = cv[0] = held[0] if cycle % 5 else cv[0]


def dropouts(cycle, cv, dv):
    cv[0] = math.nan if cycle % 37 == 0 or 700 < cycle < 850 else cv[0]


CURVE = [[-10, -5], [0, 0], [10, 20]]
SCHEDULE = {"load": "load", "gains": {"u": [[0, 1], [1, 2]]}}
SITUATIONS = {
    "a level": (ramp(0.05, 2), {}, {"y_upset": wandering(CYCLES, 0.05) + 0.01 * np.arange(CYCLES)}),
    "a slow plant": (lag(1, 100, 20), {}, {"y": square(CYCLES, 250)}),
    "an analyser": (lag(), {"cvs": {"y": {"analyser": 5}}}, {"sense": analyser}),
    "bad readings": (lag(), {"cvs": {"y": {"critical": False}}}, {"sense": dropouts}),
    "a plant test": (lag(), {}, {"mode": "test", "drive": lambda cycle, cv, mv: [cycle // 17 % 2]}),
    "steps by hand": (lag(), {}, {"mode": "off", "drive": lambda cycle, cv, mv: [cycle // 90 % 2]}),
    "no noise at all": (lag(), {}, {"y_upset": np.zeros(CYCLES)}),
    "a curve": (
        lag(),
        {"mvs": {"u": {"curve": CURVE}}},
        {"effect": lambda mv, dv: np.interp(mv, *np.transpose(CURVE))},
    ),
    "a schedule": (
        lag(),
        {"cvs": {"y": {"schedule": SCHEDULE}}, "dvs": ["load"]},
        {"load": np.ones(CYCLES), "effect": lambda mv, dv: 2 * mv},
    ),
}


@pytest.mark.parametrize(("factor", "finding"), [(1, "fits"), (1.5, "drifted")])
@pytest.mark.parametrize("situation", SITUATIONS)
def test_the_gain_is_found_in_every_situation(situation, factor, finding):
    pair, keys, operation = SITUATIONS[situation]
    model, truth = (
        {"y": {"u": pair | {"gain": times * pair["gain"]}, "load": lag(0)}} for times in (1, factor)
    )

    [found] = reviewed(Run(model, truth, **keys).play(CYCLES, **STIRRED | operation)).pairs

    assert (found.finding, found.change.gain) == (finding, pytest.approx(factor, rel=0.1))


def test_missed_cycles_and_a_restart_do_no_harm():
    run = Run(LAG, {"y": {"u": lag(1.6, dead_time=4)}}).play(CYCLES, **STIRRED)
    whole, kept = run.history(), np.flatnonzero(np.arange(CYCLES) % 97 != 50)
    values = {name: column[kept] for name, column in whole.values.items()}
    times = whole.times[kept] + 1e7 * (kept > 770)
    history = replace(whole, cycles=kept, times=times, modes=whole.modes[: len(kept)], values=values)

    [pair] = reviewed(run, history).pairs

    assert (pair.finding, pair.change.gain) == ("drifted", pytest.approx(1.6, rel=0.05))


def test_a_short_history_says_how_much_it_takes():
    found = reviewed(Run(LAG).play(40, y=square(40, 10)))

    assert (found.pairs, conclusion(found)) == ([], "The model could not be judged.")
    assert "40 cycles are too few" in found.notes[0]


def test_performance_counts_only_the_cycles_in_control():
    run = Run(LAG, cvs={"y": {"limits": [None, 4]}}, mvs={"u": {"limits": [-1, 0], "max_move": 0.1}})
    run.play(100, "shed", y_upset=np.full(100, 9.0)).play(300, y=np.full(300, 2.0))

    performance = reviewed(run).performance

    [y], [u] = performance.cvs, performance.mvs
    assert (performance.modes, performance.sheds) == ({"control": 0.75, "shed": 0.25}, {"none": 1})
    assert (y.offset, y.error, y.outside_limits, y.setpoint_changes) == pytest.approx((-2, 2, 0, 1), abs=0.05)
    at_limit = np.mean(run.history().values["u"][100:] > -0.001)
    assert 0.9 < at_limit < 1 and (u.in_control, u.at_limit) == (0.75, at_limit)


@pytest.mark.parametrize(("gain", "finding"), [(1.0, "fits"), (1.6, "drifted")])
def test_ramps_tell_of_the_model_and_each_counts_as_one_change(gain, finding):
    run = Run(LAG, {"y": {"u": lag(gain, dead_time=4)}}, cvs={"y": {"setpoint_rate": 0.05}})
    found = reviewed(run.play(CYCLES, y=square(CYCLES, 100, 2), y_upset=STIRRED["y_upset"]))

    [pair], [y] = found.pairs, found.performance.cvs
    assert (pair.finding, pair.change.gain) == (finding, pytest.approx(gain, rel=0.1))
    assert (y.setpoint_changes, run.alarmed) == (14, set() if gain == 1 else {"y"})
    assert y.error < 0.3  # against the entered setpoint it would be 0.8


def test_the_start_of_a_ramp_from_the_cv_is_no_setpoint_change():
    setpoints, readings = np.array([5, 5, 1.1, 1.2, 1.3]), np.array([1, 1, 1, 1.05, 1.2])
    moves = setpoint_moves(setpoints, readings, np.arange(5) >= 2)
    assert moves == pytest.approx([0, 0, 0, 0.1, 0.1])


def test_each_direction_is_held_against_its_own_move_limit():
    run = Run(LAG, mvs={"u": {"max_move_up": 0.01, "max_move_down": 0.03}})
    run.play(100, y=np.where(np.arange(100) < 50, 15, -15))
    [u] = measure(run.config, run.history(), {}).mvs
    assert u.at_max_move == 0.99  # the first row has no move


@pytest.mark.parametrize("integrating", [False, True])
def test_a_change_stretches_every_kind_of_response_alike(integrating):
    times = np.arange(1.0, 9)
    sampled = Sampled(2, times, np.sqrt(times), () if integrating else (3,), 1, integrating)
    response = Sum((sampled, TransferFunction(1, (5, 2), 1, -1, integrating)))
    at = np.linspace(0, 40, 81)

    changed = Change(1.5, 2, 3).applied_to(response)

    assert changed.step(4 + 2 * at) == pytest.approx(1.5 * (1 + integrating) * response.step(1 + at))
