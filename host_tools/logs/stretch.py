"""Cutting out the stretch that --from and --to choose."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from host_tools.errors import InputError
from host_tools.files.quantities import format_duration, parse_duration
from host_tools.logs.log import Log, Signal
from host_tools.logs.stamps import DAY, read_stamps
from host_tools.logs.timeline import Timeline


def moment(text: float | str, option: str, line: Timeline, has_stamps: bool) -> float:
    """Seconds from the log's start, for a duration, a time of day, or a date. `line.times` start at 0."""
    stamps = read_stamps([str(text).strip()])
    clock, dated = stamps.clock[0], stamps.has_date[0]
    if not dated and not (has_stamps and np.isfinite(clock)):
        try:
            return parse_duration(text)
        except InputError:
            raise InputError(
                f"{option} {text}: expected a time after the start, as in 20min, or 2024-01-31 14:30."
            ) from None
    if not has_stamps:
        raise InputError(
            f"{option} {text}: this log has no dates. Give a time from its start, such as 20min."
        )
    if dated:
        walls = np.unique([days[0] * DAY + np.nan_to_num(clock) for days in stamps.days.values()])
        inside = walls[(walls > line.wall.min() - DAY) & (walls < line.wall.max() + DAY)]
        if len(inside) > 1:
            raise InputError(f"{option} {text}: this could be two dates. Write it like 2024-01-31 14:30.")
        wall = inside[0] if len(inside) else walls[0]
    else:
        wall = line.wall[0] // DAY * DAY + clock
        wall += DAY if wall < line.wall[0] and wall + DAY <= line.wall[-1] else 0
    return on_timeline(wall, line)


def time_of_day(text: str, has_stamps: bool) -> float | None:
    """Seconds after midnight, if the text is a time with no date."""
    stamps = read_stamps([text])
    is_one = has_stamps and np.isfinite(stamps.clock[0]) and not stamps.has_date[0]
    return float(stamps.clock[0]) if is_one else None


def on_timeline(wall: float, line: Timeline) -> float:
    """Seconds from the log's start to a reading of the file's clock."""
    nearest = abs(line.wall - wall).argmin()
    return float(line.times[nearest] + wall - line.wall[nearest])


def cut(log: Log, start: float, end: float, row_times: np.ndarray) -> Log:
    """The log from `start` to `end`, both included, with its time counted from the first row kept."""
    kept = row_times[(row_times >= start - log.slack) & (row_times <= end + log.slack)]
    if len(kept) < 2:
        began = f" from {log.started:%Y-%m-%d %H:%M:%S}" if log.started else ""
        raise InputError(
            f"{log.source}: --from and --to leave fewer than two rows. "
            f"The log lasts {format_duration(log.duration)}{began}."
        )
    first, last = float(kept.min()), float(kept.max())
    if np.sum(~log.is_excluded(kept)) < 2:
        raise InputError(f"{log.source}: --exclude leaves fewer than two of the rows from --from to --to.")
    excluded = tuple(
        (min(max(low, first), last) - first, max(min(high, last), first) - first)
        for low, high in log.excluded
        if high >= first - log.slack and low <= last + log.slack
    )
    densest = max(len(signal.times) for signal in log.signals.values())
    signals = {name: _cut(s, first, last, rare=len(s.times) < densest / 2) for name, s in log.signals.items()}
    note = f"Kept the {len(kept):,} rows from {format_duration(first)} to {format_duration(last)}."
    started = log.started + timedelta(seconds=first) if log.started else None
    notes = (*log.notes, note)
    return replace(log, signals=signals, rows=len(kept), started=started, notes=notes, excluded=excluded)


def _cut(signal: Signal, first: float, last: float, rare: bool) -> Signal:
    low, high = np.searchsorted(signal.times, first - 1e-6), np.searchsorted(signal.times, last + 1e-6)
    if rare and low > 0 and first not in signal.times:
        low -= 1  # a tag that is logged on change still has its earlier value
    times = np.maximum(np.round(signal.times[low:high] - first, 9), 0)
    return replace(signal, times=times, values=signal.values[low:high])
