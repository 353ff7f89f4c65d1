"""What a plant test must allow for in a level: it stays where it is when the MVs go back to their start."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from host_tools.commissioning.sizing import model_pair
from host_tools.commissioning.standing import Standing
from host_tools.config import Config
from host_tools.errors import Refused
from host_tools.model import Model

LOPSIDED = 0.25  # a signal's mean offset, over its largest


def find_levels(config: Config, model: Model | None) -> list[str]:
    """As the configuration states, or else as the model shows."""
    return [
        name
        for name, cv in config.cvs.items()
        if cv.integrating or (cv.integrating is None and _ramps(config, model, name))
    ]


def check_levels_inside(levels: list[str], standing: Standing) -> None:
    for name in levels:
        (low, high), value = standing.limits[name], standing.values[name]
        if not (math.isnan(value) or low <= value <= high):
            raise Refused(
                f"{name} stands at {value:g}, and a level does not come back by itself; "
                f"bring it inside {low:g} to {high:g} before the test"
            )


def level_warnings(config: Config, model: Model | None, offsets: Mapping[str, np.ndarray]) -> Iterator[str]:
    """For the levels that no model predicts, so that the amplitudes could not be fitted to them."""
    unknown = [name for name in find_levels(config, model) if not _ramps(config, model, name)]
    if not any(signal.any() for signal in offsets.values()):
        return
    for name in unknown:
        watch = "" if config.cvs[name].limits else " Give it `limits`, or nothing stops the test for it."
        yield (
            f"{name} is a level, and no model says how fast it ramps. Start it midway between its limits, "
            f"with a small --amplitude and the flows in balance.{watch}"
        )
    for mv, signal in offsets.items() if unknown else ():
        if abs(signal.mean()) > LOPSIDED * abs(signal).max():
            yield (
                f"{mv} stays mostly to one side of its start, so {', '.join(unknown)} may ramp all through "
                f"the test. Start {mv} further from its limit, or give it a smaller --amplitude."
            )


def _ramps(config: Config, model: Model | None, cv: str) -> bool:
    pairs = [model_pair(model, cv, mv) for mv in config.mvs] if model else []
    return any(pair.integrating for pair in pairs if pair)
