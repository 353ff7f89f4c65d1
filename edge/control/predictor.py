"""The internal model: what the moves so far have yet to do to each CV."""

from edge.control.arrays import Floats, cells, column, dot, indices, take
from edge.control.spec import MAX_HORIZON
from edge.control.trace import Trace, final_sum, tail_sum

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edge.control.arrays import Array


class Responses:
    """The impulse responses, held as their running sums, in spans of the CV per span of the input."""

    def __init__(self, steps: "Array", tail: "Array", ratio: "Array") -> None:
        self.steps = steps  # (inputs, length * cvs): element k * cvs + i is CV i, k + 1 periods after a step
        self.tail = tail  # (inputs, cvs): the first coefficient past the array
        self.ratio = ratio  # (inputs, cvs): each later coefficient over the one before; 1 for a ramp
        self.inputs, self.cvs = tail.shape
        self.length = steps.shape[1] // self.cvs

    def copy(self) -> "Responses":
        return Responses(self.steps.copy(), self.tail.copy(), self.ratio.copy())

    def trace(self, cv: int, source: int) -> Trace:
        samples = [0.0] + self.steps[source][cv :: self.cvs].tolist()
        return Trace(samples, [(float(self.tail[source, cv]), float(self.ratio[source, cv]))])

    def at(self, cv: int, source: int, periods: int) -> float:
        """One pair, at least one period after a step."""
        value = float(self.steps[source, (min(periods, self.length) - 1) * self.cvs + cv])
        if periods <= self.length:
            return value
        return value + float(self.tail[source, cv]) * tail_sum(
            float(self.ratio[source, cv]), periods - self.length
        )

    def survey(self, cv: int, mvs: int, ramp_periods: float) -> tuple[float, int, int, bool]:
        """The most that one MV's span does to a CV, a delay and a lag in periods, and whether it ramps.

        A ramp counts for `ramp_periods`. The delay, until a twentieth of the effect has shown, is the longest
        of the pairs that matter. The lag, from then to 63 %, is that of the strongest.
        """
        ratios, delay, lag = self.ratio[:mvs, cv].tolist(), 0, 0
        sizes = [
            float(self.tail[mv, cv]) * ramp_periods if ratio == 1.0 else self.at(cv, mv, MAX_HORIZON)
            for mv, ratio in enumerate(ratios)
        ]
        reach = max(abs(size) for size in sizes)
        for mv, size in enumerate(sizes):
            if abs(size) > 0.1 * reach:
                start = self._periods_short_of(cv, mv, 0.05 * size)
                delay = max(delay, start)
                lag = self._periods_short_of(cv, mv, 0.63 * size) - start if abs(size) == reach else lag
        return reach, delay, lag, 1.0 in ratios

    def _periods_short_of(self, cv: int, source: int, value: float) -> int:
        early, late = 0, MAX_HORIZON
        while late > early + 1:
            middle = (early + late) // 2
            early, late = (middle, late) if self.at(cv, source, middle) / value < 1.0 else (early, middle)
        return early

    def reversals(self, old: "Responses", mvs: int) -> list[tuple[int, int]]:
        """(CV, MV) for each gain that has the other sign in `old`, and matters in both.

        It matters if it is at least a tenth of that CV's strongest. Where MVs ramp a CV, its slopes count.
        """
        found = []
        for cv in range(self.cvs):
            products = [1.0] * mvs
            for model in self, old:
                gains, ratios = model.tail[:mvs, cv].tolist(), model.ratio[:mvs, cv].tolist()
                ramps, least = 1.0 in ratios, 0.0
                for mv, ratio in enumerate(ratios):
                    end = 0.0 if ramps else model.at(cv, mv, model.length)
                    gains[mv] = gains[mv] * (ratio == 1.0) if ramps else end + gains[mv] / (1.0 - ratio)
                    # With `end`, the rounding that is left of a response that dies away does not matter.
                    least = max(least, 0.1 * abs(gains[mv]), 0.001 * abs(end))
                for mv, gain in enumerate(gains):
                    products[mv] *= gain if abs(gain) >= least else 0.0
            for mv in range(mvs):
                if products[mv] < 0.0:
                    found.append((cv, mv))
        return found

    def rescale(self, cv: int, source: int, nominal: Trace, time_scale: float, gain: float) -> None:
        """Make one pair `time_scale` times slower and `gain` times stronger than `nominal`."""
        samples = [gain * nominal.at(k / time_scale) for k in range(1, self.length + 2)]
        for k in range(self.length):
            self.steps[source, k * self.cvs + cv] = samples[k]
        self.ratio[source, cv] = ratio = nominal.tails[0][1] ** (1.0 / time_scale)
        # The array may now end before the response has become an exponential. The gain must hold even so.
        left = gain * nominal.final(0) - samples[-2]
        self.tail[source, cv] = left * (1.0 - ratio) if ratio < 1.0 else samples[-1] - samples[-2]


class _Inputs:
    """Views of the MVs' or the DVs' share of the model."""

    def __init__(self, predictor: "Predictor", first: int, count: int) -> None:
        self.moves = predictor.floats.zeros(count)
        self.cells = cells(self.moves)
        self.column = column(self.moves)
        self.steps = predictor.responses.steps[first : first + count]
        self.tail = predictor.responses.tail[first : first + count]
        self.increments = predictor.increments[first : first + count]


