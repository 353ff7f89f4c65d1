"""Whether the grades tell the truth, on the kinds of record in `identification_kinds.py`."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np

from benchmarks import identification_kinds as kinds
from benchmarks.figures import Figures, table
from benchmarks.identification_cases import configuration
from host_tools import identify
from host_tools.validation.model_checks import model_checks

FIRST_SEED = 5000  # the tests and the design use lower ones


def warns(model, words):
    return any(words in warning for warning in model.record.warnings)


def grades(model):
    return [pair.grade for output in model.record.outputs.values() for pair in output.pairs.values()]


def tail_is_dealt_with(trial, model):
    found = abs(model.pair("y", "u").gain / trial.truth.pair("y", "u").gain - 1) < 0.15
    return found or warns(model, " longer")


def upset_is_left_out(trial, model):
    first, stop = trial.rows
    rows = np.arange(first, stop)
    return (
        sum(((start <= rows) & (rows <= end)).mean() for start, end in model.record.sources[0].upsets) > 0.6
    )


def passes_the_right_way_round(trial, model):
    signs = [np.linalg.det(each.step_response(2, 1e6)[1]) > 0 for each in (model, trial.truth)]
    refused = any(check.outcome == "fail" for check in model_checks(configuration(trial.truth), model))
    if not refused and signs[0] != signs[1]:
        raise AssertionError("a model with the wrong determinant passed")
    return not refused


# Each kind's title, what else should happen, and the test of that.
KINDS = {
    "sound": ("A sound test", "No warning", lambda _, model: not model.record.warnings),
    "same_row": (
        "An answer within the row",
        "No feedback warning",
        lambda _, model: not warns(model, "Feedback"),
    ),
    "short": ("A noisy test one lag long", "A longer test advised", lambda _, model: warns(model, " longer")),
    "bump": ("One bump under drift", "A warning", lambda _, model: warns(model, "Poor excitation")),
    "slow_tail": ("A slow tail", "Found, or more testing advised", tail_is_dealt_with),
    "backlash": (
        "Backlash",
        "Its size within a quarter",
        lambda trial, model: abs(model.record.backlash.get("u", 0) / trial.size - 1) < 0.25,
    ),
    "level": (
        "A level, not declared",
        "Taken for a level",
        lambda _, model: bool(model.pairs) and all(pair.integrating for pair in model.pairs.values()),
    ),
    "upset": ("An upset", "Found and left out", upset_is_left_out),
    "together": ("Inputs moved together", "Passes the checks on data", passes_the_right_way_round),
    "historian": ("A compressed loop at one setpoint", "Graded D", lambda _, model: grades(model) == ["D"]),
    "closed_loop": (
        "A loop with setpoint moves",
        "Feedback named",
        lambda _, model: warns(model, "Feedback"),
    ),
    "sparse": (
        "Two of six inputs act",
        "Exactly those found",
        lambda t, m: set(t.truth.pairs) == set(m.pairs),
    ),
}
FALSE_ALARMS = {"Nonlinearity": None, "Backlash": "backlash", "Upset": "upset"}  # and the kind that has it


@dataclass(frozen=True)
class Outcome:
    holds: list[bool]  # per pair: its interval holds the true gain
    trusted: list[bool]  # per pair: graded A or B
    handled: bool
    invented: list[bool]  # per zero pair: it was given a response
    warnings: list[str]

    @property
    def misleads(self):
        return any(trusted and not holds for trusted, holds in zip(self.trusted, self.holds, strict=True))


def run(kind, seed):
    trial = getattr(kinds, kind)(np.random.default_rng([15, seed]))
    truth = trial.truth
    model, holds, invented = identify([trial.log], truth.inputs, truth.outputs), [], []
    for key in ((output, name) for output in truth.outputs for name in truth.inputs):
        (low, high), true, found = model.gain_interval(*key), truth.pair(*key), model.pair(*key)
        same_kind = not (true and found) or true.integrating == found.integrating
        holds.append(same_kind and low <= (true.gain if true else 0.0) <= high)
        invented += [] if true else [bool(found)]
    named = [warning.partition(":")[0] for warning in model.record.warnings]
    return Outcome(
        holds, [grade in "AB" for grade in grades(model)], KINDS[kind][2](trial, model), invented, named
    )


def _share(flags):
    flags = list(flags)
    return f"{sum(flags)} of {len(flags):,}"


def measure(records=100) -> Figures:
    seeds = range(FIRST_SEED, FIRST_SEED + records)
    with ProcessPoolExecutor() as pool:
        running = {kind: pool.map(run, [kind] * records, seeds) for kind in KINDS}
        outcomes = {kind: list(each) for kind, each in running.items()}
    rows = [
        [
            KINDS[kind][0],
            sum(each.misleads for each in found),
            sum(all(each.trusted) for each in found),
            f"{100 * np.mean([held for each in found for held in each.holds]):.0f} %",
            f"{KINDS[kind][1]}: {sum(each.handled for each in found)}",
        ]
        for kind, found in outcomes.items()
    ]
    header = [f"Of {records} records", "A or B, and wrong", "All A or B", "Intervals that hold", "Also"]
    false = {
        name.lower(): _share(
            name in each.warnings for kind in KINDS if kind != has_it for each in outcomes[kind]
        )
        for name, has_it in FALSE_ALARMS.items()
    }
    zeros = _share(flag for each in outcomes["sparse"] for flag in each.invented)
    return {"table": table(header, rows), "invented": zeros, **false}
