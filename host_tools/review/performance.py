"""How well the controller has been doing, from its history alone."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from edge.control.monitor import AT_LIMIT
from host_tools.config import Config
from host_tools.deploy.history import History

SINGLE_EPSILON = 2.0**-23

Limits = tuple[float | None, float | None]


@dataclass(frozen=True)
class CvPerformance:
    """Over the cycles in control, in engineering units. None where there were none."""

    name: str
    offset: float | None  # the mean distance above the setpoint
    error: float | None  # its root mean square
    deviation: float | None  # the CV's own standard deviation
    outside_limits: float | None  # a share of the cycles
    bad_readings: float  # a share of all cycles
    setpoint_changes: int


@dataclass(frozen=True)
class MvPerformance:
    name: str
    in_control: float  # a share of all cycles
    at_limit: float | None  # a share of its cycles in control, as is the next
    at_max_move: float | None
    travel: float | None  # the mean move per cycle


@dataclass(frozen=True)
class Performance:
    start: float  # seconds since 1970
    end: float
    cycles: int
    modes: dict[str, float]  # each one's share of the cycles
    sheds: dict[str, int]  # by reason
    cvs: list[CvPerformance]
    mvs: list[MvPerformance]


def measure(config: Config, history: History, settings: Mapping[str, Mapping[str, Any]]) -> Performance:
    """The history holds no limits, so `settings` gives those in force now, by signal, as in the status."""
    modes = np.array(history.modes)
    in_control = modes == "control"
    shed = modes == "shed"
    sheds = Counter(history.reasons[row] for row in np.flatnonzero(shed & ~np.append(False, shed[:-1])))

    def column(name: str) -> np.ndarray:
        return history.values.get(name, np.full(len(modes), np.nan))

    def limits(name: str, configured: tuple | None) -> Limits:
        low, high = (end if isinstance(end, float) else None for end in configured or (None, None))
        now = settings.get(name, {})
        return now.get("low", low), now.get("high", high)

    cvs = [
        _cv(name, column(name), column(f"{name}.setpoint"), limits(name, cv.limits), in_control)
        for name, cv in config.cvs.items()
    ]
    mvs = []
    for name, mv in config.mvs.items():
        driven = in_control & np.isfinite(column(f"{name}.planned"))
        now = settings.get(name, {})  # an older edge gives only max_move
        up, down = (
            now.get(key, now.get("max_move", configured))
            for key, configured in zip(("max_move_up", "max_move_down"), mv.move_limits, strict=True)
        )
        mvs.append(_mv(name, column(name), limits(name, mv.limits), (up, down), driven))
    shares = {mode: count / len(modes) for mode, count in Counter(history.modes).most_common()}
    start, end = history.times[[0, -1]].tolist()
    return Performance(start, end, len(modes), shares, dict(sheds), cvs, mvs)


def _mean(values: np.ndarray) -> float | None:
    finite = values[np.isfinite(values)]
    return float(finite.mean()) if finite.size else None


def _cv(
    name: str, values: np.ndarray, setpoints: np.ndarray, limits: Limits, in_control: np.ndarray
) -> CvPerformance:
    counted = in_control & np.isfinite(values)
    errors, readings = (values - setpoints)[counted], values[counted]
    square, (low, high) = _mean(errors**2), limits
    outside = (readings < (-np.inf if low is None else low)) | (readings > (np.inf if high is None else high))
    return CvPerformance(
        name,
        offset=_mean(errors),
        error=None if square is None else square**0.5,
        deviation=float(readings.std()) if readings.size else None,
        outside_limits=None if limits == (None, None) else _mean(outside),
        bad_readings=float(np.isnan(values).mean()),
        setpoint_changes=_count_changes(setpoints, setpoint_moves(setpoints, values, in_control)),
    )


def setpoint_moves(setpoints: np.ndarray, readings: np.ndarray, in_control: np.ndarray) -> np.ndarray:
    """Each cycle's change of setpoint in control, without the leap to the CV with which a ramp starts."""
    before = np.append(np.nan, setpoints[:-1])
    was_away = np.append(True, ~in_control[:-1] | np.isnan(readings[:-1]))
    leaps = was_away & (np.abs(setpoints - readings) < 0.5 * np.abs(before - readings))
    return np.nan_to_num(setpoints - before) * (in_control & ~leaps)


def _count_changes(setpoints: np.ndarray, moves: np.ndarray) -> int:
    """A ramp is one change, also where it is so slow that a board's numbers move only now and then."""
    rows = np.flatnonzero(moves)
    is_rounding = np.abs(moves[rows]) <= SINGLE_EPSILON * np.abs(setpoints[rows])
    goes_on = (np.diff(np.sign(moves[rows]), prepend=0) == 0) & (
        (np.diff(rows, prepend=0) == 1) | is_rounding
    )
    return int((~goes_on).sum())


def _mv(
    name: str, values: np.ndarray, limits: Limits, move_limits: tuple[float, float], driven: np.ndarray
) -> MvPerformance:
    low, high = limits
    assert low is not None and high is not None
    room = np.minimum(values - low, high - values)[driven]
    moves, (up, down) = np.diff(values, prepend=values[0])[driven], move_limits
    return MvPerformance(
        name,
        in_control=float(driven.mean()),
        at_limit=_mean(room <= AT_LIMIT * (high - low)),
        at_max_move=_mean((moves >= 0.98 * up) | (moves <= -0.98 * down)),
        travel=_mean(np.abs(moves)),
    )
