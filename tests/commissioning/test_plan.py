import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from host_tools.commissioning.plan import Wishes, plan_test
from host_tools.commissioning.signals import SIGNALS, low_pass, prbs
from host_tools.commissioning.standing import Standing, standing_assumed
from host_tools.commissioning.starter import start_project
from host_tools.config import Config, load_config
from host_tools.errors import InputError, Refused
from host_tools.model import Model
from host_tools.simulator import make_plant
from tests.runtime.rig import config_keys, model_keys

PLANT_NAMES = "wood-berry", "shell", "spray-dryer", "two-heater"


@pytest.fixture(scope="module")
def configs(tmp_path_factory):
    return {
        name: load_config(start_project(tmp_path_factory.mktemp(name), plant=name).config)
        for name in PLANT_NAMES
    }


def plan_for(config, *, modelled=True, values=None, limits=None, **wishes):
    model = Model.load(config.model)
    standing = standing_assumed(config, model)
    standing = Standing(standing.values | (values or {}), standing.limits | (limits or {}))
    return plan_test(config, model if modelled else None, standing, Wishes(**wishes))


def worst_correlation(signals, lags):
    """Between two different columns, at any circular lag up to `lags` either way."""
    unit = (signals - signals.mean(axis=0)) / signals.std(axis=0)
    others = ~np.eye(signals.shape[1], dtype=bool)
    return max(abs(unit.T @ np.roll(unit, lag, axis=0))[others].max() for lag in range(lags + 1)) / len(unit)


@pytest.mark.parametrize("seed", range(5))
def test_prbs_inputs_are_as_uncorrelated_as_maximum_length_sequences_can_be(seed):
    signals = prbs([80] * 4, 1270, np.random.default_rng(seed))
    assert set(signals.ravel()) == {-1, 1}
    assert worst_correlation(signals, 80) == pytest.approx(1 / 126)  # 127 bits, with the mean removed


def test_a_fast_input_gets_a_fast_clock_and_stays_uncorrelated():
    signals = prbs([480, 50], 3840, np.random.default_rng(0))
    slow, fast = np.count_nonzero(np.diff(signals, axis=0), axis=0)
    assert fast > 6 * slow
    assert worst_correlation(signals, 480) < 0.15


def test_a_low_pass_test_has_its_power_below_the_plants_bandwidth():
    power = abs(np.fft.rfft(low_pass([100], 4000, np.random.default_rng(0))[:, 0])) ** 2
    bandwidth = 4.6 / 100 / (2 * np.pi)  # of a lag that settles in 100 periods
    assert power[np.fft.rfftfreq(4000) < bandwidth].sum() > 0.85 * power.sum()


def test_a_staircase_moves_one_mv_at_a_time_and_lets_each_stair_settle(configs):
    plan = plan_for(configs["spray-dryer"], signals=["staircase"])
    air, feed = plan.mvs.values()
    assert not (air.offsets * feed.offsets).any()
    for mv in air, feed:
        holds = 5.0 * np.diff(np.flatnonzero(np.diff(mv.offsets)))
        assert holds == pytest.approx([mv.settling_time] * 5, abs=5)


def test_a_free_run_moves_nothing_even_at_a_limit(configs):
    plan = plan_for(configs["two-heater"], signals=["free-run"], duration=3600)
    assert plan.parts == [("free-run", 3600)]
    assert [mv.moves for mv in plan.mvs.values()] == [0, 0]


@given(
    st.lists(st.sampled_from(list(SIGNALS)), min_size=1, max_size=3),
    st.floats(0, 100),
    st.floats(0.1, 50),
    st.integers(0, 1000),
)
def test_every_plan_stays_inside_the_mv_limits_and_ends_where_it_began(configs, signals, start, size, seed):
    wishes = {"signals": signals, "amplitudes": {"q1": size}, "seed": seed, "settling_time": 200}
    mv = plan_for(configs["two-heater"], modelled=False, values={"Q1": start}, **wishes).mvs["Q1"]
    assert -1e-9 <= mv.extent[0] <= mv.extent[1] <= 100 + 1e-9
    assert mv.offsets[0] == mv.offsets[-1] == 0
    if "prbs" in signals:
        assert np.ptp(mv.offsets) == pytest.approx(2 * size)


