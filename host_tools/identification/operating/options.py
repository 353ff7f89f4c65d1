"""The options that only the methods for operating data take."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from host_tools.errors import InputError
from host_tools.files.quantities import format_duration
from host_tools.identification.operating.bounds import Bounds, read_bounds
from host_tools.identification.preparation.experiment import Experiment
from host_tools.logs.arguments import number
from host_tools.logs.log import parse_sample_time

SHORTEST_WINDOW = 10  # samples
LEAST_FORGETTING = 0.5


@dataclass(frozen=True)
class Options:
    window: float | None  # s
    forgetting: float
    bounds: dict[str, list[Bounds]]  # by output, per input


def read_options(
    experiment: Experiment, method: str, window: float | str | None, forgetting: float, bounds: Sequence[str]
) -> Options:
    if not isinstance(forgetting, float):
        forgetting = number(forgetting, "--forgetting")
    if forgetting != 1 and method != "tracking":
        raise InputError("--forgetting goes with --method tracking.")
    if (window is not None or bounds) and method not in ("segments", "tracking", "modulating"):
        raise InputError("--window and --bound go with --method segments, tracking or modulating.")
    if not LEAST_FORGETTING <= forgetting <= 1:
        raise InputError(f"--forgetting: give a number from {LEAST_FORGETTING} to 1, such as 0.98.")
    seconds = None if window is None else parse_sample_time(window, "--window")
    shortest = SHORTEST_WINDOW * max(data.period for data in experiment.datasets)
    if seconds and seconds < 0.999 * shortest:
        raise InputError(
            f"--window: give at least {SHORTEST_WINDOW} samples, which is {format_duration(shortest)}."
        )
    options = Options(seconds, forgetting, read_bounds(bounds, experiment.inputs, experiment.outputs))
    horizon = max(len(part.y) * data.period for data in experiment.datasets for part in data.segments)
    if any(
        horizon < end < math.inf for row in options.bounds.values() for each in row for end in each.dead_time
    ):
        raise InputError(
            f"--bound: a dead time is longer than the log's {format_duration(horizon)}. Check its unit."
        )
    return options
