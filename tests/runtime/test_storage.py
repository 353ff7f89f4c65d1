"""Life on a card that is full or read-only, and what the audit trail keeps when it overflows."""

import contextlib
import errno
import json
import os
import shutil
import time

import pytest

from edge.gateway import CannotStart
from edge.gateway.lock import LockedFolder
from edge.runtime.audit import Audit
from edge.runtime.bundle import pack, unpack
from edge.runtime.folder import Folder
from edge.runtime.recorder import RETRY_CYCLES
from edge.runtime.store import Store
from edge.service.metrics import ensure_token
from host_tools.deploy.keys import ensure_key, key_to_run_with, read_key
from host_tools.errors import Refused
from host_tools.watch.audit_tail import AuditTail
from tests.conftest import ROOT
from tests.deploy.deployment import deploy, running
from tests.runtime.bad_card import FULL, READ_ONLY, Card
from tests.runtime.rig import Rig, RigPlatform, controlling, make_bundle
from tests.runtime.test_history import in_files, read_trail
from tests.service.served import free_port
from tests.service.test_metrics import get

AUTO = {"resume": "auto"}
either_fault = pytest.mark.parametrize("fault", [FULL, READ_ONLY], ids=["full", "read-only"])


@pytest.fixture
def card(tmp_path, monkeypatch):
    return Card(tmp_path, monkeypatch)


def stored(path):
    """What a start would find."""
    return Store(RigPlatform(path, make_bundle(AUTO), None))


def setting(rig, name, key):
    return rig.runtime.setup.settings.of(name)[key]


def alarmed(rig):
    return "storage" in [event.reason for event in rig.runtime.events]


def latch(rig):
    rig.plc.ignored.add("mvs.heat.write")
    assert rig.run(15) == ("shed", "mv_not_following")
    rig.plc.ignored.clear()


@pytest.mark.parametrize(
    "act",
    [latch, lambda rig: rig.mode("off"), lambda rig: rig.set({"heat.high": 60})],
    ids=["latch", "off", "set"],
)
def test_what_a_full_disk_did_not_take_stops_a_resume_even_after_room_is_made(tmp_path, card, act):
    rig = controlling(tmp_path, AUTO)
    rig.set({"temp.setpoint": 56})
    assert stored(tmp_path).resume == "control"
    card.fault = FULL
    act(rig)
    card.fault = None
    assert stored(tmp_path).resume == "off"
    rig.restart()
    assert (rig.run(10)[0], setting(rig, "temp", "setpoint")) == ("off", 56)


def test_the_withdrawal_is_on_the_disk_at_once(tmp_path, card, monkeypatch):
    rig, synced = controlling(tmp_path, AUTO), []
    card.fault = FULL
    monkeypatch.setattr(os, "fsync", lambda _: synced.append((tmp_path / "resume").exists()))
    rig.mode("off")
    assert False in synced


def test_a_tightened_limit_takes_the_room_of_older_settings(tmp_path, card):
    rig = Rig(tmp_path)
    for setpoint in (53, 54):
        rig.set({"temp.setpoint": setpoint})
    card.fault, card.room = FULL, 3  # the trail, and two generations
    for high in (70, 60):
        assert rig.set({"heat.high": high}) == []
    rig.restart()
    assert (setting(rig, "heat", "high"), setting(rig, "temp", "setpoint")) == (60, 54)


def test_the_permit_returns_with_the_room(tmp_path, card):
    rig = controlling(tmp_path, AUTO)
    card.fault = FULL
    rig.set({"heat.high": 70})
    card.fault = None
    rig.run(RETRY_CYCLES + 1)
    assert (stored(tmp_path).resume, alarmed(rig)) == ("control", False)


def test_settings_from_the_release_resume_and_that_can_be_withdrawn(tmp_path, card):
    header = {"name": "oven", "overrides": {}, "resume": "control", "overruled": None}
    (tmp_path / "operator.1").write_bytes(pack(header, {}))
    store = stored(tmp_path)
    assert (store.resume, store.alive_ms, store.resumes) == ("control", None, 0)
    card.fault = FULL
    with pytest.raises(OSError):
        store.save_operator()
    card.fault = None
    assert stored(tmp_path).resume == "off"


def test_the_last_sign_of_life_and_the_count_of_resumes_are_kept(tmp_path):
    store = stored(tmp_path)
    store.alive_ms, store.resumes = 1_700_000_000_123, 2
    store.save_operator()
    assert (stored(tmp_path).alive_ms, stored(tmp_path).resumes) == (1_700_000_000_123, 2)
    with open(tmp_path / "operator.1", "rb") as file:
        assert unpack(file).header["version"] == 2


