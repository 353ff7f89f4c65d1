from host_tools.tuning.ladder import tune
from tests.control.loops import case, lag


def test_more_uncertainty_gets_a_slower_proposal_with_less_travel():
    config, model = case({"y": {"u": lag(1, 10, 6)}}, {"y": {"setpoint": 0}})

    sure, unsure = (tune(config, model, error, error).proposed for error in (0.05, 0.5))

    assert sure.response_times["y"] < unsure.response_times["y"]
    assert sure.error < unsure.error and sure.travel > unsure.travel
