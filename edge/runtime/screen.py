"""Judges a sensor's readings by the model's prediction, and by the noise that they have shown so far."""

from edge.modbus.point import INFINITY, NAN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edge.runtime.sensors import Cv, Sensor

WILD_NOISES = 10  # mean absolute surprises, or eight standard deviations
GAIN_ALLOWANCE = 3  # a surprise may be this many times the predicted change, or the surprise before it
UNKNOWN_NOISE = 0.2  # in spans: what the second reading may differ by; the third by half of it, and so on
NOISE_MEMORY = 30  # changes of the reading
STALE_STEPS = 6  # a reading must be behind by this many of its smallest steps
QUIET = 5  # and by this many times as much, if it was seen to stand still or to move by such steps


class Screen:
    """A surprise is the change of the reading, less the change that the model predicted.

    All is in engineering units and periods. The sensor has its thresholds from the model.
    """

    def __init__(self) -> None:
        self.noise = 0.0  # the mean absolute surprise
        self.wild = NAN  # a reading that waits for the next to confirm it
        self.refuted = NAN  # one that the latest has shown to be false
        # In this period: whether a reading was believed, how far it was from the last, and how far predicted
        self.is_new, self.seen, self.told = False, 0.0, 0.0
        self.owed = 0.0  # what control should have done to the reading since it last changed
        self.still = 0  # periods since then
        self._believed = NAN
        self._predicted = self._rate = 0.0  # the change since the believed reading, and in the last period
        self._surprise = self._drift = 0.0  # the latest, and the mean per period
        self._readings = self._changes = 0
        self._behind_since = 0  # the first of those periods in which it was behind, or 0
        self.smallest_step = self._recent_step = 0.0
        self._is_quiet = False
        self._shortest_wait = 0

    def predict(self, sensor: "Sensor", change: float, in_control: bool) -> None:
        """Once a period. Out of control, it may be a PID loop that keeps the reading still."""
        self.refuted, self.is_new, self.seen, self.told = NAN, False, 0.0, 0.0
        self._predicted += change
        self.still += 1
        if in_control:  # a level rests at any rate that balances its load, so only a change of rate must show
            self.owed += (change - self._rate) * sensor.response if sensor.is_level else change
        self._rate = change

    def believes(self, sensor: "Sensor", value: float, doubting: bool) -> bool:
        """Take a new reading. While `doubting`, one far from the prediction has to wait for the next."""
        if self._readings:
            expected = self._believed + self._predicted
            surprise, jump = value - expected, self.wild - expected  # the second is NaN if none is waiting
            allowed = max(WILD_NOISES * self.noise, sensor.notable)
            allowed += UNKNOWN_NOISE * (sensor.range.high - sensor.range.low) / self._readings
            allowed += GAIN_ALLOWANCE * (abs(self._predicted) + abs(self._surprise))
            if surprise * jump >= 0.5 * jump * jump:  # confirmed
                self._surprise = surprise - jump
            elif doubting and abs(surprise) > allowed:
                self.wild = value
                return False
            else:
                self._surprise = surprise
                if abs(jump) > 2.0 * allowed:
                    self.refuted = self.wild
            self.is_new, self.seen, self.told = True, value - self._believed, self._predicted
            if self.seen:
                self._learn(sensor, abs(self.seen), min(max(surprise, -allowed), allowed))
        self._believed, self._predicted, self.wild = value, 0.0, NAN
        self._readings = min(self._readings + 1, 1000)
        return True

    def _learn(self, sensor: "Sensor", step: float, surprise: float) -> None:
        """Only a change tells of the noise: a coarse or slow sensor repeats itself."""
        wait = max(self.still, 1)
        if not self._changes:
            self.smallest_step, self._shortest_wait = step, wait
        self._changes = min(self._changes + 1, NOISE_MEMORY)
        self.noise += (abs(surprise) - self.noise) / self._changes
        self._drift += (surprise / wait - self._drift) * min(wait / sensor.response, 1.0)
        self.smallest_step = min(1.05 * self.smallest_step, step)  # one odd step is forgotten
        self._recent_step = max(step, 0.6 * self._recent_step)
        self._is_quiet = self._recent_step < 3.0 * self.smallest_step or wait > max(sensor.sample_cycles, 1)
        self._shortest_wait = min(self._shortest_wait, wait)
        self.owed, self.still, self._behind_since = 0.0, 0, 0

    def prompt(self, change: float) -> None:
        """The setpoint has changed, so the moves that follow do more than cancel a load."""
        if abs(change) > STALE_STEPS * self.smallest_step:
            self._is_quiet = False

    def is_stale(self, sensor: "Cv") -> bool:
        """Once a period: whether the reading should have moved by now. That holds until it does."""
        refresh = min(self._shortest_wait or 0.5 * sensor.response, sensor.response)  # unless it is declared
        wait = sensor.grace + (0.75 * sensor.sample_cycles or 2 * refresh)
        if 0 < self._behind_since <= self.still - wait:
            return True
        owed, notable = abs(self.owed), sensor.notable
        allowed = min(max(STALE_STEPS * self.smallest_step, notable), 8.0 * notable)
        if self.still > sensor.patience and owed < max(self.smallest_step, 0.02 * notable):
            self._is_quiet = False  # it has come to rest, so no load is being cancelled
        if self._is_quiet:
            # Moves that just cancel a load leave a quiet reading still. A noisy one never is.
            drifted = 0.0 if sensor.is_level else -self._drift * self.still * self.owed
            is_cancelled = 0.25 * owed * owed < drifted < 8.0 * owed * owed
            allowed = INFINITY if is_cancelled else min(QUIET * allowed, 8.0 * notable)
        if self._believed == (sensor.range.high if self.owed > 0.0 else sensor.range.low):
            allowed = INFINITY  # it can go no further
        elif self._believed in (sensor.range.low, sensor.range.high):
            allowed = max(allowed, QUIET * notable)  # such as a flow below its meter's cut-off
        self._behind_since = (self._behind_since or self.still) if owed > allowed else 0
        return False
