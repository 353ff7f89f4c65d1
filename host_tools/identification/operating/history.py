"""What the methods for operating data are given, and what each gives back. Engineering units."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from host_tools.identification.operating.bounds import Bounds
from host_tools.model import Response


@dataclass(frozen=True, eq=False)
class Stretch:
    """One output and its inputs, with no gap."""

    start: float  # s; logs follow one another in the order given
    period: float
    u: np.ndarray  # (rows, inputs); u[k] is held from k to k + 1
    y: np.ndarray  # (rows,)
    rest: np.ndarray  # (inputs,): where they stood before the first row
    weight: float = 1.0
    at_rest: bool = False  # known to have been steady before the first row

    def time(self, row: float) -> float:
        return self.start + row * self.period

    def rows(self, seconds: float) -> int:
        return round(seconds / self.period)

    def averaged(self, factor: int) -> "Stretch":
        """At an odd multiple of the period. The output is averaged about each new sample, to add no delay."""
        if factor == 1:
            return self
        rows = len(self.y) // factor
        u = self.u[: rows * factor].reshape(rows, factor, len(self.rest)).mean(axis=1)
        y = uniform_filter1d(self.y, factor, mode="nearest")[: rows * factor : factor]
        return replace(self, period=self.period * factor, u=u, y=y)


@dataclass(frozen=True)
class Span:
    """Rows `first` up to but not including `stop`."""

    stretch: Stretch
    first: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.first

    @property
    def rows(self) -> slice:
        return slice(self.first, self.stop)

    @property
    def y(self) -> np.ndarray:
        return self.stretch.y[self.rows]

    @property
    def times(self) -> tuple[float, float]:
        return self.stretch.time(self.first), self.stretch.time(self.stop - 1)

    def past(self, column: int, rows: int) -> np.ndarray:
        """One input over the span and for this many rows before it."""
        values = self.stretch.u[max(self.first - rows, 0) : self.stop, column]
        return np.concatenate([np.full(max(rows - self.first, 0), self.stretch.rest[column]), values])


@dataclass(frozen=True, eq=False)
class History:
    """It holds only the inputs that move and may act on the output."""

    source: str
    output: str
    inputs: Sequence[str]
    stretches: Sequence[Stretch]
    bounds: Sequence[Bounds]  # per input
    window: float | None = None  # s; None leaves it to the method
    forgetting: float = 1.0


@dataclass(frozen=True, eq=False)
class Finding:
    """Each method adds what its part of the report shows."""

    history: History
    row: Sequence[Response | None]  # per input of the history
    spans: Sequence[Span]  # the data that `row` speaks for, the most informative first
    summary: str
    warnings: Sequence[str]
    repeated: bool = field(default=False, kw_only=True)  # most of several separate fits gave this `row`
    doubts: tuple[str, ...] = field(default=(), kw_only=True)  # each a reason not to trust `row`

    @property
    def onsets(self) -> Sequence[Span]:
        """Where the moves that matter begin, if the method knows."""
        return ()
