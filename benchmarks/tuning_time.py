"""How long the design for `style: normal` takes, with a setpoint and limits on every CV."""

import time

import numpy as np
import scipy.optimize  # noqa: F401  (loaded before the clock starts)

from benchmarks.control_cases import configure
from benchmarks.figures import Figures
from host_tools import Model
from host_tools.design import design_controller

TIMED = True


def seconds(size, seed):
    """Every MV acts on every CV, with lags of 5 to 60 periods and dead times of 1 to 15."""
    random = np.random.default_rng([size, seed])
    outputs = {
        f"y{row}": {
            f"u{column}": {
                "gain": 1 if row == column else random.uniform(-0.8, 0.8) / size**0.5,
                "time_constant": random.uniform(5, 60),
                "dead_time": random.uniform(1, 15),
            }
            for column in range(size)
        }
        for row in range(size)
    }
    cvs = {name: {"range": [-1, 1], "setpoint": 0, "limits": [-0.5, 0.5]} for name in outputs}
    mvs = {f"u{column}": {"limits": [-1, 1], "max_move": 0.1} for column in range(size)}
    config, model = configure(1, cvs, mvs, style="normal"), Model.from_dict({"outputs": outputs})
    start = time.perf_counter()
    design_controller(config, model)
    return time.perf_counter() - start


def measure() -> Figures:
    return {
        "two": f"{max(seconds(2, seed) for seed in range(20)):.1f} s",
        "ten": f"{max(seconds(10, seed) for seed in range(3)):.0f} s",
    }
