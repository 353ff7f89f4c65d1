"""The controller's arrays, and its garbage per step, on 32-bit MicroPython with ulab and double floats.

The size is the paper's: four inputs, two outputs and 40 coefficients.
"""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.control_cases import configure, reference_model
from benchmarks.figures import Figures, table
from host_tools.closed_loop import close_loop
from host_tools.design import design_controller
from host_tools.design.memory import array_bytes
from host_tools.simulator import make_plant
from tests.board.wasm import copy_edge, run_wasm
from tests.control.scenarios import Recorder

CVS = ("top_end_point", "side_end_point")
INPUTS = ("top_draw", "side_draw", "bottom_duty", "upper_duty")


def paper_sized(mvs, **cv_keys):
    return configure(
        240,
        {name: {"range": [-5, 5], "setpoint": 0, **cv_keys} for name in CVS},
        {name: {"limits": [-0.5, 0.5], "max_move": 0.05} for name in INPUTS[:mvs]},
        {name: {"range": [-1, 1]} for name in INPUTS[mvs:]},
        coefficients=40,
    )


def garbage(config, model):
    """(bytes, limits active) for 1,000 noisy steps with new setpoints, some out of reach, every 50."""
    controller, random = Recorder(config, model), np.random.default_rng(0)
    plant = make_plant("shell", cvs=CVS, mvs=list(config.mvs), dvs=list(config.dvs))
    for _ in range(20):
        for name in CVS:
            controller.set(name, setpoint=random.uniform(-1, 1) * random.choice([0.1, 2]))
        close_loop(controller, plant, 50)
    with tempfile.TemporaryDirectory() as folder:
        controller.save(Path(folder))
        copy_edge(Path(folder))
        printed = run_wasm(folder, Path(__file__).parent / "on_board" / "garbage.py")
    return np.loadtxt(printed.splitlines()).T


def measure() -> Figures:
    model = reference_model("shell")
    cases = {
        "2 MVs, 2 DVs": paper_sized(2),
        "2 MVs, 2 DVs, limits on both CVs": paper_sized(2, limits=[-1.5, 1.5]),
        "4 MVs": paper_sized(4),
    }
    rows, arrays = [], {}
    for name, config in cases.items():
        arrays[name] = f"{array_bytes(design_controller(config, model), 8) / 1000:.1f}"
        used, active = garbage(config, model)
        free, used = used[active == 0] / 1000, used / 1000
        spreads = (
            f"{np.median(free):.1f}, {free.max():.1f}",
            f"{np.percentile(used, 99):.0f}, {used.max():.0f}",
        )
        rows.append([name, arrays[name], *spreads])
    header = [
        "Controller",
        "Arrays",
        "Garbage with no limit active: median, most",
        "In any step: 99th percentile, most",
    ]
    return {"table": table(header, rows), "paper_sized": f"{arrays['2 MVs, 2 DVs']} kB"}
