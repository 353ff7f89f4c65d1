"""The planner's first move as a linear function of the past. It mirrors `edge.control.layout`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from edge.control.layout import SMOOTHING_TIME
from edge.control.outputs import LIMIT_WEIGHT
from edge.control.predictor import Responses
from edge.control.trace import final_sum
from host_tools.design.linear.frequencies import Frequencies
from host_tools.design.linear.matrices import inverse, product
from host_tools.design.linear.observers import Estimates
from host_tools.design.linear.plants import Load

PLANS_KEPT = 24


@dataclass(frozen=True, eq=False)
class Situation:
    """One set of active limits. All are indices."""

    mvs: tuple[int, ...]  # that are free to move
    tracked: tuple[int, ...]  # CVs that follow their setpoints
    pinned: tuple[int, ...] = ()  # CVs that press on a limit
    yielding: tuple[int, ...] = ()  # CVs whose setpoints give way
    targets: np.ndarray | None = None  # (mvs, cvs): from the steady state's misses to the MVs' targets
    led_back: bool = True  # whether the pinned CVs are past their limits, or only about to pass them


@dataclass(frozen=True, eq=False)
class Settings:
    """One candidate. Each list has an entry for every CV or MV."""

    response_periods: tuple[float, ...]
    move_weights: tuple[float, ...]
    observers: Sequence[Estimates]
    filters: Sequence[Estimates]  # what the limits and the targets see
    limit_weights: tuple[float, ...] = ()


@dataclass(frozen=True)
class Law:
    """From signals to moves while the model is right: (candidates, frequencies, free MVs, signals)."""

    feedback: np.ndarray  # from what the model leaves unexplained of each CV
    setpoints: np.ndarray
    feedforward: np.ndarray  # from each DV's changes
    return_difference: np.ndarray  # (frequencies, free MVs, free MVs), of the first candidate


@dataclass
class _Output:
    """One CV's share. Its `times` are the dead time, the points after it, and the steady state."""

    points: np.ndarray
    times: np.ndarray
    ramp_times: np.ndarray  # for how long a disturbance's ramp is taken to go on
    effects: np.ndarray  # (points, blocks, mvs)
    predictions: np.ndarray  # (times, frequencies, inputs): from past moves to the CV at each time
    gains: np.ndarray  # (mvs,), at the steady state
    weighing: dict[float, tuple[float, np.ndarray]] = field(default_factory=dict)

    @property
    def intervals(self) -> np.ndarray:
        return np.diff(self.points, prepend=0)

    @property
    def checks(self) -> np.ndarray:
        """The points at which limits are checked."""
        index = np.arange(len(self.points))
        return (index == 0) | ((len(index) - index) % 2 == 1)

    def growth(self, ratios: tuple[float, ...]) -> np.ndarray:
        """(times, 1 + modes): what a unit of level, and of each mode's slope, has added by each time."""
        table = np.ones((len(self.times), 1 + len(ratios)))
        for mode, ratio in enumerate(ratios, 1):
            if ratio == 1.0:
                table[:, mode] = self.ramp_times
            else:
                table[:-1, mode] -= ratio ** self.times[:-1]
                table[:, mode] /= 1 - ratio
        return table


