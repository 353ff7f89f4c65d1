"""A pair's grade: its 95 % band against the size of its response."""

from typing import Literal

import numpy as np

from host_tools.identification.regression.runs import Row
from host_tools.model.uncertainty import Z_95, Uncertainty

Grade = Literal["A", "B", "C", "D"]
GRADES: dict[Grade, float] = {"A": 0.1, "B": 0.25, "C": 0.5}
MINOR = 0.3  # of the output's strongest pair: what the band of a zero pair is measured against


def bands(row: Row, uncertainty: Uncertainty) -> list[float]:
    """Per input, the wider of the gain's band and the step response's mean band, over the response's size."""
    times = np.linspace(0, uncertainty.times[-2], 60)
    sizes = [np.abs(pair.step(times)).max() if pair else 0.0 for pair in row]
    found = []
    for column, size in enumerate(sizes):
        gain = uncertainty.gain_deviation(column) * (times[-1] if uncertainty.integrating[column] else 1)
        band = Z_95 * max(gain, uncertainty.step_deviation(column, times).mean())
        found.append(float(band / (size or MINOR * max(sizes) or 1e-300)))
    return found


def grade(band: float) -> Grade:
    return next((name for name, most in GRADES.items() if band <= most), "D")
