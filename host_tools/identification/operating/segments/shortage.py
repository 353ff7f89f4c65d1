"""What a history lacks for the method: assumptions A1 and A2 of Xing et al. (2020)."""

from collections.abc import Sequence

import numpy as np

from host_tools.files.quantities import format_duration
from host_tools.identification.operating.history import History
from host_tools.identification.operating.segments.search import Segment, Survey, steady_rows
from host_tools.model.record import LEAST_INDEPENDENCE

MOSTLY = 0.5  # of the time
UNEXPLAINED = (
    "the inputs do not account for its moves, as when a controller only answers unmeasured disturbances. "
    "Add those as inputs, or add history with setpoint moves"
)


def what_is_missing(history: History, survey: Survey, specials: Sequence[Segment]) -> str | None:
    """What is missing and what to do about it; None if there is enough."""
    names, needed = np.array(history.inputs), len(history.inputs) + 1
    if len(survey.steadies) < 2:
        stretch = history.stretches[0]
        least = format_duration(steady_rows(history, stretch) * stretch.period)
        worst = int(survey.unsteady.argmax())
        if survey.steadies and survey.unsteady[worst] < MOSTLY:
            return (
                "it rests or cycles about one level, and never settles at another. Give history with "
                "setpoint or load changes, use --method auto, or make a plant test"
            )
        return (
            f"it has {'only one' if survey.steadies else 'no'} steady state of {least} or more; "
            f"{[*names, history.output][worst]} is on the move {survey.unsteady[worst]:.0%} of the time. "
            "Give a longer history or a shorter --window, or use --method auto, which needs no steady state"
        )
    moved = np.reshape([survey.moved(each) for each in specials], (-1, len(names))).any(axis=0)
    if not moved.all():
        return (
            f"no steady state is followed by another with {' or '.join(names[~moved])} at a new level. "
            "Add history in which it changes and the plant settles, leave it out, or use --method auto"
        )
    if len(specials) < needed:
        return (
            f"it holds {len(specials)} move(s) from one steady state to another, and {len(names)} input(s) "
            f"need {needed}. Give a longer history, or use --method auto"
        )
    changes = np.array([each.change[:-1] for each in specials])
    changes /= np.linalg.norm(changes, axis=0)
    shares = 1 / np.diag(np.linalg.inv(changes.T @ changes + 1e-9 * np.eye(len(names))))
    if (tied := names[shares < LEAST_INDEPENDENCE]).size:
        return (
            f"{' and '.join(tied)} only ever change in proportion, as when a controller cancels a load. "
            "Add history in which one changes without the other, such as a setpoint move"
        )
    return None
