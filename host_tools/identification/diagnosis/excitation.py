"""Where a test was too short, too fast or too small, and how much more of it is needed."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from host_tools.files.quantities import format_duration
from host_tools.identification.diagnosis.grades import GRADES
from host_tools.identification.quantification.accuracy import Accuracy
from host_tools.identification.regression.runs import Run, longest_hold
from host_tools.identification.structure.search import Structure
from host_tools.identification.subject import Subject

FEW_MOVES = 4
STEPPED = 0.2  # a stepped signal changes in less than this share of the rows
AIM = 0.8 * GRADES["B"]  # the band that a longer test aims at
SETTLINGS = 4  # the settling times that a test should last


def excitation_warnings(
    subject: Subject, structure: Structure, accuracy: Accuracy, bands: Mapping[int, float]
) -> Iterator[str]:
    """`bands` are those of the inputs that more of the same test would help."""
    longest = structure.problem.horizon
    if not accuracy.proved:
        yield _no_effect(subject.runs, subject.output, longest)
    elif structure.level_in_doubt:
        yield (
            f"Poor excitation: the test does not show whether {subject.output} is a level or only slow. "
            "If it is a level, give it `integrating: true`. "
            f"If not, test for {_rough(3 * SETTLINGS * longest)} longer."
        )
    elif not (subject.regulated.any() or subject.doubts):
        yield from filter(None, (_more_testing(subject, accuracy, *each) for each in bands.items()))
    moves = np.vstack([np.diff(run.u, axis=0, prepend=0.0) for run in subject.runs])
    for column in subject.acting:
        if (count := np.count_nonzero(moves[:, column])) < FEW_MOVES:
            yield (
                f"Poor excitation: {subject.inputs[column]} moves only "
                f"{('once', 'twice', 'three times')[count - 1]}, so a disturbance could pass for its effect. "
                "Step it up and down a few times."
            )


def _no_effect(runs: Sequence[Run], output: str, longest: float) -> str:
    changing = np.vstack([np.diff(np.column_stack([run.u, run.y]), axis=0) != 0 for run in runs]).mean(axis=0)
    remedy = f"Make larger moves, or test for at least {_rough(SETTLINGS * longest)} longer."
    if changing[-1] < STEPPED < changing[:-1].max():
        remedy = "It moves in steps, as an input does: are -i and -o swapped?"
    return f"Poor excitation: no input has an effect on {output} that stands out from the noise. {remedy}"


def _more_testing(subject: Subject, accuracy: Accuracy, column: int, band: float) -> str | None:
    pair, output, name = accuracy.row[column], subject.output, subject.inputs[column]
    durations, wide = [run.duration for run in subject.runs], band > GRADES["B"]
    if not pair or not (wide or pair.settling_time > max(durations)):
        return None
    hold = max(pair.settling_time, pair.dead_time + 3 * accuracy.slowest[column] * wide)
    if pair.settling_time > max(durations):
        return (
            f"Poor excitation: {output} takes {_rough(pair.settling_time)} to settle after {name}, which is "
            "longer than the log, so that gain is an extrapolation. "
            f"Test for {_rough(max(SETTLINGS * hold - sum(durations), hold))} longer."
        )
    if hold > 2 * longest_hold(subject.runs, column):
        return (
            f"Poor excitation: {output} may go on moving after {name} for longer than any move was held, so "
            f"that gain is uncertain. Add a slower test, {_rough(SETTLINGS * hold)} or longer, with each "
            f"move held for {_rough(hold)}."
        )
    more = max(sum(durations) * (min(band / AIM, 5) ** 2 - 1), hold)  # a band narrows as the root of the time
    return (
        f"Poor excitation: the effect of {name} on {output} is uncertain. Test for {_rough(more)} longer, "
        "or for a quarter of that with moves twice as large."
    )


def _rough(seconds: float) -> str:
    unit = 3600.0 if seconds >= 7200 else 60.0 if seconds >= 120 else 1.0
    return format_duration(unit * float(f"{seconds / unit:.2g}"))
