import json
import re
import tracemalloc

import pytest

from edge.runtime.bundle import unpack
from host_tools.build.bytecode import board_sources
from host_tools.build.micropython import micropython_contents
from host_tools.errors import InputError, Refused
from tests.board.wasm import run_wasm
from tests.build.sites import board_contents, build_board, configure, copy_ready_configurations

LARGE = {"coefficients": 1500, "moves": 10, "coincidence_points": 30}


def test_the_ready_board_builds_with_nothing_that_it_does_not_need(idcom, tmp_path):
    config = copy_ready_configurations(tmp_path) / "esp32.yaml"

    done = idcom("build", config, "--target", "micropython", "--out", "board")

    folder = tmp_path / "board"
    copied = re.search(r"mpremote cp -r (.*) : ", done.stdout)[1].split()
    assert sorted(copied) == sorted(path.name for path in folder.glob("[!.]*"))
    assert copied[-1] == "main.py"  # so that half a copy does not start
    assert {path.name for path in folder.rglob("*.py")} == {"main.py", "network_setup.py"}
    assert not any(re.search("gateway|pymodbus|history_files", path.name) for path in folder.rglob("*"))
    assert (folder / "edge.key").read_text() == config.with_suffix(".key").read_text()
    assert (folder / "start.bundle").read_bytes()[6] == 4  # bytes to a float
    assert config.with_suffix(".key").read_text().strip() not in done.stdout + done.stderr


def test_every_module_of_a_board_loads_on_micropython(tmp_path):
    folder = build_board(configure(tmp_path, model=None))
    names = [name.removesuffix(".py").removesuffix("/__init__").replace("/", ".") for name in board_sources()]
    names.remove("edge.__main__")
    (script := tmp_path / "load.py").write_text(
        "".join(f"import {name}\n" for name in names) + "print('all')"
    )
    assert run_wasm(folder, script) == "all\n"


def test_a_controller_too_large_is_refused_with_what_to_shrink(idcom, tmp_path):
    config = configure(tmp_path, tuning=LARGE)

    said = idcom("build", config.path, "--target", "micropython", "--out", "board", status=1).stderr

    assert "board.memory_kb is 320" in said
    assert "tuning.coefficients than 1500" in said.split("\n  - ")[1]  # the largest saving comes first
    assert sorted(path.name for path in tmp_path.iterdir()) == ["site.yaml"]


def test_the_saving_promised_for_romfs_is_enough(tmp_path):
    config = configure(tmp_path, board={"memory_kb": 200})
    with pytest.raises(Refused, match="--code romfs"):
        micropython_contents(config)

    contents = board_contents(config, "romfs")

    assert set(contents.files) == {"code.romfs", "main.py", "network_setup.py", "board.json", "start.bundle"}


def test_a_bundle_loads_without_holding_its_numbers_twice(tmp_path):
    config = configure(tmp_path, tuning=LARGE, board={"memory_kb": 8000})
    with open(build_board(config, "source") / "start.bundle", "rb", buffering=0) as file:
        tracemalloc.start()
        bundle = unpack(file)
        kept, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert peak - kept < 0.25 * sum(map(len, bundle.buffers.values()))


@pytest.mark.parametrize("target", ["linux", "micropython"])
def test_a_starting_model_that_fails_validation_is_refused(target, idcom, tmp_path):
    alike = {"Q1": {"gain": 0.5, "time_constant": 150}, "Q2": {"gain": 0.5, "time_constant": 150}}
    (tmp_path / "model.json").write_text(json.dumps({"outputs": {"T1": alike, "T2": alike}}))
    config = configure(tmp_path, model="model.json")

    assert (
        "fails validation" in idcom("build", config.path, "--target", target, "--out", "out", status=1).stderr
    )
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"devices": {"plc": {"rtu": "/dev/ttyUSB0"}}}, "devices.plc.rtu: .* uart1"),
        ({"service": {"tls_cert": "edge.pem"}}, "service.tls_cert: .* no TLS"),
        ({"service": {"metrics": "127.0.0.1"}}, "service.metrics: only a Linux gateway"),
        ({"board": {"watchdog": "500ms"}}, "board.watchdog: .* at least 2s"),
    ],
)
def test_what_a_board_cannot_do_is_refused(changes, message, tmp_path):
    with pytest.raises(InputError, match=f"site.yaml: {message}"):
        micropython_contents(configure(tmp_path, **changes))


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({}, None),
        ({"service": {}}, "only the board itself"),
        ({"service": {"listen": "0.0.0.0"}}, "service.address"),
        ({"devices": {"plc": {"tcp": "localhost"}}}, "on loopback"),
        ({"devices": {"plc": {"tcp": "plc.example"}}}, "an IP address"),
        ({"devices": {"plc": {"rtu": "uart1", "timeout": "3s"}}}, "timeout is cut short"),
        ({"io_budget": "4.5s"}, "io_budget is cut short"),
        ({"io_budget": "4.5s", "board": {"watchdog": 0}}, None),
    ],
)
def test_what_would_surprise_on_a_board_is_warned_of(changes, warning, tmp_path):
    sound = {"model": None, "service": {"listen": "192.0.2.5"}, "devices": {"plc": {"tcp": "192.0.2.1"}}}
    warnings = micropython_contents(configure(tmp_path, **sound | changes), "source").warnings
    assert [warning in each for each in warnings] == ([True] if warning else [])
