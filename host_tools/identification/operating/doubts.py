"""Reasons not to trust a model from operating data, whichever method made it.

Each method fits the rows that suit it, so its own error says little. These checks run the model freely.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from host_tools.files.quantities import format_duration
from host_tools.identification.operating.free_run import Changes, FreeRun
from host_tools.identification.operating.history import Finding, History, Span
from host_tools.model import Response

LEAST_FIT, CLOSE_FIT = 0.25, 0.85
WORSE_THAN_NONE = -0.05  # a fit; under large disturbances, chance takes a true model a little below 0
FIT_GAP = 0.1  # a fit is far behind another if it is this much lower,
ERROR_RATIO = 1.25  # and its error is this many times as large
LEVEL_FIT = 0.5  # below this fit, ramps may do better only by following the disturbances
GAIN_MARGIN = 0.25  # as for grade B
GAIN_FACTOR = 1.35  # by which the gain in one part of the data may differ from the model's
PARTS, MOST_PARTS = 6, 4
LEAST_POWER = 0.01  # the share of an input's effect that a part needs to have a say
SMALL_PART = 0.5  # of the history: a model from less must hold for the rest too
MINOR = 0.3  # of the strongest input's effect: a smaller pair is left to its own interval
UNSEEN = 0.1  # the share of a gain that may arrive later than the data is long
OVERSHOOT = 3.0  # the peak of a step response over its gain; a resonance stays below 2
ONE_FREQUENCY = 0.9  # a square wave has 81 % of its power at one frequency, a triangle 99 %
ON_BOUND = 0.002  # of the parameter

OTHERWISE = "Use --method auto, or make a plant test."

AnyFinding = TypeVar("AnyFinding", bound=Finding)


def find_doubts(history: History, finding: Finding) -> tuple[str, ...]:
    """Sentences that each name a cause and a remedy. There are none for a sound model."""
    if not any(finding.row):
        return (
            f"No model: the history fixes no response of {history.output}. The inputs may move too little, "
            f"or only in answer to it, or it may be a level. {OTHERWISE}",
        )
    run = FreeRun(history, finding.row)
    major = {
        i: pair for i, pair in enumerate(finding.row) if pair and run.sizes[i] >= MINOR * run.sizes.max()
    }
    mismatch = _mismatch(history, run, finding.spans, list(major), finding.repeated)
    mismatch = mismatch or _mismatch_elsewhere(history, run, finding.spans, list(major))
    return (
        *([mismatch] if mismatch else ()),
        *_unseen_gains(history, run, finding.spans, major),
        *_on_bounds(history, finding.row),
    )


def with_doubts(finding: AnyFinding) -> AnyFinding:
    return replace(finding, doubts=find_doubts(finding.history, finding))


def _mismatch(
    history: History, run: FreeRun, spans: Sequence[Span], columns: Sequence[int], repeated: bool = False
) -> str | None:
    """The plainest way in which the model fails on these spans; the others would follow from it."""
    output, fits = history.output, run.fits(spans)
    changes = {column: run.changes(spans, column) for column in columns}
    # A few large load changes ruin the fit of a model that every move between them bears out.
    confirming = sum(_margin(part) < GAIN_MARGIN for part in changes[run.strongest].split(PARTS))
    borne_out = repeated or fits.model > CLOSE_FIT or confirming >= MOST_PARTS
    poor_fit = f"Poor fit: run from the inputs alone, the model {_fit_in_words(fits.model, output)}"
    if fits.model < LEAST_FIT and not borne_out:
        return (
            f"{poor_fit}. Unmeasured disturbances move it more than the inputs do, or a controller only "
            "answers them. Add them as inputs, give history with larger setpoint moves, or make a plant test."
        )
    if fits.model > LEVEL_FIT and fits.ramps >= max(fits.model, fits.lags - FIT_GAP / 2):
        return (
            f"Level: ramps fit {output} as well as this model does, so nothing shows that it settles. "
            "Use --method auto, which can model a level, or test with longer holds."
        )
    if fits.lags - fits.model > FIT_GAP and 1 - fits.model > ERROR_RATIO * (1 - fits.lags):
        return (
            f"{poor_fit}, where a plain sum of lags has {fits.lags:.0%}. This method does not suit the "
            f"history. {OTHERWISE}"
        )
    for column, each in changes.items():
        if (ratio := _odd_gain(each)) is not None:
            return (
                f"Inconsistent: in part of the history the gain of {output} from {history.inputs[column]} is "
                f"{ratio:z.1f} times the model's, as with a shutdown, a sticking valve or a nonlinear plant. "
                "Leave abnormal operation out with --exclude, or make a plant test."
            )
    if (margin := _margin(changes[run.strongest])) > GAIN_MARGIN and not borne_out:
        return (
            f"Disturbed: beside the drift and upsets in {output}, the moves of "
            f"{history.inputs[run.strongest]} confirm its gain only to within {margin:.0%}. Give history "
            "with more or larger moves, or make a plant test."
        )
    return None


def _margin(changes: Changes) -> float:
    """How far the true gain may be from the model's, as a share of that."""
    ratio, error = changes.gain_ratio()
    return abs(ratio - 1) + 2 * error


