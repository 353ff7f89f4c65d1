"""The nearest point that meets a set of limits, by the dual method of Goldfarb and Idnani (1983)."""

from math import isfinite, sqrt

from edge.control.arrays import Floats, argmax, cells, dot, np
from edge.control.basis import Basis
from edge.control.status import INFEASIBLE, ITERATION_LIMIT, NUMERIC, OK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edge.control.arrays import Array, Cells


class ActiveSet:
    """Solves  min |x|^2 + sum(excess^2 / softness)  subject to  low <= start + normals x <= high.

    A row with zero softness is hard and allows no excess. With m rows, limit i is row i's high side and
    limit m + i its low side; `bounds` is [-high | low] in that order. From the unconstrained answer, the
    most violated limit is taken in, and limits that stop pushing are released, until none is violated.
    The limits that were active in the last solve are tried first. An answer is OK only if it meets the
    conditions for an optimum; one that does not is sought once more, from cold.
    """

    def __init__(self, floats: Floats, normals: "Array", soft_rows: int, max_iterations: int) -> None:
        rows, unknowns = normals.shape
        slots = unknowns + soft_rows
        self.normals = normals  # (rows, unknowns); call `load` after changing it
        self.active: dict[int, int] = {}  # slot -> limit
        self.values = floats.zeros(rows)  # start + normals x
        self.value_cells = cells(self.values)
        self.iterations = 0
        self._max_iterations = max_iterations
        self._basis = Basis(floats, unknowns, slots)
        self._state = floats.zeros(unknowns + slots)  # [-x | each slot's multiplier]
        self._state_cells = cells(self._state)
        self._push = self._state[:unknowns]
        self._gaps = floats.zeros(2 * rows)  # how far each limit is violated
        self._gap_cells = cells(self._gaps)
        self._above, self._below = self._gaps[:rows], self._gaps[rows:]
        self._slot_gaps = floats.zeros(slots)
        self._slot_gap_cells = cells(self._slot_gaps)
        self._single = floats.single
        self._tolerance = 1e-6 if floats.single else 1e-11  # in spans
        self._negligible = 1e-5 if floats.single else 1e-10  # a share that is only rounding
        self._dependent = self._negligible**2
        self._lifetime = 100 if floats.single else 10000  # updates, before rounding could have built up
        self._softness = [0.0] * rows
        self._squared_norms = floats.zeros(rows)
        self._squared_norm_cells = cells(self._squared_norms)
        self._updates = 0

    def load(self, softness: list[float]) -> None:
        self._softness = softness
        self._squared_norms[:] = np.sum(self.normals * self.normals, axis=1)
        self.forget()

    def forget(self) -> None:
        self.active.clear()
        self._basis.clear()
        self._updates = 0

    def _scrub(self) -> None:
        """So that a failed solve cannot poison the next."""
        self.forget()
        self._basis.scrub()
        self._state[:] = 0.0
        self._slot_gaps[:] = 0.0

    def solve(self, start: "Cells", bounds: "Cells", feasible: bool = False) -> str:
        """Leave the answer in `values`, and return OK or what went wrong.

        `feasible` says that an answer exists, so that finding none is a failure of the arithmetic. A problem
        with soft rows is taken to have one: they are there to give way.
        """
        if self._updates > self._lifetime:
            self.forget()
        # The second attempt is cold, and more tolerant, so that it does not repeat a first that was cold too.
        for leeway in (1.0, 4.0):
            self.iterations = 0
            self.value_cells[:] = start
            self._measure(bounds)
            worst = self._gap_cells[argmax(self._gaps)]
            status = OK
            if self.active or worst > self._tolerance:
                status = self._iterate(start, bounds, leeway, 1.0 + max(worst, 0.0))
            failed = status == NUMERIC or (status == INFEASIBLE and (feasible or any(self._softness)))
            if not failed and isfinite(dot(self.values, self.values)):
                return status
            self._scrub()
        return NUMERIC

    def _iterate(self, start: "Cells", bounds: "Cells", leeway: float, scale: float) -> str:
        self._warm_start()
        gaps, tolerance = self._gap_cells, leeway * scale * self._tolerance
        repairs = 2
        implied: list[int] = []  # limits that the active ones enforce, up to rounding
        while True:
            self._evaluate(start, bounds)
            if self._single and self._drift() > 10.0 * tolerance:  # as large multipliers bring about
                self._close_slot_gaps()
                self._evaluate(start, bounds)
            for limit in self.active.values():
                gaps[limit] = 0.0
            for limit in implied:
                gaps[limit] = 0.0
            limit = int(argmax(self._gaps))
            gap = gaps[limit]
            if gap > tolerance:
                if gap < 300.0 * tolerance and self._is_implied(limit, bounds, tolerance):
                    implied.append(limit)
                    continue
                status = self._take_in(limit, gap)
                if status != OK:
                    return status
            elif pulling := self._pulling():  # a multiplier fell too slowly to tell from rounding
                if self.iterations >= self._max_iterations:
                    return ITERATION_LIMIT
                self.iterations += 1
                self._release(pulling[0])
                self._rebalance(self._imbalance()[1])
            else:
                # No limit is violated, and none pulls. The rest is checked without trusting the basis.
                self._measure(bounds)
                on_limits = self._drift() < 2e-5 * leeway * scale
                share, rest = self._imbalance()
                if not (on_limits and share < 1e-5 * leeway * leeway):
                    return NUMERIC
                if share < 3e-7 or not repairs:  # the first is what rounding alone leaves in single precision
                    return OK if share < 1e-5 * leeway else NUMERIC
                repairs -= 1
                self._rebalance(rest)
            implied.clear()

    def _is_implied(self, limit: int, bounds: "Cells", tolerance: float) -> bool:
        """Whether a hard limit is a combination of the active ones, and violated only by their rounding.

        Taking it in would divide one rounding error by another, and ruin the multipliers or the basis.
        """
        basis, rows = self._basis, len(self._softness)
        squared_norm = self._squared_norm_cells[limit % rows]
        length = basis.split(self.normals[limit % rows], 1.0 if limit < rows else -1.0, squared_norm)
        if self._softness[limit % rows] or length > self._negligible * squared_norm:
            return False
        self._measure(bounds)
        self._drift()
        if self._gap_cells[limit] + dot(basis.direction[basis.width :], self._slot_gaps) < 3.0 * tolerance:
            return True
        return length <= self._dependent * squared_norm and self._first_to_release()[0] < 0

    def _imbalance(self) -> "tuple[float, Array]":
        """The part of x that the limits' pushes do not explain: as a share of them, and as a vector.

        The gaps serve as scratch.
        """
        rows, width = len(self._softness), self._basis.width
        self._gaps -= self._gaps
        total, called_for = 1.0, 1.0 + sqrt(dot(self._push, self._push))
        for slot, limit in self.active.items():
            self._gap_cells[limit] = multiplier = self._state_cells[width + slot]
            push = abs(multiplier) * sqrt(self._squared_norm_cells[limit % rows])
            total += push
            if self._softness[limit % rows]:
                called_for += push
        self._above -= self._below
        rest = dot(self._above, self.normals)
        rest -= self._push
        # Hard limits that only push against each other must not excuse any imbalance.
        return sqrt(dot(rest, rest)) / min(total, 1000.0 * called_for), rest

    def _rebalance(self, rest: "Array") -> None:
        """Remove an imbalance, staying on the active limits. Along twin MVs a small one is a large move."""
        self._basis.split(rest, 1.0, float(dot(rest, rest)))
        self._advance(1.0)

    def _evaluate(self, start: "Cells", bounds: "Cells") -> None:
        self.value_cells[:] = start
        self.values -= dot(self.normals, self._push)
        self._measure(bounds)

    def _drift(self) -> float:
        """How far rounding has moved the answer off the active limits, at most. Fills the slots' gaps."""
        rows, largest = len(self._softness), 0.0
        for slot, limit in self.active.items():
            allowed = self._softness[limit % rows] * self._state_cells[self._basis.width + slot]
            self._slot_gap_cells[slot] = drift = self._gap_cells[limit] - allowed
            if abs(drift) > largest:
                largest = abs(drift)
        return largest

    def _close_slot_gaps(self) -> None:
        self._state += dot(dot(self._basis.t, self._slot_gaps), self._basis.both)

    def _measure(self, bounds: "Cells") -> None:
        self._gap_cells[:] = bounds
        self._above += self.values
        self._below -= self.values

    def _warm_start(self) -> None:
        """Solve with the old limits as equalities, releasing any that would have to pull."""
        basis, state = self._basis, self._state_cells
        for slot, limit in self.active.items():
            self._slot_gap_cells[slot] = self._gap_cells[limit]
        while True:
            self._state -= self._state
            if not self.active:
                return
            self._close_slot_gaps()
            pulling = self._pulling()
            if not pulling:
                return
            if len(pulling) == len(self.active):
                self.forget()
            else:
                self._release(min(pulling, key=lambda slot: state[basis.width + slot]))

    def _pulling(self) -> list[int]:
        state, width = self._state_cells, self._basis.width
        return [slot for slot in self.active if state[width + slot] < 0.0]

    def _take_in(self, limit: int, gap: float) -> str:
        """Raise one limit's multiplier until it is met, releasing the limits whose own reach zero."""
        basis = self._basis
        rows = len(self._softness)
        normal, softness = self.normals[limit % rows], self._softness[limit % rows]
        squared_norm = self._squared_norm_cells[limit % rows]
        multiplier = 0.0
        while self.iterations < self._max_iterations:
            self.iterations += 1
            length = basis.split(normal, 1.0 if limit < rows else -1.0, squared_norm) + softness
            blocker, step = self._first_to_release()
            free_slot = self._free_slot()
            independent = free_slot >= 0 and (softness > 0.0 or length > self._dependent * squared_norm)
            if independent and (blocker < 0 or gap <= step * length):
                basis.add(free_slot, softness, length)
                self._advance(gap / sqrt(length))
                self._state_cells[basis.width + free_slot] += multiplier
                self.active[free_slot] = limit
                self._updates += 1
                return OK
            if blocker < 0:
                return INFEASIBLE
            self._advance(step)
            multiplier += step
            gap -= step * length
            self._release(blocker)
        return ITERATION_LIMIT

    def _advance(self, step: float) -> None:
        self._basis.direction *= step
        self._state += self._basis.direction

    def _first_to_release(self) -> tuple[int, float]:
        """The slot whose multiplier reaches zero first along `direction` (-1 if none), and that step."""
        width, direction, state = self._basis.width, self._basis.direction_cells, self._state_cells
        blocker, shortest, falling = -1, 0.0, -self._negligible
        for slot in self.active:
            rate = direction[width + slot]
            if rate < falling:
                step = -state[width + slot] / rate
                if blocker < 0 or step < shortest:
                    blocker, shortest = slot, step
        return blocker, max(shortest, 0.0)

    def _free_slot(self) -> int:
        for slot in range(len(self._slot_gaps)):
            if slot not in self.active:
                return slot
        return -1

    def _release(self, slot: int) -> None:
        self._basis.drop(slot)
        self._state_cells[self._basis.width + slot] = 0.0
        del self.active[slot]
        self._updates += 1