class LinearPlanner:
    """For one description at one load. The `controlled` CVs are those with a setpoint or limits."""

    def __init__(
        self, spec: dict[str, Any], nominal: Responses, load: Load, controlled: list[int], at: Frequencies
    ) -> None:
        responses, time_scales = load.apply(nominal), load.time_scales
        self._spec, self._responses, self._controlled, self._at = spec, responses, controlled, at
        self._plans: dict[tuple, _Plan] = {}  # the latest
        self._blocks, self._mvs = np.array(spec["tuning"]["blocks"]), len(spec["mvs"])
        self._steps = responses.steps.reshape(responses.inputs, -1, responses.cvs)
        self._powers = at.delay ** np.arange(1, responses.length + 1)[:, None]
        self.outputs = [
            self._output(index, int(cv["dead_time"] * time_scales[index] + 1e-4), np.array(cv["points"]))
            for index, cv in enumerate(spec["cvs"])
        ]
        self.gains = np.array([output.gains for output in self.outputs])  # (cvs, mvs)
        self.predictions = np.ascontiguousarray(np.vstack([it.predictions for it in self.outputs]))
        # (frequencies, cvs, mvs): from moves to CVs
        self.model = np.stack([self._predictions(cv, 0)[:, : self._mvs] for cv in range(responses.cvs)], 1)

    def _output(self, cv: int, delay: int, points: np.ndarray) -> _Output:
        responses, ends = self._responses, np.cumsum(self._blocks)
        traces = [responses.trace(cv, mv) for mv in range(self._mvs)]
        effects = [
            [
                [trace.after_ramp(delay + point - end + length, length) for trace in traces]
                for end, length in zip(ends.tolist(), self._blocks.tolist(), strict=True)
            ]
            for point in points.tolist()
        ]
        times = delay + np.r_[0, points, points[-1]]
        ramps = 1.0 in responses.ratio[:, cv]
        ahead = [self._predictions(cv, time) for time in times[:-1]]
        past = [final_sum(ratio, times[-1] - responses.length) for ratio in responses.ratio[:, cv]]
        final = self._steps[:, -1, cv] + responses.tail[:, cv] * past
        onward = (self._at.delay / self._at.difference)[:, None]
        rising = responses.tail[:, cv] * (responses.ratio[:, cv] == 1.0) / self._at.difference[:, None]
        predictions = np.array([*ahead, onward * (final + rising)])
        # A DV's change counts in the period in which it is read.
        now = np.vstack([self._at_times(cv, times[:-1]).T, final])
        predictions[..., self._mvs :] += now[:, None, self._mvs :]
        ramp_times = times if ramps else np.minimum(times, delay + ends[-1])
        return _Output(points, times, ramp_times, np.array(effects), predictions, final[: self._mvs])

    def _at_times(self, cv: int, times: np.ndarray) -> np.ndarray:
        """(inputs, times): the step responses."""
        length, ratio = self._responses.length, self._responses.ratio[:, cv, None]
        known = np.arange(length + 1)
        inside = [np.interp(times, known, np.append(0.0, steps)) for steps in self._steps[..., cv]]
        past = np.maximum(times - length, 0)
        sums = np.where(ratio == 1.0, past, (1 - ratio**past) / np.where(ratio == 1.0, 1.0, 1 - ratio))
        return inside + self._responses.tail[:, cv, None] * sums

    def _predictions(self, cv: int, time: int) -> np.ndarray:
        """(frequencies, inputs): the sum over m >= 1 of step(time + m) z^-m."""
        responses, delay = self._responses, self._at.delay[:, None]
        pulses = np.diff(self._steps[..., cv], axis=1, prepend=0.0)[:, time:]
        left, ratio = pulses.shape[1], responses.ratio[:, cv]
        tail = responses.tail[:, cv] * ratio ** max(time - responses.length, 0)
        decay = (1 - ratio) + ratio * self._at.difference[:, None]
        coming = (pulses @ self._powers[:left]).T + tail * delay ** (left + 1) / decay
        return (self._at_times(cv, np.array([time])).T * delay + coming) / self._at.difference[:, None]

    def weighing(self, cv: int, response_periods: float) -> tuple[float, np.ndarray]:
        """A CV's weight, and its share of each MV's stiffness."""
        known, periods = self.outputs[cv].weighing, max(response_periods, 1.0)
        if periods not in known:
            smoothing = SMOOTHING_TIME * periods
            authority = (self._steepest(cv, 2 * periods) ** 2).sum() or 1.0
            weight = self._spec["cvs"][cv]["weight"] / np.sqrt(authority * periods)
            known[periods] = weight, (weight * smoothing * self._steepest(cv, smoothing)) ** 2
        return known[periods]

    def _steepest(self, cv: int, periods: float) -> np.ndarray:
        starts = np.arange(0, self._responses.length + 1, max(1, int(periods / 4)))
        early, late = np.split(
            self._at_times(cv, np.append(starts, starts + periods))[: self._mvs], 2, axis=1
        )
        return np.abs(late - early).max(axis=1)

    def law(self, situation: Situation, candidates: Sequence[Settings], cvs: Sequence[int]) -> Law:
        """From the signals of `cvs`."""
        plans = []
        for each in candidates:
            key = situation, each.response_periods, each.move_weights, each.limit_weights
            plans.append(self._plans.pop(key) if key in self._plans else _Plan(self, situation, each))
            self._plans[key] = plans[-1]
            if len(self._plans) > PLANS_KEPT:
                del self._plans[next(iter(self._plans))]
        return Law(
            np.array([plan.feedback(each, cvs) for plan, each in zip(plans, candidates, strict=True)]),
            np.array([plan.setpoints[..., cvs] for plan in plans]),
            np.array([plan.feedforward for plan in plans]),
            plans[0].return_difference,
        )

    def penalties(self, settings: Settings) -> np.ndarray:
        """(blocks, mvs)"""
        stiffness = np.zeros(self._mvs)
        for cv in self._controlled:
            stiffness += self.weighing(cv, settings.response_periods[cv])[1]
        penalty = np.maximum(self._spec["tuning"]["move_penalty"] * np.square(settings.move_weights), 1e-12)
        return penalty * np.where(stiffness > 0, stiffness, 1.0) / self._blocks[:, None]