@pytest.mark.parametrize("name", ["wood-berry", "shell", "spray-dryer"])
def test_with_a_model_the_true_plant_swings_as_planned_and_inside_its_limits(configs, name):
    config = configs[name]
    plan = plan_for(config, signals=["prbs", "staircase"])
    plant = make_plant(name, noise=0, wander=0)
    moves = np.transpose([mv.start + mv.offsets for mv in plan.mvs.values()])
    readings = np.array([plant.step(row) for row in moves])
    limits = standing_assumed(config, None).limits
    for cv, column in zip(config.cvs, readings.T, strict=True):
        assert (column.min(), column.max()) == pytest.approx(plan.swings[cv])
        assert limits[cv][0] < column.min() < column.max() < limits[cv][1]
    assert plan.warnings == []


def test_a_given_amplitude_is_kept_with_a_warning_if_a_cv_will_pass_a_limit(configs):
    plan = plan_for(configs["wood-berry"], amplitudes={"steam": 0.3}, limits={"top": (96, 97)})
    assert plan.mvs["steam"].extent == pytest.approx((1.41, 2.01))
    assert "top is expected to pass a limit" in plan.warnings[0]


def test_an_assumed_settling_time_is_said(configs):
    assert "assumed to be 60min" in plan_for(configs["wood-berry"], modelled=False).warnings[0]


@pytest.mark.parametrize(
    ("wishes", "message"),
    [
        ({"amplitudes": {"steam": 0.6}}, "at most 0.5"),
        ({"amplitudes": {"steam": 0.0}}, "more than 0"),
        ({"amplitudes": {"steam": 0.1}, "mvs": ["reflux"]}, "no MV in this test named 'steam'"),
        ({"signals": ["stairs"]}, "staircase"),
        ({"duration": 60}, "at least 32min"),
        ({"duration": -60}, "at least"),
        ({"duration": 1e300}, "shorter --duration"),
        ({"settling_time": 0}, "above 0"),
    ],
)
def test_a_mistake_is_named(configs, wishes, message):
    with pytest.raises(InputError, match=message):
        plan_for(configs["wood-berry"], **wishes)


@pytest.mark.parametrize("value", [3.0, np.nan])
def test_no_test_is_planned_from_an_mv_that_is_bad_or_outside_its_limits(configs, value):
    with pytest.raises(Refused, match="inside the MV's limits"):
        plan_for(configs["wood-berry"], values={"reflux": value})


def test_an_mvs_curve_counts_in_the_expected_swing_and_in_the_amplitude():
    def plan(curve, **wishes):
        config = Config.model_validate(config_keys({"mvs.heat.curve": curve, "cvs.temp.limits": [45, 65]}))
        model = Model.from_dict(model_keys())
        return plan_test(config, model, standing_assumed(config, model), Wishes(mvs=["heat"], **wishes))

    eightfold = [[20, 0], [80, 480]]
    straight, steep = (plan(curve, amplitudes={"heat": 0.5}) for curve in (None, eightfold))
    assert np.ptp(steep.swings["temp"]) == pytest.approx(8 * np.ptp(straight.swings["temp"]))
    low, high = plan(eightfold).swings["temp"]
    assert 48 <= low < high <= 62  # 70 % of the way from the setpoint to each limit


def test_a_level_must_start_inside_its_limits_and_is_warned_of_when_no_model_predicts_it(tmp_path):
    config = load_config(start_project(tmp_path, plant="fcc-column").config)
    with pytest.raises(Refused, match="pan_level stands at 65"):
        plan_for(config, modelled=False, values={"pan_level": 65})
    assert not any("level" in text for text in plan_for(config).warnings)
    blind = " ".join(plan_for(config, modelled=False, values={"heavy_draw": 15}).warnings)
    assert "pan_level is a level" in blind
    assert "heavy_draw stays mostly to one side" in blind and "light_draw stays" not in blind


@pytest.mark.parametrize("key", ["max_move_up", "max_move_down"])
def test_it_warns_of_the_direction_that_is_too_slow(key):
    config = Config.model_validate(config_keys({f"mvs.heat.{key}": 0.01, "mvs.heat.max_move": 20}))
    model = Model.from_dict(model_keys())
    plan = plan_test(config, model, standing_assumed(config, model), Wishes())
    assert f"heat cannot keep up with the signal at its {key}, so it will move less." in plan.warnings
