"""Wood-Berry against Luyben's PI settings, and the Shell fractionator against scipy's linprog."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks import control_quality as quality
from benchmarks.control_cases import reference_model, shell, wood_berry
from host_tools.closed_loop import close_loop
from host_tools.design import make_controller
from host_tools.simulator import make_plant

GAINS = np.array([[4.05, 1.77, 5.88], [5.39, 5.72, 6.90], [4.38, 4.42, 7.20]])
LOAD_GAINS = np.array([[1.20, 1.44], [1.52, 1.83], [1.14, 1.26]])
LOADS = list(itertools.product([-0.5, 0.5], repeat=2))


def test_wood_berry_reaches_its_setpoints_with_no_tuning():
    controller = make_controller(wood_berry(), reference_model("wood-berry"))
    controller.set("top", setpoint=97)
    controller.set("bottom", setpoint=0.2)
    np.testing.assert_allclose(
        close_loop(controller, quality.quiet_plant(), 200).cv[-1], [97, 0.2], atol=1e-4
    )


def test_wood_berry_beats_the_pi_pair_with_one_tuning():
    tuned = quality.idcom(quality.TUNING)
    assert quality.setpoint_error(quality.LuybenPi) == pytest.approx(57.3, rel=0.02)
    assert quality.load_error(quality.LuybenPi) == pytest.approx(34.4, rel=0.02)

    assert quality.setpoint_error(tuned) <= 12
    assert quality.load_error(tuned) <= 8
    assert quality.variance_and_travel(tuned, 0)[0] <= quality.variance_and_travel(quality.LuybenPi, 0)[0] / 4
    assert quality.endings_under_gain_error(quality.TUNING) == ["settles", "settles"]


def run_shell(config, loads, manual=False):
    controller = make_controller(config, reference_model("shell"))
    plant = make_plant("shell", noise=0, wander=0, dvs=list(config.dvs))
    controller.set("top_draw", enabled=not manual)
    controller.observe(plant.cv, plant.mv, plant.dv)
    plant.disturb("middle_duty", loads[0])
    plant.disturb("upper_duty", loads[1])
    run = close_loop(controller, plant, 800)
    assert np.abs(run.mv).max() <= 0.5
    assert np.abs(np.diff(run.mv, axis=0, prepend=0)).max() <= 0.2 + 1e-15
    return run


@pytest.mark.parametrize("measured", [False, True])
@pytest.mark.parametrize("loads", LOADS)
def test_shell_rejects_its_disturbances_within_every_limit(loads, measured):
    dvs = {name: {"range": [-1, 1]} for name in ("middle_duty", "upper_duty")} if measured else None

    run = run_shell(shell(dvs), loads)

    np.testing.assert_allclose(run.cv[-100:, :2], 0, atol=1e-3)
    assert run.cv[-100:, 2].min() > -0.501


@pytest.mark.parametrize("costs", [(0, 0, 1), (1, -2, 0.5), (-1, 0, 0)])
@pytest.mark.parametrize("loads", [(0, 0), *LOADS])
def test_shell_settles_at_the_optimum_of_the_linear_programme(loads, costs):
    offsets = LOAD_GAINS @ loads
    best = linprog(costs, -GAINS[2:], [0.5 + offsets[2]], GAINS[:2], -offsets[:2], bounds=(-0.5, 0.5))
    priced = {
        name: {"cost": cost}
        for name, cost in zip(("top_draw", "side_draw", "bottom_duty"), costs, strict=True)
    }

    np.testing.assert_allclose(run_shell(shell(**priced), loads).mv[-1], best.x, atol=1e-3)


@pytest.mark.parametrize("loads", LOADS)
def test_shell_keeps_its_higher_ranked_cvs_with_the_top_draw_in_manual(loads):
    """Under most loads, a bottom temperature of at least 0.4 cannot be had together with both setpoints."""
    config = shell(side_end_point={"priority": 2}, bottom_temperature={"limits": [0.4, None]})

    run = run_shell(config, loads, manual=True)

    assert not run.mv[:, 0].any()
    assert abs(run.cv[-1, 0]) < 2e-3 and run.cv[-1, 2] > 0.4 - 2e-3
    offsets = LOAD_GAINS @ loads
    all_met = linprog([0, 0], -GAINS[2:, 1:], [offsets[2] - 0.4], GAINS[:2, 1:], -offsets[:2], (-0.5, 0.5))
    assert run.results[-1].gave_way == ([] if all_met.success else ["side_end_point"])
