import pytest
from pydantic import ValidationError

from host_tools.config import Config
from host_tools.deploy.assignments import parse_assignments
from host_tools.errors import InputError
from host_tools.files.quantities import format_rate, parse_rate
from tests.runtime.rig import config_keys


def configured(changes):
    return Config.model_validate(config_keys(changes))


@pytest.mark.parametrize(
    "text",
    [0.01, "0,01", "1e-2/s", "0.6/min", "0,6 / MIN", "0.6\u00a0per minute", "36/h", "6/10min", "864 / day"],
)
def test_a_rate_is_read_as_people_write_it(text):
    assert configured({"cvs.temp.setpoint_rate": text}).cvs["temp"].setpoint_rate == pytest.approx(0.01)


@pytest.mark.parametrize(
    "text",
    [
        0,
        "0/min",
        "-1/min",
        "1/-5min",
        "1/0min",
        "1/2",
        "1/",
        "/min",
        "5min",
        "1/month",
        "5 t/h",
        "1/min/h",
        "2%/min",
        "1,000/h",
        True,
    ],
)
def test_a_doubtful_rate_is_refused(text):
    with pytest.raises(ValidationError, match="setpoint_rate"):
        configured({"cvs.temp.setpoint_rate": text})
    with pytest.raises(InputError, match="temp.setpoint_rate="):
        parse_assignments([f"temp.setpoint_rate={text}"], {"temp": None}, {})


@pytest.mark.parametrize("text", ["2/s", "30/min", "0.05/min", "10/h", "0.1/h", "1.234/min"])
def test_a_rate_is_shown_as_it_was_written(text):
    assert format_rate(parse_rate(text)) == text


def test_max_move_may_be_left_out_beside_both_directions():
    mv = configured({"mvs.heat.max_move": None, "mvs.heat.max_move_up": "0,5", "mvs.heat.max_move_down": 2})
    assert (mv.mvs["heat"].max_move, mv.mvs["heat"].move_limits) == (2, (0.5, 2))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"max_move": None, "max_move_up": 1}, "give max_move_down or max_move too"),
        ({"max_move": None, "max_move_up": 1, "max_move_down": -1}, "max_move_down\n.*greater than 0"),
        ({"max_move_down": 0.001}, "could never move"),
        ({"max_move_up": 0.1, "write.deadband": 0.2}, "half of max_move_up"),
    ],
)
def test_move_limits_that_cannot_work_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        configured({f"mvs.heat.{key}": value for key, value in keys.items()})
