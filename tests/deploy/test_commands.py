"""The operator's commands against the real service, and `idcom run`."""

import json
import stat
import time

import pytest

from host_tools.config import load_config
from host_tools.deploy.client import EdgeClient
from host_tools.deploy.keys import ensure_key, read_key
from host_tools.errors import Refused
from tests.deploy.deployment import configure, running
from tests.service.served import free_port


def test_mode_and_status_report_what_the_edge_did(rig, command):
    assert "oven is in control" in command("mode", "Control")
    rig.plc.silent = True
    rig.run(3)
    status = json.loads(command("status", "--json"))
    assert (status["mode"], status["requested"], status["reason"]) == ("shed", "control", "no_reply")
    assert status["cvs"]["temp"]["value"] is None
    assert "oven is in shed (requested: control)" in command("status")
    assert "stays in shed, because" in command("mode", "control", status=1)


def test_a_mode_that_does_not_outlast_its_first_cycle_is_not_reported_as_taken(rig, tmp_path, monkeypatch):
    monkeypatch.setattr("host_tools.deploy.client.CONFIRM_WITHIN_S", 30)
    monkeypatch.setattr("host_tools.deploy.client.time.sleep", lambda seconds: rig.run())
    rig.plc["handshake.enable"] = 0
    with pytest.raises(Refused, match="is now in off: the PLC's enable is low"):
        EdgeClient(load_config(tmp_path / "oven.yaml")).confirmed_mode("control")


def test_set_takes_values_as_people_type_them(rig, command):
    printed = command("set", "Temp.setpoint=47,5", "heat.limits=[30, 70]", "flow.response_time=2 min")
    assert "temp.setpoint is now 47.5" in printed
    command("set", "fan.limits=30,5;60,5", "flow.setpoint=none", "fan.enabled=off")
    settings = rig.runtime.setup.controller.settings
    assert (settings("heat")["limits"], settings("fan")["limits"]) == ((30, 70), (30.5, 60.5))
    assert (settings("flow")["response_time"], settings("flow")["setpoint"]) == (120, None)
    assert settings("fan")["enabled"] is False


@pytest.mark.parametrize(
    ("typed", "status", "message"),
    [
        ("tmp.setpoint=1", 2, "Did you mean 'temp'"),
        ("temp.setpiont=1", 2, "Did you mean 'setpoint'"),
        ("temp=1", 2, "SIGNAL.SETTING=VALUE"),
        ("temp.setpoint=nan", 2, "temp.setpoint=nan"),
        ("heat.limits=1,5,2,5", 2, "two values"),
        ("flow.setpoint=51", 2, "twice"),
        ("heat.high=99", 1, "within the configured 20 to 80"),
    ],
)
def test_a_wrong_setting_is_explained_and_none_is_taken(rig, command, typed, status, message):
    assert message in command("set", "flow.setpoint=40", typed, status=status)
    assert rig.runtime.setup.settings.overrides == {}


def test_push_and_rollback(rig, command, tmp_path):
    first = json.loads(command("status", "--json"))["model"]
    configure(tmp_path, rig.port, {"mvs.heat.max_move": 0.5})
    assert "differs from the configuration in force" in command("status")
    pushed = json.loads(command("push", "model.yaml", "--json"))
    assert pushed["verdict"]["passed"]
    assert (pushed["model"] != first, pushed["mvs"]["heat"]["max_move"]) == (True, 0.5)
    assert "differs" not in command("status")
    assert json.loads(command("rollback", "--json"))["model"] == first
    assert "no earlier model" in command("rollback", status=1)


