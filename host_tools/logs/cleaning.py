"""Each signal's trustworthy readings, and the stretches of time that they cover."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from host_tools.errors import InputError
from host_tools.logs.log import Log, Signal, typical_step
from host_tools.logs.sensor_faults import WIDEST_PEAK, find_frozen, find_peaks, running_median, runs

LONGEST_BRIDGE = WIDEST_PEAK  # missing readings in a row that are filled in; more make a split
_RESPONSE_STEPS = 50  # how long after an input's pulse a peak may be the plant's answer


@dataclass(frozen=True, eq=False)
class Cleaned:
    name: str
    times: np.ndarray  # strictly rising
    values: np.ndarray  # all good
    step: float  # usual time between readings, s; 0 if logged on change
    stretches: np.ndarray  # (count, 2): start and end of each unbroken stretch, s
    notes: list[str]


def clean_input(log: Log, name: str) -> Cleaned:
    times, values = _one_reading_per_time(log, name)
    # An input that is logged only when it changes is not missing while the log is silent about it.
    on_change = len(times) < max(len(s.times) for s in log.signals.values()) / 2 and (
        np.diff(values).all() or not is_regular(times)
    )
    if not on_change:
        return _cover(log, name, times, values, longest_silence(times), [])
    # Its last change, even one in an excluded stretch, gives its value on either side and at the log's end.
    beside = np.add(np.reshape(log.excluded, (-1, 2)), [-1.001 * log.slack, 1.001 * log.slack])
    marks = np.append(beside, log.duration)
    marked = np.union1d(times, marks[(marks > times[0]) & (marks <= log.duration)])
    held = values[np.searchsorted(times, marked, side="right") - 1]
    return _cover(log, name, marked, held, np.inf, [f"{name}: logged on change, so held between readings."])


def clean_output(log: Log, name: str, inputs: list[Cleaned]) -> Cleaned:
    times, values = _one_reading_per_time(log, name)
    notes = []
    good = np.flatnonzero(np.isfinite(values) & ~log.is_excluded(times))
    frozen = frozen_readings(log, times[good], values[good], inputs)
    peaks = _unexplained(peak_readings(log, times[good], values[good]), times[good], inputs)
    if frozen.any():
        notes.append(f"{name}: cut out {frozen.sum():,} frozen readings, {places(log, times[good], frozen)}.")
    if peaks.any():
        notes.append(f"{name}: shaved {len(runs(peaks)):,} peak(s), {places(log, times[good], peaks)}.")
    values[good[frozen | peaks]] = np.nan
    return _cover(log, name, times, values, longest_silence(times), notes)


def frozen_readings(
    log: Log, times: np.ndarray, values: np.ndarray, inputs: Iterable[Cleaned | Signal]
) -> np.ndarray:
    moves = _input_moves(times, inputs)
    return np.concatenate([find_frozen(values[part], moves[part]) for part in _parts(log, times)])


def peak_readings(log: Log, times: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.concatenate([find_peaks(values[part]) for part in _parts(log, times)])


def _parts(log: Log, times: np.ndarray) -> list[slice]:
    """The readings between excluded stretches. A leap across one of those is no fault of the sensor."""
    splits = np.flatnonzero(np.diff(log.exclusions_before(times))) + 1
    return [slice(first, stop) for first, stop in pairwise([0, *splits, len(times)])]


def _input_moves(times: np.ndarray, inputs: Iterable[Cleaned | Signal]) -> np.ndarray:
    """Whether any input changed between the reading before and each of these."""
    moved = np.zeros(len(times) + 1, dtype=bool)
    for signal in inputs:
        moved[np.searchsorted(times, signal.times[1:][abs(np.diff(signal.values)) > 0])] = True
    return moved[:-1]


def places(log: Log, times: np.ndarray, flags: np.ndarray) -> str:
    starts = [log.place(times[start]) for start, _ in runs(flags)[:4]]
    return f"at {', '.join(starts[:3])}{' and later' if len(starts) > 3 else ''}"


def is_regular(times: np.ndarray) -> bool:
    step = typical_step(times)
    return step > 0 and float(np.mean(abs(np.diff(times) / step - 1) < 0.5)) >= 0.8


def longest_silence(times: np.ndarray) -> float:
    """The longest time between readings that is not yet a gap."""
    if len(times) < 3 or is_regular(times):
        return (LONGEST_BRIDGE + 1.5) * typical_step(times)
    return (LONGEST_BRIDGE + 1.5) * float(np.quantile(np.diff(times), 0.9, method="lower"))


def common_stretches(signals: list[Cleaned]) -> np.ndarray:
    """The stretches that every signal covers."""
    stretches = np.vstack([signal.stretches for signal in signals])
    edges, turns = stretches.T.ravel(), np.repeat([1, -1], len(stretches))
    order = np.argsort(edges, kind="stable")
    covered = np.flatnonzero(np.cumsum(turns[order]) == len(signals))
    return np.column_stack([edges[order][covered], edges[order][covered + 1]])


def _one_reading_per_time(log: Log, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Of readings that share a time, the last good one stands."""
    signal = log.signals[name]
    good = np.isfinite(signal.values)
    if not good.any():
        raise InputError(f"{log.source}: {name!r} has no good reading. Leave it out, or export it again.")
    order = np.lexsort((good, signal.times))
    last = order[np.diff(signal.times[order], append=np.inf) > 0]
    return signal.times[last], signal.values[last]


