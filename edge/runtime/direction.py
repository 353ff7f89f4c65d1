"""Notices a CV that goes the other way from what an MV, or all of them, should do to it.

A load that overwhelms the MVs also takes a CV the wrong way, but it sets off before they act and goes on
after they stop. Under a reversed gain the CV is the prediction's mirror image from start to end. So the
two are compared in shape, by the correlation of their changes from one block of periods to the next.
Changes are in shares of what the strongest MV's span does. For a level, they are changes of its rate.
"""

from array import array
from math import sqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from edge.control.predictor import Responses
    from edge.runtime.sensors import Cv

BLOCK, LONGEST_BLOCK = 0.7, 2.1  # response times; a noisy CV needs the longer
BLOCK_NOISE = 0.005  # that is to be left after averaging
MEMORY = 10  # blocks
LEAST_PUSH = 0.06  # a smaller predicted change is not judged
LEAST_GAIN, MOST_GAIN = 0.25, 2.2  # of the model's. Only a prompt makes a larger one certain
# Correlations. Once the prediction has come to rest, one raises the alarm and a higher one sheds. Soon after
# a setpoint change a load of just that shape is too unlikely, so a lower one does both, and at once.
SUSPECT, CERTAIN, PROMPTED = 0.96, 0.985, 0.96
AT_REST = 0.03  # the latest block's share of the prediction's squared changes
MOST_LEAD = 0.14  # response times by which the CV may be ahead
OWN_SHARE = 0.25  # of the squared changes: MVs that share a load mirror each other, but the CV stays still
LASTING = 3  # blocks
PROMPT_TIME = 6  # response times
STIRRED = 0.025  # a predicted change that is under way
_KEEP = 1.0 - 1.0 / MEMORY


class Mirror:
    """The evidence against one MV, or with `mv` None against all, and the block means of what it judges."""

    def __init__(self, mv: "int | None") -> None:
        self.mv = mv
        self.alarm = self.lasting = False
        self.is_likely = False  # though the MVs have not moved far enough for the alarm
        self.now = self.total = 0.0  # the MV or the prediction, less the last block's mean; its sum in this
        # For each age in blocks: what a move adds to the prediction, then the move. Older ones leave a tail.
        self.by_age: Any = None if mv is None else array("f", [0.0] * 2 * MEMORY)
        self.tail = self.ratio = 0.0
        self.sums = array("f", [0.0] * 7)  # what `weigh` remembers, each fading
        self._held = 0

    def predict(self, move: float) -> float:
        by_age = self.by_age
        self.tail = told = self.ratio * (self.tail + by_age[2 * MEMORY - 2] * by_age[2 * MEMORY - 1])
        for at in range(0, 2 * MEMORY, 2):
            told += by_age[at] * move
            by_age[at + 1], move = move, by_age[at + 1]
        return told

    def weigh(self, seen: float, told: float, own_squares: float, most_lead: float, prompted: bool) -> None:
        push, seen_squares, squares, opposed, lead, last_seen, last_told = self.sums
        push = _KEEP * push + told
        seen_squares = _KEEP * seen_squares + seen * seen
        squares = _KEEP * squares + told * told
        opposed = _KEEP * opposed - seen * told
        lead = _KEEP * lead + seen * last_told - told * last_seen
        for at, value in enumerate((push, seen_squares, squares, opposed, lead, seen, told)):
            self.sums[at] = value
        size, is_pushed = sqrt(seen_squares * squares), abs(push) > LEAST_PUSH
        is_ripe = self._held or (is_pushed and (prompted or told * told < AT_REST * squares))
        is_mirrored = opposed > max((PROMPTED if prompted else SUSPECT) * size, LEAST_GAIN * squares)
        is_own = own_squares > OWN_SHARE * seen_squares
        is_mirrored = is_mirrored and is_own and lead < most_lead * opposed
        self.is_likely = prompted and is_mirrored
        if is_ripe and is_mirrored:
            self.alarm = True
            is_certain = CERTAIN * size < opposed < MOST_GAIN * squares
            self._held = self._held + 1 if prompted or is_certain else 0
        else:
            self._held = 0
            # The MVs may stay at their limits for good, with nothing more to see. So only moves clear it.
            self.alarm = self.alarm and not (is_pushed and opposed < 0.0)
        self.lasting = self.alarm and (self.lasting or self._held >= LASTING)


