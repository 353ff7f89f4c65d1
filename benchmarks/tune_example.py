"""The rows of `idcom tune` that the manual shows, for Wood-Berry with its default errors."""

import math

from benchmarks.control_cases import reference_model, wood_berry
from benchmarks.figures import Figures, table
from host_tools.tuning.ladder import tune


def _minutes(seconds):
    return f"{seconds / 60:.3g} min" if math.isfinite(seconds) else "never settles"


def measure() -> Figures:
    advice, rows = tune(wood_berry(), reference_model("wood-berry"), 0.2, 0.2), []
    for each in advice.candidates[1:-1]:
        times = *each.response_times.values(), each.recovery_time, each.error, each.worst_error
        robust = "proposed" if each is advice.proposed else "yes" if each.robust else "no"
        rows.append([*map(_minutes, times), f"{each.travel:.2g}", robust])
    return {"table": table(["top", "bottom", "Recovery", "Error", "Worst", "Travel", "Robust"], rows)}
