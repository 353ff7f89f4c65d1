"""An operator's changes: checked, all or nothing, and kept across restarts and pushes."""

import math

import pytest

from tests.runtime.rig import Rig, controlling, make_bundle


def in_force(rig, name, key):
    setup = rig.runtime.setup
    assert setup.settings.of(name)[key] == setup.controller.settings(name)[key]
    return setup.settings.of(name)[key]


def test_a_new_setpoint_is_reached_and_a_new_limit_is_kept(tmp_path):
    rig = controlling(tmp_path, {"cvs.temp.setpoint": 50})
    rig.set({"temp.setpoint": 45, "flow.setpoint": None, "heat.limits": [45, 60]})
    rig.run(120)
    assert rig.true["temp"] == pytest.approx(45, abs=0.05)
    assert min(rig.plc.mv_writes("heat")) >= 45


@pytest.mark.parametrize(
    "wrong",
    [
        {"flow.setpoint": 101},
        {"flow.setpoint": math.nan},
        {"flow.setpoint": "50"},
        {"flow.setpoint": True},
        {"flow.setpoint": 10**400},
        {"flow.limits": [60, 40]},
        {"flow.limits": 3},
        {"flow.response_time": -1},
        {"flow.enabled": 0},
        {"flow.max_move": 1},
        {"heat.high": 81},
        {"heat.low": None},
        {"heat.max_move": 1.5},
        {"heat.max_move": 0.001},
        {"feed.setpoint": 1},
        {"setpoint": 1},
    ],
)
def test_one_wrong_setting_changes_none(tmp_path, wrong):
    rig = Rig(tmp_path)
    before = in_force(rig, "temp", "response_time")
    with pytest.raises(ValueError):
        rig.set({"temp.setpoint": 60, "temp.response_time": 33} | wrong)
    assert (in_force(rig, "temp", "setpoint"), in_force(rig, "temp", "response_time")) == (55, before)
    assert rig.runtime.setup.settings.overrides == {}


def test_changes_survive_a_restart_but_the_mode_does_not(tmp_path):
    rig = controlling(tmp_path, {"cvs.flow.limits": [40, 60]})
    rig.set({"temp.setpoint": 47, "flow.limits": [65, 70], "fan.enabled": False})
    rig.restart()
    assert (in_force(rig, "temp", "setpoint"), in_force(rig, "fan", "enabled")) == (47, False)
    assert (in_force(rig, "flow", "low"), in_force(rig, "flow", "high")) == (65, 70)
    assert rig.run(5) == ("off", "started")


def test_a_setpoint_given_before_any_model_holds_for_the_first(tmp_path):
    rig = Rig(tmp_path, model=False)
    rig.set({"temp.setpoint": 47})
    rig.push(make_bundle())
    assert in_force(rig, "temp", "setpoint") == 47


def test_a_push_keeps_changes_but_for_those_that_its_configuration_changes_too(tmp_path):
    rig = Rig(tmp_path)
    rig.set({"temp.setpoint": 47, "flow.setpoint": 48})
    (note,) = rig.push(make_bundle({"cvs.flow.setpoint": 52}))
    assert "flow.setpoint = 48 no longer holds" in note
    rig.restart()
    assert (in_force(rig, "temp", "setpoint"), in_force(rig, "flow", "setpoint")) == (47, 52)


@pytest.mark.parametrize("mode", ["off", "advise", "control"])
def test_auto_resume_restores_the_requested_mode_after_a_restart(tmp_path, mode):
    rig = Rig(tmp_path, {"resume": "auto"})
    rig.mode(mode)
    for _ in range(2):
        rig.runtime.stop()
        rig.restart()
        assert rig.run(5)[0] == mode


def test_auto_resume_waits_for_a_plc_that_starts_later(tmp_path):
    rig = controlling(tmp_path, {"resume": "auto", "handshake.enable": None})
    rig.plc.silent = True
    rig.restart(cycles=5)
    assert rig.state == ("shed", "no_reply")
    rig.plc.silent = False
    assert rig.run(5)[0] == "control"


def test_auto_resume_follows_an_enable_that_rose_while_the_edge_was_down(tmp_path):
    rig = controlling(tmp_path, {"resume": "auto"})
    rig.plc["handshake.enable"] = 0
    rig.run()
    rig.plc["handshake.enable"] = 1
    rig.restart()
    assert rig.state[0] == "control"


def test_a_restart_does_not_undo_a_latched_shed(tmp_path):
    rig = controlling(tmp_path, {"resume": "auto"})
    rig.plc.ignored.add("mvs.heat.write")
    assert rig.run(5) == ("shed", "mv_not_following")
    rig.restart()
    assert rig.run(5)[0] == "off"


def test_damaged_changes_fall_back_to_the_ones_before_and_nothing_resumes(tmp_path):
    rig = controlling(tmp_path, {"resume": "auto"})
    rig.set({"temp.setpoint": 47})
    rig.set({"temp.setpoint": 48})
    max(tmp_path.glob("operator.*")).write_bytes(b"")
    rig.restart()
    assert (in_force(rig, "temp", "setpoint"), rig.run(5)) == (47, ("off", "state_damaged"))


def test_steady_running_writes_no_file(tmp_path):
    rig = controlling(tmp_path, {"resume": "auto"})
    rig.platform.folder.open = lambda name, mode: pytest.fail(f"{name} was opened")
    assert rig.run(200) == ("control", "none")


def test_a_move_limit_that_the_deadband_would_swallow_is_refused(tmp_path):
    rig = controlling(tmp_path, {"mvs.heat.write.deadband": 0.3})
    with pytest.raises(ValueError, match="twice its deadband"):
        rig.set({"heat.max_move": 0.2})
    assert rig.set({"heat.max_move": 0.6}) == []


def test_a_change_that_runs_out_of_memory_is_undone_whole(tmp_path, monkeypatch):
    rig = controlling(tmp_path)
    settings, controller = rig.runtime.setup.settings, rig.runtime.setup.controller
    before, real = settings.of("heat"), controller.set

    def set_(name, **changes):
        if name == "temp":
            raise MemoryError
        real(name, **changes)

    monkeypatch.setattr(controller, "set", set_)
    with pytest.raises(MemoryError):
        rig.set({"heat.max_move": 0.5, "temp.high": 52})
    assert settings.of("heat") == before
    assert controller.settings("heat")["max_move"] == pytest.approx(before["max_move"])


@pytest.mark.parametrize(
    "wrong", [{"flow.setpoint": 101}, {"flow.limits": [60, 40]}, {"heat.high": 81}, {"heat.max_move": 1.5}]
)
def test_a_wrong_setting_is_refused_without_a_model_too(tmp_path, wrong):
    with pytest.raises(ValueError):
        Rig(tmp_path, model=False).set(wrong)
