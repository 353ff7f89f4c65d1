"""`--method tracking`: slide the window along the history, and make a model of where the plant ended."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from host_tools.errors import InputError
from host_tools.files.quantities import format_duration
from host_tools.identification.operating.bounds import Bounds, closed
from host_tools.identification.operating.doubts import with_doubts
from host_tools.identification.operating.free_run import FreeRun
from host_tools.identification.operating.history import Finding, History, Span
from host_tools.identification.operating.tracking.certainty import MARGIN, known_parameters
from host_tools.identification.operating.tracking.window import Parameters
from host_tools.model import TransferFunction
from host_tools.model.track import Track

FIRST_WINDOW = 50  # samples
LONGEST_DELAY = 0.8  # of the window, unless bounded
LONGEST_LAG = 5.0  # windows
MOST_WINDOWS = 300
OVERLAP = 5  # windows that hold any one sample
MOST_ROWS = 600  # in a window; a longer one is averaged down
PROBES = 8  # windows on which each length is tried
ENOUGH = 0.7  # the share of them that must be known
FEW = 3  # windows: what it takes to tell a change from one odd estimate


@dataclass(frozen=True, eq=False)
class TrackingFinding(Finding):
    track: Track


@dataclass(frozen=True, eq=False)
class _Estimate:
    span: Span
    found: Parameters  # in seconds

    def of(self, column: int) -> np.ndarray:
        return np.array([self.found.gain[column], self.found.time_constant, self.found.dead_time[column]])

    def agrees_with(self, other: "_Estimate", column: int) -> bool:
        gain, lag, delay = centre = other.of(column)
        allowed = 2 * MARGIN * np.array([abs(gain), lag + delay, lag + delay])
        return bool(np.all(np.abs(self.of(column) - centre) <= allowed))


def tracking(history: History) -> TrackingFinding:
    window = history.window or _shortest_good_window(history)
    estimates = _slide(history, window, MOST_WINDOWS)
    if not estimates:
        raise InputError(
            f"{history.source}: no unbroken stretch holds a window of {format_duration(window)}. "
            "Give a longer log or a shorter --window."
        )
    present = _present_plant(history, estimates)
    row = [_response(agreeing, column) for column, agreeing in enumerate(present)]
    known = sum(np.isfinite(each.found.time_constant) for each in estimates)
    finding = TrackingFinding(
        history,
        row,
        _spans(history, [each for agreeing in present for each in agreeing]),
        f"{history.output}: {known} of {len(estimates)} windows of {format_duration(window)} are known.",
        list(_warnings(history, estimates, present)),
        _track(history, window, estimates),
        repeated=all(_is_repeated(agreeing, estimates, window) for agreeing in present),
    )
    return with_doubts(finding)


def _shortest_good_window(history: History) -> float:
    longest = max(history.stretches, key=lambda each: len(each.y))
    rows = max(FIRST_WINDOW, sum(len(each.y) for each in history.stretches) // MOST_WINDOWS)
    shares: dict[float, float] = {}
    while not shares or (rows <= len(longest.y) / 2 and max(shares.values()) < ENOUGH):
        gains = [each.found.gain for each in _slide(history, rows * longest.period, PROBES)]
        shares[rows * longest.period] = float(np.isfinite(gains).mean()) if gains else 0.0
        rows *= 2
    return max(shares, key=lambda window: shares[window]) if any(shares.values()) else max(shares)


def _slide(history: History, window: float, most: int) -> list[_Estimate]:
    """Spaced back from each stretch's end."""
    bounds = _closed_bounds(history, window)
    stride = max(window / OVERLAP, sum(len(each.y) * each.period for each in history.stretches) / most)
    estimates = []
    for stretch in history.stretches:
        factor = 2 * round((stretch.rows(window) / MOST_ROWS) / 2) + 1
        coarse = stretch.averaged(factor)
        rows, period = coarse.rows(window), coarse.period
        in_samples = [
            Bounds(b.gain, _over(b.time_constant, period), _over(b.dead_time, period)) for b in bounds
        ]
        stops = list(range(len(coarse.y), rows - 1, -max(coarse.rows(stride), 1)))
        if stops and stretch.at_rest:  # only a window at the very start can use that
            stops.append(rows)
        for stop in sorted(set(stops)):
            found = known_parameters(
                Span(coarse, stop - rows, stop), in_samples, history.forgetting**factor, 1 / factor
            )
            found = found._replace(
                time_constant=found.time_constant * period, dead_time=found.dead_time * period
            )
            estimates.append(_Estimate(Span(stretch, (stop - rows) * factor, (stop - 1) * factor + 1), found))
    return estimates


def _over(ends: tuple[float, float], period: float) -> tuple[float, float]:
    return ends[0] / period, ends[1] / period


