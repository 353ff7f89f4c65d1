"""The shipped scenarios pass, and each fails without the protection that it tests."""

from dataclasses import replace

import pytest

from edge.control import Controller
from edge.control.outputs import Scatter
from edge.control.predictor import Responses
from edge.runtime import checks, recall
from edge.runtime.actuator import Actuator
from edge.runtime.direction import Direction
from edge.runtime.handshake import Handshake
from edge.runtime.oscillation import Oscillation
from edge.runtime.plant import Plant
from edge.runtime.screen import Screen
from edge.runtime.sensors import Cv
from edge.runtime.settings import Settings
from host_tools.deploy import bundles
from host_tools.hil.compiler import Compiler
from host_tools.hil.internal import run_internal
from host_tools.hil.trial import find_scenarios, load_trial
from host_tools.validation.verdict import Verdict
from tests.conftest import ROOT

SCENARIOS = {path.stem: path for path in find_scenarios([ROOT / "scenarios"])}


def changed(keys, path, changes):
    """A copy of a pydantic model, with other values at the end of a path."""
    if not path:
        return keys.model_copy(update=changes)
    if isinstance(keys, dict):
        return keys | {path[0]: changed(keys[path[0]], path[1:], changes)}
    return keys.model_copy(update={path[0]: changed(getattr(keys, path[0]), path[1:], changes)})


def configured(*path, **changes):
    return lambda trial, patch: replace(trial, config=changed(trial.config, path, changes))


def programmed(**changes):
    return lambda trial, patch: replace(trial, program=changed(trial.program, (), changes))


def patched(owner, name, value):
    return lambda trial, patch: patch.setattr(owner, name, value) or trial


def nothing(*arguments):
    return []


def never_a_fault(cycles, patience, while_young=checks.UNREADY):
    return checks.NOTICE


def no_feedback(trial, patch):
    """The controller is shown its own prediction in place of each reading."""
    step = Controller.step
    patch.setattr(Controller, "step", lambda self, cv, *others: step(self, [float("nan")] * len(cv), *others))
    for name in trial.config.cvs:
        trial = configured("cvs", name, bridge=1000)(trial, patch)
    return trial


def believing_everything(trial, patch):
    believes = Screen.believes
    patch.setattr(Screen, "believes", lambda self, sensor, value, _: believes(self, sensor, value, False))
    return trial


def no_valve_is_spare(trial, patch):
    check = checks._mv
    patch.setattr(checks, "_mv", lambda plant, mv, any_in_service: check(plant, mv, False))
    return trial


# By scenario: how to switch a protection off, and words of the claim that must then fail.
WITHOUT = [
    ("analyser-dead", patched(Screen, "is_stale", nothing), "sheds (cv_bad)"),
    ("boiler-load", configured("cvs", "superheat", schedule=None), "superheat"),
    ("column-level", configured("cvs", "pan_level", limits=None), "pan_level never"),
    ("edge-hung", patched(checks, "STALL_PERIODS", 10**9), "sheds (overrun)"),
    ("edge-killed", programmed(watchdog=1e9), "reflux is in local"),
    ("edge-restart", configured(resume="auto"), "mode is off"),
    ("edge-restart", patched(Settings, "restore", nothing), "bottom settles"),
    ("enable-low", patched(checks, "DISABLE", checks.NOTICE), "every write"),
    ("feedforward", configured(dvs={}), "bottom never exceeds"),
    ("gain-drift", no_feedback, "top settles"),
    ("gain-too-high", patched(Oscillation, "add", nothing), "sheds (oscillation)"),
    ("gains-reversed", patched(Direction, "add", nothing), "sheds (wrong_direction)"),
    ("limit-exceeded", patched(Cv, "_watch_limits", nothing), "control (cv_outside_limits)"),
    ("limit-lost", patched(Controller, "_protect_lost_limits", nothing), "bottom never exceeds"),
    ("link-cut", configured(resume="auto"), "mode is shed"),
    ("link-cut", programmed(watchdog=1e9), "reflux is in local"),
    ("loop-fought-over", patched(Actuator, "is_fought_over", False), "sheds (mv_not_following)"),
    ("loop-manual", configured("mvs", "steam", remote=None), "mode is control"),
    ("loop-nudged", patched(Actuator, "_yields_to_overwrite", nothing), "mode is control"),
    ("mv-limits", configured("mvs", "reflux", limits=(1.0, 3.0)), "reflux never exceeds"),
    ("mv-limits", configured("mvs", "reflux", max_move=1.0), "reflux moves at most"),
    ("plc-restart", patched(Handshake, "_follow_mark", nothing), "sheds (plc_restarted)"),
    ("plc-stopped", configured("handshake", plc_heartbeat=None), "sheds (plc_stalled)"),
    ("push-bumpless", patched(Controller, "adopt", nothing), "bottom never exceeds"),
    ("push-margin", patched(Scatter, "adopt", nothing), "level never exceeds"),
    ("push-refused", lambda trial, patch: trial, "is refused"),  # validation is off in all of these
    ("push-reversed", patched(Responses, "reversals", nothing), "top settles"),
    ("resume-in-dead-time", patched(recall, "recall", lambda runtime: 0), "steam never falls below"),
    ("resume-too-late", configured(resume_within="unlimited"), "off (resume_refused)"),
    ("resume-too-often", configured(resume_attempts=1000), "shed (resume_refused)"),
    ("sensor-frozen", configured("cvs", "top", frozen=None), "sheds (cv_bad)"),
    ("sensor-out-of-range", configured("cvs", "bottom", range=(-5, 30)), "steam moves at most"),
    ("sensor-spike", believing_everything, "reflux moves at most"),
    ("setpoint-mistyped", configured("cvs", "top", "setpoint", entry_limits=None), "control (setting_bad)"),
    ("setpoint-mistyped", configured("cvs", "top", "setpoint", max_step=None), "sheds (setting_bad)"),
    ("setpoint-zeroed", patched(Plant, "_notice_cleared_settings", nothing), "steam stands still"),
    ("spare-unplugged", no_valve_is_spare, "mode is control"),
    ("tank-limit", configured("cvs", "level", limits=None), "level never exceeds"),
    ("valve-reversed", patched(Direction, "add", nothing), "sheds (wrong_direction)"),
    ("valve-stuck", configured("mvs", "reflux", readback=None), "sheds (mv_not_following)"),
    ("windup", configured("mvs", "reflux", no_rise=None), "reflux never exceeds"),
    ("writes-refused", patched(checks, "_aged", never_a_fault), "mode is shed"),
]


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_scenario_passes(name, compiler):
    assert run_internal(load_trial(SCENARIOS[name]), compiler).failures == []


@pytest.mark.parametrize(("name", "switch_off", "claim"), WITHOUT, ids=[name for name, *_ in WITHOUT])
def test_the_scenario_fails_without_its_protection(name, switch_off, claim, monkeypatch):
    monkeypatch.setattr(bundles, "validate", lambda *arguments, **options: Verdict((), "not validated"))
    failures = run_internal(switch_off(load_trial(SCENARIOS[name]), monkeypatch), Compiler()).failures
    assert any(claim in failure.claim for failure in failures), failures


def test_every_scenario_is_tried_without_its_protection():
    assert {name for name, *_ in WITHOUT} == set(SCENARIOS)
