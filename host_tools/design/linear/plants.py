"""The plants that a design must suit: the model at each load, and the ways in which it may be wrong."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from edge.control.predictor import Responses
from edge.control.table import Table
from host_tools.config import Config
from host_tools.design.linear.frequencies import Frequencies
from host_tools.design.matching import Matrix, effect_span, match, transparent_loops, with_pid_loops
from host_tools.files.names import match_name
from host_tools.model import Model
from host_tools.model.model import off_by
from host_tools.model.uncertainty import Z_95

UNEVEN = 0.5  # of the gain error: by how much the MVs' gains are off in opposite ways
CORNERS = MODEL = 4  # how many, and the index that follows them
DRAWS = 4
LEAST_DELAY = 2.5  # periods. A shorter dead time may be as much too short, since a test misses fast lags.


@dataclass(frozen=True)
class ModelError:
    """Shares by which all gains and all dead times may be off."""

    gain: float = 0.2
    dead_time: float = 0.2


@dataclass(frozen=True, eq=False)
class Load:
    """A schedule's factors on the model."""

    time_scales: np.ndarray  # (cvs,)
    gains: np.ndarray  # (cvs, inputs)

    def apply(self, nominal: Responses) -> Responses:
        responses = nominal.copy()
        for cv, source in np.argwhere((self.gains != 1) | (self.time_scales[:, None] != 1)).tolist():
            trace = nominal.trace(cv, source)
            responses.rescale(cv, source, trace, self.time_scales[cv], self.gains[cv, source])
        return responses


def loads(spec: dict[str, Any]) -> list[Load]:
    """The model as it is, and at each end of the schedules."""
    inputs = [each["name"] for each in spec["mvs"] + spec["dvs"]]
    found = [Load(np.ones(len(spec["cvs"])), np.ones((len(spec["cvs"]), len(inputs)))) for _ in range(3)]
    for load, end in zip(found[1:], (-np.inf, np.inf), strict=True):
        for index, cv in enumerate(spec["cvs"]):
            if schedule := cv["schedule"]:
                load.time_scales[index] = Table(schedule["time_scale"] or [[0, 1], [1, 1]], "").within(end)
                for name, rows in schedule["gains"].items():
                    load.gains[index, inputs.index(name)] = Table(rows, name).within(end)
    return found[:1] + [it for it in found[1:] if (it.time_scales != 1).any() or (it.gains != 1).any()]


def plant_responses(
    config: Config, model: Model, matrix: Matrix, load: Load, error: ModelError, at: Frequencies
) -> np.ndarray:
    """(plants, frequencies, cvs, mvs): from moves to CVs.

    First come the corners of `error`. Then come the model itself, which the controller's array only
    approximates, uneven gains, and plants within the model's uncertainty.
    """
    draws = [with_pid_loops(config, match(config, it)) for it in _likely_plants(config, model)]
    times = _sample_times([matrix, *draws], config.period / load.time_scales.max())

    def transform(plant: Matrix, later: float = 0.0) -> np.ndarray:
        steps, slopes = np.zeros((len(times), *load.gains[:, : plant.mvs].shape)), np.zeros(load.gains.shape)
        for (cv, mv), scale in np.ndenumerate((plant.scales * load.gains)[:, : plant.mvs]):
            if pair := plant.rows[cv][mv]:
                delay = later * (
                    max(pair.dead_time, LEAST_DELAY * config.period) if later > 0 else pair.dead_time
                )
                seconds = times * config.period / load.time_scales[cv] - delay
                steps[:, cv, mv] = scale * pair.step(seconds)
                slopes[cv, mv] = scale * pair.gain * config.period * pair.integrating
        return at.of_steps(times, steps, slopes[:, : plant.mvs])

    # A PID loop below makes its setpoint's gain exactly 1, whatever the process does.
    uncertain = np.ones((len(config.cvs), 1))
    uncertain[[cv for cv, _ in transparent_loops(config)]] = 0.0
    nominal = transform(matrix)
    late, early = (transform(matrix, sign * error.dead_time) for sign in (1, -1))
    plants = [plant * (1 + sign * error.gain * uncertain) for plant in (late, early) for sign in (1, -1)]
    plants.append(nominal)
    if matrix.mvs > 1:
        skew = UNEVEN * error.gain * uncertain * (-1) ** np.arange(matrix.mvs)
        plants += [nominal * (1 + skew), nominal * (1 - skew)]
    return np.array(plants + [transform(draw) for draw in draws])


def _likely_plants(config: Config, model: Model) -> list[Model]:
    """The ends of each output's 95 % interval, where its gains are least sure; and some at random."""
    spans = {match_name(name, model.inputs): effect_span(mv) for name, mv in config.mvs.items()}
    scales, ends = [spans.get(name, 0.0) for name in model.inputs], []
    for row in model.uncertainty.values():
        modes, _, inputs = np.linalg.svd(row.gain_modes * scales, full_matrices=False)
        ends.append(Z_95 * modes[:, 0] * np.sign(inputs[0, np.abs(inputs[0]).argmax()]))
    signs = [(1, 1), (-1, -1), (1, -1), (-1, 1)][: 2 * min(len(ends), 2)]
    extremes = [off_by(model, [pair[index % 2] * end for index, end in enumerate(ends)]) for pair in signs]
    return extremes + model.draws(DRAWS, seed=1)  # not validation's seed, so that its draws remain a check


def _sample_times(plants: list[Matrix], period: float) -> np.ndarray:
    """Every period until well after the dead times, and then ever fewer."""
    pairs = [pair for plant in plants for row in plant.rows for pair in row[: plant.mvs] if pair]
    dense = int(2 * max(pair.dead_time for pair in pairs) / period) + 40
    last = max(2 * dense, max(pair.extent for pair in pairs) / period + dense)
    later = np.geomspace(dense, last, round(40 * np.log(last / dense)))
    return np.unique(np.r_[0:dense, later.round()])
