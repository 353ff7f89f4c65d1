"""Rebuilds the prediction from the stored history, so that a restart does not repeat the moves under way.

A board never imports this: its history does not outlive a restart.
"""

import struct
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from edge.runtime.history import parse_heading
from edge.runtime.modes import MODES, WRITING

if TYPE_CHECKING:
    from edge.runtime.cycle import Runtime

LAGS = 5  # after this many of its slowest lags, a move has shown
MOST_ROWS = 5000

Row = tuple[int, int, list[float], list[float], list[float]]  # time in ms, mode code, CVs, MVs, DVs


def recall(runtime: "Runtime") -> int | None:
    """Replay the latest rows through the controller. Returns the outage in ms, or None with no rows."""
    controller, plant, recorder = runtime.setup.controller, runtime.plant, runtime.recorder
    memory = _memory(controller) if controller else 1
    rows = list(_rows(runtime, recorder.cycle - memory + 1))
    if not rows:
        return None
    last_ms, mode, _, last_mvs, _ = rows[-1]
    plant.handshake.was_writing = mode < len(MODES) and MODES[mode] in WRITING
    period_ms, outage_ms = plant.period_us / 1000, recorder.time_ms - last_ms
    if controller and outage_ms < memory * period_ms:
        before_ms, _, _, applied, _ = rows[0]
        for time_ms, _, cvs, mvs, dvs in rows[1:]:
            controller.skip(min(round((time_ms - before_ms) / period_ms) - 1, memory))
            controller.observe(cvs, applied, dvs)
            before_ms, applied = time_ms, mvs
        controller.restart(last_mvs, round(outage_ms / period_ms) - 1)
    return outage_ms


def _memory(controller: Any) -> int:
    """The periods for which a move goes on acting."""
    responses = controller.nominal
    slowest = max((ratio for ratio in responses.ratio.ravel().tolist() if ratio < 1.0), default=0.0)
    settling = max(cv.points[-1] for cv in controller.cvs)  # also for a level's observer to find its balance
    return min(responses.length + max(round(LAGS / (1.0 - slowest)), settling), MOST_ROWS)


def _rows(runtime: "Runtime", since: int) -> Iterator[Row]:
    """Those from a cycle on, as far as they are of the same signals."""
    while True:
        heading, _, body = runtime.platform.history.page(since).partition(b"\n")
        if not body:
            return
        layout = parse_heading(heading)
        cvs, mvs = 2 * len(layout.cvs), 3 * len(layout.mvs)
        for cycle, time_ms, mode, _, *fields in struct.iter_unpack(layout.format, body):
            since = max(since, cycle) + 1
            if [layout.cvs, layout.mvs, layout.dvs] == runtime.plant.names():
                yield (
                    time_ms,
                    mode,
                    fields[:cvs:2],
                    fields[cvs : cvs + mvs : 3],
                    fields[cvs + mvs : layout.numbers],
                )
