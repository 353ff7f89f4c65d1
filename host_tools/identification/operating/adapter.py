"""Runs a method for operating data on one output, and sets its answer out to be judged like any other."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from edge.control.table import Table
from host_tools.errors import InputError
from host_tools.identification.facts import Known
from host_tools.identification.operating.bounds import Bounds
from host_tools.identification.operating.history import Finding, History, Span, Stretch
from host_tools.identification.operating.modulating.method import modulating
from host_tools.identification.operating.options import Options
from host_tools.identification.operating.segments.method import segments
from host_tools.identification.operating.tracking.method import tracking
from host_tools.identification.preparation.experiment import Experiment
from host_tools.identification.preparation.feedback import regulated
from host_tools.identification.regression.problem import Estimate, Problem
from host_tools.identification.regression.runs import Row, Run, sensitivities
from host_tools.identification.subject import Subject
from host_tools.model import Response, Sum
from host_tools.model.responses import scaled

METHODS: dict[str, Callable[[History], Finding]] = {
    "segments": segments,
    "tracking": tracking,
    "modulating": modulating,
}
JUDGED_ROWS = 30_000  # enough to judge a model on
LONGEST_RUN = 60_000
SHORTEST_RUN = 8


@dataclass(frozen=True, eq=False)
class HistoryFit:
    """But for `finding`, in the experiment's scaled units."""

    finding: Finding
    row: Row
    subject: Subject  # with the data that the row speaks for
    residuals: list[np.ndarray]  # of each of the experiment's own runs, whole

    def estimate(self, problem: Problem) -> Estimate:
        """A fit without one fold is taken to be one Gauss-Newton step away, in each pair's size and times."""
        grid, rises = problem.grid, problem.grid.rises(self.row)
        blocks = [
            grid.placed(column, np.diff(sensitivities(pair, grid.knots[column])).T)
            for column, pair in enumerate(self.row)
            if pair
        ]
        directions = np.hstack([np.zeros((grid.size, 0)), *blocks])
        with_all = problem.data.about(rises).posterior(directions)[0]

        def without(fold: int) -> Row:
            changes = problem.sampled(problem.folds[fold].about(rises).posterior(directions)[0] - with_all)
            return [Sum((a, b)) if a and b else a for a, b in zip(self.row, changes, strict=True)]

        return Estimate(self.row, directions, without)


def fit_history(
    experiment: Experiment, output: int, method: str, stated: Sequence[Known], options: Options
) -> HistoryFit:
    known = [
        fact if moves else Known(zero=True)
        for fact, moves in zip(stated, experiment.input_scales, strict=True)
    ]
    name, scales, runs = experiment.outputs[output], experiment.pair_scales(output), experiment.runs(output)
    if any(fact.integrating for fact in known):
        raise InputError(f"--method {method} cannot model {name}, which integrates. Use --method auto.")
    columns = [column for column, fact in enumerate(known) if not fact.zero]
    if not columns:
        raise InputError(f"--known: no input that moves is left to act on {name}. Leave {name} out.")
    history = History(
        experiment.source,
        name,
        [experiment.inputs[column] for column in columns],
        _stretches(experiment, output, columns),
        [_with_fact(options.bounds[name][column], known[column]) for column in columns],
        options.window,
        options.forgetting,
    )
    finding = METHODS[method](history)
    row: list[Response | None] = [None] * len(known)
    for column, pair in zip(columns, finding.row, strict=True):
        row[column] = pair and scaled(pair, 1 / scales[column])
    residuals = [run.residual(row) for run in runs]
    wholes = dict(zip(history.stretches, zip(runs, residuals, strict=True), strict=True))
    judged = [_cut(*wholes[span.stretch], span, row) for span in _to_judge(finding.spans, len(columns) + 1)]
    onsets = [_cut(*wholes[span.stretch], span, row) for span in finding.onsets] or judged
    subject = Subject(
        name, experiment.inputs, judged, stated, regulated(onsets), finding.doubts, may_integrate=False
    )
    return HistoryFit(finding, row, subject, [part - part.mean() for part in residuals])


def _with_fact(bounds: Bounds, fact: Known) -> Bounds:
    return bounds if fact.dead_time is None else replace(bounds, dead_time=(fact.dead_time, fact.dead_time))


def _stretches(experiment: Experiment, output: int, columns: list[int]) -> list[Stretch]:
    stretches: list[Stretch] = []
    runs = iter(experiment.runs(output))
    for data in experiment.datasets:
        begin = stretches[-1].time(len(stretches[-1].y)) if stretches else 0.0
        for part, run in zip(data.segments, runs, strict=False):
            rest = np.where(np.isnan(part.before), part.u[0], part.before)
            for name, points in experiment.curves.items():
                column = experiment.inputs.index(name)
                rest[column] = Table(list(points), f"{name}.curve").at(rest[column])
            u, y = (rest + run.u * experiment.input_scales)[:, columns], part.y[:, output]
            stretches.append(
                Stretch(begin + part.start, run.period, u, y, rest[columns], run.weight, run.at_rest)
            )
    return stretches


def _to_judge(spans: Sequence[Span], fewest: int) -> list[Span]:
    """The first of the spans, in order of time, with those that adjoin made one."""
    enough = int(np.searchsorted(np.cumsum([len(span) for span in spans]), JUDGED_ROWS)) + 1
    joined: list[Span] = []
    for span in sorted(spans[: max(enough, fewest)], key=lambda span: span.times):
        if joined and joined[-1].stretch is span.stretch and span.first - joined[-1].stop <= 1:
            span = replace(span, first=joined.pop().first)
        joined.append(span)
    return [replace(s, first=max(s.first, s.stop - LONGEST_RUN)) for s in joined if len(s) >= SHORTEST_RUN]


def _cut(run: Run, residual: np.ndarray, span: Span, row: Row) -> Run:
    """A part of a run, less what `row` says that earlier moves still do to it."""
    if not span.first:
        return replace(run, u=run.u[span.rows], y=run.y[span.rows])
    part = replace(run, u=run.u[span.rows] - run.u[span.first - 1], y=residual[span.rows], at_rest=False)
    y = part.y + part.contributions(row).sum(axis=1)
    return replace(part, y=y - y[0])
