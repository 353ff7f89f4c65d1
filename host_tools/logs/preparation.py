"""From a log to evenly sampled stretches that a model can be fitted to (van Gessel 1991, section 2.2)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from host_tools.errors import InputError
from host_tools.files.quantities import format_duration
from host_tools.files.spreadsheet import write_csv
from host_tools.logs.cleaning import LONGEST_BRIDGE, Cleaned, clean_input, clean_output, common_stretches
from host_tools.logs.headings import split_unit
from host_tools.logs.log import Log, parse_sample_time
from host_tools.logs.resampling import hold_input, needs_filter, remove_jitter, sample_output

SHORTEST_SEGMENT = 8  # periods
MAX_VALUES = 50_000_000


@dataclass(frozen=True, eq=False)
class Segment:
    """A stretch with no gap in it. No regression row may reach from one segment into another."""

    start: float  # s from the log's start
    u: np.ndarray  # (n, inputs); u[k] is held from k to k + 1
    y: np.ndarray  # (n, outputs)
    before: np.ndarray  # (inputs,); NaN where the value before the first row is unknown


@dataclass(frozen=True, eq=False)
class Dataset:
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    period: float  # s
    units: dict[str, str]
    source: str
    notes: tuple[str, ...]  # how the file was read, then everything done to the data
    segments: list[Segment]
    excluded: tuple[tuple[float, float], ...] = ()  # s from the log's start

    def save(self, path: str | Path) -> None:
        """Write a CSV file that `read_log` reads, with a gap in time between the segments.

        A gap that is short enough to be filled in on reading is widened, at the cost of the rows after it.
        """
        header = ["time [s]"]
        for name in (*self.inputs, *self.outputs):
            unit = self.units[name]
            header.append(f"{name} [{unit}]" if unit and unit not in split_unit(name) else name)
        blocks = (
            np.column_stack([np.round(s.start + np.arange(len(s.y)) * self.period, 9), s.u, s.y])
            for s in self.segments
        )
        ends = [-np.inf, *(s.start + (len(s.y) - 1) * self.period for s in self.segments[:-1])]
        gap = (LONGEST_BRIDGE + 1.6) * self.period
        apart = (block[block[:, 0] > end + gap] for block, end in zip(blocks, ends, strict=True))
        write_csv(path, header, (row.tolist() for block in apart for row in block))


def prepare(
    log: Log,
    inputs: Sequence[str],
    outputs: Sequence[str],
    *,
    period: float | str | None = None,
    remove: Literal["offset", "trend"] | None = None,
    scale: bool = False,
) -> Dataset:
    """Clean, split and resample the named signals.

    `period` defaults to that of the fastest output. The outputs' peaks are shaved and their frozen
    stretches cut out. No segment reaches into or across one of `log.excluded`. `remove` takes each segment's
    mean or straight line from every signal, and `scale` divides each by its standard deviation.
    """
    names = _own_names(log, inputs, outputs)
    held = [clean_input(log, name) for name in names[: len(inputs)]]
    measured = [clean_output(log, name, held) for name in names[len(inputs) :]]
    if period is None:
        period = max(log.sample_time, min(signal.step for signal in measured))
    period = parse_sample_time(period, "--period")
    stretches = _long_stretches(log, held + measured, period)
    before = np.array([log.before.get(signal.name, np.nan) for signal in held])
    notes = [*log.notes, *(note for signal in held + measured for note in signal.notes)]
    if log.before and log.exclusions_before(stretches[:1, 0]).any():
        before[:] = np.nan
        notes.append("--before is not used, since the start of the log is left out.")
    segments = [_segment(start, end, held, measured, period, before) for start, end in stretches]
    notes += _describe_sampling(log, measured, segments, period)
    if remove:
        segments = [_without_baseline(segment, remove) for segment in segments]
        notes.append(f"Removed each segment's {'mean' if remove == 'offset' else 'straight-line trend'}.")
    if scale:
        segments, spreads = _scaled(segments)
        listed = ", ".join(f"{name} by {spread:.6g}" for name, spread in zip(names, spreads, strict=True))
        notes.append(f"Scaled to unit standard deviation: divided {listed}.")
    asked = [*inputs, *outputs]
    units = {
        wanted: "" if scale else log.signals[name].unit for wanted, name in zip(asked, names, strict=True)
    }
    return Dataset(
        tuple(inputs), tuple(outputs), period, units, log.source, tuple(notes), segments, log.excluded
    )


def _own_names(log: Log, inputs: Sequence[str], outputs: Sequence[str]) -> list[str]:
    if not outputs:
        raise InputError(f"{log.source}: name at least one output with -o.")
    names = [log.find(name) for name in (*inputs, *outputs)]
    for name in names:
        if names.count(name) > 1:
            raise InputError(
                f"{log.source}: {name!r} is named twice. Give it once, as an input or an output."
            )
    return names


def _long_stretches(log: Log, signals: list[Cleaned], period: float) -> np.ndarray:
    stretches = common_stretches(signals)
    lengths = stretches[:, 1] - stretches[:, 0]
    long_enough = lengths >= (SHORTEST_SEGMENT - 1.1) * period
    if not long_enough.any():
        raise InputError(
            f"{log.source}: the longest stretch in which all these signals are good"
            f"{', with --exclude,' * bool(log.excluded)} lasts "
            f"{format_duration(lengths.max(initial=0))}, less than {SHORTEST_SEGMENT} samples of "
            f"{format_duration(period)}. `idcom inspect` shows each signal's bad share."
        )
    if lengths.sum() / period * len(signals) > MAX_VALUES:
        raise InputError(
            f"{log.source}: at a period of {format_duration(period)} this is more than the limit of "
            f"{MAX_VALUES:,} values. Give a longer --period, or choose a stretch with --from and --to."
        )
    return stretches[long_enough]


def _segment(
    start: float, end: float, held: list[Cleaned], measured: list[Cleaned], period: float, before: np.ndarray
) -> Segment:
    inputs = [_readings(signal, start, end) for signal in held]
    outputs = [_readings(signal, start, end) for signal in measured]
    last = min(last for _, _, last in outputs)
    grid = start + np.arange(int((last - start) / period + 0.01) + 1) * period
    u, y = np.empty((len(grid), len(held))), np.empty((len(grid), len(measured)))
    for column, (times, values, _) in enumerate(inputs):
        u[:, column] = hold_input(times, values, grid, period)
    for column, (times, values, _) in enumerate(outputs):
        y[:, column] = sample_output(times, values, grid, period, measured[column].step)
    return Segment(float(start), u, y, before if start < period else np.full_like(before, np.nan))


def _readings(signal: Cleaned, start: float, end: float) -> tuple[np.ndarray, np.ndarray, float]:
    """The times and values that cover a stretch, free of jitter, and where that puts the stretch's end."""
    first = max(int(np.searchsorted(signal.times, start, side="right")) - 1, 0)
    stop = int(np.searchsorted(signal.times, end)) + 1
    times = signal.times[first:stop]
    even = remove_jitter(times, start, signal.step) if signal.step else times
    return even, signal.values[first:stop], end + even[-1] - times[-1]