def test_only_force_with_a_reason_gets_a_failing_model_in_and_the_edge_records_it(rig, command):
    assert "fails validation" in command("push", "unfit.yaml", status=1)
    for half in ["--force"], ["--reason", "why not"], ["--force", "--reason", " "]:
        command("push", "unfit.yaml", *half, status=2)
    assert rig.runtime.store.bundles.number == 0
    command("push", "unfit.yaml", "--force", "--reason", "trial in advise only")
    assert "FORCED: trial in advise only" in command("status")
    entry = json.loads(command("history", "--audit", "--json"))[-1]
    assert (entry["by"], entry["what"].endswith("trial in advise only")) == ("127.0.0.1", True)


def test_history_comes_whole_over_many_pages(rig, command, tmp_path):
    rig.run(99)
    assert "Wrote 100 rows" in command("history", "--out", "history.csv")
    assert command("history") == (tmp_path / "history.csv").read_text()
    assert json.loads(command("history", "--last", "9s", "--json"))["cycles"] == [98, 99, 100]
    command("history", "--last", "soon", status=2)


def test_a_missing_key_and_a_missing_edge_are_explained(command, tmp_path):
    configure(tmp_path, free_port())
    assert "there is no key here" in command("status", status=2)
    ensure_key(tmp_path / "oven.key")
    assert "Is `idcom run` running" in command("status", status=1)


def test_a_key_is_private_and_never_replaced(tmp_path):
    path = tmp_path / "new" / "edge.key"
    assert ensure_key(path)
    key = read_key(path)
    assert not ensure_key(path)
    assert (read_key(path), len(key), stat.S_IMODE(path.stat().st_mode)) == (key, 32, 0o600)


@pytest.mark.parametrize(
    ("changes", "options", "status", "message"),
    [
        ({"model": "unfit.yaml"}, [], 1, "unfit.yaml: the model fails validation"),
        ({"model": "missing.yaml"}, [], 2, "missing.yaml"),
        ({"devices.plc": {"rtu": "no-such-port"}}, ["--speed", "10"], 2, "loopback"),
        ({"handshake": {}}, ["--lockstep"], 2, "heartbeat"),
        ({}, ["--speed", "0"], 2, "--speed"),
    ],
)
def test_run_refuses_before_it_touches_anything(command, tmp_path, changes, options, status, message):
    configure(tmp_path, free_port(), changes)
    assert message in command("run", *options, status=status)
    assert not (tmp_path / "state").exists()


def test_run_makes_a_key_and_says_whether_the_file_or_a_push_is_in_force(command, tmp_path):
    configure(tmp_path, free_port(), {"model": "model.yaml", "devices.plc.tcp": f"127.0.0.1:{free_port()}"})
    for origin in "the configuration is in force", "a stored push is in force":
        with running(tmp_path, "host_tools", "run", "oven.yaml") as process:
            while process.poll() is None and "listening" not in (tmp_path / "edge.log").read_text():
                time.sleep(0.1)
            command("push", "model.yaml")
        assert origin in (tmp_path / "edge.log").read_text()
        (tmp_path / "edge.log").unlink()


def test_a_refusal_is_json_too_and_a_failed_push_carries_its_verdict(rig, command):
    assert "no earlier model" in json.loads(command("rollback", "--json", status=1))["error"]
    refused = json.loads(command("push", "unfit.yaml", "--json", status=1))
    assert "fails validation" in refused["error"]
    assert refused["verdict"]["passed"] is False


@pytest.mark.parametrize(("name", "key"), [("validate", "passed"), ("tune", "proposed")])
def test_a_failed_check_prints_one_object_with_its_result_and_the_error(rig, command, name, key):
    printed = json.loads(command(name, "unfit.yaml", "--json", status=1))
    assert printed["error"] and not printed[key]


def test_history_replaces_a_history_but_not_a_plant_test(rig, command, tmp_path):
    rig.run(3)
    command("history", "--out", "log.csv")
    command("history", "--out", "log.csv")
    log = tmp_path / "log.csv"
    log.write_bytes(tested := log.read_bytes().replace(b",off,", b",test,"))
    assert "holds a plant test" in command("history", "--out", "log.csv", status=2)
    assert log.read_bytes() == tested
