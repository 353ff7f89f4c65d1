"""How a run of the trial is scored. In every figure, less is better."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from host_tools.closed_loop import close_loop
from host_tools.config import Config
from host_tools.demo import scenario
from host_tools.demo.scenario import ERROR_SCALE, PERIOD, Contender, Run
from host_tools.simulator import make_plant

FREQUENCIES = np.geomspace(1e-3, np.pi / PERIOD, 120)  # rad/s
PROBE_SIZE = 0.01  # of ERROR_SCALE: too small to reach a limit
PROBE_CYCLES = 1000
TIE = 0.05  # figures nearer than this share count as level


@dataclass(frozen=True)
class Figure:
    label: str
    idcom: float
    pi: float

    @property
    def winner(self) -> str:
        if abs(self.idcom - self.pi) <= TIE * max(self.idcom, self.pi):
            return "level"
        return "IDCOM" if self.idcom < self.pi else "PI"


def mean_error(errors: np.ndarray) -> np.ndarray:
    """The headline figure: the mean absolute error of (..., cycles, CVs), each CV on its own scale."""
    return (abs(errors) / ERROR_SCALE).mean(axis=(-2, -1))


def compare(config: Config, idcom: Run, pi: Run) -> list[Figure]:
    ours, theirs = _score(config, idcom), _score(config, pi)
    return [Figure(label, ours[label], theirs[label]) for label in ours]


def _score(config: Config, run: Run) -> dict[str, float]:
    errors = scenario.setpoints() - run.cv
    tracking, upsets = np.split(abs(errors), [scenario.UPSETS[0].cycle])
    scores = {"Mean error of both CVs, scaled": mean_error(errors)}
    for column, (name, cv) in enumerate(config.cvs.items()):
        scores[f"{name}: mean error through setpoint changes ({cv.unit})"] = tracking[:, column].mean()
        scores[f"{name}: mean error through disturbances ({cv.unit})"] = upsets[:, column].mean()
        scores[f"{name}: largest error through disturbances ({cv.unit})"] = upsets[:, column].max()
    for column, (name, mv) in enumerate(config.mvs.items()):
        scores[f"{name}: travel ({mv.unit})"] = abs(np.diff(run.mv[:, column])).sum()
        scores[f"{name}: range used ({mv.unit})"] = np.ptp(run.mv[:, column])
    return {label: float(score) for label, score in scores.items()}


def frequency_response(pulses: np.ndarray) -> np.ndarray:
    """(FREQUENCIES, outputs, inputs) from a pulse response (cycles, outputs, inputs)."""
    return np.tensordot(np.exp(-1j * np.outer(FREQUENCIES, PERIOD * np.arange(len(pulses)))), pulses, 1)


def peak_sensitivity(sensitivity: np.ndarray) -> np.ndarray:
    """The largest singular value of (..., FREQUENCIES, CVs, CVs), with the CVs scaled."""
    scaled = sensitivity * ERROR_SCALE / ERROR_SCALE[:, None]
    return np.linalg.norm(scaled, 2, axis=(-2, -1)).max(axis=-1)


def measure_sensitivity(make_control: Callable[[], Contender]) -> float:
    """A controller's peak sensitivity on the true plant, from the answer to a small pulse on each reading."""
    columns = []
    for pulse in np.diag(PROBE_SIZE * ERROR_SCALE):
        plant, control = make_plant(scenario.PLANT, noise=0, wander=0), make_control()
        rest, errors = plant.cv, np.outer(np.arange(PROBE_CYCLES) == 0, pulse)
        scenario.aim(control, rest)
        control.step(rest, plant.mv, plant.dv)
        columns.append((close_loop(control, plant, PROBE_CYCLES, errors=errors).reading - rest) / pulse.sum())
    return float(peak_sensitivity(frequency_response(np.stack(columns, axis=-1))))
