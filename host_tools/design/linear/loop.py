"""A linear law in closed loop: its errors, its peak sensitivity and its answer to noise."""

from dataclasses import dataclass

import numpy as np

from host_tools.design.linear.frequencies import Frequencies
from host_tools.design.linear.law import Law
from host_tools.design.linear.matrices import determinant, inverse, largest_gain, product

BANDS = 12  # of frequency. Each has a peak of its own, which keeps a search's constraints smooth.


@dataclass(frozen=True)
class Peaks:
    """The largest singular value of the sensitivity in each band, and where it lies."""

    nominal: np.ndarray
    worst: np.ndarray  # over the model errors; empty if there are none
    stable: bool  # with the model, and with every error
    nominal_at: np.ndarray  # frequencies
    worst_at: tuple[np.ndarray, np.ndarray]  # errors and frequencies


@dataclass(frozen=True, eq=False)
class Loop:
    """A plant, as far as the free MVs and the CVs that the law reads concern it."""

    at: Frequencies
    model: np.ndarray  # (frequencies, cvs, mvs), from moves
    errors: np.ndarray  # (plants, frequencies, cvs, mvs)
    held: list[int]  # the CVs whose errors count
    allowances: np.ndarray  # (plants,): what each one's peaks are divided by

    def sensitivity(self, law: Law) -> np.ndarray:
        """(candidates, frequencies, held, cvs)"""
        return np.eye(self.model.shape[1])[self.held] + product(self.model[:, self.held], law.feedback)

    def setpoint_errors(self, law: Law) -> np.ndarray:
        """(candidates, held, held): the summed absolute error after a unit step in each setpoint."""
        followed = product(self.model[:, self.held], law.setpoints[..., self.held])
        return self.at.area((np.eye(len(self.held)) - followed) / self.at.difference[:, None, None])

    def load_errors(self, sensitivity: np.ndarray) -> np.ndarray:
        """(candidates, held, mvs): the same after a unit step load at each MV."""
        return self.at.area(product(sensitivity, self.model))

    def nominal_peak(self, law: Law, sensitivity: np.ndarray) -> float:
        """Of the first candidate, while the model is right; infinite if it is unstable."""
        stable = self.at.is_stable(determinant(law.return_difference))
        return float(largest_gain(sensitivity[0][..., self.held]).max()) if stable else np.inf

    def under_errors(self, law: Law, sensitivity: np.ndarray) -> np.ndarray:
        """(plants, frequencies): the first candidate's sensitivity; infinite where it is unstable."""
        differences = self._return_differences(law.feedback[0], self.errors)
        gains = largest_gain(product(sensitivity[0], inverse(differences)[..., self.held]))
        return np.where(self.at.is_stable(determinant(differences))[:, None], gains, np.inf)

    def peaks(self, law: Law, sensitivity: np.ndarray) -> Peaks:
        """Of the first candidate."""
        bands = np.array_split(np.arange(len(self.at.omega)), BANDS)
        nominal = largest_gain(sensitivity[0][..., self.held])
        nominal_at = np.array([band[nominal[band].argmax()] for band in bands])
        stable = bool(self.at.is_stable(determinant(law.return_difference)))
        if not len(self.errors):
            return Peaks(nominal[nominal_at], np.zeros(0), stable, nominal_at, (nominal_at[:0],) * 2)
        gains = self.under_errors(law, sensitivity) / self.allowances[:, None]
        worst = gains.max(axis=0)
        stable = stable and bool(np.isfinite(worst).all())
        at = np.array([band[worst[band].argmax()] for band in bands])
        return Peaks(nominal[nominal_at], worst[at], stable, nominal_at, (gains[:, at].argmax(axis=0), at))

    def peaks_near(self, law: Law, sensitivity: np.ndarray, peaks: Peaks) -> tuple[np.ndarray, np.ndarray]:
        """(candidates, bands), nominal and worst, for candidates so alike that their peaks lie as `peaks`."""
        plants, at = peaks.worst_at
        differences = self._return_differences(law.feedback[:, at], self.errors[plants, at])
        worst = largest_gain(product(sensitivity[:, at], inverse(differences)[..., self.held]))
        return largest_gain(sensitivity[:, peaks.nominal_at][..., self.held]), worst / self.allowances[plants]

    def _return_differences(self, feedback: np.ndarray, errors: np.ndarray) -> np.ndarray:
        return np.eye(self.model.shape[1]) - product(errors, feedback)
