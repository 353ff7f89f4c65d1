import math

import pytest

from edge.control.observers import Fixed
from host_tools.design.linear.plants import ModelError
from host_tools.design.styles.assessment import Assessment
from host_tools.tuning.comparison import CONFIGURED, compare_styles
from host_tools.tuning.keys import left_to_style, overruling_keys
from host_tools.tuning.settings import periods_to_take_up
from host_tools.tuning.summary import Summary
from host_tools.tuning.tables import notes_without_style
from tests.control.loops import case, lag
from tests.control.test_paper import AS_IN_THE_PAPER


@pytest.mark.parametrize("interval", [1, 5])
def test_a_plain_filters_time_is_its_time_constant(interval):
    observer = Fixed(0.5, [1 - math.exp(-1 / 12.5), 0.0])
    assert periods_to_take_up(observer, interval) == pytest.approx(12.5 * interval, rel=2e-3)


def test_an_mv_that_never_turns_back_travels_the_step_over_the_gain():
    # A trajectory slower than the plant. The CV's span is 40 and the MV's 20.
    cvs = {"y": {"setpoint": 0, "response_time": 10, "observer": "bias"}}
    comparison = compare_styles(*case({"y": {"u": lag(4, 3)}}, cvs, **AS_IN_THE_PAPER), ModelError())
    assert comparison.columns[CONFIGURED].travel == pytest.approx(40 / 4 / 20, rel=5e-3)


def test_a_configuration_left_to_a_style_is_the_one_written_without_the_stated_keys():
    plant, facts = {"y": {"u": lag()}}, {"setpoint": 0, "weight": 2}
    stated = {"response_time": 5, "observer": "exact", "window": 9, "disturbance_time": [3, 8]}
    config, _ = case(plant, {"y": facts | stated}, {"u": {"move_weight": 1}}, move_penalty=1, moves=3)
    plain, _ = case(plant, {"y": facts}, style="calm", moves=3)
    assert len(overruling_keys(config)) == 6
    assert left_to_style(config, "calm").model_dump(exclude_unset=True) == plain.model_dump(
        exclude_unset=True
    )


def test_robustness_that_costs_error_is_not_sold_as_a_gain():
    now, styled = Assessment(2.4, 5.0, 10.0, 20.0, {"u": 0.1}), Assessment(1.7, 2.8, 10.1, 30.0, {"u": 0.1})
    _, offer = notes_without_style(Summary(None, now, styled))
    assert "would give more robustness, but more load error: Ms is 1.70" in offer
