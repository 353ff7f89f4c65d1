import math

import pytest

from host_tools.tuning import ladder
from host_tools.tuning.ladder import tune
from tests.control.loops import case, lag


@pytest.fixture(autouse=True)
def few_rungs(monkeypatch):
    monkeypatch.setattr(ladder, "FACTORS", (0.35, 1.0, 2.8))


def test_more_uncertainty_gets_a_slower_proposal_with_less_travel():
    config, model = case({"y": {"u": lag(1, 10, 6)}}, {"y": {"setpoint": 0}})

    sure, unsure = (tune(config, model, error, error).proposed for error in (0.05, 0.5))

    assert sure.response_times["y"] < unsure.response_times["y"]
    assert sure.error < unsure.error and sure.travel > unsure.travel


def test_a_noisy_reading_gets_a_proposal_that_leaves_the_mv_quiet():
    cvs, mvs = {"y": {"setpoint": 0, "observer": "bias"}}, {"u": {"max_move": 0.2}}
    config, model = case({"y": {"u": lag(1, 10, 1)}}, cvs, mvs)

    advice = tune(config, model, 0.1, 0.1)

    # The mean size of a normal move is √(2/π) of its deviation. The usual noise is 0.1 % of span.
    def noise(candidate):
        return candidate.travel * math.sqrt(math.pi / 2) * 0.001 * 20 / 0.2

    quickest = min((it for it in advice.candidates if it.robust), key=lambda it: it.worst_error)
    assert noise(advice.proposed) < 0.11 < noise(quickest)
