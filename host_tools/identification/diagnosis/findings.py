"""The grades of one output's pairs, and the warnings that explain them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from host_tools.identification.diagnosis.excitation import excitation_warnings
from host_tools.identification.diagnosis.grades import Grade, bands, grade
from host_tools.identification.diagnosis.nonlinearity import nonlinearity
from host_tools.identification.diagnosis.residuals import followers
from host_tools.identification.quantification.accuracy import Accuracy
from host_tools.identification.regression.runs import LITTLE_INDEPENDENCE, independence
from host_tools.identification.structure.search import Structure
from host_tools.identification.subject import Subject

NONLINEAR_SHARE = 0.05  # of the response


@dataclass(frozen=True, eq=False)
class Diagnosis:
    grades: list[Grade]
    independence: list[float]  # per input, the share of its movement that is its own
    warnings: list[str]  # one that is about the inputs alone reads the same for every output


def diagnose(subject: Subject, structure: Structure, accuracy: Accuracy) -> Diagnosis:
    output, inputs = subject.output, subject.inputs
    widths = bands(accuracy.row, accuracy.uncertainty)
    grades = [_grade(subject, structure, accuracy, column, width) for column, width in enumerate(widths)]
    shares = independence(subject.runs, [not fact.zero for fact in subject.known])
    together = [column for column in subject.acting if shares[column] < LITTLE_INDEPENDENCE]

    warnings = [
        f"The data contradicts the sign given for {output} from {inputs[i]}." for i in accuracy.contradicted
    ]
    warnings += subject.doubts
    if any(grades[column] > "B" for column in together):
        warnings.append(
            f"Correlated inputs: {', '.join(inputs[column] for column in together)} move together, so their "
            "effects are hard to tell apart. Move them apart by more, or one at a time."
        )
    apart = {column: widths[column] for column in subject.acting if column not in together}
    warnings += excitation_warnings(subject, structure, accuracy, apart)
    warnings += _feedback(subject, structure, accuracy)
    if (share := nonlinearity(structure.problem, accuracy.row)) > NONLINEAR_SHARE:
        warnings.append(
            f"Nonlinearity: the gain of {output} changes with the level, by {share:.0%} of its response. "
            "Test nearer the operating point, or give the MV a curve."
        )
    return Diagnosis(grades, np.where(subject.regulated, 0.0, shares).tolist(), warnings)


def _grade(subject: Subject, structure: Structure, accuracy: Accuracy, column: int, band: float) -> Grade:
    """That of the pair's band, unless the test has a fault that no band can express."""
    if subject.stated[column].zero:
        return "A"
    unexcited = subject.regulated[column] or not subject.moved[column]
    if unexcited or subject.doubts or not accuracy.proved or column in accuracy.contradicted:
        return "D"
    return "C" if structure.level_in_doubt and grade(band) < "C" else grade(band)


def _feedback(subject: Subject, structure: Structure, accuracy: Accuracy) -> Iterator[str]:
    following = followers(subject.runs, structure.problem.disturbances(accuracy.row))
    if names := [subject.inputs[column] for column in subject.acting if subject.regulated[column]]:
        yield (
            f"Feedback: {', '.join(names)} only answer{'s' * (len(names) == 1)} an output, as under a "
            "controller whose setpoint never moves. Such data shows the controller, not the plant. Test in "
            "manual, or move the setpoint."
        )
    if names := [subject.inputs[i] for i in subject.acting if i in following and not subject.regulated[i]]:
        yield (
            f"Feedback: {', '.join(names)} seem{'s' * (len(names) == 1)} to answer {subject.output}, as "
            "under a controller, which can bias or reverse a gain. Test in manual, or move the setpoint by "
            "far more than the disturbances move the output."
        )
