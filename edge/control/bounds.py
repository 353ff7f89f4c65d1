"""The right-hand side of the limits: how much room each MV and each limited CV has this cycle."""

from edge.control.arrays import OPEN, Floats, cells, indices, take
from edge.control.layout import Layout, reach

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edge.control.predictor import FreeResponse

# Each kind of room is a pair: upward, then downward.
_FIRST_MOVE, _PER_PERIOD, _IN_ALL, _PER_MV = 0, 2, 4, 6


class Bounds:
    """`cells` is [-high | low], in the layout's order. A few rooms per signal are spread over its rows."""

    def __init__(self, floats: Floats, layout: Layout) -> None:
        self._layout = layout
        mvs, limits = len(layout.mvs), layout.shape.limits
        self._limited = [(index, cv) for index, cv in enumerate(layout.cvs) if cv.limited]
        self._rooms = floats.zeros(_PER_MV * mvs + 2 * len(layout.cvs))
        self._room_cells = cells(self._rooms)
        kinds = (
            [_FIRST_MOVE] + [_PER_PERIOD] * (len(layout.blocks) - 1) + [_IN_ALL] * (len(layout.blocks) - 1)
        )
        upward = [_PER_MV * mv + kind for kind in kinds for mv in range(mvs)]
        upward += [_PER_MV * mvs + 2 * cv for cv, _ in layout.checks]
        self._which = indices(upward + [room + 1 for room in upward])
        periods = [-length for length in layout.blocks for _ in range(mvs)]
        self._factors = floats.array(2 * (periods + [-1] * (limits - len(periods))))
        self._values = floats.zeros(2 * limits)
        self.cells = cells(self._values)
        if layout.checks:
            self._checked = indices([layout.first_point[cv] + point for cv, point in layout.checks])
            self._highs = self._values[layout.first_check : limits]
            self._lows = self._values[limits + layout.first_check :]

    def update(self, free: "FreeResponse") -> None:
        rooms, at, outside = self._room_cells, 0, False
        for mv in self._layout.mvs:
            rise, fall, headroom, footroom = mv.rise, mv.fall, mv.headroom, mv.footroom
            rooms[at] = rise if rise < headroom else headroom
            rooms[at + 1] = fall if fall < footroom else footroom
            rooms[at + 2], rooms[at + 3] = rise, fall
            rooms[at + 4], rooms[at + 5] = headroom, footroom
            at += _PER_MV
            if headroom < 0.0 or footroom < 0.0:
                outside = True
        for index, cv in self._limited:
            level, counts = cv.filtered.level, cv.enabled and cv.present
            rooms[at + 2 * index] = cv.ceiling - level if counts else OPEN
            rooms[at + 2 * index + 1] = level - cv.floor if counts else OPEN
        take(self._rooms, self._which, out=self._values, mode="clip")
        self._values *= self._factors
        if outside:
            self._walk_mvs_back()
        if self._limited:
            self._bound_cvs(free)

    def _walk_mvs_back(self) -> None:
        """An MV outside its limits is held to the fastest way back, so the problem always has an answer."""
        layout, bounds = self._layout, self.cells
        for index, mv in enumerate(layout.mvs):
            for block, end in enumerate(layout.ends):
                row = layout.position_row(index, block)
                bounds[row] = min(bounds[row], mv.fall * end)
                row += layout.shape.limits
                bounds[row] = min(bounds[row], mv.rise * end)

    def _bound_cvs(self, free: "FreeResponse") -> None:
        """The free response uses up room. A CV outside its limits is led back along its trajectory."""
        coming = take(free.values, self._checked)
        self._highs += coming
        self._lows -= coming
        layout = self._layout
        for index, cv in self._limited:
            start = cv.filtered.level + free.cells[layout.shape.points + index]
            if start > cv.ceiling:
                self._ease(index, layout.first_check, start - cv.ceiling)
            elif start < cv.floor:
                self._ease(index, layout.shape.limits + layout.first_check, cv.floor - start)

    def _ease(self, index: int, first_row: int, excess: float) -> None:
        cv = self._layout.cvs[index]
        for row, (checked, point) in enumerate(self._layout.checks, first_row):
            if checked == index:
                self.cells[row] -= excess * (1.0 - reach(cv.points[point], cv.response_periods))