def _odd_gain(changes: Changes) -> float | None:
    """The gain, over the model's, of the part that disagrees most; None if chance explains them all."""
    parts = [part.gain_ratio() for part in changes.split(PARTS) if part.power > LEAST_POWER * changes.power]
    odd = [
        ratio for ratio, error in parts if not 1 / GAIN_FACTOR - 3 * error < ratio < GAIN_FACTOR + 3 * error
    ]
    return max(odd, key=lambda ratio: abs(ratio - 1), default=None)


def _mismatch_elsewhere(
    history: History, run: FreeRun, spans: Sequence[Span], columns: Sequence[int]
) -> str | None:
    """A plant may change, so a model of most of the history need only beat having none on all of it."""
    whole = [Span(each, 0, len(each.y)) for each in history.stretches]
    begin, end = min(span.times[0] for span in spans), max(span.times[1] for span in spans)
    rows = sum(len(each.y) for each in history.stretches)
    inside = sum(np.ptp(np.clip(span.times, begin, end)) / span.stretch.period for span in whole) / rows
    fit = run.fits(whole).model
    if fit > WORSE_THAN_NONE and (inside >= SMALL_PART or not _mismatch(history, run, whole, columns)):
        return None
    return (
        f"Part of the history: the model rests on {sum(map(len, spans)) / rows:.0%} of it, between "
        f"{_rounded(begin)} and {_rounded(end)} from the start, and does not hold for the rest. On the whole "
        f"it {_fit_in_words(fit, history.output)}. If that part is the plant as it now runs, select it with "
        "--from and --to. Otherwise use --method auto, or make a plant test."
    )


def _unseen_gains(
    history: History, run: FreeRun, spans: Sequence[Span], pairs: dict[int, Response]
) -> Iterator[str]:
    longest = max(spans, key=lambda span: len(span) * span.stretch.period)
    duration = len(longest) * longest.stretch.period
    if run.oscillation(longest) > ONE_FREQUENCY:
        yield (
            f"Oscillation: {history.inputs[run.strongest]} only cycles at one frequency, which fixes neither "
            f"the size nor the sign of its gain on {history.output}. Give history with setpoint moves, or "
            "make a plant test."
        )
    for column, pair in pairs.items():
        subject = f"{history.output} from {history.inputs[column]}"
        if np.abs(pair.step(np.linspace(0, pair.settling_time, 2000))).max() > OVERSHOOT * abs(pair.gain):
            yield (
                f"Feedback: the response of {subject} dies away again, as a controller's inverse does, and "
                "leaves little gain. Give history with setpoint moves, or make a plant test."
            )
        elif abs(pair.step(np.array([duration]))[0] - pair.gain) > UNSEEN * abs(pair.gain):
            yield (
                f"Extrapolated: the response of {subject} is far from settled after the {_rounded(duration)} "
                f"that it was fitted to. Its gain may be drift, or {history.output} may be a level. "
                f"{OTHERWISE}"
            )


def _on_bounds(history: History, row: Sequence[Response | None]) -> Iterator[str]:
    for name, pair, bounds in zip(history.inputs, row, history.bounds, strict=True):
        if not pair:
            continue
        for parameter, value, (low, high) in (
            ("gain", pair.gain, bounds.gain),
            ("time_constant", max(pair.time_constants, default=0.0), bounds.time_constant),
            ("dead_time", pair.dead_time, bounds.dead_time),
        ):
            if low < high and any(end and math.isclose(value, end, rel_tol=ON_BOUND) for end in (low, high)):
                yield (
                    f"On a bound: the {parameter} of {history.output} from {name} rests on its --bound, so "
                    "the data asks for a value beyond it. Widen the bound, or make a plant test."
                )


def _fit_in_words(fit: float, output: str) -> str:
    return f"has a fit of {fit:.0%} to {output}" if fit > 0 else f"fits {output} worse than no model"


def _rounded(seconds: float) -> str:
    return format_duration(float(f"{seconds:.3g}"))
