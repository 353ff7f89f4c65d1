"""The keys of a configuration that overrule a style, and the configuration with or without them."""

from collections.abc import Collection
from typing import TypeVar

from pydantic import BaseModel

from host_tools.config import Config, Cv

Part = TypeVar("Part", bound=BaseModel)
NAMED = 6  # keys in one sentence


def overruling_keys(config: Config) -> list[str]:
    """Those that state what a style would design."""
    keys = [f"cvs.{name}.{key}" for name, cv in config.cvs.items() for key in _overruling(cv)]
    keys += [
        f"mvs.{name}.move_weight" for name, mv in config.mvs.items() if "move_weight" in mv.model_fields_set
    ]
    return keys + ["tuning.move_penalty"] * ("move_penalty" in config.tuning.model_fields_set)


def confining_keys(config: Config) -> list[str]:
    """Those that leave a style its choices, but narrow what it can reach."""
    keys = [f"cvs.{name}.disturbance_time" for name, cv in config.cvs.items() if cv.disturbance_time]
    stated = config.tuning.model_fields_set
    return keys + [f"tuning.{key}" for key in ("horizon", "moves", "coincidence_points") if key in stated]


def listed(keys: list[str]) -> str:
    """For a sentence."""
    *first, last = keys if len(keys) <= NAMED else [*keys[: NAMED - 1], f"{len(keys) - NAMED + 1} more"]
    return f"{', '.join(first)} and {last}" if first else last


def left_to_style(config: Config, style: str) -> Config:
    """With this style, and none of the keys that overrule it."""
    parts = {
        "cvs": {name: _without(cv, _overruling(cv)) for name, cv in config.cvs.items()},
        "mvs": {name: _without(mv, ["move_weight"]) for name, mv in config.mvs.items()},
        "tuning": _without(config.tuning, ["move_penalty"]).model_copy(update={"style": style}),
    }
    return config.model_copy(update=parts)


def without_style(config: Config) -> Config:
    return config.model_copy(update={"tuning": _without(config.tuning, ["style"])})


def _overruling(cv: Cv) -> list[str]:
    stated = {
        "response_time": cv.response_time is not None,
        "observer": cv.observer != "kalman",
        "window": cv.window is not None,
        # Only the exact observer takes several modes.
        "disturbance_time": len(cv.disturbance_time or ()) + cv.disturbance_ramps > 1,
    }
    return [key for key, overrules in stated.items() if overrules]


def _without(part: Part, keys: Collection[str]) -> Part:
    """As if the keys were not written: a stated default would still overrule a style."""
    return part.model_construct(**{key: getattr(part, key) for key in part.model_fields_set - set(keys)})
