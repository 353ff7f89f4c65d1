"""An edge's history as the host holds it, and as a CSV file that `identify` reads."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TextIO

import numpy as np

from edge.runtime.events import REASONS
from edge.runtime.history import Layout, parse_heading
from edge.runtime.modes import MODES
from edge.runtime.sensors import QUALITIES
from host_tools.deploy.clock_steps import describe_steps, rising_times
from host_tools.errors import Refused
from host_tools.files.spreadsheet import write_csv

_ROWS_AT_A_TIME = 10_000


@dataclass(frozen=True)
class History:
    """One row a cycle, oldest first. A bad reading is NaN.

    `values` has a column for each signal under its own name. An MV's is the value in force from that
    cycle to the next. Beside them are `CV.setpoint`, `MV.readback` and `MV.planned`.
    """

    cycles: np.ndarray  # cycle numbers; they skip where cycles were missed
    times: np.ndarray  # seconds since 1970, as stamped: they step where the edge's clock was set
    modes: list[str]
    reasons: list[str]
    values: dict[str, np.ndarray]
    qualities: dict[str, list[str]]

    def in_order(self) -> "History":
        """With times that only go forward."""
        return replace(self, times=rising_times(self.cycles, self.times, self.modes))

    def clock_note(self) -> str:
        """What to tell the user if the stamps step; else empty."""
        return describe_steps(self.cycles, self.times, self.modes)


@dataclass(frozen=True)
class Page:
    layout: Layout
    rows: np.ndarray  # structured as in `_row_type`

    @property
    def following(self) -> int:
        """The cycle number at which the next page starts; 0 after the last."""
        return int(self.rows["cycle"][-1]) + 1 if len(self.rows) else 0


def read_page(data: bytes) -> Page:
    heading, _, rows = data.partition(b"\n")
    try:
        layout = parse_heading(heading)
        return Page(layout, np.frombuffer(rows, _row_type(layout)))
    except ValueError as error:
        raise Refused(f"the edge's history cannot be read: {error}") from None


def _row_type(layout: Layout) -> np.dtype:
    return np.dtype(
        [
            ("cycle", "<i8"),
            ("time_ms", "<i8"),
            ("mode", "u1"),
            ("reason", "u1"),
            ("numbers", f"<f{layout.float_bytes}", (layout.numbers,)),
            ("qualities", "u1", (len(_signals(layout)),)),
        ]
    )


def _signals(layout: Layout) -> list[str]:
    return layout.cvs + layout.mvs + layout.dvs


def _columns(layout: Layout) -> list[str]:
    cvs = [name + suffix for name in layout.cvs for suffix in ("", ".setpoint")]
    mvs = [name + suffix for name in layout.mvs for suffix in ("", ".readback", ".planned")]
    return cvs + mvs + layout.dvs


def join_pages(pages: Sequence[Page]) -> History:
    """A signal that an earlier configuration did not have is NaN, with an empty quality, in its rows."""
    count = sum(len(page.rows) for page in pages)
    values: dict[str, np.ndarray] = {}
    qualities: dict[str, list[str]] = {}
    end = count
    for page in reversed(pages):  # so that the columns come in today's order
        rows = slice(end - len(page.rows), end)
        end = rows.start
        for name, column in zip(_columns(page.layout), page.rows["numbers"].T, strict=True):
            if name not in values:
                values[name] = np.full(count, np.nan)
            values[name][rows] = column
        for name, codes in zip(_signals(page.layout), page.rows["qualities"].T, strict=True):
            if name not in qualities:
                qualities[name] = [""] * count
            qualities[name][rows] = _words(codes, QUALITIES)
    cycles, times_ms, modes, reasons = (
        np.concatenate([page.rows[field] for page in pages])
        for field in ("cycle", "time_ms", "mode", "reason")
    )
    return History(cycles, times_ms / 1000, _words(modes, MODES), _words(reasons, REASONS), values, qualities)


def _words(codes: np.ndarray, words: Sequence[str]) -> list[str]:
    """A code from a newer edge stays a number."""
    return [words[code] if code < len(words) else str(code) for code in codes.tolist()]


def write_history(
    target: str | Path | TextIO, history: History, units: Mapping[str, str] | None = None
) -> None:
    """The signals first, then what the edge made of them. Times are UTC, and only go forward."""
    names = sorted(history.values, key=lambda name: name not in history.qualities)
    labels = [f"{name} [{units[name]}]" if units and units.get(name) else name for name in names]
    qualities = [f"{name}.quality" for name in history.qualities]
    header = ["time", *labels, *qualities, "edge.mode", "edge.reason", "edge.cycle"]
    write_csv(target, header, _rows(history.in_order(), names))


def _rows(history: History, names: list[str]) -> Iterator[tuple[object, ...]]:
    for start in range(0, len(history.cycles), _ROWS_AT_A_TIME):
        part = slice(start, start + _ROWS_AT_A_TIME)
        stamps = np.round(1000 * history.times[part]).astype("datetime64[ms]")
        yield from zip(
            np.datetime_as_string(stamps, timezone="UTC").tolist(),
            *(_as_measured(history.values[name][part]) for name in names),
            *(words[part] for words in (*history.qualities.values(), history.modes, history.reasons)),
            history.cycles[part].tolist(),
            strict=True,
        )


def _as_measured(values: np.ndarray) -> list[float]:
    """Without the false digits of a float32 register, or of scaling as in 1950 * 0.001."""
    with np.errstate(over="ignore"):
        singles = values.astype(np.float32)
    pairs = zip(values.tolist(), singles, (singles == values).tolist(), strict=True)
    return [float(str(single) if same else f"{value:.15g}") for value, single, same in pairs]
