"""`--method segments`, from top to bottom."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from host_tools.errors import InputError
from host_tools.identification.operating.doubts import with_doubts
from host_tools.identification.operating.history import Finding, History, Span
from host_tools.identification.operating.segments.estimation import FirstOrder, OutputError, estimate, refine
from host_tools.identification.operating.segments.search import (
    STEADY,
    Segment,
    Survey,
    noise_deviations,
    survey,
)
from host_tools.identification.operating.segments.shortage import UNEXPLAINED, what_is_missing
from host_tools.model import TransferFunction

TOLERANCES = (1, 2, 4, 8)  # times the paper's thresholds, which assume white noise
STEADY_SHARE = 0.25  # the share of a history that is steady under a tolerance that suits its noise
NEGLIGIBLE = 0.005  # an error, as a share of the output's movement
UPSET = 3.0  # times the usual error: a segment with more has had an unmeasured disturbance


@dataclass(frozen=True, eq=False)
class SegmentsFinding(Finding):
    specials: Sequence[Segment]
    upset: Sequence[Segment]  # those of them that the fit leaves out
    unrefined: Sequence[TransferFunction]

    @property
    def onsets(self) -> Sequence[Span]:
        """In a long history, a controller's answers to noise would drown out the few setpoint moves."""
        middles = [each.transient for each in self.specials if each not in self.upset]
        return [
            Span(
                each.stretch,
                max(each.first - 10, 0),
                min(each.first + 20 + len(each) // 10, len(each.stretch.y)),
            )
            for each in middles
        ]


def segments(history: History) -> SegmentsFinding:
    found, rough = _survey_and_rough_model(history)
    kept, lags = _without_upsets(history, found, rough)
    upset = [each for each in found.specials if each not in kept]
    summary = f"{history.output}: {len(found.specials)} segments from one steady state to another"
    finding = SegmentsFinding(
        history,
        [
            pair if shows else None
            for pair, shows in zip(lags.responses(), _has_effect(found, lags), strict=True)
        ],
        [each.span for each in _most_informative_first(kept)],
        summary + (f", of which {len(upset)} were left out as disturbed." if upset else "."),
        (),
        found.specials,
        upset,
        estimate(history, found, kept).responses(),
    )
    return with_doubts(finding)


def _survey_and_rough_model(history: History) -> tuple[Survey, FirstOrder]:
    """The model starts from the longer steady states if it can, since a short one may be no rest at all."""
    found = _survey_to_suit_the_noise(history)
    missing = what_is_missing(history, found, found.specials)
    if not missing:
        choices = [_longer(found, share) for share in (1 / 3, 1 / 10, 0)]
        first = next(each for each in choices if not what_is_missing(history, each, each.specials))
        rough = refine(history, first.specials, estimate(history, first, first.specials))
        found = _without_dead_time_pauses(found, rough)
        if not what_is_missing(history, found, found.specials):
            return found, rough
        missing = what_is_missing(history, choices[0], choices[0].specials) or UNEXPLAINED
    raise InputError(f"{history.source}: --method segments cannot model {history.output}: {missing}.")


def _longer(found: Survey, share: float) -> Survey:
    """With the steady states that last this share of the usual time."""
    lengths = [len(each.span) for each in found.steadies]
    least = share * np.average(lengths, weights=lengths)
    return replace(found, steadies=[each for each in found.steadies if len(each.span) >= least])


def _survey_to_suit_the_noise(history: History) -> Survey:
    deviations, rows = noise_deviations(history), sum(len(each.y) for each in history.stretches)
    tried = []
    for tolerance in TOLERANCES:
        found = survey(history, tolerance * deviations)
        enough = not what_is_missing(history, found, found.specials)
        if enough and sum(len(each.span) for each in found.steadies) >= STEADY_SHARE * rows:
            return found
        tried.append((enough, len(found.specials), -tolerance, found))
    return max(tried)[-1]


def _without_dead_time_pauses(found: Survey, lags: FirstOrder) -> Survey:
    """During a dead time every signal is still, yet the plant is not at rest. Only a model can tell."""
    due = {stretch: lags.still_to_come(stretch) for stretch in {each.span.stretch for each in found.steadies}}
    most = 2 * STEADY * found.deviations[-1]
    resting = [each for each in found.steadies if abs(due[each.span.stretch][each.span.rows].mean()) <= most]
    return replace(found, steadies=resting)


def _without_upsets(
    history: History, found: Survey, lags: FirstOrder
) -> tuple[Sequence[Segment], FirstOrder]:
    """Fit the better part of the segments until that settles, then all that agree with the result."""
    error, specials = OutputError(found.specials), found.specials
    kept: Sequence[Segment] = []
    for factor in (1.5, 1.5, UPSET):
        sizes = np.maximum(error.by_segment(lags), NEGLIGIBLE)
        calm = [each for each, size in zip(specials, sizes, strict=True) if size <= factor * np.median(sizes)]
        chosen = specials if what_is_missing(history, found, calm) else calm
        if chosen != kept:
            kept, lags = chosen, refine(history, chosen, lags)
    return kept, lags


def _has_effect(found: Survey, lags: FirstOrder) -> np.ndarray:
    """Per input, whether its whole range moves the output by more than a steady line may."""
    ranges = np.ptp([each.levels[:-1] for each in found.steadies], axis=0)
    return np.abs(lags.gain) * ranges > STEADY * found.deviations[-1]


def _most_informative_first(specials: Sequence[Segment]) -> list[Segment]:
    """Each in turn adds most to what is known of the gains, so that a first few hold every input's moves."""
    changes = np.array([each.change[:-1] for each in specials])
    changes /= np.linalg.norm(changes, axis=0)
    known = 1e-6 * np.eye(changes.shape[1])
    order: list[int] = []
    for _ in specials:
        news = np.sum(changes @ np.linalg.inv(known) * changes, axis=1)
        news[order] = -1.0
        order.append(int(news.argmax()))
        known += np.outer(changes[order[-1]], changes[order[-1]])
    return [specials[index] for index in order]
