"""Made-up plant histories with a known gain, one sample a second, simulated without the product's code."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from host_tools.logs import Log

Signals = tuple[np.ndarray, np.ndarray]  # the input and the output


@dataclass(frozen=True)
class Plant:
    gain: float
    lag: float
    second_lag: float
    dead_time: int

    def sampled(self) -> tuple[np.ndarray, np.ndarray]:
        b, a, _ = signal.cont2discrete(([self.gain], np.convolve([self.lag, 1], [self.second_lag, 1])), 1.0)
        return np.append(np.zeros(self.dead_time), b), a

    def answer(self, u: np.ndarray) -> np.ndarray:
        return signal.lfilter(*self.sampled(), u)


class Draw:
    """A random plant, and the signals that a history of it is made of. Moves of the input are about 1."""

    def __init__(self, seed: int) -> None:
        self.random = random = np.random.default_rng([15, seed])
        lag = random.uniform(5, 25)
        gain = random.choice([-1, 1]) * random.uniform(0.5, 3)
        self.plant = Plant(gain, lag, lag * random.uniform(0.02, 0.3), int(random.uniform(0.1, 0.6) * lag))
        self.rows = int(random.integers(2500, 4000))

    def steps(self, hold: float = 300) -> np.ndarray:
        holds = (hold * self.random.uniform(0.7, 1.3, self.rows)).astype(int)
        levels = self.random.uniform(0.3, 1, self.rows) * (-1) ** np.arange(self.rows)
        return levels[np.searchsorted(holds.cumsum(), np.arange(self.rows))] - levels[0]

    def noise(self) -> np.ndarray:
        return abs(self.plant.gain) * self.random.uniform(0.01, 0.04) * self.random.standard_normal(self.rows)

    def drift(self, size: float, lag: float = 300) -> np.ndarray:
        """With a deviation of `size` gains."""
        values = signal.lfilter([1], [1, -np.exp(-1 / lag)], self.random.standard_normal(self.rows))
        return size * abs(self.plant.gain) * values / values.std()

    def open_loop(self, u: np.ndarray, load: np.ndarray | float = 0.0) -> Signals:
        return u, self.plant.answer(u) + load + self.noise()

    def closed_loop(
        self, moves: float, load: np.ndarray | float = 0.0, stiction: float = 0.0, reset: float = 1.0
    ) -> Signals:
        """A PI controller, with setpoint moves of this size. Its integral time is `reset` lags.

        The valve stays put until it is `stiction` away from where it should be.
        """
        plant, (b, a) = self.plant, self.plant.sampled()
        setpoint, y = moves * plant.gain * self.steps(400), load + self.noise()
        proportional = self.random.uniform(0.6, 1.5) / plant.gain
        u, valve, integral = np.zeros(self.rows), 0.0, 0.0
        state = np.zeros(max(len(b) - 1, len(a)) - 1)
        for row in range(self.rows):
            answer, state = signal.lfilter(b[1:], a, [valve], zi=state)
            y[row] += answer[0]
            integral += (setpoint[row] - y[row]) / (reset * plant.lag)
            u[row] = proportional * (setpoint[row] - y[row] + integral)
            valve = u[row] if abs(u[row] - valve) >= stiction else valve
        return u, y

    def loads(self) -> np.ndarray:
        return replace(self.plant, lag=2 * self.plant.lag).answer(self.steps(400))


def compressed(values: np.ndarray, share: float) -> np.ndarray:
    """A historian keeps a reading that is this share of the range from the last, and draws lines between."""
    kept, band = [0], share * np.ptp(values)
    for row, value in enumerate(values):
        if abs(value - values[kept[-1]]) > band:
            kept += [row - 1, row]
    return np.interp(np.arange(len(values)), kept, values[kept])


def manual(draw: Draw) -> Signals:
    return draw.open_loop(draw.steps(), draw.drift(0.02))


def busy(draw: Draw) -> Signals:
    return draw.open_loop(draw.steps(40), draw.drift(0.05))


def setpoint_moves(draw: Draw) -> Signals:
    return draw.closed_loop(1.0, draw.drift(0.02))


def setpoint_moves_compressed(draw: Draw) -> Signals:
    u, y = setpoint_moves(draw)
    return compressed(u, 0.02), compressed(y, 0.02)


def fast_flow(draw: Draw) -> Signals:
    u = draw.steps(150)
    share = draw.random.uniform(0.6, 1)
    return u, draw.plant.gain * signal.lfilter([share], [1, share - 1], u) + draw.noise() + draw.drift(0.02)


def regulating(draw: Draw) -> Signals:
    load = draw.loads() if draw.random.random() < 0.5 else draw.drift(0.5)
    return draw.closed_loop(0.0, load, reset=draw.random.choice([1, 3, 30]))


def regulating_compressed(draw: Draw) -> Signals:
    u, y = regulating(draw)
    return compressed(u, draw.random.uniform(0.02, 0.1)), compressed(y, draw.random.uniform(0.05, 0.2))


def small_setpoint_moves(draw: Draw) -> Signals:
    return draw.closed_loop(0.3, draw.loads())


def drifting(draw: Draw) -> Signals:
    return draw.open_loop(draw.steps(), draw.drift(draw.random.uniform(0.3, 1), 1000))


def sticking(draw: Draw) -> Signals:
    return draw.closed_loop(draw.random.choice([0, 0.3]), draw.drift(0.05), draw.random.uniform(0.2, 0.5))


def level(draw: Draw) -> Signals:
    """An operator moves the valve whenever the level is far out."""
    u, y, inflow = np.zeros(draw.rows), np.zeros(draw.rows), draw.steps(200)
    for row in range(1, draw.rows):
        y[row] = y[row - 1] + u[row - 1] / 100
        u[row] = u[row - 1] if row % 100 else inflow[row] * (row % 300 == 0) - y[row] * (row % 300 == 100)
    return u, draw.plant.gain * y + draw.noise()


def shutdown(draw: Draw) -> Signals:
    """The valve is shut, and the output falls for another reason too."""
    u, stopped = draw.steps(), np.zeros(draw.rows)
    first = int(draw.random.uniform(0.2, 0.9) * draw.rows)
    stopped[first : first + draw.rows // 6] = 1
    u = np.where(stopped, -5.0, u)
    return draw.open_loop(u, draw.plant.answer(stopped) * draw.random.choice([-10, -4, 3]))


def few_moves(draw: Draw) -> Signals:
    u = draw.steps(draw.rows / draw.random.uniform(2, 3.5))
    return draw.open_loop(u, draw.drift(draw.random.uniform(0.1, 0.5), 1000))


def unrelated(draw: Draw) -> Signals:
    return draw.steps(), draw.loads() + draw.drift(0.1) + draw.noise()


Kind = Callable[[Draw], Signals]
SOUND: dict[Kind, str] = {
    manual: "Occasional moves in manual",
    busy: "Frequent moves in manual",
    setpoint_moves: "A loop with setpoint moves",
    setpoint_moves_compressed: "The same, compressed by the historian",
    fast_flow: "A flow that answers within the row",
}
UNSOUND: dict[Kind, str] = {
    regulating: "A loop with no setpoint moves",
    regulating_compressed: "The same, compressed",
    small_setpoint_moves: "Setpoint moves smaller than the loads",
    sticking: "A loop with a sticking valve",
    drifting: "Drift as large as the moves",
    few_moves: "One to three moves, and drift",
    shutdown: "A shutdown",
    level: "A level",
    unrelated: "An input with no effect",
}


def history(kind: Kind, seed: int) -> tuple[Log, float]:
    """With the true gain."""
    draw = Draw(seed)
    u, y = kind(draw)
    gain = {level: np.inf, unrelated: 0.0}.get(kind, draw.plant.gain)
    return Log.from_arrays({"u": 50 + u, "y": 100 + y}, 1.0), gain