@either_fault
@pytest.mark.parametrize("history", [in_files, None], ids=["gateway", "board"])
def test_a_start_that_cannot_store_uses_what_is_stored_but_does_not_resume(tmp_path, card, fault, history):
    rig = Rig(tmp_path, AUTO, history=history)
    rig.push(make_bundle(AUTO, gain_factor=1.1))
    pushed = rig.runtime.setup.checksum
    rig.set({"temp.setpoint": 53})
    rig.mode("control")
    card.fault = fault
    rig.restart()
    assert (rig.state, rig.runtime.setup.checksum) == (("off", "storage"), pushed)
    assert rig.run(10)[0] == "off"
    with pytest.raises(OSError):
        rig.push(make_bundle(AUTO, gain_factor=1.2))
    rig.mode("control")
    rig.run(100)
    assert (rig.state[0], alarmed(rig)) == ("control", True)
    assert rig.true["temp"] == pytest.approx(53, abs=0.05)


def test_room_made_after_a_start_on_a_full_disk_resumes_nothing(tmp_path, card):
    controlling(tmp_path, AUTO)
    card.fault = FULL
    stored(tmp_path)
    card.fault = None
    assert stored(tmp_path).resume == "off"


@either_fault
@pytest.mark.parametrize("history", [in_files, None], ids=["gateway", "board"])
def test_a_folder_that_cannot_be_made_is_made_later(tmp_path, card, fault, history):
    card.fault = fault
    rig = Rig(tmp_path / "idcom" / "state", history=history)
    assert rig.state == ("off", "storage")
    assert rig.platform.audit.page(0) == b""
    rig.set({"temp.setpoint": 53})
    card.fault = None
    assert rig.run(RETRY_CYCLES + 1) == ("off", "started")
    assert rig.history().cycles[-1] == RETRY_CYCLES + 2
    rig.restart()
    assert setting(rig, "temp", "setpoint") == 53


def test_a_board_that_writes_nothing_by_itself_has_the_alarm_from_first_cycle_to_cure(
    tmp_path, card, monkeypatch
):
    monkeypatch.setattr("tests.runtime.rig.Audit", lambda folder, size: Audit(folder, size, spare_flash=True))
    card.fault = READ_ONLY
    rig = Rig(tmp_path)
    assert alarmed(rig)
    card.fault = None
    rig.run(RETRY_CYCLES + 1)
    assert not alarmed(rig)
    card.fault = READ_ONLY
    rig.mode("advise")  # only the trail is written
    rig.runtime.recorder.audit("edge", "an entry that a board does not store")
    assert all(rig.run() and alarmed(rig) for _ in range(3 * RETRY_CYCLES))
    card.fault = None
    rig.run(RETRY_CYCLES + 1)
    assert not alarmed(rig)


@pytest.mark.parametrize("fault", [None, FULL, READ_ONLY])
def test_a_second_edge_is_kept_out_whatever_the_card(tmp_path, card, fault):
    card.fault = fault
    with contextlib.closing(LockedFolder(tmp_path)):
        for card.fault in (fault, None):
            with pytest.raises(CannotStart, match="another edge"):
                LockedFolder(tmp_path)
    LockedFolder(tmp_path).close()


def test_a_folder_made_late_is_locked_then(tmp_path, card):
    card.fault = READ_ONLY
    first, second = LockedFolder(tmp_path / "state"), LockedFolder(tmp_path / "state")
    card.fault = None
    with contextlib.closing(first):
        first.probe()
        with pytest.raises(OSError, match="another edge"):
            second.probe()


def test_state_that_appears_after_the_start_is_not_overwritten(tmp_path, card):
    card.fault = READ_ONLY
    folder = LockedFolder(tmp_path / "state")
    card.fault = None
    Rig(tmp_path / "state").set({"temp.setpoint": 53})
    with pytest.raises(OSError, match="restart the edge"):
        folder.probe()


