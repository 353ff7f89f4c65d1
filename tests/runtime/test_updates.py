"""Pushes, rollbacks, and what is left after a power loss."""

import io
import os
import shutil

import numpy as np
import pytest

from edge.runtime.bundle import pack, unpack
from tests.runtime.loop import Loop, bundle_of
from tests.runtime.rig import Rig, controlling, make_bundle
from tests.runtime.test_faults import WIRED_SETPOINT, writes_in

PRESSED = {"cvs.temp.setpoint": None, "cvs.temp.limits": [None, 55], "cvs.temp.cost": -1}
BUNDLES = [make_bundle(gain_factor=factor) for factor in (1.0, 1.1, 1.2, 1.3)]
CHECKSUMS = [unpack(io.BytesIO(bundle)).checksum for bundle in BUNDLES]


def in_force(rig):
    return CHECKSUMS.index(rig.runtime.setup.checksum)


def lose_the_link_briefly(rig):
    rig.plc.silent = True
    assert rig.run(3) == ("shed", "no_reply")
    rig.plc.silent = False


def altered(change):
    bundle = unpack(io.BytesIO(BUNDLES[1]))
    change(bundle.header, bundle.buffers)
    return pack(bundle.header, bundle.buffers)


@pytest.mark.parametrize("changes", [{"cvs.temp.spike": 50}, {"dvs.feed.read.bad": [-9999]}])
def test_a_push_in_the_middle_of_a_move_leaves_the_moves_as_they_were(tmp_path, changes):
    rig, twin = controlling(tmp_path / "pushed"), controlling(tmp_path / "left alone")
    rig.run(3)
    rig.push(make_bundle(changes))
    assert rig.run(30) == twin.run(33) == ("control", "none")
    assert rig.plc.mv_writes() == pytest.approx(twin.plc.mv_writes(), abs=0.011)
    assert rig.plc["handshake.heartbeat"] == twin.plc["handshake.heartbeat"]


def test_another_model_moves_nothing_in_a_settled_plant(tmp_path):
    rig = controlling(tmp_path)
    rig.run(150)
    settled = rig.plc["mvs.heat.write"]
    rig.push(BUNDLES[3])
    rig.run(5)
    assert rig.plc.mv_writes("heat")[-5:] == pytest.approx([settled] * 5, abs=0.03)


@pytest.mark.parametrize(
    "changes",
    [
        {"period": 2},
        {"mvs.heat.write.scale": 0.02},
        {"devices.plc.unit": 2},
        {"dvs.feed.read.scale": 0.1},
        {"cvs.temp.read.offset": 1},
    ],
)
def test_a_push_that_changes_where_signals_are_needs_the_edge_off(tmp_path, changes):
    rig = controlling(tmp_path)
    with pytest.raises(ValueError, match="switch the edge off"):
        rig.push(make_bundle(changes))
    rig.mode("off")
    rig.push(make_bundle(changes))
    rig.restart()
    assert (rig.runtime.store.bundles.number, rig.runtime.store.problems) == (1, [])


def test_a_readings_new_scale_is_neither_a_spike_nor_a_move_of_the_plant(tmp_path):
    watched = {"dvs.feed.spike": 1}
    rig = controlling(tmp_path, watched)
    rig.run(200)
    settled = rig.plc["mvs.heat.write"]
    rig.mode("off")
    rig.push(make_bundle(watched | {"dvs.feed.read.scale": 0.1}))
    assert rig.run() == ("off", "requested")
    rig.mode("control")
    rig.run(5)
    assert rig.plc.mv_writes("heat")[-5:] == pytest.approx([settled] * 5, abs=0.03)


@pytest.mark.parametrize("resume", ["manual", "auto"])
@pytest.mark.parametrize("enable", [{"coil": 7}, {"coil": 0, "invert": True}])
def test_a_push_that_finds_another_enable_high_starts_nothing(tmp_path, resume, enable):
    rig = Rig(tmp_path, {"resume": resume})
    rig.plc["handshake.enable"], rig.plc.words["coil", 7] = 0, b"\0\1"
    assert rig.run(3) == ("off", "disabled")
    rig.push(make_bundle({"resume": resume, "handshake.enable": enable}))
    assert rig.run(3)[0] == "off"
    rig.restart(cycles=3)
    assert (rig.state[0], rig.plc.mv_writes()) == ("off", [])