class Predictor:
    """The convolution s(n) = a' e(n) of Richalet et al. (1978), carried forward one period at a time.

    The state is each CV's coming change, relative to now. Every number in it dies away once the inputs rest,
    so rounding cannot build up, whatever the precision or the size of the signal.
    """

    def __init__(self, floats: Floats, responses: Responses, mvs: int, modes: int) -> None:
        self.floats = floats
        self.responses = responses
        inputs, cvs, length = responses.inputs, responses.cvs, responses.length
        # Element k * cvs + i: CV i's change from now to k periods ahead. Row 0 is zero between cycles.
        self.future = floats.zeros((length + 1) * cvs)
        self._rows = self.future[:].reshape((length + 1, cvs))
        self._ahead, self._last = self.future[cvs:], self.future[-cvs:]
        future = cells(self.future)
        self._now, self._later, self._sooner = future[:cvs], future[cvs:], future[:-cvs]
        # Each pair's next increment past the array, then the slopes that the observers write: (modes, cvs)
        self.tails = floats.zeros((inputs + modes) * cvs)
        self._tail_cells = cells(self.tails)
        self.increments = self.tails[: inputs * cvs].reshape((inputs, cvs))
        self._ones = floats.array([1.0] * inputs)
        self._change = floats.zeros(cvs)
        self.change = cells(self._change)  # what the model expected of the period that just ended
        self.mvs = _Inputs(self, 0, mvs)
        self.dvs = _Inputs(self, mvs, inputs - mvs) if inputs > mvs else None

    def add_moves(self, inputs: _Inputs) -> None:
        self._ahead += dot(inputs.moves, inputs.steps)
        inputs.increments += inputs.tail * inputs.column

    def advance(self) -> None:
        self._sooner[:] = self._later
        self._last += dot(self._ones, self.increments)
        self.increments *= self.responses.ratio
        self.change[:] = self._now
        self._rows -= self._change

    def set_slopes(self, cv: int, slopes: list[float]) -> None:
        """Add an observer's view of the disturbance to the prediction."""
        for mode, slope in enumerate(slopes, self.responses.inputs):
            self._tail_cells[mode * self.responses.cvs + cv] = slope

    def trace(self, cv: int, scale: float = 1.0) -> Trace:
        """One CV's coming change, times `scale`."""
        increments, ratios = (self.increments[:, cv] * scale).tolist(), self.responses.ratio[:, cv].tolist()
        return Trace((self._rows[:, cv] * scale).tolist(), list(zip(increments, ratios)))

    def impose(self, cv: int, trace: Trace, speed: float) -> None:
        """Take a coming change from another model or time scale; `speed` is its periods per one of ours."""
        length = self.responses.length
        self._rows[:, cv] = self.floats.array([trace.at(k * speed) for k in range(length + 1)])
        ratios = self.responses.ratio[:, cv].tolist()
        increments = [0.0] * len(ratios)
        passed = length * speed - trace.length
        unplaced = trace.at(trace.length) - trace.at(length * speed) if passed < 0 else 0.0
        for increment, ratio in trace.tails:
            if ratio < 1.0:
                _pour(increments, ratios, increment * ratio ** max(passed, 0.0) / (1.0 - ratio), ratio**speed)
            elif 1.0 in ratios:
                increments[ratios.index(1.0)] += increment * speed
                unplaced += increment * min(passed, 0.0)
        _pour(increments, ratios, unplaced, 1.0)
        self.increments[:, cv] = self.floats.array(increments)


def _pour(increments: list[float], ratios: list[float], amount: float, like: float) -> None:
    """Add a total change to the decaying tail whose ratio is nearest to `like`."""
    decaying = [index for index, ratio in enumerate(ratios) if ratio < 1.0]
    if decaying:
        index = min(decaying, key=lambda index: abs(ratios[index] - like))
        increments[index] += amount * (1.0 - ratios[index])


class FreeResponse:
    """Reads off chosen CVs' change by chosen times, if no input moves again."""

    def __init__(self, predictor: Predictor, count: int, moving: int) -> None:
        self._predictor = predictor
        self._moving = moving  # periods for which the plan moves the MVs
        self._where = indices([0] * count)
        self._beyond = predictor.floats.zeros(count, len(predictor.tails))
        self.values = predictor.floats.zeros(count)
        self.cells = cells(self.values)

    def aim(self, row: int, cv: int, delay: int, ahead: int, modes: list[float], final: bool = False) -> None:
        """Point a row `ahead` of the delay or, if `final`, at the steady state, where ramps stop then."""
        time = delay + ahead
        responses = self._predictor.responses
        total = final_sum if final else tail_sum
        self._where[row] = (responses.length if final else min(time, responses.length)) * responses.cvs + cv
        ratios = responses.ratio[:, cv].tolist()
        for source, ratio in enumerate(ratios):
            self._beyond[row, source * responses.cvs + cv] = total(ratio, time - responses.length)
        # Unless the CV integrates, a plan can follow a ramp only while it moves; more would distort it.
        ramp_end = time if 1.0 in ratios else min(time, delay + self._moving)
        for mode, ratio in enumerate(modes, responses.inputs):
            self._beyond[row, mode * responses.cvs + cv] = total(ratio, ramp_end if ratio == 1.0 else time)

    def update(self) -> None:
        take(self._predictor.future, self._where, out=self.values, mode="clip")
        self.values += dot(self._beyond, self._predictor.tails)
