"""Observers: what a CV's readings say about the part of it that the model does not explain.

Each holds the CV's `level`, in spans, and a disturbance made of modes. A mode will change the CV by its
`slope` in the next period, and by `ratio` times as much in each period after: a lag, or with 1 a ramp.
"""

from edge.control.arrays import Floats, cells, dot
from edge.control.spec import number

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edge.control.arrays import Array

USUAL_NOISE = 0.001  # in spans
OBSERVER_TIME = 0.5  # in response times, at the usual noise


class Observer:
    """What all have in common."""

    def __init__(self, ratios: list[float]) -> None:
        self.ratios = ratios
        self.slopes = [0.0] * len(ratios)
        self.level = 0.0

    def tune(self, response_periods: float) -> None:
        """Only the Kalman filter has a speed to match to the response time."""

    def restart(self, reading: float) -> None:
        """Start from a first reading, or from the first after a gap. A ramp goes on: it balances a level."""
        self.level = reading
        for mode, ratio in enumerate(self.ratios):
            if ratio < 1.0:
                self.slopes[mode] = 0.0

    def coast(self, model_change: float) -> None:
        """Go one period on without a reading."""
        self.level += model_change
        for mode, ratio in enumerate(self.ratios):
            self.level += self.slopes[mode]
            self.slopes[mode] *= ratio

    def update(self, model_change: float, reading: float) -> None:
        """Go one period on, to this reading."""
        raise NotImplementedError


class Bias(Observer):
    """Richalet et al. (1978), equation 14: the reading is the truth, and any disturbance stays as it is."""

    def update(self, model_change: float, reading: float) -> None:
        self.level = reading


class Fixed(Observer):
    """The Kalman filter's equations, with gains that the host has designed."""

    def __init__(self, ratio: float, gains: list[float]) -> None:
        super().__init__([ratio])
        self._gain = number(gains[0], "gains", 0.0, 1.0), number(gains[1], "gains", 0.0, 2.0)

    def update(self, model_change: float, reading: float) -> None:
        self.coast(model_change)
        surprise = reading - self.level
        self.level += self._gain[0] * surprise
        self.slopes[0] += self._gain[1] * surprise


class Kalman(Observer):
    """A Kalman filter for a random walk that reaches the CV through a lag, read with white noise.

        level+ = level + slope + model change,   slope+ = ratio slope + drive,   reading = level + noise

    The covariance runs on line, so a reading after a long wait, such as an analyser's, counts for more.
    """

    def __init__(self, ratio: float, noise: float) -> None:
        super().__init__([ratio])
        self._quietness = USUAL_NOISE / noise
        self._drive = 0.0  # variances are in units of the noise's
        self._steady = self._covariance = (0.0, 0.0, 0.0)  # of level, level with slope, and slope

    def tune(self, response_periods: float) -> None:
        # The drive at which the filter's bandwidth is 1 / periods.
        periods = max(OBSERVER_TIME * response_periods, 0.1)
        self._drive = (self._quietness * (1.0 / periods + 1.0 - self.ratios[0]) / periods) ** 2
        self._covariance = (0.0, 0.0, 0.0)
        level, slope = self.level, self.slopes[0]
        for _ in range(min(20 + int(5 * periods), 500)):
            self.update(0.0, level)  # the covariance does not depend on what is read
        self._steady, self.level, self.slopes[0] = self._covariance, level, slope

    def restart(self, reading: float) -> None:
        super().restart(reading)
        self._covariance = self._steady

    def coast(self, model_change: float) -> None:
        ratio = self.ratios[0]
        self.level += model_change + self.slopes[0]
        self.slopes[0] *= ratio
        level, cross, slope = self._covariance
        self._covariance = (
            level + 2.0 * cross + slope,
            ratio * (cross + slope),
            ratio * ratio * slope + self._drive,
        )

    def update(self, model_change: float, reading: float) -> None:
        self.coast(model_change)
        level, cross, slope = self._covariance
        # In units of the noise, the corrected covariance's first row is the gain.
        level_gain, slope_gain = level / (level + 1.0), cross / (level + 1.0)
        slope -= cross * slope_gain
        self._covariance = (level_gain, slope_gain, slope if slope > 0.0 else 0.0)
        surprise = reading - self.level
        self.level += level_gain * surprise
        self.slopes[0] += slope_gain * surprise


class Exact(Observer):
    """The finite-window integral observer of Byrski et al. (2019), equation 30, in discrete time.

    The state is a fixed weighted sum over the last periods of what the model did not explain, so whatever is
    made of the modes and a constant is known exactly once the window is full. Until then it acts as `Bias`.
    """

    def __init__(self, floats: Floats, ratios: list[float], weights: "Array") -> None:
        super().__init__(ratios)
        self._weights = weights  # (1 + modes, window): changes -> [level - reading | slopes]
        self._changes = floats.zeros(weights.shape[1])  # unexplained, from period to period; oldest first
        self._change_cells = cells(self._changes)
        self._reading = 0.0
        self._filled = 0

    def restart(self, reading: float) -> None:
        super().restart(reading)
        self._reading = reading
        self._filled = 0

    def coast(self, model_change: float) -> None:
        super().coast(model_change)
        self._record(model_change, self.level)

    def update(self, model_change: float, reading: float) -> None:
        self._record(model_change, reading)
        self.level = reading
        if self._filled == len(self._changes):
            state = dot(self._weights, self._changes).tolist()
            self.level += state[0]
            self.slopes = state[1:]
        else:
            self.slopes = [slope * ratio for slope, ratio in zip(self.slopes, self.ratios)]

    def _record(self, model_change: float, reading: float) -> None:
        window = len(self._changes)
        self._change_cells[:-1] = self._change_cells[1:]
        self._change_cells[window - 1] = reading - self._reading - model_change
        self._reading = reading
        self._filled = min(self._filled + 1, window)
