"""A push that turns round a gain that matters is refused while the edge controls, or is about to."""

from pathlib import Path

import pytest

from host_tools.config import Config
from host_tools.deploy.bundles import Approved, compile_bundle
from host_tools.model import Model
from host_tools.validation.verdict import Verdict
from tests.board.wasm import copy_edge, run_wasm
from tests.runtime.rig import Rig, config_keys, controlling, make_bundle, model_keys

AUTO = {"resume": "auto"}
BACKWARDS = {"temp.heat": {"gain": -0.8}}
RAMP = {"integrating": True, "time_constant": 0}


def model_with(pairs):
    """The rig's model, with changes such as {"temp.heat": {"gain": -0.8}}."""
    keys = model_keys()
    for name, changes in pairs.items():
        cv, source = name.split(".")
        keys["outputs"][cv].setdefault(source, {}).update(changes)
    return keys


def bundle_with(pairs, changes=None, forced=None, float_bytes=8):
    approved = Approved(Model.from_dict(model_with(pairs)), Verdict((), ""), "oven.yaml", forced)
    return compile_bundle(Config.model_validate(config_keys(changes)), approved, float_bytes)


def shed(rig):
    rig.plc.silent = True
    assert rig.run(3)[0] == "shed"
    rig.plc.silent = False


def test_in_control_a_reversal_is_refused_by_name_and_the_old_model_carries_on(tmp_path):
    rig = controlling(tmp_path)
    checksum = rig.runtime.setup.checksum
    with pytest.raises(ValueError, match="reverses the gain of temp from heat.*--force"):
        rig.push(bundle_with(BACKWARDS))
    assert rig.run(100) == ("control", "none")
    assert rig.true["temp"] == pytest.approx(55, abs=0.1)
    rig.restart()
    assert rig.runtime.setup.checksum == checksum


def test_a_forced_reversal_goes_in_is_recorded_and_can_be_rolled_back_in_control(tmp_path):
    rig = controlling(tmp_path)
    rig.push(bundle_with(BACKWARDS, forced="the valve was rebuilt"))
    trail = rig.platform.audit.page(0).decode()
    assert "reverses the gain of temp from heat]: the valve was rebuilt" in trail
    rig.rollback()
    assert (rig.runtime.store.bundles.number, rig.run()[0]) == (0, "control")


@pytest.mark.parametrize("mode", ["off", "advise"])
def test_out_of_control_a_reversal_goes_in_with_a_note(tmp_path, mode):
    rig = controlling(tmp_path, AUTO)
    rig.mode(mode)
    assert rig.push(bundle_with(BACKWARDS, AUTO)) == ["this push reverses the gain of temp from heat"]


def test_a_shed_that_would_end_by_itself_counts_as_control(tmp_path):
    rig = controlling(tmp_path, AUTO)
    shed(rig)
    with pytest.raises(ValueError, match="reverses"):
        rig.push(bundle_with(BACKWARDS, AUTO))


def test_so_does_a_restart_that_has_yet_to_resume(tmp_path):
    rig = controlling(tmp_path, AUTO)
    rig.restart(cycles=0)
    with pytest.raises(ValueError, match="reverses"):
        rig.push(bundle_with(BACKWARDS, AUTO))


def test_a_shed_that_waits_for_a_person_does_not_even_if_the_push_brings_resume_auto(tmp_path):
    rig = controlling(tmp_path)
    shed(rig)
    rig.push(bundle_with(BACKWARDS, AUTO))
    assert rig.run(10)[0] == "shed"


@pytest.mark.parametrize("float_bytes", [4, 8])
@pytest.mark.parametrize(
    ("old", "new", "changes", "refused"),
    [
        # Both MVs span 60, so a gain matters from a tenth of temp's strongest, 0.8.
        ({"temp.fan": {"gain": -0.09}}, {"temp.fan": {"gain": 0.09}}, {}, True),
        ({"temp.fan": {"gain": -0.07}}, {"temp.fan": {"gain": 0.5}}, {}, False),
        ({"temp.fan": {"gain": -0.5}}, {"temp.fan": {"gain": 0.07}}, {}, False),
        ({}, {"temp.fan": {"gain": 0.2}}, {"mvs.fan.limits": [45, 55]}, False),  # 0.2 * 10 < 0.08 * 60
        ({}, {"temp.feed": {"gain": -5}}, {}, False),
        ({"temp.feed": {"gain": 50}}, BACKWARDS | {"temp.feed": {"gain": 50}}, {}, True),
        ({}, {"temp.heat": {"gain": 4, "dead_time": 5}}, {}, False),
        ({}, {"temp.heat": {"lead": -40}}, {"tuning.coefficients": 3}, False),  # it only starts the wrong way
        ({}, {"temp.heat": {"gain": -0.8, "lead": -40}}, {"tuning.coefficients": 3}, True),
        ({"temp.heat": RAMP | {"gain": 1e-4}}, {"temp.heat": RAMP | {"gain": -1e-4}}, {}, True),
        ({"temp.heat": RAMP | {"gain": 1e-4}}, BACKWARDS, {}, True),
        ({"temp.heat": RAMP}, {"temp.heat": RAMP | {"lead": -40}}, {"tuning.coefficients": 3}, False),
    ],
)
def test_what_counts_is_where_an_mv_takes_its_cv_in_the_end(
    tmp_path, old, new, changes, refused, float_bytes
):
    rig = Rig(tmp_path, changes)
    rig.push(bundle_with(old, changes, float_bytes=float_bytes))
    rig.mode("control")
    try:
        assert rig.push(bundle_with(new, changes, float_bytes=float_bytes)) == []
    except ValueError as error:
        assert refused and "reverses" in str(error)
    else:
        assert not refused


@pytest.mark.parametrize("point", ["cvs.temp.read", "mvs.fan.write"])
def test_a_reversal_by_the_sign_of_a_scale_never_reaches_control_even_by_force(tmp_path, point):
    bundle = make_bundle(AUTO | {f"{point}.scale": -1, f"{point}.offset": 100}, forced="why not")
    rig = controlling(tmp_path, AUTO)
    with pytest.raises(ValueError, match="switch the edge off"):
        rig.push(bundle)
    shed(rig)
    rig.push(bundle)
    assert rig.run(10)[0] == "shed"


def test_a_board_finds_the_same_reversals(tmp_path):
    level = {"flow.fan": RAMP | {"gain": 1e-4}}
    (tmp_path / "old.bundle").write_bytes(bundle_with(level, float_bytes=4))
    turned = {"temp.fan": {"gain": 0.2}, "flow.fan": RAMP | {"gain": -1e-4}, "flow.heat": {"gain": -0.1}}
    (tmp_path / "new.bundle").write_bytes(bundle_with(turned, float_bytes=4))
    copy_edge(tmp_path)
    assert run_wasm(tmp_path, Path(__file__).parent / "on_board/reversals.py").strip() == "[(0, 1), (1, 1)]"
