"""How much a CV's prediction is filtered before limits and steady-state targets act on it."""

from dataclasses import replace

import numpy as np

from host_tools.design.linear.matrices import inverse, product
from host_tools.design.linear.observers import Gains
from host_tools.design.linear.plants import CORNERS
from host_tools.design.styles.analysis import Case, LoopAnalysis, Tuning
from host_tools.design.styles.firmness import active_sets
from host_tools.design.styles.style import CRAWL, Style

QUICKEST = 0.9  # level gain
FORESIGHTS = {True: (0.1, 0.3), False: (0.3, 1.5)}  # tried for a ramp, and for a lag
SLOWEST = 300.0  # times slower than the quickest
RUNG = 1.44
ABRUPT = 0.4  # the share of that law's noise that shows in practice
TOGETHER = 2.0  # times a bound is allowed with several limits active, which is rarer
SLOWING = (1.3, 5)  # by this factor, up to so many times
# Beside a setpoint, a filter has a price: until it has caught up with a load, the limit resists the answer.
WORTH_A_FILTER = 1.25  # times a bound
SLOWEST_BESIDE_A_SETPOINT = 3.0


class LimitSearch:
    """One CV at a time, with the other loops closed as they are tuned so far."""

    def __init__(self, analysis: LoopAnalysis, style: Style) -> None:
        self._analysis, self._style = analysis, style
        self._cvs = list(analysis.config.cvs.values())

    def observer(self, tuning: Tuning, cv: int) -> Tuning:
        """For a CV that no setpoint holds: the observer with the least load error that its cases allow."""
        given, cases = tuning.observers[cv], self._cases(tuning, cv, with_setpoint=True)
        if self._cvs[cv].observer != "kalman" or not (given and cases):
            return tuning
        level, found = min(QUICKEST, 2 * self._analysis.speed(cv) * given.interval), []
        for foresight in FORESIGHTS[given.ratio == 1]:
            quickest = Gains.shaped(level, foresight, given.ratio, given.interval)
            candidate = self._slowed(tuning, "observers", cv, quickest, cases)
            law = self._analysis.law(cases[0], [candidate])
            found.append((cases[0].loop.load_errors(cases[0].loop.sensitivity(law)).sum(), candidate))
        return min(found, key=lambda it: it[0])[1]

    def limit_filter(self, tuning: Tuning, cv: int) -> Tuning:
        """The CV's own observer, slowed for the limits and targets if they need it."""
        given, cases = tuning.observers[cv], self._cases(tuning, cv, with_setpoint=False)
        if self._cvs[cv].observer != "kalman" or not (given and cases):
            return tuning
        allowed = self._allowed(tuning.changed("filters", {cv: given.slower(CRAWL)}), cases)
        if self._excess(tuning, cases, allowed) <= WORTH_A_FILTER:
            return tuning
        found = self._slowed(tuning, "filters", cv, given, cases)
        return tuning if found.filters[cv] == given.slower(1.0) else found

    def noise_at_limit(self, tuning: Tuning, cv: int) -> float:
        """The most that this CV's noise moves an MV while it rests on a limit, over the move limit."""
        cases = self._cases(tuning, cv, with_setpoint=False)
        return max((self._noise(case, tuning) for case in cases), default=0.0)

    def together(self, tuning: Tuning, zones: list[int]) -> Tuning:
        """Slow the observers of `zones` where several limits at once are too fragile or too noisy."""
        factor, times = SLOWING
        for limits in active_sets(self._analysis):
            case, candidate = self._analysis.case(pinned=limits), tuning
            pinned = [
                cv for cv in case.situation.pinned if cv in zones and self._cvs[cv].observer == "kalman"
            ]
            for _ in range(times + 1 if pinned and len(limits) > 1 else 0):
                law = self._analysis.law(case, [candidate])
                worst = case.loop.under_errors(law, case.loop.sensitivity(law))[:CORNERS].max()
                if (
                    max(worst / self._style.worst_peak, self._noise(case, candidate) / self._style.noise)
                    <= TOGETHER
                ):
                    tuning = candidate
                    break
                slower = {cv: gains.slower(factor) for cv in pinned if (gains := candidate.observers[cv])}
                candidate = candidate.changed("observers", slower)
        return tuning

    def _cases(self, tuning: Tuning, cv: int, with_setpoint: bool) -> list[Case]:
        """On its limit, and just inside, where only the targets act; at each load."""
        cases = []
        for load in range(len(self._analysis.planners)):
            if self._cvs[cv].limits:
                cases.append(pinned := self._analysis.case(load, pinned=[cv]))
                if pinned.situation.yielding:
                    cases.append(replace(pinned, situation=replace(pinned.situation, pinned=())))
            if with_setpoint and self._cvs[cv].setpoint is not None:
                cases.append(self._analysis.case(load))
        return [self._one_loop(case, tuning, cv) for case in cases if cv in case.cvs]

    def _one_loop(self, case: Case, tuning: Tuning, cv: int) -> Case:
        """The model errors as this CV's loop meets them, after the other loops have answered."""
        row, loop = [case.cvs.index(cv)], case.loop
        others = self._analysis.law(case, [tuning]).feedback[0] * (np.array(case.cvs) != cv)
        answered = inverse(np.eye(len(case.cvs)) - product(loop.errors, others))[..., row, :]
        loop = replace(loop, model=loop.model[:, row], errors=product(answered, loop.errors), held=[0])
        return replace(case, cvs=[cv], loop=loop)

    def _slowed(self, tuning: Tuning, field: str, cv: int, quickest: Gains, cases: list[Case]) -> Tuning:
        """The quickest that keeps the bounds or, if none does, the one that comes nearest."""

        def candidate(factor: float) -> Tuning:
            return tuning.changed(field, {cv: quickest.slower(factor)})

        beside_a_setpoint = field == "filters" and self._cvs[cv].setpoint is not None
        slowest = SLOWEST_BESIDE_A_SETPOINT if beside_a_setpoint else SLOWEST
        allowed, tried = self._allowed(candidate(CRAWL), cases), []
        for factor in RUNG ** np.arange(int(np.log(slowest) / np.log(RUNG)) + 1):
            tried.append((self._excess(candidate(factor), cases, allowed), factor))
            if tried[-1][0] <= 1:
                finer = max(factor / RUNG**0.5, 1.0)
                return candidate(finer if self._excess(candidate(finer), cases, allowed) <= 1 else factor)
        least = min(excess for excess, _ in tried)
        return candidate(next(factor for excess, factor in tried if excess <= WORTH_A_FILTER * least))

    def _excess(self, tuning: Tuning, cases: list[Case], allowed: np.ndarray) -> float:
        counted = np.isfinite(allowed)
        return float((self._excesses(tuning, cases)[counted] / allowed[counted]).max())

    def _allowed(self, crawling: Tuning, cases: list[Case]) -> np.ndarray:
        """A peak that stays at a crawl is not this filter's doing, and must not stop the limit acting."""
        allowed = np.maximum(1.0, 1.15 * self._excesses(crawling, cases))
        allowed[:, 0] = 1.0
        return allowed

    def _excesses(self, tuning: Tuning, cases: list[Case]) -> np.ndarray:
        """(cases, figures): the noise, the peak and the peak under each model error, each over its bound."""
        style, excesses = self._style, []
        for case in cases:
            law = self._analysis.law(case, [tuning])
            sensitivity = case.loop.sensitivity(law)
            worst = case.loop.under_errors(law, sensitivity).max(axis=1) / style.worst_peak
            excesses.append(
                [self._noise(case, tuning) / style.noise, np.abs(sensitivity).max() / style.peak, *worst]
            )
        return np.array(excesses)

    def _noise(self, case: Case, tuning: Tuning) -> float:
        """Of the busiest MV. A CV about to pass its limit is stopped abruptly, but only now and then."""
        deviations = []
        for share, each in (1.0, case), (ABRUPT, case.abrupt):
            law = self._analysis.law(each, [tuning])
            moves, _ = self._analysis.noise_moves(each, replace(law, feedforward=0 * law.feedforward))
            deviations.append(share * moves.max())
        return float(max(deviations))
