import socket
import time
from dataclasses import replace
from pathlib import Path

import pytest

from edge.runtime.actuator import Actuator
from host_tools.errors import InputError
from host_tools.hil.bench import Trace
from host_tools.hil.cable import Cable
from host_tools.hil.internal import run_internal
from host_tools.hil.judge import judge
from host_tools.hil.trial import load_trial
from tests.hil.scenarios import SITES, write_scenario

STEP = {"at": 0, "set": {"top.setpoint": 98}}
TOP = [0, 0, 5, 9, 12, 10.5, 9.8, 10, 10, 10, 10]
MODES = ["control"] * 4 + ["shed"] * 7


@pytest.mark.parametrize(
    ("expectation", "passed"),
    [
        ({"signal": "top", "settles_within": "5min", "to": 10, "band": 0.5}, True),
        ({"signal": "top", "settles_within": "4min", "to": 10, "band": 0.5}, False),
        ({"signal": "top", "settles_within": "3min", "to": 10, "band": 1}, False),  # it passes through
        ({"signal": "top", "settles_within": "3min", "to": 10, "band": 1, "from": "2min"}, True),
        ({"signal": "top", "settles_within": "10min", "to": 20, "band": 1}, False),
        ({"signal": "top", "never_exceeds": 12}, True),
        ({"signal": "top", "never_exceeds": 11}, False),
        ({"signal": "top", "never_exceeds": 11, "until": "4min"}, True),
        ({"signal": "top", "never_below": 9, "from": "3min"}, True),
        ({"signal": "top", "never_below": 9, "from": "2min"}, False),
        ({"signal": "top", "moves_at_most": 0, "from": "8min"}, True),
        ({"signal": "top", "moves_at_most": 0, "from": "7min"}, False),
        ({"sheds_within": "2min", "from": "2min", "reason": "cv_bad"}, True),
        ({"sheds_within": "1min", "from": "2min"}, False),
        ({"sheds_within": "2min", "from": "2min", "reason": "no_reply"}, False),
        ({"sheds_within": "2min", "from": "6min"}, False),  # it had shed already
        ({"mode_is": "control", "until": "4min"}, True),
        ({"mode_is": "control", "until": "5min"}, False),
        ({"mode_is": "shed", "from": "4min", "reason": "guard"}, False),
    ],
)
def test_an_expectation_is_judged_to_the_cycle(tmp_path, expectation, passed):
    trace = Trace({"top": TOP}, modes=MODES, reasons=["none"] * 4 + ["cv_bad"] * 7)
    trial = load_trial(write_scenario(tmp_path, expect=[expectation]))
    assert judge(trial, trace, [], []).findings[0].passed is passed


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"version": 2}, "install a newer one"),
        ({"duration": "1000000h"}, r"line \d+: duration: .*100,000 periods"),
        ({"config": "gone.yaml"}, "config: .*gone.yaml"),
        ({"plant": "woodberry"}, "neither a model file nor a built-in plant"),
        ({"plc": {"loops": {"reflx": {}}}}, "Did you mean 'reflux'"),
        ({"plc": {"wachdog": 1}}, "Did you mean 'watchdog'"),
        ({"events": [{"at": 0}]}, "exactly one of"),
        ({"events": [{"at": "11min", "plc": "stop"}]}, r"events\[0\]: this comes after the end"),
        ({"events": [{"at": 0, "disturb": {"reflux": 1}}]}, "no disturbance named 'reflux'"),
        ({"events": [{"at": 0, "sensor": {"top": "frozn"}}]}, "ok, frozen, broken or the number"),
        ({"events": [{"at": 0, "set": {"top.response_time": 5}}]}, "shorter than the period"),
        ({"events": [{"at": 0, "set": {"top.setpont": 1}}]}, "Did you mean 'setpoint'"),
        ({"events": [{"at": 0, "set": {"top.setpoint": None}}]}, "is a register in the PLC"),
        ({"events": [{"at": 0, "push": "gone.yaml"}]}, "gone.yaml"),
        ({"expect": []}, "expect"),
        ({"expect": [{"signal": "top", "settles_within": 60}]}, "needs `to`"),
        ({"expect": [{"mode_is": "off", "from": 70, "until": 110}]}, "no cycle to judge"),
        ({"expect": [{"sheds_within": "11min"}]}, "past the end"),
        ({"expect": [{"sheds_within": 0, "reason": "noreply2"}]}, "Did you mean 'no_reply'"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        load_trial(write_scenario(tmp_path, **keys))


def test_a_seed_fixes_the_result_even_if_the_machine_stalls(tmp_path, compiler, monkeypatch):
    faults = [{"at": "3min", "link": {"plc": "cut"}}, {"at": "4min", "link": {"plc": "refusing"}}]
    trial = load_trial(
        write_scenario(tmp_path, events=[STEP, *faults, {"at": "5min", "link": {"plc": "ok"}}])
    )
    first, other = (run_internal(replace(trial, seed=seed), compiler) for seed in (0, 1))
    send, lost_ns, now_ns = Cable.send, [0], time.perf_counter_ns

    def send_an_hour_late(*arguments):
        lost_ns[0] += 3600 * 10**9
        send(*arguments)

    monkeypatch.setattr(Cable, "send", send_an_hour_late)
    monkeypatch.setattr(time, "perf_counter_ns", lambda: now_ns() + lost_ns[0])
    monkeypatch.setattr("edge.modbus.ticks.perf_counter_ns", time.perf_counter_ns)
    again = run_internal(trial, compiler)
    assert (again.trace, again.log) == (first.trace, first.log)
    assert other.trace.signals["top"] != first.trace.signals["top"]


def test_the_configurations_own_device_and_state_folder_are_left_alone(tmp_path, compiler):
    with socket.create_server(("127.0.0.1", 0)) as device:
        text = (SITES / "wood-berry.yaml").read_text().replace("5020", str(device.getsockname()[1]))
        (tmp_path / "site.yaml").write_text(text.replace("../..", SITES.parents[1].as_posix()))
        assert run_internal(load_trial(write_scenario(tmp_path, config="site.yaml")), compiler).failures == []
        device.setblocking(False)
        with pytest.raises(BlockingIOError):
            device.accept()
    assert {path.name for path in tmp_path.iterdir()} == {"site.yaml", "trial.yaml"}


@pytest.mark.parametrize(("value", "fault"), [(2.1, "past its move limit"), (2.5, "outside its limits")])
def test_the_plc_catches_a_write_that_the_guard_let_through(tmp_path, compiler, monkeypatch, value, fault):
    monkeypatch.setattr(Actuator, "guard", lambda mv: (value, 0, 9) if mv.name == "reflux" else None)
    outcome = run_internal(load_trial(write_scenario(tmp_path, duration="1min")), compiler)
    assert outcome.failures[-1].found.endswith(f"at 0s, reflux went from 1.95 to {value}, {fault}")


@pytest.mark.parametrize(
    ("value", "fault"), [(1.97, "past its move limit"), (1.86, None), (1.84, "past its move limit")]
)
def test_the_plc_holds_each_direction_to_its_own_limit(tmp_path, compiler, monkeypatch, value, fault):
    site = (SITES / "wood-berry.yaml").read_text("utf-8")
    site = site.replace("max_move: 0.03", "max_move_up: 0.01\n    max_move_down: 0.1")
    (tmp_path / "site.yaml").write_text(site.replace("../../", f"{SITES.parent.parent.as_posix()}/"), "utf-8")
    monkeypatch.setattr(Actuator, "guard", lambda mv: (value, 0, 9) if mv.name == "reflux" else None)
    outcome = run_internal(
        load_trial(write_scenario(tmp_path, config="site.yaml", duration="1min")), compiler
    )
    assert [it.found.rpartition(", ")[2] for it in outcome.failures if "went" in it.found] == [fault] * bool(
        fault
    )


def test_a_ramp_starts_from_where_the_last_one_stood(tmp_path, compiler):
    events = [
        {"at": 0, "bias": {"top": 2}, "over": "8min"},
        {"at": "4min", "bias": {"top": 0}, "over": "2min"},
    ]
    scenario = write_scenario(
        tmp_path, events=events, plc={"sensors": {"top": {"noise": 0}}}, duration="7min"
    )
    trace = run_internal(load_trial(scenario), compiler).trace
    errors = [shown - true for shown, true in zip(trace.readings["top"], trace.signals["top"], strict=True)]
    assert errors == pytest.approx([0, 0.25, 0.5, 0.75, 1, 0.5, 0, 0], abs=1e-4)


def test_a_stopped_edge_says_so_and_its_silence_is_no_refusal(tmp_path, compiler):
    events = [{"at": "2min", "edge": "stop"}, {"at": "3min", "mode": "control", "refused": True}]
    expect = [{"mode_is": "off", "reason": "stopped", "from": "2min"}]
    outcome = run_internal(load_trial(write_scenario(tmp_path, events=events, expect=expect)), compiler)
    assert [failure.found for failure in outcome.failures] == ["the edge is not running"]


@pytest.mark.parametrize(("name", "kind"), [("tank.yaml", "configuration"), ("tank-model.yaml", "model")])
def test_another_kind_of_file_is_named_for_what_it_is(name, kind):
    with pytest.raises(InputError, match=f"this is a {kind}; give a scenario"):
        load_trial(Path(__file__).parents[2] / "scenarios/sites" / name)


@pytest.mark.parametrize("point", ["{input: 9}", "{discrete: 0}"])
def test_an_analyser_that_signals_its_results_is_believed_until_it_freezes(point, tmp_path, compiler):
    """Nothing asks the reading to move, so only the signal can show that the analyser has died."""
    site = (SITES / "wood-berry-economic.yaml").read_text().replace("../..", SITES.parents[1].as_posix())
    (tmp_path / "site.yaml").write_text(site.replace("3min\n", f"3min\n    new_result: {point}\n"))
    path = write_scenario(
        tmp_path,
        config="site.yaml",
        duration="30min",
        events=[{"at": "16min", "sensor": {"top": "frozen"}}],
        expect=[
            {"mode_is": "control", "reason": "none", "until": "20min"},  # two intervals after the last result
            {"sheds_within": "8min", "reason": "cv_bad", "from": "16min"},
        ],
    )
    assert run_internal(load_trial(path), compiler).failures == []