class Direction:
    """`index` is the CV's in `responses`. `shortest` is the least length of a block, in periods."""

    def __init__(self, cv: "Cv", responses: "Responses", index: int, mvs: int, shortest: float) -> None:
        self._cv, self._responses, self._index = cv, responses, index
        self._shortest = max(round(max(BLOCK * cv.response, shortest)), 1)
        self.mirrors = [Mirror(None)] + [Mirror(mv) for mv in range(mvs if mvs > 1 else 0)]
        self._periods = self._blocks = self._prompted = 0
        self._now = self._total = 0.0  # of the reading, as in a `Mirror`
        self._seen_rate = self._told_rate = self._own_squares = 0.0
        self._set_length(self._shortest)

    def prompt(self) -> None:
        """A setpoint has changed. That proves nothing if the MVs were already answering a load."""
        whole = self.mirrors[0]
        if abs(whole.sums[0] + (0.0 if self._cv.is_level else whole.now)) < STIRRED:
            self._prompted = int(PROMPT_TIME * self._cv.response / self._length) + LASTING

    def add(self, seen: float, told: float, moves: "list[float]", noise: float) -> None:
        """Once a period: the reading's change, the predicted change that goes with it, and the MVs' moves."""
        self._now += seen
        self._total += self._now
        for mirror in self.mirrors:
            mirror.now += told if mirror.mv is None else moves[mirror.mv]
            mirror.total += mirror.now
        self._periods += 1
        if self._periods < self._length:
            return
        self._close_block()
        wanted = max(min((noise / BLOCK_NOISE) ** 2, LONGEST_BLOCK * self._cv.response), self._shortest)
        if not 0.6 * self._length < wanted < 1.6 * self._length:
            self._set_length(round(wanted))

    def _close_block(self) -> None:
        length, response, changes = self._length, self._cv.response, []
        for each in self.mirrors:
            changes.append(each.total / length)
            each.now, each.total = each.now - changes[-1], 0.0
        seen, told = self._total / length, changes[0]
        self._now, self._total, self._periods = self._now - seen, 0.0, 0
        if self._cv.is_level:
            seen, self._seen_rate = seen * response / length - self._seen_rate, seen * response / length
            told, self._told_rate = told * response / length - self._told_rate, told * response / length
            if self._blocks < 2:  # a rate needs two blocks of one length
                self._blocks, seen, told = self._blocks + 1, 0.0, 0.0
        self._own_squares = _KEEP * self._own_squares + seen * seen
        for each, move in zip(self.mirrors, changes):
            own = told if each.mv is None else each.predict(move)
            each.weigh(
                seen - told + own, own, self._own_squares, MOST_LEAD * response / length, self._prompted > 0
            )
        self._prompted = max(self._prompted - 1, 0)

    def _set_length(self, length: int) -> None:
        self._length, self._blocks = length, 0
        cv, responses = self._cv, self._responses
        for mv, each in enumerate(self.mirrors[1:]):
            each.ratio = 0.0 if cv.is_level else float(responses.ratio[mv, self._index]) ** length
            level = rate = last = 0.0
            for age in range(MEMORY):
                periods = age * length + (length + 1) // 2 - cv.sample_cycles // 4  # a result is that old
                before, level = level, responses.at(self._index, mv, periods) if periods > 0 else 0.0
                last, rate = rate, (level - before) * (cv.range.high - cv.range.low) / cv.reach
                each.by_age[2 * age] = (rate - last) * cv.response / length if cv.is_level else rate