class _Plan:
    """The least-squares fit for one set of weights, with the loop through the model closed."""

    def __init__(self, planner: LinearPlanner, situation: Situation, settings: Settings) -> None:
        self._outputs, free = planner.outputs, list(situation.mvs)
        rows = [(cv, "tracked") for cv in situation.tracked] + [(cv, "pinned") for cv in situation.pinned]
        rows += [(cv, "yielding") for cv in situation.yielding]
        first_moves = self._first_moves(planner, rows, free, settings)
        # Per CV, (free MVs, times): the moves that its predictions call for
        self._direct, self._filtered = (
            [np.zeros((len(free), len(it.times))) for it in self._outputs] for _ in "ab"
        )
        self._uses_filters = bool(situation.pinned or situation.yielding)
        aims = np.zeros((len(free), len(self._outputs)))
        for (cv, kind), gain in zip(rows, first_moves, strict=True):
            output = self._outputs[cv]
            if kind == "yielding":
                assert situation.targets is not None
                for other, moves in enumerate((gain @ output.effects[:, 0, free] @ situation.targets).T):
                    self._filtered[other][:, -1] -= moves
                continue
            periods = settings.response_periods[cv] * (kind == "tracked" or situation.led_back)
            left = np.exp(-output.points / periods) if periods else np.zeros(len(output.points))
            calls = (self._direct if kind == "tracked" else self._filtered)[cv]
            calls[:, 0] += gain @ left
            calls[:, 1:-1] -= gain
            if kind == "tracked":
                aims[:, cv] = gain @ (1 - left)
        calls = np.hstack(self._direct) + np.hstack(self._filtered)
        flat = planner.predictions.reshape(calls.shape[1], -1).view(float)  # a real product is far quicker
        loop = (calls @ flat).view(complex).reshape(len(free), *planner.predictions.shape[1:]).swapaxes(0, 1)
        self.return_difference = np.eye(len(free)) - loop[..., free]
        self._closed = inverse(self.return_difference)
        self.setpoints = product(self._closed, aims)
        self.feedforward = product(self._closed, loop[..., planner.gains.shape[1] :])

    def _first_moves(
        self, planner: LinearPlanner, rows: list[tuple[int, str]], free: list[int], settings: Settings
    ) -> list[np.ndarray]:
        """For each of `rows`, (free MVs, points): from the errors at its points to the first moves."""
        effects, weights = [], []
        for cv, kind in rows:
            output = self._outputs[cv]
            squared = output.intervals * planner.weighing(cv, settings.response_periods[cv])[0] ** 2
            if kind == "pinned":
                limit_weight = settings.limit_weights[cv] if settings.limit_weights else LIMIT_WEIGHT
                squared = squared * output.checks * 2 * limit_weight**2
            effects.append(output.effects[..., free].reshape(len(squared), -1))
            weights.append(squared)
        matrix = np.vstack(effects)
        weighted = matrix.T * np.concatenate(weights)
        hessian = weighted @ matrix + np.diag(planner.penalties(settings)[:, free].ravel())
        gain = np.linalg.solve(hessian, weighted)[: len(free)]
        return np.split(gain, np.cumsum([len(each) for each in weights])[:-1], axis=1)

    def feedback(self, settings: Settings, cvs: Sequence[int]) -> np.ndarray:
        calls = [self._calls(cv, self._direct[cv], settings.observers[cv]) for cv in cvs]
        if self._uses_filters:
            calls = [
                it + self._calls(cv, self._filtered[cv], settings.filters[cv])
                for cv, it in zip(cvs, calls, strict=True)
            ]
        return product(self._closed, np.stack(calls, axis=-1))

    def _calls(self, cv: int, gains: np.ndarray, estimates: Estimates) -> np.ndarray:
        """(frequencies, free MVs): the moves that an observer's estimates call for at once."""
        return estimates.states @ (gains @ self._outputs[cv].growth(estimates.ratios)).T