def _describe_sampling(
    log: Log, measured: list[Cleaned], segments: list[Segment], period: float
) -> list[str]:
    notes = []
    every = format_duration(period)
    if filtered := [signal.name for signal in measured if needs_filter(period, signal.step)]:
        notes.append(
            f"Reduced the rate to {every}: averaged the inputs, and low-pass filtered {', '.join(filtered)}."
        )
    if slow := [signal.name for signal in measured if signal.step > 1.05 * period]:
        notes.append(f"Interpolated {', '.join(slow)} between readings more than {every} apart.")
    if not filtered and any(
        abs(np.sin(np.pi * np.diff(s.times) / period)).max(initial=0) > 1e-3 for s in measured
    ):
        notes.append(f"Put uneven times on a grid of {every}, holding inputs and interpolating outputs.")
    samples = sum(len(segment.y) for segment in segments)
    if len(segments) > 1 or samples * period < log.duration - 2 * period:
        notes.append(
            f"Split at gaps{', excluded stretches' * bool(log.excluded)} and unusable readings, "
            f"and left out pieces under {SHORTEST_SEGMENT} samples: "
            f"kept {samples:,} samples in {len(segments)} segment(s), "
            f"{min(1.0, samples * period / log.duration):.0%} of the log."
        )
    return notes


def _without_baseline(segment: Segment, remove: str) -> Segment:
    if remove not in ("offset", "trend"):
        raise InputError(f"--remove: expected offset or trend, not {remove!r}.")
    both = np.hstack([segment.u, segment.y])
    basis = np.vander(np.linspace(-1, 1, len(both)), 1 if remove == "offset" else 2)
    baseline = basis @ np.linalg.lstsq(basis, both)[0]
    u, y = np.hsplit(both - baseline, [len(segment.before)])
    return Segment(segment.start, u, y, segment.before - baseline[0, : len(segment.before)])


def _scaled(segments: list[Segment]) -> tuple[list[Segment], np.ndarray]:
    both = np.vstack([np.hstack([segment.u, segment.y]) for segment in segments])
    spreads = np.where(np.ptp(both, axis=0) > 0, both.std(axis=0), 1.0)
    of_u, of_y = np.split(spreads, [len(segments[0].before)])
    return [replace(s, u=s.u / of_u, y=s.y / of_y, before=s.before / of_u) for s in segments], spreads