def test_a_gateway_runs_on_a_read_only_card_and_stores_again_when_it_can(tmp_path):
    plant, port = {"period": 0.05, "devices.plc.tcp": f"127.0.0.1:{free_port()}"}, free_port()
    edge, _ = deploy(tmp_path, make_bundle(plant, model=False))
    settings = json.loads((tmp_path / "gateway.json").read_text()) | {"metrics": ["127.0.0.1", port]}
    (tmp_path / "gateway.json").write_text(json.dumps(settings))
    (tmp_path / "read-only").touch()

    def wait_until(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, (tmp_path / "edge.log").read_text()
            time.sleep(0.05)

    def alarms():
        return [alarm["reason"] for alarm in edge.status()["alarms"]]

    with running(tmp_path, "tests.runtime.bad_card", PYTHONPATH=str(ROOT)):
        wait_until(lambda: edge.wait_ready(60)["cycle"])
        assert "storage" in alarms()
        with pytest.raises(Refused, match=r"cannot be stored.*Read-only file system"):
            edge.push(make_bundle(plant))
        assert (len(edge.history().cycles), edge.audit()) == (0, [])
        (tmp_path / "read-only").unlink()
        wait_until(lambda: "storage" not in alarms())
        assert edge.push(make_bundle(plant))["bundle"]["source"] == "push"
        wait_until(lambda: "metrics are on" in (tmp_path / "edge.log").read_text())
        assert get(port, "/metrics", ensure_token(tmp_path / "state"))[0] == 200


def test_a_full_disk_leaves_no_empty_token(tmp_path, card):
    card.fault = FULL
    with pytest.raises(OSError):
        ensure_token(tmp_path)
    card.fault = None
    assert len(ensure_token(tmp_path)) == 64


def test_a_full_disk_leaves_no_empty_key(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert len(key_to_run_with(tmp_path / "edge.key", print)) == 32
    assert not (tmp_path / "edge.key").exists()


def test_a_read_only_card_gives_its_key_or_one_that_nobody_knows(tmp_path, card):
    ensure_key(tmp_path / "old.key")
    card.fault, said = READ_ONLY, []
    assert (key_to_run_with(tmp_path / "old.key", said.append), said) == (read_key(tmp_path / "old.key"), [])
    assert len({key_to_run_with(tmp_path / "new.key", said.append) for _ in range(2)}) == 2
    assert "no command reaches it" in said[0]


def flap(audit, cycles, person_every):
    for cycle in cycles:
        by = ("edge", "plc")[cycle % 2] if cycle % person_every else "10.0.0.7"
        audit.record(cycle, cycle, by, 'a note that says "by": "edge"')


def test_a_flapping_alarm_pushes_out_nothing_that_people_did(tmp_path):
    for first in range(0, 1000, 130):
        audit = Audit(Folder(str(tmp_path)), 20_000)
        tail = AuditTail(audit.page)
        for cycle in range(first, first + 130):
            flap(audit, [cycle], 20)
            assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 20_000
            tail.follow()
            assert [it["time_ms"] for it in tail.entries()[:20]] == list(range(cycle, -1, -1))[:20]
    trail = read_trail(audit)
    cycles = [entry["cycle"] for entry in trail]
    assert [entry["cycle"] for entry in trail if entry["by"] == "10.0.0.7"] == list(range(0, cycle, 20))
    assert cycles == sorted(set(cycles))
    assert len(list(tmp_path.iterdir())) <= 6


def test_people_and_the_edge_each_keep_their_share(tmp_path):
    audit = Audit(Folder(str(tmp_path)), 20_000)
    flap(audit, range(1000), 1)
    flap(audit, range(1001, 2000), 10**6)
    trail = read_trail(audit)
    people = [entry for entry in trail if entry["by"] == "10.0.0.7"]
    assert [entry["cycle"] for entry in people] == list(range(1000 - len(people), 1000))
    line = len(json.dumps(people[-1])) + 1
    assert (len(people), len(trail) - len(people) >= 5000 // line) == (10_000 // line, True)


def test_a_trail_from_the_release_stays_whole_until_the_budget_is_reached(tmp_path):
    lines = [json.dumps({"cycle": cycle, "by": "edge", "what": 60 * "-"}) + "\n" for cycle in range(170)]
    (tmp_path / "audit.7").write_text("".join(lines[:95]))
    (tmp_path / "audit.8").write_text("".join(lines[95:]))
    audit = Audit(Folder(str(tmp_path)), 20_000)
    audit.record(170, 0, "edge", "started")
    assert [entry["cycle"] for entry in read_trail(audit)] == list(range(171))


def test_a_power_loss_while_the_trail_is_thinned_neither_loses_nor_doubles_an_entry(tmp_path, monkeypatch):
    audit, frozen = Audit(Folder(str(tmp_path / "live")), 8000), []

    def freezing(operation):
        def freeze_then(*arguments):
            frozen.append(shutil.copytree(tmp_path / "live", tmp_path / str(len(frozen))))
            return operation(*arguments)

        return freeze_then

    with monkeypatch.context() as patch:
        for name in ("rename", "remove"):
            patch.setattr(os, name, freezing(getattr(os, name)))
        flap(audit, range(200), 10)
    assert len(frozen) > 10
    for path in frozen:
        trail = read_trail(Audit(Folder(str(path)), 8000))
        people = [entry["cycle"] for entry in trail if entry["by"] == "10.0.0.7"]
        assert people == list(range(0, trail[-1]["cycle"] + 1, 10))
