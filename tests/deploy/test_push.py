"""`idcom push` and `idcom rollback` say what changes, as real commands against the real service."""

import base64
import io
import json
import os
import subprocess
import sys
from contextlib import contextmanager

import pytest

from edge.service import routes
from tests.conftest import ROOT
from tests.deploy.deployment import SLOW, configure
from tests.runtime.rig import make_bundle
from tests.runtime.test_reversal import BACKWARDS, bundle_with, model_with, shed
from tests.service.by_hand import send, signed
from tests.service.served import client_for

QUESTION = b"Push it?"


@pytest.fixture(autouse=True)
def stale_model(tmp_path):
    (tmp_path / "stale.yaml").write_text(json.dumps(model_with(BACKWARDS)))


def pushes(rig):
    return rig.runtime.store.bundles.number


@contextmanager
def on_a_terminal(folder, *arguments):
    """Yield the process, once it has asked or ended; what it has shown; and a way to type."""
    keyboard, terminal = os.openpty()
    words = [sys.executable, "-m", "host_tools", "push", "oven.yaml", *arguments]
    pipe = subprocess.PIPE
    with subprocess.Popen(words, cwd=folder, stdin=terminal, stdout=pipe, stderr=pipe) as process:
        try:
            shown = b""
            while QUESTION not in shown and (more := os.read(process.stderr.fileno(), 4096)):
                shown += more
            yield process, shown.decode(), lambda keys: os.write(keyboard, keys)
        finally:
            process.kill()
            os.close(keyboard), os.close(terminal)


def test_a_script_is_shown_the_changes_and_its_input_is_left_alone(rig, command, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("n\n"))
    keys = {"cvs.temp.unit": "°C", "mvs.heat.unit": "%", "mvs.heat.limits": [20, 90], "resume": "auto"}
    configure(tmp_path, rig.port, keys)
    rig.mode("control")
    printed = command("push", "model.yaml")
    assert "  temp from heat: gain 0.8 -> 0.88 °C per % (+10 %)\n" in printed
    assert "Changes to the limits:\n  mvs.heat.high 80 -> 90 %\n" in printed
    assert "  resume manual -> auto\n" in printed
    assert (pushes(rig), sys.stdin.read()) == (1, "n\n")
    assert "stay as they are" in command("push", "model.yaml")
    assert "mvs.heat.high 90 -> 80 %" in command("rollback")


def test_a_reversal_in_control_needs_force_and_its_rollback_needs_nothing(rig, command):
    rig.mode("control")
    assert "REVERSED  temp from heat: gain 0.8 -> -0.8" in command("push", "stale.yaml", "--yes", status=1)
    refused = json.loads(command("push", "stale.yaml", "--json", status=1))
    assert ("temp from heat" in refused["error"], pushes(rig)) == (True, 0)
    pushed = json.loads(command("push", "stale.yaml", "--force", "--reason", "new valve", "--json"))
    reversal = {"kind": "model", "name": "temp from heat: gain", "unit": "", "reversed": True}
    assert pushed["changes"][0] == refused["changes"][0] == reversal | {"old": 0.8, "new": -0.8}
    assert (pushed["mode"], pushed["verdict"]["passed"], pushed["not_compared"]) == ("control", True, None)
    back = json.loads(command("rollback", "--json"))
    assert (back["mode"], back["changes"][0]) == ("control", reversal | {"old": -0.8, "new": 0.8})


def test_out_of_control_a_script_may_reverse_a_gain(rig, command):
    assert "REVERSED" in command("push", "stale.yaml")
    assert pushes(rig) == 1


def test_the_edges_own_refusal_comes_with_the_changes(rig, command):
    rig.push(make_bundle(SLOW | {"resume": "auto"}))
    rig.mode("control")
    shed(rig)
    refused = json.loads(command("push", "stale.yaml", "--json", status=1))
    assert "reverses the gain of temp from heat" in refused["error"] and refused["changes"][0]["reversed"]


@pytest.mark.parametrize(("typed", "status"), [(b"y\n", 0), (b"\n", 1), (b"\x04", 1)])
def test_a_terminal_is_shown_the_changes_and_then_asked(rig, command, tmp_path, typed, status):
    with on_a_terminal(tmp_path, "model.yaml", "--json") as (process, shown, press):
        assert shown.index("0.8 -> 0.88") < shown.index("Push it?") and pushes(rig) == 0
        press(typed)
        printed = json.loads(process.communicate()[0])
    assert (process.returncode, "error" in printed, pushes(rig)) == (status, bool(status), 1 - status)


@pytest.mark.parametrize(("arguments", "status"), [(["model.yaml", "--yes"], 0), (["stale.yaml"], 1)])
def test_a_terminal_is_not_asked_with_yes_or_if_the_answer_would_not_count(
    rig, command, tmp_path, arguments, status
):
    rig.mode("control")
    with on_a_terminal(tmp_path, *arguments) as (process, shown, _):
        assert "Push it?" not in shown
        assert (process.wait(), pushes(rig)) == (status, 1 - status)


@pytest.mark.parametrize(
    ("meanwhile", "message"),
    [
        (lambda rig: rig.mode("control"), "reverses the gain"),
        (lambda rig: rig.push(make_bundle(SLOW, gain_factor=1.2)), "came in between"),
    ],
)
def test_a_yes_does_not_cover_what_happened_while_the_question_stood(rig, tmp_path, meanwhile, message):
    with on_a_terminal(tmp_path, "stale.yaml") as (process, _, press):
        meanwhile(rig)
        checksum = rig.runtime.setup.checksum
        press(b"y\n")
        assert message in process.communicate()[1].decode()
    assert (process.returncode, rig.runtime.setup.checksum) == (1, checksum)


def test_an_edge_without_the_route_is_pushed_to_and_rolled_back_all_the_same(rig, command, monkeypatch):
    monkeypatch.setattr(routes, "_READINGS", ("/nonce", "/status"))
    for arguments, stored in (("push", "model.yaml"), 1), (("rollback",), 0):
        printed = command(*arguments)
        assert ("Cannot compare" in printed, "older" in printed, pushes(rig)) == (True, True, stored)


@pytest.mark.parametrize("harm", [lambda path: os.truncate(path, 300), os.remove])
def test_a_stored_bundle_that_has_since_been_lost_does_not_stop_a_push(rig, command, tmp_path, harm):
    rig.push(make_bundle(SLOW, gain_factor=1.2))
    harm(tmp_path / "state/bundle.1")
    assert "Cannot compare" in command("push", "model.yaml")
    assert pushes(rig) == 2


def test_the_bundle_in_force_comes_whole_in_bounded_pages(rig, tmp_path):
    edge, large = client_for(tmp_path, rig.port), bundle_with({}, SLOW | {"tuning.coefficients": 300})
    assert edge.bundle() == rig.bundle
    rig.push(large)
    assert edge.bundle() == large
    for offset, page in (0, large[:2048]), (-5, large[:2048]), (len(large), b""), (10**30, b""):
        status, reply = send(rig.port, signed(rig.port, "GET", f"/bundle/active?offset={offset}", b""))
        assert (status, reply) == (200, page)


def test_a_bundle_that_the_release_stored_is_compared(rig, command, tmp_path):
    """It holds the rig's own model, at a period of 1 s, with every MV's gain a tenth higher."""
    stored = json.loads((ROOT / "tests/formats/version_1/state.json").read_text())["bundle.1"]
    rig.push(base64.b64decode("".join(stored)))
    configure(tmp_path, rig.port, {"period": 1})
    assert "REVERSED  temp from heat: gain 0.88 -> -0.8" in command("push", "stale.yaml")
