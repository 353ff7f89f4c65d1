"""Which of a model's signals go into loops: as many inputs as outputs."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
from scipy.linalg import qr

from host_tools.config import Config
from host_tools.design.matching import effect_span
from host_tools.errors import InputError
from host_tools.files.names import find_name, match_name
from host_tools.model import Model
from host_tools.pid.pairing import steady_gains

Keys = TypeVar("Keys")


def in_model(signals: Mapping[str, Keys], names: Sequence[str]) -> dict[str, Keys]:
    """A section of a configuration, under the model's spelling and without what the model lacks."""
    return {found: keys for name, keys in signals.items() if (found := match_name(name, names))}


def choose_signals(
    model: Model, config: Config | None, outputs: Sequence[str], inputs: Sequence[str]
) -> tuple[list[str], list[str], list[str]]:
    """The outputs, the inputs, and warnings. What was named is taken in the order given."""
    rows = [find_name(name, model.outputs, "output of the model") for name in outputs]
    columns = [find_name(name, model.inputs, "input of the model") for name in inputs]
    for names in rows, columns:
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"{twice[0]} is named twice; a signal belongs to one loop")
    warnings = []
    if config:
        rows, columns = _configured(model, config, rows, columns)
        known = (*model.outputs, *model.inputs)
        if absent := [name for name in (*config.cvs, *config.mvs) if not match_name(name, known)]:
            warnings.append(f"Left out, as the model lacks them: {', '.join(absent)}.")
    else:  # disturbances tend to come last
        rows, columns = rows or list(model.outputs), columns or list(model.inputs)
    size = min(len(rows), len(columns))
    if spare := rows[size:] + columns[size:]:
        flag = "-o" if rows[size:] else "-i"
        warnings.append(f"Left out, for want of a partner: {', '.join(spare)}. Choose others with {flag}.")
    if not (config or inputs) and len(model.inputs) > 1:
        warnings.append(
            f"A model does not say which inputs are only measured, so {', '.join(columns[:size])} "
            "may not be yours to move. Give --config, or name the MVs with -i."
        )
    return rows[:size], columns[:size], warnings


def _configured(
    model: Model, config: Config, rows: list[str], columns: list[str]
) -> tuple[list[str], list[str]]:
    """Only CVs and MVs. Where none were named and some must be left out, those come last."""
    cvs, mvs = in_model(config.cvs, model.outputs), in_model(config.mvs, model.inputs)
    for named, allowed, role in (rows, cvs, "CV"), (columns, mvs, "MV"):
        if not allowed:
            raise InputError(f"{config.path or config.name}: the model has none of its {role}s")
        if wrong := [name for name in named if name not in allowed]:
            raise InputError(f"{wrong[0]} is not among the configuration's {role}s: {', '.join(allowed)}")
    if not rows:
        rows = list(cvs)
        if len(rows) > len(columns or mvs):  # a level runs away unless a loop holds it
            ramps = {
                output for (output, name), pair in model.pairs.items() if name in mvs and pair.integrating
            }
            rows.sort(key=lambda name: (name not in ramps, cvs[name].setpoint is None))
    if not columns:
        columns = list(mvs)
        if len(columns) > len(rows):  # pivoting takes first the MVs that move the CVs most, and most apart
            effects = steady_gains(model, rows, columns) * [effect_span(mv) for mv in mvs.values()]
            largest = np.abs(effects).max(axis=1, keepdims=True)
            order = qr(effects / np.where(largest, largest, 1.0), pivoting=True)[-1]
            columns = [columns[index] for index in order]
    return rows, columns
