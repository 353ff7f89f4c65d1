"""Steady states, and the special segments between them (Xing et al. 2020, section III-B)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from host_tools.identification.operating.history import History, Span, Stretch
from host_tools.identification.operating.segments.lines import Lines, fit_lines, noise_deviation
from host_tools.logs.sensor_faults import runs

STEADY_ROWS = 60  # N_y
STEADY = 1.0502  # A_p: the most that a steady line may rise, in deviations of the noise
MOVED = 4.0  # A_q. The paper's 6.93 is for the ends of a line; a steady level is far better known
QUIETEST = 0.005  # of a signal's range: the deviation assumed of one with less noise
REACH = 4  # transient lengths of each steady end that a segment takes in


@dataclass(frozen=True, eq=False)
class Steady:
    span: Span
    leaving: np.ndarray  # per signal, the row at which it next stops being steady (equation 5)

    @cached_property
    def levels(self) -> np.ndarray:
        """The inputs' means, then the output's (equation 16)."""
        return np.append(self.span.stretch.u[self.span.rows].mean(axis=0), self.span.y.mean())


@dataclass(frozen=True, eq=False)
class Segment:
    """A move from one steady state to the next."""

    before: Steady
    after: Steady

    @property
    def change(self) -> np.ndarray:
        return self.after.levels - self.before.levels

    @property
    def transient(self) -> Span:
        return Span(self.before.span.stretch, self.before.span.stop, self.after.span.first)

    @property
    def span(self) -> Span:
        """With no more than half of each steady end, so that segments never overlap."""
        middle, reach = self.transient, REACH * len(self.transient) + STEADY_ROWS
        lead, tail = (min(len(end.span) // 2, reach) for end in (self.before, self.after))
        return Span(middle.stretch, middle.first - lead, middle.stop + tail)


@dataclass(frozen=True, eq=False)
class Survey:
    deviations: np.ndarray  # of each input's noise, then the output's
    steadies: Sequence[Steady]
    unsteady: np.ndarray  # per signal, the share of the history in which it is not steady

    @cached_property
    def specials(self) -> list[Segment]:
        moves = (Segment(a, b) for a, b in pairwise(self.steadies) if a.span.stretch is b.span.stretch)
        return [each for each in moves if self.moved(each).any()]

    def moved(self, special: Segment) -> np.ndarray:
        """Which inputs end at a new level."""
        return (np.abs(special.change) >= MOVED * self.deviations)[:-1]


def steady_rows(history: History, stretch: Stretch) -> int:
    return stretch.rows(history.window) if history.window else STEADY_ROWS


def _signals(stretch: Stretch) -> list[np.ndarray]:
    return [*stretch.u.T, stretch.y]


def noise_deviations(history: History) -> np.ndarray:
    """From the quieter pieces, since the others hold transients."""
    pieces = np.hstack(
        [
            [
                noise_deviation(values, min(steady_rows(history, each), len(values)))
                for values in _signals(each)
            ]
            for each in history.stretches
        ]
    )
    ranges = np.ptp(np.hstack([_signals(each) for each in history.stretches]), axis=1)
    return np.maximum(np.quantile(pieces, 0.4, axis=1), QUIETEST * ranges + 1e-300)


def survey(history: History, deviations: np.ndarray) -> Survey:
    steadies, unsteady = [], []
    for stretch in history.stretches:
        least = steady_rows(history, stretch)
        flags = np.array(
            [
                _is_steady(fit_lines(values, deviation, max(least // 10, 2)), deviation, least)
                for values, deviation in zip(_signals(stretch), deviations, strict=True)
            ]
        )
        ends = [runs(each)[:, 1] for each in flags]
        found = [
            Steady(Span(stretch, first, stop), np.array([end[np.searchsorted(end, stop)] for end in ends]))
            for first, stop in runs(flags.min(axis=0)).tolist()
            if stop - first >= least
        ]
        steadies += _joined_across_blips(found, deviations)
        unsteady.append(~flags)
    return Survey(deviations, steadies, np.hstack(unsteady).mean(axis=1))


def _is_steady(lines: Lines, deviation: float, least: int) -> np.ndarray:
    """Equation 13, per row. A step that falls between two steady lines ends the first of them."""
    flags = np.repeat((lines.amplitude <= STEADY * deviation) & (lines.length >= least), np.diff(lines.edges))
    flags[lines.edges[1:-1][np.abs(np.diff(lines.mean)) > 2 * STEADY * deviation]] = False
    return flags


def _joined_across_blips(steadies: list[Steady], deviations: np.ndarray) -> list[Steady]:
    """Join steady states at one level that a short blip has parted."""
    joined = steadies[:1]
    for steady in steadies[1:]:
        one, other = joined[-1].span, steady.span
        same = np.all(np.abs(steady.levels - joined[-1].levels) <= 2 * STEADY * deviations)
        if same and other.first - one.stop < min(len(one), len(other)):
            joined[-1] = Steady(Span(one.stretch, one.first, other.stop), steady.leaving)
        else:
            joined.append(steady)
    return joined
