"""`--method modulating`: choose the stretch, its operating point and the windows; then adapt along it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from host_tools.errors import InputError
from host_tools.files.quantities import format_duration
from host_tools.identification.operating.bounds import Bounds
from host_tools.identification.operating.doubts import with_doubts
from host_tools.identification.operating.history import Finding, History, Span, Stretch
from host_tools.identification.operating.modulating.adaptation import Adaptation, adapt
from host_tools.identification.operating.modulating.equation import SHORTEST_SUPPORT
from host_tools.identification.operating.modulating.functions import operating_point
from host_tools.model import Response

MOST_ROWS = 8000  # a longer stretch is averaged down
SHORTEST_WINDOW = 60  # samples
USUAL_WINDOWS, MOST_WINDOWS = 10, 60


@dataclass(frozen=True, eq=False)
class ModulatingFinding(Finding):
    start: Span  # the first interval
    operating_time: float | None
    adaptation: Adaptation


def modulating(history: History) -> ModulatingFinding:
    if any(each.time_constant != Bounds().time_constant for each in history.bounds):
        raise InputError(
            "--bound: --method modulating has no one time_constant. Bound the gain or dead_time."
        )
    longest = max(len(each.y) * each.period for each in history.stretches)
    logged = [each for each in history.stretches if len(each.y) * each.period >= longest / 2][-1]
    factor = 2 * round(len(logged.y) / MOST_ROWS / 2) + 1
    stretch = logged.averaged(factor)
    window = _window(history, stretch)
    origin = (
        0
        if stretch.at_rest
        else operating_point(stretch.y[: len(stretch.y) // 4], max(window // 10, SHORTEST_SUPPORT))
    )
    start = _first_interval(stretch, origin or 0, window)
    bounds = [
        replace(b, dead_time=(b.dead_time[0] / stretch.period, b.dead_time[1] / stretch.period))
        for b in history.bounds
    ]
    adaptation = adapt(start, window, bounds)
    if not adaptation.latest.submodels:
        raise InputError(
            f"{history.source}: --method modulating finds no stable model of {history.output}, and offers no "
            "other. It may be a level, or the inputs may only answer it. Use --method auto, widen any "
            "--bound, or make a plant test."
        )
    row: list[Response | None] = [None] * len(bounds)
    for submodel in adaptation.latest.submodels:
        row[submodel.column] = submodel.response(stretch.period)
    finding = ModulatingFinding(
        history,
        row,
        [Span(logged, adaptation.latest.span.first * factor, len(logged.y))],
        _summary(history.output, adaptation),
        list(_warnings(history, logged, row)),
        start,
        None if origin is None else stretch.time(origin),
        adaptation,
    )
    return with_doubts(finding)


def _window(history: History, stretch: Stretch) -> int:
    rows = len(stretch.y)
    if rows < 2 * SHORTEST_WINDOW:
        raise InputError(
            f"{history.source}: --method modulating needs {2 * SHORTEST_WINDOW} samples without a gap, "
            f"and has {rows}. Give a longer log."
        )
    if history.window is None:
        return max(rows // USUAL_WINDOWS, SHORTEST_WINDOW)
    least = max(rows // MOST_WINDOWS, SHORTEST_WINDOW)
    if not least <= stretch.rows(history.window) <= rows // 2:
        ends = (format_duration(each * stretch.period) for each in (least, rows // 2))
        raise InputError("--window: for --method modulating on this log, give from {} to {}.".format(*ends))
    return stretch.rows(history.window)


def _first_interval(stretch: Stretch, origin: int, window: int) -> Span:
    """Two windows from the operating point, or up to a window after the last input to move first does."""
    last = int((stretch.u[origin:] != stretch.u[origin]).argmax(axis=0).max())
    return Span(stretch, origin, min(origin + max(2 * window, last + window), len(stretch.y)))


def _summary(output: str, adaptation: Adaptation) -> str:
    begin, end = (format_duration(float(f"{time:.4g}")) for time in adaptation.latest.span.times)
    text = f"{output}: the model is of {begin} to {end}."
    if not adaptation.intervals:
        return text
    return (
        f"{text} It was identified again after {sum(each.adapted for each in adaptation.intervals)} of "
        f"{len(adaptation.intervals)} windows; predictions were out by {adaptation.error:.3g}, and by "
        f"{adaptation.fixed_error:.3g} without that."
    )


def _warnings(history: History, used: Stretch, row: list[Response | None]) -> Iterator[str]:
    if len(history.stretches) > 1:
        yield (
            f"Gaps: --method modulating used only the last long stretch of {history.output}, with "
            f"{len(used.y):,} of {sum(len(each.y) for each in history.stretches):,} samples."
        )
    for name, pair in zip(history.inputs, row, strict=True):
        if not pair:
            yield f"Unknown: no stable submodel of {history.output} from {name} helps, so it is left out."
