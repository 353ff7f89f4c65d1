import json

import numpy as np
import pytest

from benchmarks.control_cases import configure
from benchmarks.operating_cases import xing_loop
from host_tools import Model, identify, validate
from host_tools.errors import InputError
from host_tools.identification.pipeline import run_identification
from host_tools.reports.model import write_model_report
from tests.identification.operating.plants import answer, history, steps

U = steps(0, 1500, (120, 200))
LOG = history(u=U, y=answer(U, [2], [15, 1], 6))


def verdict_on(model, period, mv, dvs=()):
    cvs = {"y": {"range": [-150, 150], "setpoint": 0}}
    loads = {name: {"range": [-100, 100]} for name in dvs}
    return validate(configure(period, cvs, {mv: {"limits": [-100, 100], "max_move": 5}}, loads), model)


@pytest.mark.parametrize(
    ("method", "heading"), [("segments", "Segments of the history"), ("modulating", "Adaptation")]
)
def test_the_model_is_saved_reported_and_validated_like_any_other(method, heading, tmp_path):
    found = run_identification([LOG], ["u"], ["y"], method=method, known=["y:u:dead_time=6s"])
    found.model.save(tmp_path / "model.json")
    model = Model.load(tmp_path / "model.json")
    assert model.pair("y", "u").dead_time == pytest.approx(6)
    assert model.gain_interval("y", "u") == pytest.approx((2, 2), rel=0.05)
    assert verdict_on(model, 2, "u").passed
    write_model_report(tmp_path / "report.html", found)
    assert heading in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_command_stores_and_plots_a_track(idcom, tmp_path):
    rows = np.column_stack([np.arange(1500), U, LOG.signals["y"].values])
    np.savetxt(tmp_path / "log.csv", rows, delimiter=",", header="time,<u>,y", comments="")
    options = "--method tracking --window 10min --forgetting 0.999 --bound dead_time=0..1min --report r.html"
    printed = idcom("identify", "log.csv", "-i", "<u>", "-o", "y", "--out", "m.json", *options.split())
    assert "windows of 10min are known" in printed.stdout
    track = Model.load(tmp_path / "m.json").record.outputs["y"].track
    assert track.times[-1] == 1499
    assert track.responses("<u>")[-1].gain == pytest.approx(2, rel=0.02)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "Parameters over time" in page and "<u>" not in page

    document = json.loads((tmp_path / "m.json").read_text(encoding="utf-8"))
    document["identification"]["outputs"]["y"]["track"]["times"].pop()
    with pytest.raises(InputError, match="lists do not match"):
        Model.from_dict(document)


def test_a_noisy_closed_loop_with_setpoint_moves_passes():
    model = identify(xing_loop(1.0, 0), ["u1", "u2"], ["y"], method="segments")
    assert verdict_on(model, 5, "u1", ["u2"]).passed


def test_a_closed_loop_that_only_rejects_unmeasured_loads_gives_no_model():
    loads = answer(10 * steps(1, 24600, (2500, 3500)), [1], [100, 1], 0)
    log = xing_loop(0.01, 0, setpoint_moves=(0,) * 8, load_moves=(), unmeasured=loads)
    with pytest.raises(InputError, match="unmeasured disturbances"):
        identify(log, ["u1"], ["y"], method="segments")


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"method": "auto", "window": "5min"}, "go with --method segments"),
        ({"method": "segments", "forgetting": 0.9}, "goes with --method tracking"),
        ({"forgetting": 1.5}, "from 0.5 to 1"),
        ({"forgetting": float("nan")}, "from 0.5 to 1"),
        ({"window": "3s"}, "at least 10 samples"),
        ({"window": "soon"}, "--window"),
        ({"window": "1h"}, "no unbroken stretch holds"),
        ({"method": "modulating", "window": "20s"}, "give from 60s to"),
        ({"method": "modulating", "bounds": ["time_constant=1..9"]}, "no one time_constant"),
        ({"bounds": ["gane=1..2"]}, "gain"),
        ({"bounds": ["gain=2"]}, r"LOW\.\.HIGH"),
        ({"bounds": ["gain=2..1"]}, "must be below"),
        ({"bounds": ["y:v:gain=1..2"]}, "no such pair"),
        ({"bounds": ["dead_time=-1..2"]}, "a time is from 0"),
        ({"bounds": ["dead_time=0..5h"]}, "longer than the log"),
        ({"known": ["y:u:integrating"]}, "integrates"),
        ({"known": ["y:u:zero"]}, "no input that moves"),
    ],
)
def test_a_wrong_option_is_refused_with_its_remedy(options, remedy):
    with pytest.raises(InputError, match=remedy):
        identify(LOG, ["u"], ["y"], **{"method": "tracking", **options})
