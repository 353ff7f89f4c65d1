"""Tunings as text, for the terminal and the report alike. A table's first row holds its headings."""

import math
from collections.abc import Iterator

from host_tools.design.linear.plants import ModelError
from host_tools.design.styles.assessment import Assessment
from host_tools.files.quantities import format_duration
from host_tools.tuning.comparison import Column, Comparison
from host_tools.tuning.keys import left_to_style, listed
from host_tools.tuning.settings import CvSettings, MvSettings, Settings
from host_tools.tuning.summary import Summary

Table = list[list[str]]
ALIKE = 1.05  # figures within this factor are no gain and no cost
OBSERVER_LEGEND = "An observer or a limit filter takes up 63 % of a step in the reading in the time shown."
LEGEND = (
    OBSERVER_LEGEND,
    "Error: the area under the CVs' errors, per unit of a step in a setpoint or of a load at an MV.",
    "Travel for a setpoint: all the MVs' movement, in % of span, for a step of 1 % of span.",
    "Travel from noise: the deviation of the busiest MV's moves, as a share of its max_move.",
    "Ms: the peak sensitivity. Lower is more robust; 1.4 to 2 is usual.",
)


def time(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    if not math.isfinite(seconds):
        return "endless"
    unit = 3600 if seconds >= 7200 else 60 if seconds >= 120 else 1
    return format_duration(float(f"{seconds / unit:.3g}") * unit)


def peak(sensitivity: float) -> str:
    return f"{sensitivity:.2f}" if math.isfinite(sensitivity) else "unstable"


def percent(share: float | None) -> str:
    if share is None:
        return "-"
    return f"{float(f'{100 * share:.2g}'):g} %" if math.isfinite(share) else "endless"


def most_noise(assessment: Assessment) -> float:
    """An unstable loop has no variance."""
    return max(assessment.noise.values()) if math.isfinite(assessment.peak_sensitivity) else math.inf


def settings_tables(settings: Settings) -> tuple[Table, Table]:
    """Of the CVs, and of the MVs."""
    filters = any(cv.limit_filter_time for cv in settings.cvs.values())
    cvs = [["CV", "Response time", "Observer", "Limit filter"]]
    cvs += [[name, *_cv_cells(cv, " (designed)")] for name, cv in settings.cvs.items()]
    mvs = [["MV", "Move weight"], *([name, _weight(mv, " (designed)")] for name, mv in settings.mvs.items())]
    return [row if filters else row[:-1] for row in cvs], mvs


def _cv_cells(cv: CvSettings, unstated: str = "") -> list[str]:
    return [
        time(cv.response_time) + (" (stated)" if "response_time" in cv.stated else unstated),
        f"{cv.observer} (stated)" if "observer" in cv.stated else time(cv.observer_time) + unstated,
        time(cv.limit_filter_time) + unstated * bool(cv.limit_filter_time),
    ]


def _weight(mv: MvSettings, unstated: str = "") -> str:
    return f"{mv.move_weight:.3g}" + (" (stated)" if mv.stated else unstated)


def comparison_table(comparison: Comparison) -> Table:
    """Without the rows that no column has a value for."""
    columns = [dict(_cells(column)) for column in comparison.columns.values()]
    rows = [[label, *(column[label] for column in columns)] for label in columns[0]]
    return [["", *comparison.columns], *(row for row in rows if set(row[1:]) != {"-"})]


def _cells(column: Column) -> Iterator[tuple[str, str]]:
    for name, cv in column.settings.cvs.items():
        labels = (f"{name}: {label}" for label in ("response time", "observer", "limit filter"))
        yield from zip(labels, _cv_cells(cv), strict=True)
    for name, mv in column.settings.mvs.items():
        yield f"{name}: move weight", _weight(mv)
    figures = column.assessment
    yield "Setpoint error", time(figures.setpoint_error)
    yield "Load error", time(figures.load_error)
    yield "Travel for a setpoint", percent(column.travel and column.travel / 100)
    yield "Travel from noise", percent(most_noise(figures))
    yield "Ms", peak(figures.peak_sensitivity)
    yield "Worst Ms", peak(figures.worst_sensitivity)


def error_words(error: ModelError) -> str:
    return f"gains {100 * error.gain:g} % and dead times {100 * error.dead_time:g} % off"


def legend(comparison: Comparison) -> list[str]:
    lines = [*LEGEND, f"Worst Ms: the same with {error_words(comparison.error)}."]
    if comparison.taken_out:
        lines.append(f"The styles are shown without {listed(comparison.taken_out)}.")
    return lines


def refusal(comparison: Comparison) -> str:
    error = error_words(comparison.error)
    return f"no style is robust with {error}; improve the model or control fewer setpoints"


def proposal(comparison: Comparison, style: str) -> tuple[str, str]:
    """A sentence, and the configuration's line, which keeps the other keys of its `tuning`."""
    config, taken_out = comparison.config, comparison.taken_out
    kept = left_to_style(config, style).tuning.model_dump(exclude_unset=True, exclude_none=True)
    if "horizon" in kept:
        kept["horizon"] = format_duration(kept["horizon"])
    line = "tuning: {" + ", ".join(f"{key}: {value}" for key, value in kept.items()) + "}"
    action = "keep" if config.tuning.style == style else "put"
    action = f"take out {listed(taken_out)}, and {action}" if taken_out else action
    return f"For {error_words(comparison.error)}, {action} this in the configuration:", line


def notes_without_style(summary: Summary) -> Iterator[str]:
    """Which limits are filtered all the same, and what `style: normal` would gain and cost."""
    for name, cv in summary.settings.cvs.items() if summary.settings else ():
        if cv.limit_filter_time:
            yield (
                f"The limits of {name} act on a reading filtered over {time(cv.limit_filter_time)}, "
                "because its stated noise would otherwise shake an MV at a limit."
            )
    now, styled = summary.assessment, summary.with_style
    if not (now and styled):
        return
    offer = "`tuning: {style: normal}`"
    if summary.taken_out:
        keys, them = listed(list(summary.taken_out)), "them" if len(summary.taken_out) > 1 else "it"
        offer = f"A style would be overruled by {keys}; without {them}, {offer}"
    yield f"With no style, {_figures(now)}."
    yield f"{offer} {_balance(now, styled)}: {_figures(styled)}."


def _figures(figures: Assessment) -> str:
    if not math.isfinite(figures.peak_sensitivity):
        return "the loop is unstable"
    errors = {"setpoint": figures.setpoint_error, "load": figures.load_error}
    return listed(
        [
            f"Ms is {peak(figures.peak_sensitivity)}",
            *(f"the {kind} error {time(error)}" for kind, error in errors.items() if error is not None),
            f"noise moves an MV by {percent(most_noise(figures))} of max_move",
        ]
    )


def _balance(now: Assessment, styled: Assessment) -> str:
    def measures(it: Assessment) -> list[float]:
        return [it.peak_sensitivity, it.setpoint_error or 0.0, it.load_error or 0.0, most_noise(it)]

    better = "more robustness", "less setpoint error", "less load error", "less travel from noise"
    worse = "less robustness", "more setpoint error", "more load error", "more travel from noise"
    pairs = list(zip(measures(now), measures(styled), strict=True))
    gains = [words for words, (old, new) in zip(better, pairs, strict=True) if ALIKE * new < old]
    costs = [words for words, (old, new) in zip(worse, pairs, strict=True) if ALIKE * old < new]
    sides = [listed(side) for side in (gains, costs) if side]
    return f"would give {', but '.join(sides)}" if sides else "would change little"
