"""Reading a log: file, then table, then clocks and signals, then times in order."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime, timedelta
from os import PathLike
from pathlib import Path

import numpy as np

from host_tools.errors import InputError
from host_tools.logs.arguments import numbers, text
from host_tools.logs.coarse_stamps import refine_times
from host_tools.logs.exclusion import leave_out, read_exclusions
from host_tools.logs.headings import heading_is_time
from host_tools.logs.log import Log, Signal, known_before, parse_sample_time, typical_step
from host_tools.logs.quality import remove_codes
from host_tools.logs.shapes import Series, Track, find_tracks
from host_tools.logs.stamps import DATE_ORDERS
from host_tools.logs.stretch import cut, moment
from host_tools.logs.table import Table, list_lines, read_table
from host_tools.logs.time_columns import Clock, find_clocks
from host_tools.logs.timeline import Timeline, build_timelines

_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}

Stretch = str | tuple[float | str | None, float | str | None]  # "FROM..TO", or (from, to) with None for open


def read_log(
    path: str | Path,
    *,
    time: str | None = None,
    sample_time: float | str | None = None,
    before: Mapping[str, float | str] | None = None,
    start: float | str | None = None,
    end: float | str | None = None,
    exclude: Stretch | Sequence[Stretch] = (),
    bad: Sequence[float | str] = (),
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> Log:
    """Read a CSV, text or xlsx log. `Log.notes` tells how; what is truly ambiguous is an InputError.

    The keywords are the command line's log options, with `start` and `end` for --from and --to:

        read_log("step.csv", before={"Q1": 0}, end="10min", exclude=["2min..3min", (400, 420)])
    """
    if not isinstance(path, str | PathLike):
        raise InputError(f"expected the path of a log file, not {path!r:.60}.")
    if not isinstance(before, Mapping | None):
        raise InputError(f'before: expected a mapping such as {{"Q1": 0}}, not {before!r}.')
    for option, value in (("--time", time), ("--encoding", encoding), ("--sheet", sheet)):
        if value is not None:
            text(value, option)
    if time is not None and sample_time is not None:
        raise InputError("give --time or --sample-time, not both.")
    if decimal not in (None, *_DECIMAL_MARKS):
        raise InputError(f"--decimal: expected point or comma, not {decimal!r}.")
    if date_order not in (None, *DATE_ORDERS):
        raise InputError(f"--date-order: expected dmy, mdy or ymd, not {date_order!r}.")
    step = None if sample_time is None else parse_sample_time(sample_time)
    codes = numbers(bad, "--bad")
    exclusions = read_exclusions(exclude)

    table = read_table(path, encoding, sheet, _DECIMAL_MARKS.get(decimal or ""), progress)
    tracks = find_tracks(table, [] if step else find_clocks(table, time, date_order))
    clock = tracks[0].clock
    lines = _count_rows(table, tracks, step) if step else _read_clocks(table, tracks)
    earliest = min((line for line in lines if len(line.times)), key=lambda line: line.times[0])
    origin, digits = earliest.times[0], 6 if clock and clock.dated else 9
    lines = [Timeline(line.order, np.round(line.times - origin, digits), line.wall) for line in lines]
    signals, lead = _signals(table, tracks, lines, codes)
    log = Log(
        table.source,
        signals,
        step or _sample_time(signals, table),
        known_before(before, signals, table.source),
        tuple(dict.fromkeys(table.notes)),
        len(row_times := _row_times(table, tracks, lines) - lead),
        _date(earliest.wall[0] + lead) if clock and clock.dated else None,
    )
    longest = max(lines, key=lambda line: len(line.times))
    longest = Timeline(longest.order, longest.times - lead, longest.wall)
    has_stamps = bool(clock and (clock.dated or clock.wraps))
    if exclusions:
        log = leave_out(log, exclusions, longest, has_stamps, row_times)
    if start is None and end is None:
        return log
    first = -np.inf if start is None else moment(start, "--from", longest, has_stamps)
    last = np.inf if end is None else moment(end, "--to", longest, has_stamps)
    return cut(log, first, last, row_times)


def _count_rows(table: Table, tracks: list[Track], step: float) -> list[Timeline]:
    table.notes.append("Time is counted from --sample-time, with the rows in the file's order.")
    if len(skipped := np.flatnonzero(np.diff(table.lines) > 1)):
        table.notes.append(
            f"No time is counted for the empty or text rows after {list_lines(table.lines[skipped])}."
        )
    for column in table.columns:
        if heading_is_time(column.name):
            table.notes.append(f"{column.title!r} was not used as time, so gaps and order in it go unseen.")
    counts = [np.arange(len(track.rows)) for track in tracks]
    return [Timeline(count, count * step, count * step) for count in counts]


def _read_clocks(table: Table, tracks: list[Track]) -> list[Timeline]:
    clock: Clock | None = tracks[0].clock
    assert clock is not None
    zone = " with offsets from UTC" if clock.offset is not None else ""
    table.notes.append(f"Time is in {clock.label}, as {clock.form}{zone}.")
    lines = build_timelines(table, tracks)
    if not any(len(line.times) for line in lines):
        raise InputError(
            f"{table.source}: no row has a readable time in {clock.label}. Give --time or --sample-time."
        )
    return lines


def _signals(
    table: Table, tracks: list[Track], lines: list[Timeline], codes: list[float]
) -> tuple[dict[str, Signal], float]:
    """The signals with time counted from the first reading, and how long after the first stamp that is."""
    parts = {}
    for track, line in zip(tracks, lines, strict=True):
        whole = None  # the times of the signals that are on every row
        for series in track.series:
            if found := remove_codes(series.values, codes):
                table.notes.append(
                    f"{series.name}: took {', '.join(f'{code:g}' for code in found[:5])} to mean no value."
                )
            own = _own_rows(series, line)
            if own is not None:
                table.notes.append(
                    f"{series.name} is not on every row: its empty cells are not counted as bad."
                )
                times, order = (
                    refine_times(line.times[own], line.order[own], [series], table),
                    line.order[own],
                )
            else:
                whole = refine_times(line.times, line.order, track.series, table) if whole is None else whole
                times, order = whole, line.order
            parts[series] = times, series.values[order]
    lead = float(min(times[0] for times, _ in parts.values() if len(times)))
    return {
        series.name: Signal(np.round(times - lead, 9) if lead else times, values, series.unit, series.heading)
        for series, (times, values) in parts.items()
    }, lead


def _own_rows(series: Series, line: Timeline) -> np.ndarray | None:
    """The filled rows of a signal that is logged more rarely than the table; None if it is on every row."""
    filled = np.flatnonzero(~series.blank[line.order])
    sparse = 1 < len(filled) < 0.7 * len(line.order) and np.mean(np.diff(filled) > 1) > 0.25
    return filled if sparse else None


def _sample_time(signals: dict[str, Signal], table: Table) -> float:
    step = typical_step(max((signal.times for signal in signals.values()), key=len))
    if not 1e-9 <= step <= 1e9:
        raise InputError(
            f"{table.source}: the times do not show the time between rows. Give --sample-time or --time."
        )
    return step


def _row_times(table: Table, tracks: list[Track], lines: list[Timeline]) -> np.ndarray:
    """A time for each of the file's rows that holds a reading."""
    times = np.full(len(table.lines), np.nan)
    for track, line in zip(tracks, lines, strict=True):
        times[track.rows[line.order]] = line.times
    return times[np.isfinite(times)]


def _date(seconds: float) -> datetime | None:
    return datetime(1970, 1, 1) + timedelta(seconds=round(seconds, 3)) if abs(seconds) < 2e10 else None
