"""The smallest fixed heap in which a board controls, takes pushes and rolls back, beside the estimate.

IDCOM_MICROPYTHON names a Unix port with ulab, built for 32 bits and single precision.
"""

import json
import os
import re
import shutil
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.figures import Figures, Unavailable, table
from host_tools.build.heap import estimate_heap
from host_tools.deploy.bundles import approve, compile_bundle
from host_tools.deploy.client import EdgeClient
from host_tools.design import design_controller
from host_tools.errors import Refused
from host_tools.model import Model
from host_tools.simulator.run import make_plc
from tests.board.unix import started
from tests.build.sites import build_board, configure
from tests.simulator.bench import served

RESOLUTION = 5000  # bytes
# Code, CVs, MVs, DVs, coefficients, moves, coincidence points
CASES = [
    ("mpy", 1, 1, 0, 20, 4, 12),
    ("mpy", 2, 2, 2, 40, 4, 12),
    ("romfs", 2, 2, 2, 40, 4, 12),
    ("source", 2, 2, 2, 40, 4, 12),
    ("romfs", 2, 2, 0, 600, 4, 12),
    ("romfs", 3, 3, 1, 60, 8, 20),
    ("mpy", 5, 5, 2, 100, 4, 12),
]
# The Unix port has no flash, so the image lies on the heap, which is counted from there on.
MOUNT = "import vfs; b=bytearray({}); open('code.romfs', 'rb').readinto(b); vfs.mount(vfs.VfsRom(b), '/rom');"
START = "import gc; gc.collect(); print('heap', gc.mem_free()); import main"


def make_site(folder, cvs, mvs, dvs, coefficients, moves, points):
    inputs, lags = [f"input{j}" for j in range(mvs + dvs)], {"time_constant": 0.6, "dead_time": 0.2}
    outputs = {
        f"output{i}": {name: lags | {"gain": 1 if i == j else 0.15} for j, name in enumerate(inputs)}
        for i in range(cvs)
    }
    (folder / "model.json").write_text(json.dumps({"outputs": outputs}))
    plant = {
        "period": 0.1,
        "resume": "auto",
        "model": "model.json",
        "cvs": {name: {"range": [0, 100], "setpoint": 50} for name in outputs},
        "mvs": {name: {"limits": [0, 100], "max_move": 2} for name in inputs[:mvs]},
        "dvs": {name: {"range": [0, 100]} for name in inputs[mvs:]},
        "tuning": {"coefficients": coefficients, "moves": moves, "coincidence_points": points},
    }
    return configure(folder, plant, board={"memory_kb": 2000})


def operate(board, edge, bundles):
    for setpoint in 99, 9:
        board.wait_until(lambda: not edge.status()["alarms"] or "Memory" in board.printed())
        edge.mode("control")
        edge.set({"output0.setpoint": setpoint})
        for bundle in bundles:
            time.sleep(0.3)
            edge.push(bundle)
        edge.history()
        edge.rollback()


def trial(config, folder, bundles, size):
    """The heap at the start and the part of it that the edge keeps, or None if it was too small."""
    shutil.rmtree(folder / "state", ignore_errors=True)
    image = sum(path.stat().st_size for path in folder.glob("*.romfs"))
    script = MOUNT.format(image) + START if image else START
    command = os.path.abspath(os.environ["IDCOM_MICROPYTHON"]), "-X", f"heapsize={size + image}", "-c", script
    with served(make_plc(config, config.model, lockstep=True)), started(folder, *command) as board:
        try:
            board.wait_to_print("are free")
            operate(board, EdgeClient(config), bundles)
        except (Refused, AssertionError):
            return None
    heap, free_kb = map(int, re.search(r"(?s)heap (\d+).*?(\d+) kB", board.printed()).groups())
    return None if "Memory" in board.printed() else (heap, heap - 1000 * free_kb)


def smallest_heap(folder, code, *sizes):
    config = make_site(folder, *sizes)
    model, built = Model.load(config.model), build_board(config, code)
    bundles = [compile_bundle(config, approve(config, model, name=name), 4) for name in ("one", "another")]
    estimate = estimate_heap(config, design_controller(config, model), code).total
    low, high, best = estimate * 7 // 10, estimate * 13 // 10, None
    while high - low > RESOLUTION:
        size = (low + high) // 2
        if found := trial(config, built, bundles, size):
            high, best = size, found
        else:
            low = size
    # Where the gaps fall differs with the size, so a heap may fail although a smaller one did not.
    if not best or best[0] > estimate or not trial(config, built, bundles, high + estimate - best[0]):
        raise RuntimeError(f"{code} with {sizes} does not run in the estimated {estimate} bytes")
    return best[1], best[0], estimate


def measure(cases=CASES) -> Figures:
    if "IDCOM_MICROPYTHON" not in os.environ:
        raise Unavailable("IDCOM_MICROPYTHON names no 32-bit Unix port of MicroPython with ulab")
    rows = []
    for code, *sizes in cases:
        with TemporaryDirectory() as folder:
            heaps = [f"{size / 1000:.0f}" for size in smallest_heap(Path(folder), code, *sizes)]
        rows.append([f"`{code}`", "{}, {}, {}".format(*sizes[:3]), "{}, {}, {}".format(*sizes[3:]), *heaps])
    header = ["`--code`", "CVs, MVs, DVs", "Coefficients, moves, points"]
    return {"table": table([*header, "Live, kB", "Smallest heap, kB", "The build's estimate, kB"], rows)}