def test_a_status_that_a_push_has_moved_is_told_before_the_next_mv_is_written(tmp_path):
    rig = controlling(tmp_path)
    rig.push(make_bundle({"handshake.status": {"holding": 110}}))
    rig.plc.points["handshake.status"].address = 110
    rig.plc.writes.clear()
    rig.run()
    assert rig.plc.writes[0] == ("handshake.status", 3)
    assert rig.plc.mv_writes()


@pytest.mark.parametrize(
    ("bundle", "message"),
    [
        (BUNDLES[1][:-1], "checksum"),
        (make_bundle(model=False), "no model"),
        (make_bundle({"name": "kiln"}), "is for kiln"),
        (make_bundle({"dvs": {}}), "DVs none"),
        (
            altered(lambda header, arrays: header["controller"]["cvs"][0].update(name="x")),
            "different signals",
        ),
        (altered(lambda header, arrays: header["plant"]["mvs"][0].update(low=90)), "limits of heat"),
        (altered(lambda header, arrays: header["plant"]["mvs"][0].update(max_move="1")), "unsound"),
        (altered(lambda header, arrays: header["plant"].update(period_us=0)), "period"),
        (altered(lambda header, arrays: header["plant"].update(period_us=2_000_000)), "period"),
        (altered(lambda header, arrays: header["plant"]["wiring"]["points"].pop("cvs.temp.read")), "unsound"),
        (altered(lambda header, arrays: arrays.update(steps=arrays["steps"][8:])), "steps"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_edge_checks_a_bundle_again_and_carries_on_with_the_old(tmp_path, bundle, message):
    rig = controlling(tmp_path)
    with pytest.raises(ValueError, match=message):
        rig.push(bundle)
    assert (rig.run(3), in_force(rig)) == (("control", "none"), 0)
    rig.restart()
    assert in_force(rig) == 0


def test_a_push_outlasts_a_restart_which_says_what_is_in_force(tmp_path):
    rig = Rig(tmp_path)
    assert "the configuration is in force" in rig.platform.lines[0]
    rig.push(BUNDLES[1])
    rig.restart()
    assert in_force(rig) == 1
    assert "a stored push is in force" in rig.platform.lines[0]
    assert "differ" not in rig.platform.lines[0]
    rig.restart(make_bundle({"mvs.heat.max_move": 0.5}))
    assert "differ from the configuration's" in rig.platform.lines[0]


def test_a_stored_push_for_other_signals_is_passed_over(tmp_path):
    rig = Rig(tmp_path)
    rig.push(BUNDLES[1])
    rig.restart(make_bundle({"dvs": {}}))
    assert (rig.runtime.store.bundles.number, rig.state) == (0, ("off", "state_damaged"))


def test_a_stored_push_does_not_write_to_a_plc_that_the_configuration_has_left(tmp_path):
    rig = Rig(tmp_path)
    rig.push(BUNDLES[1])
    rig.restart(make_bundle({"devices.plc.tcp": "127.0.0.1:2"}))
    assert (rig.runtime.store.bundles.number, rig.state) == (0, ("off", "state_damaged"))
    assert "push again" in rig.runtime.events[0].detail


def test_another_controller_in_the_same_folder_inherits_nothing(tmp_path):
    rig = controlling(tmp_path, {"resume": "auto"})
    rig.set({"temp.setpoint": 47})
    rig.restart(make_bundle({"resume": "auto", "name": "kiln"}))
    assert (rig.state[0], rig.runtime.setup.settings.of("temp")["setpoint"]) == ("off", 55)


def test_rollback_returns_to_the_one_before_and_stays_there(tmp_path):
    rig = controlling(tmp_path)
    for bundle in (*BUNDLES[1:], BUNDLES[3]):
        rig.push(bundle)
    rig.rollback()
    assert (in_force(rig), rig.run()[0]) == (2, "control")
    with pytest.raises(ValueError, match="no earlier model"):
        rig.rollback()
    rig.restart()
    assert in_force(rig) == 2


def test_the_first_push_rolls_back_to_the_configurations_model_if_it_has_one(tmp_path):
    rig, bare = Rig(tmp_path / "with"), Rig(tmp_path / "without", model=False)
    for each in (rig, bare):
        each.push(BUNDLES[1])
    rig.rollback()
    assert in_force(rig) == 0
    for each in (rig, bare):
        with pytest.raises(ValueError, match="no earlier model"):
            each.rollback()


def test_a_damaged_bundle_falls_back_says_so_and_does_not_resume(tmp_path):
    rig = controlling(tmp_path, {"resume": "auto"})
    rig.push(make_bundle({"resume": "auto"}, gain_factor=1.1))
    sound = rig.runtime.setup.checksum
    rig.push(make_bundle({"resume": "auto"}, gain_factor=1.2))
    os.truncate(tmp_path / "bundle.2", 300)
    rig.restart()
    assert (rig.runtime.setup.checksum, rig.run(5)) == (sound, ("off", "state_damaged"))
    assert b"bundle.2 is not used" in rig.platform.audit.page(0)
    rig.push(BUNDLES[3])
    assert rig.run() == ("off", "started")
    rig.rollback()
    assert rig.runtime.setup.checksum == sound


def test_a_forced_push_is_recorded_on_the_device(tmp_path):
    rig = Rig(tmp_path)
    rig.push(make_bundle(forced="agreed with the shift lead"))
    rig.restart()
    assert rig.runtime.setup.forced == "agreed with the shift lead"
    assert b"agreed with the shift lead" in rig.platform.audit.page(0)


@pytest.mark.parametrize(
    ("act", "outcomes"), [(lambda rig: rig.push(BUNDLES[3]), {2, 3}), (Rig.rollback, {1, 2})]
)
def test_a_power_loss_at_any_file_operation_leaves_the_old_or_the_new(tmp_path, monkeypatch, act, outcomes):
    rig = Rig(tmp_path / "live")
    for bundle in BUNDLES[1:3]:
        rig.push(bundle)
    frozen = []

    def freezing(operation):
        def freeze_then(*arguments):
            frozen.append(shutil.copytree(tmp_path / "live", tmp_path / str(len(frozen))))
            return operation(*arguments)

        return freeze_then

    with monkeypatch.context() as patch:
        for name in ("rename", "remove", "fsync"):
            patch.setattr(os, name, freezing(getattr(os, name)))
        act(rig)
    survivors = [Rig(path) for path in frozen]
    assert {in_force(survivor) for survivor in survivors} == outcomes
    assert {survivor.state for survivor in survivors} == {("off", "started")}


def test_a_bundle_is_on_the_disk_before_it_takes_its_name(tmp_path, monkeypatch):
    rig, calls, rename = Rig(tmp_path), [], os.rename
    monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append("sync"))
    monkeypatch.setattr(os, "rename", lambda *names: (calls.append("rename"), rename(*names)))
    rig.push(BUNDLES[1])
    assert calls[:3] == ["sync", "rename", "sync"]


@pytest.mark.parametrize(
    ("key", "mine", "wider", "tighter"),
    [
        ("heat.high", 60, {"mvs.heat.limits": [20, 90]}, {"mvs.heat.limits": [20, 55]}),
        ("heat.low", 40, {"mvs.heat.limits": [10, 80]}, {"mvs.heat.limits": [45, 80]}),
        ("heat.max_move", 0.5, {"mvs.heat.max_move": 3}, {"mvs.heat.max_move": 0.2}),
        ("temp.high", 60, {"cvs.temp.limits": None}, {"cvs.temp.limits": [30, 58]}),
        ("temp.low", 40, {"cvs.temp.limits": [35, 70]}, {"cvs.temp.limits": [45, 70]}),
    ],
)
def test_no_push_or_rollback_widens_a_limit_that_an_operator_tightened(tmp_path, key, mine, wider, tighter):
    base = {"cvs.temp.limits": [30, 70]}
    rig = controlling(tmp_path, base)
    name, _, side = key.partition(".")

    def in_force():
        assert rig.runtime.setup.settings.of(name)[side] == rig.runtime.setup.controller.settings(name)[side]
        return rig.runtime.setup.settings.of(name)[side]

    rig.set({key: mine})
    assert "stays in force" in rig.push(make_bundle(base | wider))[0]
    assert in_force() == mine
    assert "yields to" in rig.push(make_bundle(base | tighter))[0]
    assert (in_force() > mine) == (side == "low") and in_force() != mine
    rig.restart()
    rig.rollback()
    assert in_force() == mine


def test_a_limit_that_an_operator_widened_gives_way_to_a_new_configuration(tmp_path):
    rig = controlling(tmp_path, {"cvs.temp.limits": [30, 70]})
    rig.set({"temp.high": 90})
    assert "no longer holds" in rig.push(make_bundle({"cvs.temp.limits": [30, 75]}))[0]
    assert rig.runtime.setup.settings.of("temp")["high"] == 75


def test_a_push_keeps_the_margin_that_was_learnt(tmp_path):
    changes = {"cvs.temp.setpoint": None, "cvs.temp.limits": [None, 55], "cvs.temp.cost": -1}
    loop = Loop(tmp_path, changes, {"temp": {"heat": {"gain": 0.8, "time_constant": 4}}}, noise=0.3).start(
        1000
    )
    before = np.mean([true["temp"] for true in loop.trend[-300:]])
    assert before < 55 - 1.5 * 0.3  # two deviations inside
    loop.push(bundle_of(loop.config.model_copy(update={"io_budget": 0.5}), loop.model))
    loop.run(100)
    assert np.mean([true["temp"] for true in loop.trend[-80:]]) == pytest.approx(before, abs=0.15)


def test_the_cv_does_not_step_towards_its_limit_after_a_push_or_a_rollback(tmp_path):
    rig = controlling(tmp_path, PRESSED)

    def trend(cycles):
        for cycle in range(cycles):
            rig.forced["cvs.temp.read"] = rig.true["temp"] + 0.3 * (-1) ** cycle
            rig.run()
            yield rig.true["temp"]

    before = max(list(trend(400))[-20:])
    assert before < 55 - 1.5 * 0.3
    rig.push(make_bundle(PRESSED, 1.01))
    assert max(trend(40)) < before + 0.05
    rig.rollback()
    assert max(trend(200)) < before + 0.05


def test_a_limit_that_an_operator_added_is_not_widened_by_a_push_that_has_one(tmp_path):
    rig = controlling(tmp_path)
    rig.set({"temp.high": 60})
    rig.push(make_bundle({"cvs.temp.limits": [30, 70]}))
    assert rig.runtime.setup.settings.of("temp")["high"] == 60


def test_the_last_good_setting_from_the_plc_holds_through_a_push(tmp_path):
    rig = controlling(tmp_path, WIRED_SETPOINT)
    rig.plc["cvs.temp.setpoint"] = np.nan
    rig.push(make_bundle(WIRED_SETPOINT, 1.1))
    rig.run()
    assert rig.runtime.setup.controller.settings("temp")["setpoint"] == 50


def test_a_push_is_refused_during_a_test(tmp_path):
    rig = Rig(tmp_path)
    rig.start_test(["fan"], [[10, 1]])
    with pytest.raises(ValueError, match="a test is playing"):
        rig.push(BUNDLES[1])


def test_an_mvs_new_scale_is_no_overwrite_even_straight_after_control(tmp_path):
    rig = controlling(tmp_path)
    rig.mode("off")
    rig.push(make_bundle({"mvs.heat.write.scale": 0.012}))
    assert rig.run() == ("off", "requested")


@pytest.mark.parametrize("interrupt", [lambda rig: rig.restart(cycles=0), lose_the_link_briefly])
def test_nothing_resumes_with_signals_that_a_push_has_changed_meanwhile(tmp_path, interrupt):
    rig = controlling(tmp_path, {"resume": "auto"})
    interrupt(rig)
    rig.push(make_bundle({"resume": "auto", "dvs.feed.read.scale": 0.9}))
    assert writes_in(rig, 10) == []


def test_a_controller_for_another_period_is_refused_while_off_too(tmp_path):
    with pytest.raises(ValueError, match="made for another period"):
        Rig(tmp_path).push(altered(lambda header, arrays: header["plant"].update(period_us=2_000_000)))


def test_a_damaged_file_ends_the_resuming_though_it_is_sound_at_the_next_start(tmp_path):
    rig = controlling(tmp_path, {"resume": "auto"})
    rig.push(make_bundle({"resume": "auto"}, 1.1))
    sound = (tmp_path / "bundle.1").read_bytes()
    os.truncate(tmp_path / "bundle.1", 300)
    rig.restart()
    (tmp_path / "bundle.1").write_bytes(sound)
    rig.restart()
    assert rig.run(3) == ("off", "started")


def test_another_kind_of_file_is_called_that(tmp_path):
    with pytest.raises(ValueError, match="it is not a bundle"):
        Rig(tmp_path).push(b"outputs:\n" * 20)