def _closed_bounds(history: History, window: float) -> list[Bounds]:
    """The inputs share one time constant, as in the paper."""
    lows, highs = zip(*(each.time_constant for each in history.bounds), strict=True)
    if max(lows) >= min(highs):
        raise InputError(
            f"--bound: the inputs of {history.output} share a time constant; let the ranges overlap."
        )
    period = min(each.period for each in history.stretches)
    lag = closed((max(lows), min(highs)), period / 5, LONGEST_LAG * window)
    return [Bounds(b.gain, lag, closed(b.dead_time, 0.0, LONGEST_DELAY * window)) for b in history.bounds]


def _present_plant(history: History, estimates: Sequence[_Estimate]) -> list[list[_Estimate]]:
    """Per input, the windows that the model rests on, the latest first.

    A few windows can agree on a wrong answer, as by putting a response down to the move before. So the plant
    has changed only if its usual parameters fit the end of the history worse than the latest do.
    """
    columns = range(len(history.inputs))
    latest = [_since_last_change(estimates, column) for column in columns]
    usual = [_usual(estimates, column) for column in columns]
    if not any(len(one) > 2 * len(other) for one, other in zip(usual, latest, strict=True)):
        return latest
    spans = _spans(history, [each for agreeing in latest for each in agreeing])

    def error(choice: list[list[_Estimate]]) -> float:
        return 1 - FreeRun(history, list(map(_response, choice, columns))).fits(spans).model

    return usual if error(usual) < (1 + MARGIN) * error(latest) else latest


def _usual(estimates: Sequence[_Estimate], column: int) -> list[_Estimate]:
    """The known windows that agree with the one of median gain, the latest first."""
    known = [each for each in estimates[::-1] if np.isfinite(each.found.gain[column])]
    by_gain = sorted(known, key=lambda each: each.found.gain[column])
    return [each for each in known if each.agrees_with(by_gain[len(known) // 2], column)]


def _since_last_change(estimates: Sequence[_Estimate], column: int) -> list[_Estimate]:
    """The known windows since this input's parameters last changed, the latest first."""
    known = [each for each in estimates[::-1] if np.isfinite(each.found.gain[column])]
    agreeing: list[_Estimate] = []
    if known:
        latest = sorted(known[:FEW], key=lambda each: each.found.gain[column])[min(len(known), FEW) // 2]
        strays = 0
        for each in known:
            agrees = each.agrees_with(latest, column)
            agreeing, strays = (agreeing + [each], 0) if agrees else (agreeing, strays + 1)
            if strays == FEW:
                break
    return agreeing


def _is_repeated(agreeing: Sequence[_Estimate], estimates: Sequence[_Estimate], window: float) -> bool:
    """Whether most windows agree since the last change, over enough time for a few not to overlap."""
    if not agreeing:
        return False
    begin = agreeing[-1].span.times[0]
    since = sum(each.span.times[0] >= begin for each in estimates)
    return len(agreeing) > since / 2 and agreeing[0].span.times[1] - begin >= FEW * window


def _response(agreeing: Sequence[_Estimate], column: int) -> TransferFunction | None:
    if not agreeing:
        return None
    gain, lag, delay = np.median([each.of(column) for each in agreeing], axis=0).tolist()
    return TransferFunction(gain, (lag,), delay)


def _spans(history: History, used: Sequence[_Estimate]) -> list[Span]:
    """From the first window that the model rests on to the end; everything, if there is none."""
    begin = min((each.span.times[0] for each in used), default=0.0)
    spans = [Span(each, max(each.rows(begin - each.start), 0), len(each.y)) for each in history.stretches]
    return [span for span in spans[::-1] if span.first < span.stop]


def _warnings(
    history: History, estimates: Sequence[_Estimate], present: Sequence[Sequence[_Estimate]]
) -> Iterator[str]:
    end = estimates[-1].span.times[1]
    for name, agreeing in zip(history.inputs, present, strict=True):
        pair = f"{history.output} from {name}"
        if not agreeing:
            yield (
                f"Unknown: no window tells {pair} to within {MARGIN:.0%}, so the model leaves it out. "
                f"Give a longer --window, or history in which {name} moves more."
            )
        elif (age := end - agreeing[0].span.times[1]) > end / 4:
            yield f"Stale: {pair} was last known {format_duration(float(f'{age:.3g}'))} before the log's end."


def _track(history: History, window: float, estimates: Sequence[_Estimate]) -> Track:
    def listed(values: Sequence[float]) -> tuple[float | None, ...]:
        return tuple(float(f"{value:.6g}") if np.isfinite(value) else None for value in values)

    lags, delays, gains, disturbances = zip(*(each.found for each in estimates), strict=True)
    return Track(
        window=window,
        times=tuple(round(each.span.times[1], 6) for each in estimates),
        time_constant=listed(lags),
        disturbance=listed(disturbances),
        gain=dict(zip(history.inputs, map(listed, np.transpose(gains)), strict=True)),
        dead_time=dict(zip(history.inputs, map(listed, np.transpose(delays)), strict=True)),
    )
