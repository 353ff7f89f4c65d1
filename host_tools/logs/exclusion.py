"""Finding the stretches that --exclude leaves out of a log."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, time
from numbers import Real

import numpy as np

from host_tools.errors import InputError
from host_tools.files.quantities import format_duration
from host_tools.logs.arguments import listed
from host_tools.logs.log import Log
from host_tools.logs.stamps import DAY
from host_tools.logs.stretch import moment, on_timeline, time_of_day
from host_tools.logs.timeline import Timeline

_FORM = "write FROM..TO, as in 20min..35min or 14:30..15:10. One end may be left open."
_BARE_NUMBER = r"[\d.,]*\d"


@dataclass(frozen=True)
class Exclusion:
    """A stretch as it was given. An open end is empty."""

    text: str
    start: str
    end: str


class OutsideLog(InputError):
    """Some stretches miss this log, though they may be meant for another."""

    def __init__(self, log: Log, texts: list[str]) -> None:
        began = f" from {log.started:%Y-%m-%d %H:%M:%S}" if log.started else ""
        super().__init__(
            f"{log.source}: --exclude {texts[0]} lies outside the log, "
            f"which lasts {format_duration(log.duration)}{began}."
        )
        self.texts = texts


def read_exclusions(given: object) -> list[Exclusion]:
    """From texts `FROM..TO` and pairs (from, to). One of them may stand for a list."""
    items = listed(given)
    return [_exclusion(item) for item in ([items] if _is_pair(items) else items)]


def _is_pair(items: Sequence[object]) -> bool:
    return len(items) == 2 and all(
        isinstance(end, str | Real | date | time | None) and ".." not in str(end) for end in items
    )


def _exclusion(given: object) -> Exclusion:
    if _is_pair(ends := listed(given)):
        start, end = ("" if end is None else str(end).strip() for end in ends)
        text = f"{start}..{end}"
    elif isinstance(given, str) and given.count("..") == 1 and "..." not in given:
        start, end = (part.strip() for part in given.split(".."))
        text, start = given, start + _shared_unit(start, end, given)
    else:
        raise InputError(f"--exclude {given!s:.60}: {_FORM}")
    if not (start or end):
        raise InputError(f"--exclude {text}: {_FORM}")
    return Exclusion(text, start, end)


def _shared_unit(start: str, end: str, text: str) -> str:
    """Whoever writes 20..35min means 20min, although a bare number is otherwise seconds."""
    units = re.findall(r"[^\W\d_]+", re.sub(r"(?i)(?<=\d)e[+-]?\d+", "", end))
    if not (re.fullmatch(_BARE_NUMBER, start) and start.strip("0.,") and units) or ":" in end:
        return ""
    if len(units) > 1:
        raise InputError(f"--exclude {text}: give {start} its unit, as in {start}min.")
    return units[0]


def leave_out(
    log: Log, exclusions: Sequence[Exclusion], line: Timeline, has_stamps: bool, row_times: np.ndarray
) -> Log:
    """The whole file's log with these stretches marked on it, in order and with overlaps joined."""
    stretches = [_locate(exclusion, line, has_stamps) for exclusion in exclusions]
    if outside := [
        exclusion.text
        for exclusion, (start, end) in zip(exclusions, stretches, strict=True)
        if end < -log.slack or start > log.duration + log.slack
    ]:
        raise OutsideLog(log, outside)
    joined: list[tuple[float, float]] = []
    for start, end in sorted(np.clip(stretches, 0.0, log.duration).tolist()):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    notes = [
        f"Left out {replace(log, excluded=((start, end),)).is_excluded(row_times).sum():,} row(s) from "
        f"{log.place(start)} to {log.place(end)}, as --exclude asks."
        for start, end in joined
    ]
    log = replace(log, excluded=tuple(joined), notes=(*log.notes, *notes))
    if np.sum(~log.is_excluded(row_times)) < 2:
        raise InputError(f"{log.source}: --exclude leaves fewer than two rows. It names what to leave out.")
    return log


def _locate(exclusion: Exclusion, line: Timeline, has_stamps: bool) -> tuple[float, float]:
    """Seconds from the file's first row. A time of day at the end is the first after the start."""
    option = f"--exclude {exclusion.text}"
    start = moment(exclusion.start, f"{option}, at", line, has_stamps) if exclusion.start else -np.inf
    end = moment(exclusion.end, f"{option}, at", line, has_stamps) if exclusion.end else np.inf
    anchor = exclusion.start or exclusion.end
    clock = time_of_day(anchor, has_stamps)
    if clock is not None and line.wall[0] + (clock - line.wall[0]) % DAY + DAY <= line.wall[-1]:
        raise InputError(
            f"{option}: the log passes {anchor} on more than one day. "
            "Give the date too, or a time from the log's start."
        )
    if exclusion.start and (clock := time_of_day(exclusion.end, has_stamps)) is not None:
        nearest = abs(line.times - start).argmin()
        wall = round(line.wall[nearest] + start - line.times[nearest], 6)
        length = clock - wall % DAY
        # 23:50..00:10 passes midnight, but 15:00..14:30 is a slip.
        end = on_timeline(wall + length + DAY * (length <= -DAY / 2), line)
    if end < start:
        raise InputError(f"{option}: this ends before it starts. Write the earlier time first, each in full.")
    return start, end
