"""The best PI loops of equal robustness: the errors to beat, and the answer to noise not to pass."""

from dataclasses import dataclass

import numpy as np

from host_tools.design.linear.law import Law
from host_tools.design.linear.loop import Loop
from host_tools.design.linear.matrices import inverse
from host_tools.design.styles.optimiser import TOLERANCE, Score, minimise

NEVER = 0.03  # error times the lowest frequency: ten horizons. Such loops are stable only by being off.


@dataclass(frozen=True)
class PiFigures:
    setpoint_error: float
    load_error: float
    noise: float  # the deviation of all moves together, in spans


def best_pi(
    plant: Loop, gains: np.ndarray, noise: np.ndarray, peak: float, iterations: int
) -> PiFigures | None:
    """Paired by relative gain, for the least product of the two errors. None if none works at `peak`.

    `gains` and `noise` are those of the held CVs.
    """
    at, count = plant.at, len(plant.held)
    loop = Loop(at, plant.model[:, plant.held], plant.errors[:0], list(range(count)), np.zeros(0))
    cvs, mvs = _pairing(gains)
    signs = np.sign(gains[cvs, mvs])
    pulses = loop.model * at.difference[:, None, None]

    def law_of(points: np.ndarray) -> Law:
        gain, reset = np.exp(points[:, None, :count]), np.exp(points[:, None, count:])
        terms = signs * gain * (1 + 1 / (reset * at.difference[:, None]))
        differences = np.eye(count) + pulses[..., mvs] * terms[..., None, :]
        moves = np.zeros((*terms.shape[:2], gains.shape[1], count), complex)
        moves[:, :, mvs] = (terms * at.difference[:, None])[..., None] * inverse(differences)
        return Law(-moves, moves, moves[..., :0], differences[0])

    def errors(law: Law, sensitivity: np.ndarray) -> np.ndarray:
        setpoint = at.area(sensitivity / at.difference[:, None, None])
        return np.array([setpoint, loop.load_errors(sensitivity)[..., mvs]]).sum(axis=(-2, -1))

    def score(point: np.ndarray) -> Score:
        def near(points: np.ndarray, law: Law | None = None) -> np.ndarray:
            sensitivity = loop.sensitivity(law := law or law_of(points))
            nominal, _ = loop.peaks_near(law, sensitivity, peaks)
            return np.column_stack([np.log(errors(law, sensitivity)).mean(axis=0), np.log(nominal / peak)])

        law = law_of(point[None])
        peaks = loop.peaks(law, loop.sensitivity(law))
        return Score(near(point[None], law)[0] if peaks.stable else None, near)

    frequency, size = at.phase_crossover(pulses[:, cvs, mvs] * signs)
    start = np.log(np.r_[0.3 / size, 6 / frequency])
    bounds = start + np.array([[-12.0], [9.0]])
    point, found = minimise(score, start, np.repeat([-0.5, 0.35], count), bounds, iterations)
    if found.excess > TOLERANCE:
        return None
    law = law_of(point[None])
    sensitivity = loop.sensitivity(law)
    setpoint_error = errors(law, sensitivity)[0, 0]
    if setpoint_error * at.omega[0] > NEVER:
        return None
    deviation = np.sqrt(at.variance(law.feedback[0] * noise).sum())
    return PiFigures(setpoint_error, loop.load_errors(sensitivity).sum(), deviation)


def _pairing(gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    from scipy.optimize import linear_sum_assignment

    normals = gains / np.linalg.norm(gains, axis=1, keepdims=True)
    relative = normals * np.linalg.pinv(normals).T
    return linear_sum_assignment(np.abs(np.log(np.abs(relative) + 1e-30)) + 10 * (relative <= 0))
