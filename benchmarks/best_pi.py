"""The yardstick: a controller's errors, robustness and noise on a linear plant, and the best PI's.

It shares nothing with the design's own analysis: the edge's controller is run in time, and the PI settings
are found by another method. Everything is in spans, and a period is 1.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.signal import fftconvolve

from host_tools.closed_loop import LinearPlant, close_loop
from host_tools.design import design_controller
from host_tools.design.matching import match

STEP = 1e-4
ERRORS = [(1.1, 0.9), (1.1, 1.1), *itertools.product((0.8, 1.2), repeat=2)]  # on gains and on dead times


class Scores(NamedTuple):
    setpoint: float  # the summed absolute error after a step in each setpoint
    load: float  # and after a step load at each MV
    noise: float  # the moves' deviation under unit white noise
    peak: float
    worst_peak: float


UNSTABLE = Scores(1e9, 1e9, 1e3, 50.0, 50.0)


class Yardstick:
    def __init__(self, config, model, periods=700):
        self._config, self._model, self._periods = config, model, periods
        self._matrix, self._size = match(config, model), len(config.cvs)
        self._steps = self._step_responses(1.0, 1.0)
        self._pulses = np.diff(self._steps, axis=0, prepend=0)
        self._difference = -np.expm1(-1j * np.pi * np.arange(1, periods + 1) / periods)[:, None, None]

    def _step_responses(self, gain, dead_time):
        times, steps = self._config.period * np.arange(self._periods), []
        for row, scales in zip(self._matrix.rows, self._matrix.scales, strict=True):
            steps.append(
                [
                    gain * scale * pair.step(times - (dead_time - 1) * pair.dead_time) if pair else 0 * times
                    for pair, scale in zip(row, scales, strict=True)
                ]
            )
        return np.moveaxis(steps, 2, 0)

    def _spectrum(self, steps):
        """Of whatever has these step responses. A second difference lets a level's die away too."""
        curvature = np.diff(steps, 2, axis=0, prepend=np.zeros((2, *steps.shape[1:])))
        return np.fft.rfft(curvature, 2 * self._periods, axis=0)[1:] / self._difference

    def _scores(self, upset, setpoint, mvs, with_errors=True):
        """From the errors after a step on each reading and in each setpoint, and the MVs after the first."""
        at_once = np.abs(upset[0] - np.eye(self._size)).max()  # no stable loop answers within the period
        if not max(at_once, np.abs(upset[-50:]).max()) < 0.05:
            return UNSTABLE
        pulses = np.diff(upset, axis=0, prepend=0)
        load = fftconvolve(pulses[..., None], self._steps[:, None], axes=0)[: self._periods].sum(axis=2)
        noise = np.sqrt((np.diff(mvs, 2, axis=0, prepend=np.zeros((2, *mvs.shape[1:]))) ** 2).sum())
        sensitivity, answer, peaks = self._spectrum(upset), self._spectrum(mvs), []
        for error in [None, *ERRORS * with_errors]:
            loop = np.eye(self._size)
            if error:
                loop = loop - self._spectrum(self._step_responses(*error) - self._steps) @ answer
            peaks.append(np.linalg.norm(sensitivity @ np.linalg.inv(loop), 2, axis=(1, 2)).max())
        return Scores(np.abs(setpoint).sum(), np.abs(load).sum(), noise, peaks[0], max(peaks))

    def idcom(self, config=None):
        config = config or self._config
        design, rest = design_controller(config, self._model), dict.fromkeys([*config.cvs, *config.mvs], 0.0)
        cv_spans = np.array([np.ptp(cv.range) for cv in config.cvs.values()])
        mv_spans = np.array([np.ptp(mv.limits) for mv in config.mvs.values()])
        errors, mvs = np.zeros((2, 2, self._periods, self._size, self._size))
        for is_setpoint, (index, name) in itertools.product((0, 1), enumerate(config.cvs)):
            controller, plant = design.controller(), LinearPlant(config, design.spec, self._matrix, rest)
            controller.step(plant.cv, plant.mv)
            if is_setpoint:
                controller.set(name, setpoint=-STEP * cv_spans[index])
            else:
                plant.disturb(name, STEP * cv_spans[index])
            run = close_loop(controller, plant, self._periods)
            errors[is_setpoint, ..., index] = run.reading / cv_spans / STEP
            errors[is_setpoint, :, index, index] += is_setpoint
            mvs[is_setpoint, ..., index] = run.mv / mv_spans / STEP
        return self._scores(errors[0], errors[1], mvs[0])

    def pi(self, logarithms, with_errors=True):
        """Each loop's gain and then its integral time, on the diagonal."""
        count, periods = self._size, self._periods
        damping = 1e-6 ** (1 / (2 * periods))  # so that an unstable loop shows as one
        window = damping ** np.arange(2 * periods)[:, None, None]
        difference = 1 - damping * np.exp(-1j * np.pi * np.arange(periods + 1) / periods)[:, None]
        gain, reset = np.exp(logarithms).reshape(2, count)
        law = gain * np.sign(np.diag(self._steps[-1])) * (1 + 1 / reset / difference)
        plant = np.fft.rfft(self._pulses * window[:periods], 2 * periods, axis=0)
        sensitivity = np.linalg.inv(np.eye(count) + plant * law[:, None, :])
        error, mvs = (
            np.cumsum((np.fft.irfft(each, axis=0) / window)[:periods], 0)
            for each in (sensitivity, -law[:, :, None] * sensitivity)
        )
        return self._scores(error, error, mvs, with_errors)

    def best_pi(self, peak=1.7):
        """The least product of the two errors at that peak sensitivity."""

        def cost(logarithms):
            scores = self.pi(logarithms, with_errors=False)
            return np.log(scores.setpoint * scores.load) / 2 + 10 * max(0, scores.peak / peak - 1)

        def search(start):
            simplex = start + np.vstack([np.zeros(2 * count), 0.5 * np.eye(2 * count)])
            options = {"maxfev": 250 * count, "initial_simplex": simplex, "xatol": 3e-3, "fatol": 1e-4}
            return minimize(cost, start, method="Nelder-Mead", options=options).x

        count = self._size
        gains = np.log(np.abs(self._steps[:70]).max(axis=0).diagonal())
        grid = [np.r_[gain - gains, [reset] * count] for gain in range(-4, 3) for reset in range(1, 7)]
        first, second = (search(start) for start in sorted(grid, key=cost)[:2])
        best = self.pi(search(min(first, second, key=cost)))
        if best.peak > 1.02 * peak:
            raise ValueError("no PI was found at that peak sensitivity")
        return best
