import copy
import math

import numpy as np
import pytest

from edge.control import Controller
from host_tools.closed_loop import Bench, Mismatch, close_loop, trials
from host_tools.closed_loop.snapshot import Snapshot
from host_tools.design import design_controller
from host_tools.design.matching import match
from tests.control.loops import case, lag, loop, ramp
from tests.control.test_dynamics import SCHEDULE
from tests.control.test_paper import ALPHA, AS_IN_THE_PAPER, RESPONSE_TIME, STABILITY_BOUND

PERIODS = np.arange(60)


def papers_bench():
    cvs = {"y": {"setpoint": 0, "response_time": RESPONSE_TIME, "observer": "bias"}}
    config, model = case({"y": {"u": lag(2, 5)}}, cvs, **AS_IN_THE_PAPER)
    return Bench(config, design_controller(config, model)), match(config, model)


def papers_recovery(gain):
    bench, plant = papers_bench()
    return bench.recovery(plant, Mismatch(gain=gain))


def test_the_trial_finds_the_stability_bound_of_equation_16():
    assert papers_recovery(0.97 * STABILITY_BOUND).ending == "settles"
    assert papers_recovery(1.01 * STABILITY_BOUND).ending == "unstable"


def test_the_trial_measures_the_papers_first_order_recovery():
    recovery = papers_recovery(1)
    assert recovery.error == pytest.approx(1 / (1 - ALPHA), rel=1e-4)
    assert recovery.time == math.ceil(RESPONSE_TIME * math.log(20))


@pytest.mark.parametrize("gain", [1, 1.5])
def test_a_setpoint_step_has_the_pole_of_equation_16(gain):
    bench, plant = papers_bench()
    (trial,) = bench.setpoint_steps(plant, len(PERIODS), Mismatch(gain=gain))
    np.testing.assert_allclose(trial.cvs[:, 0], 1 - (1 - gain * (1 - ALPHA)) ** PERIODS, atol=1e-4)


def test_a_load_is_the_plants_step_through_the_sensitivity():
    bench, plant = papers_bench()
    (trial,) = bench.load_steps(plant, len(PERIODS))
    pole = math.exp(-1 / 5)  # 2 (1 - pole) z / ((z - pole) (z - 1)) times (z - 1) / (z - ALPHA)
    expected = 2 * (1 - pole) * (pole**PERIODS - ALPHA**PERIODS) / (pole - ALPHA)
    np.testing.assert_allclose(trial.cvs[:, 0], expected, atol=1e-4)
    np.testing.assert_allclose(trial.mvs[:, 0], ALPHA**PERIODS - 1, atol=1e-3)


def test_a_trial_does_not_depend_on_those_before_it():
    bench, plant = papers_bench()
    first = bench.recovery(plant)
    bench.setpoint_steps(plant, 5, Mismatch(gain=3))
    assert bench.recovery(plant) == first


def test_trials_drop_ramps_and_one_sided_move_limits_and_pass_other_keys_on(monkeypatch):
    config, model = case({"y": {"u": lag()}}, {"y": {"setpoint": 0}})
    design, given = design_controller(config, model), []
    design.spec["cvs"][0].update(setpoint_rate=1e-9, other=1)
    design.spec["mvs"][0].update(max_move_up=1e-9, max_move_down=1e-9, other=2)
    before = copy.deepcopy(design.spec)
    monkeypatch.setattr(
        trials, "Controller", lambda spec, arrays: given.append(spec) or Controller(spec, arrays)
    )

    Bench(config, design).load_steps(match(config, model), 1)

    (cv,), (mv,) = given[0]["cvs"], given[0]["mvs"]
    assert not {"setpoint_rate", "max_move_up", "max_move_down"} & {*cv, *mv}
    assert (cv["other"], mv["other"], design.spec) == (1, 2, before)


@pytest.mark.parametrize(
    ("keys", "solver"),
    [
        ({"schedule": SCHEDULE, "analyser": 3}, "exact"),
        ({"observer": "exact", "adapt": 2, "priority": 2}, "exact"),
        ({"observer": "bias"}, "projection"),
    ],
)
def test_a_restored_controller_moves_exactly_as_a_new_one(keys, solver):
    model = {"y": {"u": lag(1, 6, 2), "u2": lag(0.5), "load": lag(0.01)}, "level": {"u2": ramp(0.1)}}
    cvs = {"y": {"setpoint": 3} | keys, "level": {"limits": [0.5, 1]}}
    mvs = {"u": {"curve": [[-10, -2], [1, 0], [10, 30]], "max_move": 0.3}, "u2": {"rest": 1}}
    (used, plant), (new, twin) = (
        loop(model, cvs, mvs, ["load"], solver=solver, max_iterations=20) for _ in range(2)
    )
    snapshot, other = Snapshot(used), copy.deepcopy(plant)
    other.disturb("load", 80)
    close_loop(used, other, 10)
    used.set("y", setpoint=-8, high=-1, response_time=2)
    close_loop(used, other, 10)

    snapshot.restore()

    assert close_loop(used, plant, 20).mv.tolist() == close_loop(new, twin, 20).mv.tolist()


def test_a_snapshot_refuses_state_that_it_could_not_restore():
    with pytest.raises(TypeError, match="set"):
        Snapshot([{1}])


@pytest.mark.parametrize("gain", [0.5, 3])
def test_a_loop_that_stands_still_off_its_setpoints_is_slow_whatever_the_rounding(gain):
    pairs = {"a": {"u1": lag(1, 3), "u2": lag(1, 3)}, "b": {"u1": lag(gain, 3), "u2": lag(gain, 3)}}
    config, model = case(pairs, {"a": {"setpoint": 0}, "b": {"setpoint": 0}})
    assert Bench(config, design_controller(config, model)).recovery(match(config, model)).ending == "slow"
