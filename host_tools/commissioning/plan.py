"""Designs a plant test: which MVs move, how, how far and for how long."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from host_tools.commissioning.levels import check_levels_inside, find_levels, level_warnings
from host_tools.commissioning.signals import SIGNALS
from host_tools.commissioning.sizing import fit_amplitudes, model_pair, place, predict_swings
from host_tools.commissioning.standing import Standing
from host_tools.config import Config
from host_tools.errors import InputError
from host_tools.files.names import find_name
from host_tools.files.quantities import format_duration
from host_tools.model import Model

ASSUMED_SETTLING = 60  # periods, when nothing better is known
SHORTEST_SETTLING = 16  # periods
LEAD_IN = 5  # periods at rest, so that the log shows where the MVs started
SHORTEST_PART = 16  # periods
LONGEST_TEST = 1_000_000  # periods
ENOUGH_SETTLING_TIMES = 3


@dataclass(frozen=True)
class Wishes:
    """What the engineer asked for. Whatever is left out comes from the model or the configuration."""

    signals: Sequence[str] = ("prbs",)
    mvs: Sequence[str] = ()
    amplitudes: Mapping[str, float] = field(default_factory=dict)
    settling_time: float | None = None
    duration: float | None = None
    seed: int = 0


@dataclass(frozen=True)
class MvPlan:
    start: float
    offsets: np.ndarray  # from the start, one a period
    settling_time: float

    @property
    def extent(self) -> tuple[float, float]:
        return self.start + float(self.offsets.min()), self.start + float(self.offsets.max())

    @property
    def moves(self) -> int:
        return int(np.count_nonzero(np.diff(self.offsets)))


@dataclass(frozen=True)
class Plan:
    duration: float
    parts: list[tuple[str, float]]  # each signal and its seconds
    mvs: dict[str, MvPlan]
    swings: dict[str, tuple[float, float]]  # each CV's lowest and highest value, if a model can tell
    warnings: list[str]
    levels: Sequence[str] = ()  # the CVs that do not come back by themselves

    @property
    def correlation(self) -> float | None:
        """The largest correlation between two MVs."""
        moving = [mv.offsets for mv in self.mvs.values() if mv.moves]
        return max((abs(float(np.corrcoef(pair)[0, 1])) for pair in combinations(moving, 2)), default=None)


def plan_test(config: Config, model: Model | None, standing: Standing, wishes: Wishes) -> Plan:
    names = list(dict.fromkeys(find_name(name, config.mvs, "MV") for name in wishes.mvs or config.mvs))
    signals = [find_name(name, SIGNALS, "test signal") for name in wishes.signals]
    warnings = ["No edge answers, so the values at the start are assumed."] if standing.assumed else []
    levels = find_levels(config, model)
    check_levels_inside(levels, standing)
    settling = _settling_periods(config, model, names, wishes.settling_time, warnings)
    lengths = _part_lengths(signals, settling, wishes.duration, config.period)
    if sum(lengths) < ENOUGH_SETTLING_TIMES * max(settling):
        warnings.append(
            f"The test lasts under {ENOUGH_SETTLING_TIMES} settling times, so gains will be poor."
        )

    random = np.random.default_rng(wishes.seed)
    parts = [np.zeros((LEAD_IN, len(names)))]
    parts += [SIGNALS[name].shape(settling, n, random) for name, n in zip(signals, lengths, strict=True)]
    parts.append(np.zeros((int(min(max(settling) / 2, sum(lengths) / 10)), len(names))))
    shapes = {name: [part[:, column] for part in parts] for column, name in enumerate(names)}

    given = {find_name(name, names, "MV in this test"): size for name, size in wishes.amplitudes.items()}
    amplitudes = fit_amplitudes(config, model, standing, shapes, given, warnings)
    offsets = {name: place(shapes[name], amplitudes[name], standing.room(name)) for name in names}
    return Plan(
        duration=sum(map(len, parts)) * config.period,
        parts=[(name, n * config.period) for name, n in zip(signals, lengths, strict=True)],
        mvs={
            name: MvPlan(standing.values[name], offsets[name], periods * config.period)
            for name, periods in zip(names, settling, strict=True)
        },
        swings=predict_swings(config, model, standing, offsets) if model else {},
        warnings=[*warnings, *level_warnings(config, model, offsets)],
        levels=levels,
    )


def _settling_periods(
    config: Config, model: Model | None, names: list[str], rough: float | None, warnings: list[str]
) -> list[float]:
    if rough is not None and rough <= 0:
        raise InputError("--settling-time must be above 0")
    known = {name: time for name in names if (time := rough or settling_time(config, model, name))}
    fallback = max(known.values(), default=ASSUMED_SETTLING * config.period)
    if unknown := [name for name in names if name not in known]:
        warnings.append(
            f"The settling time after a move of {', '.join(unknown)} is assumed to be "
            f"{format_duration(fallback)}. If you know it roughly, give --settling-time."
        )
    return [max(known.get(name, fallback) / config.period, SHORTEST_SETTLING) for name in names]


def settling_time(config: Config, model: Model | None, mv: str) -> float:
    """Of the slowest CV after a move of this MV; 0 if the model does not say."""
    if model is None:
        return 0.0
    pairs = (model_pair(model, cv, mv) for cv in config.cvs)
    return max((pair.settling_time for pair in pairs if pair), default=0.0)


def _part_lengths(
    signals: list[str], settling: list[float], duration: float | None, period: float
) -> list[int]:
    usual = np.array([SIGNALS[name].usual_length(settling) for name in signals])
    lengths = usual if duration is None else usual * (duration / period / usual.sum())
    if lengths.sum() > LONGEST_TEST:
        longest = format_duration(LONGEST_TEST * period)
        raise InputError(f"a test may last {longest} at this period; give a shorter --duration")
    if lengths.min() < SHORTEST_PART * len(settling):
        shortest = np.ceil(SHORTEST_PART * len(settling) * usual.sum() / usual.min()) * period
        raise InputError(f"--duration must be at least {format_duration(shortest)} for this test")
    return [round(length) for length in lengths.tolist()]
