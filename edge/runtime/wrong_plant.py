"""Notices, in control, that the plant is not the one in the model: it swings, or it goes the wrong way.

A load can swing a CV just as an unstable loop does. What tells them apart is what an operator would try:
hold the MVs for a while, and see whether it stops.
"""

from edge.runtime.direction import LONGEST_BLOCK, Direction
from edge.runtime.events import LATCH, NOTICE, Event
from edge.runtime.oscillation import LASTING, Oscillation, are_alike
from edge.runtime.sensors import TARGETS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from edge.control import Controller
    from edge.runtime.plant import Plant

TRAVEL_BLOCKS = 30  # the slowest MV crosses its span in at most this many of a `Direction`'s blocks
PROMPT = 0.01  # a setpoint change, as a share of what the strongest MV can do
SWINGS_OF_A_LOAD = 3  # that go on while the MVs are held
TOLERATED = 1.5  # times the size of those
_ADVICE = "; check the model, the valves and the loops below"


class WrongPlant:
    """Each stretch of control gets a new one. Sizes are shares of what the strongest MV can do to a CV."""

    def __init__(self, plant: "Plant", controller: "Controller") -> None:
        self._plant, self._moves = plant, controller.moves
        travel = max((mv.settings["high"] - mv.settings["low"]) / mv.settings["max_move"] for mv in plant.mvs)
        self._oscillations = [Oscillation(cv.is_level) for cv in plant.cvs]
        self._directions = []
        for index, cv in enumerate(plant.cvs):
            shortest = max(cv.sample_cycles // 2, min(travel / TRAVEL_BLOCKS, LONGEST_BLOCK * cv.response))
            self._directions.append(Direction(cv, controller.nominal, index, len(plant.mvs), shortest))
        self._setpoints = [cv.value for cv in plant.cvs]  # so that a start away from one counts as a change
        self._suspect = -1  # the CV whose swings are put to the test
        self._size = self._duration = 0.0  # of those swings
        self._extremes: list[tuple[float, float]] = []  # of each MV, during the last of them
        self._waiting = 0  # periods, at most, until the MVs pass the middle of their swing
        self.holding = 0  # periods for which they are still to be held
        self._swings_held: list[int] = []  # by CV

    def update(self) -> None:
        """Once a period, after the readings."""
        is_hard = any(mv.at_full_speed for mv in self._plant.mvs)
        change = self._follow_setpoints()
        self.holding = max(self.holding - 1, 0)
        if self._waiting:
            self._hold_in_the_middle()
        for index, cv in enumerate(self._plant.cvs):
            oscillation, direction = self._oscillations[index], self._directions[index]
            if change > PROMPT:
                direction.prompt()
            if change > 0.2 * oscillation.sizes[1]:
                oscillation.swings = 0.0
            seen, told = cv.screen.seen / cv.reach, cv.screen.told / cv.reach
            direction.add(seen, told, self._moves, oscillation.noise)
            oscillation.wait(is_hard)
            if cv.screen.is_new and oscillation.add(seen, told):
                self._weigh_swing(index, oscillation)

    def _follow_setpoints(self) -> float:
        largest = 0.0
        for index, cv in enumerate(self._plant.cvs):
            before, setpoint = self._setpoints[index], cv.settings["setpoint"]
            if setpoint is not None and setpoint != before:
                self._setpoints[index] = setpoint
                largest = max(largest, abs(setpoint - before) / cv.reach)
        return largest

    def _weigh_swing(self, index: int, oscillation: Oscillation) -> None:
        size, duration = oscillation.sizes[1], 0.5 * sum(oscillation.durations)
        if self.holding:  # any CV counts, since a load on one reaches the others through the MVs
            self._swings_held[index] += size > 0.4 * self._size and are_alike(duration, self._duration)
            if self._swings_held[index] == SWINGS_OF_A_LOAD:
                self._oscillations[self._suspect].tolerated = TOLERATED * self._size
                self.holding, self._suspect = 0, -1
                for each in self._oscillations:
                    each.swings = 0.0
        elif self._suspect < 0:
            if oscillation.swings >= LASTING and oscillation.is_serious and self._may_shed(index):
                self._suspect, self._waiting = index, int(4 * duration) + 2
                self._extremes = [(mv.applied, mv.applied) for mv in self._plant.mvs]
                self._size, self._duration = size, duration
        elif index == self._suspect:
            self._size, self._duration = max(self._size, size), duration

    def _hold_in_the_middle(self) -> None:
        """Held or shed at the end of a swing, the MVs would take the CVs further than the swings did."""
        self._waiting -= 1
        off_centre = swing = 0.0
        for index, mv in enumerate(self._plant.mvs):
            low, high = self._extremes[index]
            self._extremes[index] = low, high = min(low, mv.applied), max(high, mv.applied)
            span = mv.configured["high"] - mv.configured["low"]
            off_centre += abs(mv.applied - 0.5 * (low + high)) / span
            swing += (high - low) / span
        # The first swing only shows the extremes. After it, the longer the wait, the less exact the middle.
        share = 1.0 - self._waiting / (2.5 * self._duration)
        if not self._waiting or off_centre < 0.5 * share * swing:
            self._waiting, self._swings_held = 0, [0] * len(self._plant.cvs)
            self.holding = self._plant.cvs[self._suspect].delay + int(5 * self._duration) + 2

    def _may_shed(self, index: int) -> bool:
        """Not for a CV that asks nothing of the MVs."""
        settings = self._plant.cvs[index].settings
        is_aimed = any(settings[key] is not None for key in TARGETS)
        return self._plant.sheds_on_wrong_plant and settings["enabled"] and is_aimed

    def events(self) -> "Iterator[Event]":
        for index, cv in enumerate(self._plant.cvs):
            name = cv.name
            if index == self._suspect and not (self.holding or self._waiting):
                yield Event(LATCH, "oscillation", f"{name} swung until the MVs were held" + _ADVICE, name)
            elif index == self._suspect and self.holding:
                detail = f"{name} swings steadily; the MVs are held, to see whether control is the cause"
                yield Event(NOTICE, "oscillation", detail, name)
            elif not cv.settings["enabled"]:
                continue
            elif index == self._suspect or self._oscillations[index].alarm:
                yield Event(
                    NOTICE, "oscillation", f"{name} swings, and control does not calm it" + _ADVICE, name
                )
            found = None
            for mirror in self._directions[index].mirrors:
                if mirror.alarm and (found is None or mirror.lasting >= found.lasting):
                    found = mirror
            if found:
                is_astray = cv.settings["setpoint"] is not None or not cv.within_limits
                mvs = self._plant.mvs
                blamed = (
                    "the MVs drive"
                    if found.mv is None and len(mvs) > 1
                    else mvs[found.mv or 0].name + " drives"
                )
                kind = LATCH if found.lasting and is_astray and self._may_shed(index) else NOTICE
                yield Event(kind, "wrong_direction", f"{blamed} {name} the wrong way" + _ADVICE, name)
