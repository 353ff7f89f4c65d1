"""The protections on MicroPython with ulab, from a built `mpy` folder, whose private names are shortened.

The cases are in on_board/protections.py. They run on WebAssembly, which has double floats, and also on the
Unix port that IDCOM_MICROPYTHON names, if it names one.
"""

import json
import math
import re
import shutil
import subprocess

import pytest

from host_tools.build.heap import FLOAT_BYTES
from host_tools.deploy.bundles import Approved, compile_bundle
from host_tools.model import Model
from host_tools.validation.verdict import Verdict
from tests.board.unix import WITH_ULAB, is_single
from tests.board.wasm import HERE, run_wasm
from tests.build.sites import build_board, configure

SCRIPT = HERE / "on_board" / "protections.py"
CASES = re.findall(r"(?m)^def case_(\w+)", SCRIPT.read_text())
PERIOD_S = 60  # so long that no load on this machine uses up a cycle's budget for Modbus
# CV, MV, gain, time constant and dead time in periods
PAIRS = [(0, 0, 0.8, 12, 8), (0, 1, -0.2, 8, 2), (1, 0, 0.1, 8, 2), (1, 1, 0.5, 6, 1)]
SITE = {
    "period": PERIOD_S,
    "resume": "auto",
    "cvs": {
        "temp": {"range": [0, 100], "setpoint": {"holding": 10, "type": "float32"}, "limits": [None, 55]},
        "flow": {"range": [0, 100], "setpoint": 50, "limits": [None, 70], "critical": False},
    },
    "mvs": {name: {"limits": [20, 80], "max_move": 2} for name in ("heat", "fan")},
    "tuning": {"coefficients": 60, "moves": 3, "coincidence_points": 10},
}
HANDSHAKE = {
    "enable": {"coil": 0},
    "heartbeat": {"holding": 200},
    "status": {"holding": 201},
    "reason": {"holding": 202},
    "plc_heartbeat": {"input": 20, "type": "int32"},
}
POINTS = {
    "temp": (4, 0, ">f"),
    "flow": (4, 2, ">f"),
    "counter": (4, 20, ">i"),
    "heat": (3, 0, ">f"),
    "fan": (3, 2, ">f"),
    "setpoint": (3, 10, ">f"),
    "heartbeat": (3, 200, ">H"),
    "status": (3, 201, ">H"),
    "reason": (3, 202, ">H"),
}


def model_keys(sign):
    outputs = {cv: {} for cv in SITE["cvs"]}
    for cv, mv, gain, lag, delay in PAIRS:
        pair = {"gain": sign * gain, "time_constant": lag * PERIOD_S, "dead_time": delay * PERIOD_S}
        outputs[list(SITE["cvs"])[cv]][list(SITE["mvs"])[mv]] = pair
    return {"outputs": outputs}


def build_site(site, precision):
    """The models are not validated, which would take longer than the build."""
    board = {"precision": precision, "watchdog": 0, "memory_kb": 1000}
    config = configure(site, SITE, handshake=HANDSHAKE, board=board)
    folder = build_board(config, "mpy")
    for name, sign in ("start", 1), ("renamed", 1), ("reversed", -1):
        approved = Approved(Model.from_dict(model_keys(sign)), Verdict((), ""), name)
        (folder / f"{name}.bundle").write_bytes(compile_bundle(config, approved, FLOAT_BYTES[precision]))
    pairs = [(cv, mv, gain, math.exp(-1 / lag), delay) for cv, mv, gain, lag, delay in PAIRS]
    (folder / "site.json").write_text(json.dumps([1000 * PERIOD_S, pairs, POINTS]))
    for name in "plc.py", "loop.py", SCRIPT.name:
        shutil.copy(SCRIPT.with_name(name), folder)
    return folder


@pytest.fixture(scope="module", params=["webassembly", "unix"] if WITH_ULAB else ["webassembly"])
def printed(request, tmp_path_factory):
    """By case."""
    site = tmp_path_factory.mktemp("site")
    if request.param == "webassembly":
        output = run_wasm(build_site(site, "double"), SCRIPT)
    else:
        folder = build_site(site, "single" if is_single(WITH_ULAB) else "double")
        command = [WITH_ULAB, "-c", "from protections import turn\nwhile turn(): pass"]
        output = subprocess.check_output(command, cwd=folder, text=True)
    return dict(part.split("\n", 1) for part in output.split("== case_")[1:])


@pytest.mark.parametrize("case", CASES)
def test_on_a_board(printed, case):
    assert printed[case].endswith("passed\n"), printed[case]