def _unexplained(peaks: np.ndarray, times: np.ndarray, inputs: list[Cleaned]) -> np.ndarray:
    """The peaks that cannot be the plant's answer to a pulse of an input."""
    count = len(runs(peaks))
    for signal in inputs if count else ():
        pulsing = abs(signal.values - running_median(signal.values)) > 0.2 * np.ptp(signal.values)
        # A few peaks after many pulses are no answer: the other pulses would have had one too.
        if 0 < len(runs(pulsing)) <= 4 * count:
            pulses = signal.times[pulsing]
            latest = np.searchsorted(pulses, times, side="right") - 1
            peaks = peaks & ((latest < 0) | (times - pulses[latest] > _RESPONSE_STEPS * typical_step(times)))
    return peaks


def _cover(
    log: Log, name: str, times: np.ndarray, values: np.ndarray, silence: float, notes: list[str]
) -> Cleaned:
    excluded, part = log.is_excluded(times), log.exclusions_before(times)
    good = np.flatnonzero(np.isfinite(values) & ~excluded)
    if not len(good):
        return Cleaned(name, times[good], values[good], 0.0, np.empty((0, 2)), notes)
    step = typical_step(times) if np.isfinite(silence) else 0.0
    missing, elapsed = np.diff(good) - 1, np.diff(times[good])
    broken = (elapsed > silence) | (missing > (LONGEST_BRIDGE if np.isfinite(silence) else 0))
    broken |= np.diff(part[good]) > 0
    starts, ends = times[good[np.append(True, broken)]], times[good[np.append(broken, True)]]
    filled = int(missing[~broken].sum())
    if 0 < good[0] <= LONGEST_BRIDGE and starts[0] - times[0] <= silence < np.inf and not part[good[0]]:
        starts[0] = times[0]  # the first row matters: --before is tied to it
        filled += good[0]
    if not np.isfinite(silence):  # held until it turns bad
        last = good[np.append(broken, True)]
        after = np.minimum(last + 1, len(times) - 1)
        ends = np.where(excluded[after] | (part[after] > part[last]), ends, times[after])
    if filled:
        notes = [*notes, f"{name}: filled in {filled:,} bad or shaved reading(s) from the neighbouring ones."]
    return Cleaned(name, times[good], values[good], step, np.column_stack([starts, ends]), notes)
