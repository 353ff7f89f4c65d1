"""A design's tuning in an engineer's terms, and which of it the configuration stated."""

import copy
import math
from dataclasses import dataclass

from edge.control.observers import Observer
from host_tools.config import Config
from host_tools.design import Design

TAKEN_UP = 1 - 1 / math.e
WARM_UP = 20  # readings in which a Kalman filter's gains settle to an analyser's pace
MOST_PERIODS = 1_000_000


@dataclass(frozen=True)
class CvSettings:
    """In seconds. An observer's or a filter's time is that in which it takes up 63 % of a step."""

    response_time: float
    observer: str
    observer_time: float | None  # None for those that take each reading as it is
    limit_filter_time: float | None  # None where the limits and targets see the observer itself
    stated: list[str]


@dataclass(frozen=True)
class MvSettings:
    move_weight: float
    stated: list[str]


@dataclass(frozen=True)
class Settings:
    style: str | None
    cvs: dict[str, CvSettings]
    mvs: dict[str, MvSettings]


def settings_of(config: Config, design: Design) -> Settings:
    cvs, mvs = {}, {}
    outputs = zip(config.cvs.items(), design.spec["cvs"], design.controller().cvs, strict=True)
    for (name, cv), spec, output in outputs:
        interval, filtered = spec["analyser"] or 1, output.filtered is not output.observer
        stated = {"response_time": cv.response_time is not None, "observer": cv.observer != "kalman"}
        cvs[name] = CvSettings(
            spec["response_time"],
            cv.observer,
            None if stated["observer"] else config.period * periods_to_take_up(output.observer, interval),
            config.period * periods_to_take_up(output.filtered, interval) if filtered else None,
            [key for key, given in stated.items() if given],
        )
    penalised = "move_penalty" in config.tuning.model_fields_set  # which fixes every weight
    for (name, mv), spec in zip(config.mvs.items(), design.spec["mvs"], strict=True):
        fixed = penalised or "move_weight" in mv.model_fields_set
        mvs[name] = MvSettings(spec["move_weight"], ["move_weight"] * fixed)
    return Settings(config.tuning.style, cvs, mvs)


def periods_to_take_up(observer: Observer, interval: int) -> float:
    """63 % of a step in readings that come every `interval` periods: a plain filter's time constant."""
    observer = copy.deepcopy(observer)
    observer.restart(0.0)

    def read(reading: float) -> float:
        for _ in range(interval - 1):
            observer.coast(0.0)
        observer.update(0.0, reading)
        return observer.level

    for _ in range(WARM_UP):
        level = read(0.0)
    for readings in range(MOST_PERIODS // interval):
        before, level = level, read(1.0)
        if level >= TAKEN_UP:
            return interval * (readings + (TAKEN_UP - before) / (level - before))
    return math.inf
