"""Finds where an edge's stamps followed a step of its clock, and puts such rows back in order."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from host_tools.files.quantities import format_duration

_LEAST_STEP = 1.5  # s; the edge slews rather than steps by less than 2
_OUTAGE_PERIODS = 20  # stand for an outage of unknown length, so that a log is split there


def describe_steps(cycles: np.ndarray, times: np.ndarray, modes: list[str]) -> str:
    """What the user needs to know of the steps, or nothing if there are none."""
    steps, _ = _jumps(cycles, times)
    rows = np.flatnonzero(_are_steps(steps, times, modes))
    if not len(rows):
        return ""
    last = steps[rows[-1]]
    text = f"The stamps step {'forward' if last > 0 else 'back'} by {format_duration(round(abs(last)))}"
    text += f" at cycle {cycles[rows[-1] + 1]}" + (
        f", the last of {len(rows)} steps" if len(rows) > 1 else ""
    )
    if last > 0:
        text += ": the edge's clock was set, or it restarted. Outside a plant test that counts as a gap"
    if (steps[rows] < 0).any():
        text += ". Where its clock was set back, rows are given times that keep them in order"
    return text + ". `idcom history --audit` lists starts and steps."


def rising_times(cycles: np.ndarray, times: np.ndarray, modes: list[str]) -> np.ndarray:
    """Times that only go forward and end at the last stamp. Stamps are kept where that allows it."""
    jumps, periods = _jumps(cycles, times)
    stepped = _are_steps(jumps, times, modes)
    if not stepped.any():
        return times
    testing = np.array(modes) == "test"
    in_test = testing[:-1] & testing[1:]  # no test outlasts a restart, so no outage hides here
    gaps = np.where(jumps < 0, np.where(_ran_on(modes), 0.0, np.inf), np.where(in_test, 0.0, jumps))
    spare = (jumps - np.minimum(gaps, _OUTAGE_PERIODS * periods)) * (stepped | (jumps > 0))
    leads = np.append(0.0, np.cumsum(spare))  # of each stamp over the earliest that it could be
    ends = np.flatnonzero(~np.append(in_test, False))  # a test goes by the clock at its end
    wanted = leads[ends[np.searchsorted(ends, np.arange(len(leads)))]]
    return times - leads + np.maximum.accumulate(np.minimum(wanted, leads[-1]))


def _jumps(cycles: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Between each two rows, in s: the time that their cycles do not explain, and the period there."""
    if len(times) < 2:
        return np.zeros(0), np.zeros(0)
    elapsed, counted = np.diff(times), np.maximum(np.diff(cycles), 1)
    rates = np.pad(elapsed / counted, 3, mode="reflect")
    periods = np.maximum(np.median(sliding_window_view(rates, 7), axis=1), 1e-3)
    excess = elapsed - counted * periods
    return np.where((np.abs(excess) > _LEAST_STEP) | (elapsed < 0), excess, 0.0), periods


def _are_steps(jumps: np.ndarray, times: np.ndarray, modes: list[str]) -> np.ndarray:
    """The other jumps are taken for restarts."""
    return (jumps != 0) & (_ran_on(modes) | (np.diff(times) <= 0))


def _ran_on(modes: list[str]) -> np.ndarray:
    """Between each two rows, whether nothing points to a restart."""
    names = np.array(modes)
    return (names[1:] == names[:-1]) & (names[1:] != "off")
