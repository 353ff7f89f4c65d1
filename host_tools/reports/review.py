"""The report of `idcom review`: each gain over time, the candidate beside the running model, and trends."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from host_tools.config import Config
from host_tools.deploy.history import History
from host_tools.logs import Signal
from host_tools.reports.axes import BLUE, GREY, ORANGE, RED, dress, time_unit
from host_tools.reports.page import figure_html, write_page
from host_tools.reports.trends import outline
from host_tools.review import tables
from host_tools.review.review import Candidate, Review

MOST_CHARTS = 24  # in one figure
_SHADES = 1500  # about one for each pixel across


def write_review_report(
    path: str | Path, config: Config, model_line: str, history: History, review: Review
) -> None:
    drift, candidate = _drift(review), review.candidate and _steps(config, review.candidate)
    write_page(
        path,
        "review.html",
        name=config.name,
        period=config.period,
        model_line=model_line,
        review=review,
        tables=tables,
        drift_figure=drift and figure_html(drift, "Each gain over time"),
        candidate_figure=figure_html(candidate, "Setpoint steps with each model") if candidate else "",
        trends=figure_html(_trends(config, history), "Trends of the CVs and MVs"),
    )


def _grid(count: int, across: int, height: float) -> tuple[Figure, list[Axes]]:
    across = min(across, count)
    down = math.ceil(count / across)
    figure = Figure(figsize=(10, 0.5 + height * down), layout="constrained")
    charts = figure.subplots(down, across, sharex=True, squeeze=False).ravel().tolist()
    for spare in charts[count:]:
        spare.set_visible(False)
    return figure, charts[:count]


def _drift(review: Review) -> Figure | None:
    pairs = [pair for pair in review.pairs if pair.trend]
    if len(pairs) > MOST_CHARTS:
        pairs = sorted(pairs, key=lambda pair: pair.finding not in ("drifted", "unclear"))[:MOST_CHARTS]
    if not pairs:
        return None
    start, duration = review.performance.start, review.performance.end - review.performance.start
    seconds, unit = time_unit(duration)
    figure, charts = _grid(len(pairs), 3 if len(pairs) % 3 == 0 else 2, 1.8)
    for axes, pair in zip(charts, pairs, strict=True):
        ends = (np.array([[point.start, point.end] for point in pair.trend]) - start) / seconds
        factors, margins = np.transpose([(point.factor, point.margin) for point in pair.trend])
        axes.axhline(1, color=GREY, linewidth=1)
        axes.errorbar(
            ends.mean(axis=1), factors, margins, np.ptp(ends, axis=1) / 2, ".", color=BLUE, linewidth=0.8
        )
        if pair.finding == "drifted":
            axes.axvspan(((pair.since or start) - start) / seconds, duration / seconds, color=RED, alpha=0.08)
        axes.set(
            xlim=(0, duration / seconds), ylim=(min(0.25, factors.min() - 0.3), max(2, factors.max() + 0.3))
        )
        dress(axes, f"{pair.cv} from {pair.input}")
    figure.supxlabel(f"{unit} from {tables.stamp(start)}", fontsize=9)
    return figure


def _steps(config: Config, candidate: Candidate) -> Figure | None:
    """For each setpoint, its own CV. With few CVs, the others too."""
    names = list(config.cvs)
    few = len(names) <= 4
    shown = [
        (running, trial, cv)
        for running, trial in zip(candidate.running_trials, candidate.trials, strict=True)
        for cv in (range(len(names)) if few else [trial.cv])
    ][:MOST_CHARTS]
    if not shown:
        return None
    times = config.period * np.arange(len(candidate.trials[0].cvs))
    seconds, unit = time_unit(times[-1])
    figure, charts = _grid(len(shown), len(names) if few else 3, 1.8)
    for axes, (running, trial, cv) in zip(charts, shown, strict=True):
        axes.plot(times / seconds, running.cvs[:, cv], color=RED, linewidth=1.2, label="running")
        axes.plot(times / seconds, trial.cvs[:, cv], color=BLUE, linewidth=1.2, label="candidate")
        dress(
            axes,
            f"{names[cv]}, for a unit step in " + ("its setpoint" if cv == trial.cv else names[trial.cv]),
        )
    charts[0].legend(fontsize=8, frameon=False)
    figure.supxlabel(unit, fontsize=9)
    return figure


def _trends(config: Config, history: History) -> Figure:
    signals = [(name, kind[name].unit) for kind in (config.cvs, config.mvs) for name in kind][:MOST_CHARTS]
    history = history.in_order()
    elapsed = history.times - history.times[0]
    seconds, unit = time_unit(elapsed[-1])
    every = max(len(elapsed) // _SHADES, 1)
    idle = np.array(history.modes[::every]) != "control"
    figure, charts = _grid(len(signals), 1, 1.3)
    for axes, (name, measure) in zip(charts, signals, strict=True):
        for column, colour in (name, BLUE), (f"{name}.setpoint", ORANGE):
            if column in history.values:
                times, values = outline(Signal(elapsed, history.values[column], ""))
                axes.plot(times / seconds, values, color=colour, linewidth=0.8, drawstyle="steps-post")
        across, full_height = elapsed[::every] / seconds, axes.get_xaxis_transform()
        axes.fill_between(across, 0, 1, idle.tolist(), color=GREY, alpha=0.2, lw=0, transform=full_height)
        axes.margins(x=0)
        dress(axes, f"{name} [{measure}]" if measure else name)
    charts[-1].set_xlabel(f"{unit} from {tables.stamp(history.times[0])}", fontsize=9)
    return figure
