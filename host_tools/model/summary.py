"""A model in the few figures that an engineer reads first."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from host_tools.files.quantities import format_duration
from host_tools.model.model import Model
from host_tools.model.responses import Response

HEADINGS = ("Output", "Input", "Gain", "95 % interval", "Dead time", "Lag", "Settles in", "Grade")


@dataclass(frozen=True)
class PairSummary:
    output: str
    input: str
    gain: float
    interval: tuple[float, float] | None
    integrating: bool
    dead_time: float | None
    lag: float | None  # from the dead time to 63 % of the peak
    settling_time: float | None
    grade: str | None

    @property
    def cells(self) -> tuple[str, ...]:
        """As text, under HEADINGS."""
        interval = _interval(*self.interval) if self.interval and any(self.interval) else "-"
        settles = "integrates" if self.integrating else _duration(self.settling_time)
        gain = f"{self.gain:.4g}" + " per s" * self.integrating
        times = _duration(self.dead_time), _duration(self.lag), settles
        return self.output, self.input, gain, interval, *times, self.grade or "-"


def _interval(low: float, high: float) -> str:
    """With enough digits to tell the ends apart."""
    digits = next((digits for digits in range(3, 7) if f"{low:.{digits}g}" != f"{high:.{digits}g}"), 6)
    return f"{low:.{digits}g} to {high:.{digits}g}"


def _duration(seconds: float | None) -> str:
    return "-" if seconds is None else format_duration(float(f"{seconds:.3g}"))


def lag_of(pair: Response) -> float:
    """From the dead time to 63 % of the peak."""
    elapsed = np.linspace(0, pair.settling_time - pair.dead_time, 2000)
    sizes = np.abs(pair.step(pair.dead_time + elapsed))
    return float(elapsed[np.argmax(sizes >= (1 - 1 / np.e) * max(sizes.max(), abs(pair.gain)))])


def summarise(model: Model) -> list[PairSummary]:
    summaries = []
    for output in model.outputs:
        for name in model.inputs:
            pair = model.pair(output, name)
            summaries.append(
                PairSummary(
                    output,
                    name,
                    pair.gain if pair else 0.0,
                    model.gain_interval(output, name),
                    bool(pair and pair.integrating),
                    pair.dead_time if pair else None,
                    lag_of(pair) if pair and not pair.integrating else None,
                    pair.settling_time if pair else None,
                    model.record.outputs[output].pairs[name].grade if model.record else None,
                )
            )
    return summaries


def blend_text(shares: Mapping[str, float]) -> str:
    ranked = sorted(shares, key=lambda name: -shares[name])
    return ", ".join(f"{name} {shares[name]:.0%}" for name in ranked) if len(ranked) > 1 else ranked[0]
