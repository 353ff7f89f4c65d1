"""Notices a CV that swings steadily, or ever wider, in a way that control does not calm."""

from math import sqrt

LEAST_SWING, LARGE_SWING = 0.01, 0.1
NOISES, STEPS = 3.0, 2.5  # that a swing must exceed
NOISE_MEMORY = 30  # readings
DECAY = 0.8  # of the swing a whole cycle before: any less, and it is dying away
GROWTH = 1.3
IN_STEP = 0.8  # the share of the predicted swing that falls between the CV's own turning points
IRREGULAR = 1.5  # times the duration of that swing
# The predicted swing over the CV's: with less the MVs take no part, and with more they calm it
LOOP_GAINS = (0.08, 1.3)
# With this much of it predicted, a swing comes from a DV or another loop. The second is for a violent one.
EXPLAINED = (0.55, 0.75)
ALARM, LASTING = 6.5, 9  # swings


class Oscillation:
    """A swing runs from one turning point to the next. Sizes are shares of what the strongest MV can do."""

    def __init__(self, is_level: bool) -> None:
        self.alarm = False
        self.swings = 0.0  # steady and regular ones, lately
        self.sizes, self.durations = (0.0, 0.0), (0, 0)  # of the last two
        self.is_serious = False  # whether the last was large, or made an MV move as fast as it may
        self.tolerated = 0.0  # a size that a load is known to cause
        self.noise = 0.0
        self._is_level, self._is_hard = is_level, False
        # The reading and the prediction: now, and at the furthest point so far; both less the last turn's
        self._seen = self._told = self._peak = self._told_at_peak = 0.0
        self._told_low = self._told_high = self._rate = self._in_step = 0.0
        self._periods = self._peak_periods = self._readings = 0
        self._changes, self._sums = (0.0, 0.0), [0.0, 0.0, 0.0]

    def wait(self, is_hard: bool) -> None:
        """Once a period."""
        self._periods += 1
        self._is_hard = self._is_hard or is_hard
        if self.swings and self._periods > 2 * sum(self.durations):
            self.swings = 0.0
        self.alarm = self.swings >= (0.5 * ALARM if self.alarm else ALARM)

    def add(self, seen: float, told: float, step: float) -> bool:
        """Take a reading's change, the predicted one, and its resolution. Returns if a swing has ended."""
        self._measure_noise(seen)
        if self._is_level:  # its prediction ramps, against the load that the MVs balance
            memory = 2 * sum(self.durations) + NOISE_MEMORY
            self._rate += (told - self._rate) / (memory if self._readings > 1 else 1)
            told -= self._rate
        self._seen = seen = self._seen + seen
        self._told = told = self._told + told
        if told < self._told_low:
            self._told_low = told
        elif told > self._told_high:
            self._told_high = told
        # A sound loop hunts between two steps of a coarse reading.
        least = max(NOISES * self.noise, min(STEPS * step, LARGE_SWING), LEAST_SWING)
        if abs(seen) > abs(self._peak) and seen * self._peak >= 0.0:
            self._peak, self._told_at_peak, self._peak_periods = seen, told, self._periods
        elif abs(seen - self._peak) > max(least, 0.3 * abs(self._peak)):
            self._turn(least)
            return True
        return False

    def _measure_noise(self, change: float) -> None:
        """What no sine explains: at any frequency, its changes obey  next + previous = constant * this."""
        (previous, this), sums = self._changes, self._sums
        self._changes, outer = (this, change), previous + change
        self._readings = count = min(self._readings + 1, NOISE_MEMORY)
        sums[0] += (outer * outer - sums[0]) / count
        sums[1] += (outer * this - sums[1]) / count
        sums[2] += (this * this - sums[2]) / count
        self.noise = sqrt(max(sums[0] - sums[1] * sums[1] / sums[2], 0.0)) if sums[2] > 1e-15 else 0.0

    def _turn(self, least: float) -> None:
        size, duration, before = abs(self._peak), self._peak_periods, self.sizes[0]
        clear = size - NOISES * self.noise  # noise adds to both peaks
        is_large, is_hard, self._is_hard = clear > LARGE_SWING, self._is_hard and 2.0 * clear > size, False
        self.is_serious = is_large or is_hard
        is_steady = size > max(DECAY * before, least, self.tolerated)
        shorter, longer = sorted((duration, self.durations[0]))
        is_regular = longer <= IRREGULAR * shorter + 1
        predicted, in_step = (self._told_high - self._told_low) / size, self._told_at_peak / self._peak
        is_uncalmed = LOOP_GAINS[0] < predicted < LOOP_GAINS[1] and in_step < EXPLAINED[is_large and is_hard]
        if is_steady and is_uncalmed and is_regular:
            # Wandering loads make small swings by chance. Only too high a gain makes each one larger than
            # the last, and its prediction times the same factor.
            is_repeat = abs(in_step - self._in_step) < 0.08 and 2.0 * clear > size
            is_copy = is_repeat and IN_STEP * predicted < in_step < 0.45
            is_runaway = is_copy and self.is_serious and size > GROWTH * before
            weight = 2.3 if is_runaway else (1.0 if is_large else 0.7) if is_repeat else 0.5
            self.swings = min(self.swings + weight, LASTING)
        else:
            self.swings = max(self.swings - 2.0, 0.0)
        self._in_step = in_step
        if size < 0.3 * self.tolerated:
            self.tolerated *= 0.9
        self.sizes, self.durations = (self.sizes[1], size), (self.durations[1], duration)
        self._seen, self._told = self._seen - self._peak, self._told - self._told_at_peak
        self._periods -= duration
        self._peak, self._told_at_peak, self._peak_periods = self._seen, self._told, self._periods
        self._told_low, self._told_high = min(self._told, 0.0), max(self._told, 0.0)
