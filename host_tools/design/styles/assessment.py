"""The figures by which a tuning is judged, however it was arrived at."""

from dataclasses import dataclass, replace

import numpy as np

from host_tools.design.linear.plants import CORNERS, MODEL
from host_tools.design.styles.analysis import Case, LoopAnalysis


@dataclass(frozen=True)
class Assessment:
    """With small signals. What belongs to a loop that is unstable is infinite.

    There are no errors where no CV can be held, since they never end.
    """

    peak_sensitivity: float  # Ms, at any load
    worst_sensitivity: float  # the same at the corners of the model error
    setpoint_error: float | None  # seconds: the area of the error after a step of one span, on average
    load_error: float | None  # seconds: the same after a step load of one span at an MV
    noise: dict[str, float]  # the deviation of each MV's moves over its move limit, on a CV limit if more


def assess(analysis: LoopAnalysis) -> Assessment:
    """With the setpoints held or, if there are none, the CVs on their limits."""
    config, tuning = analysis.config, analysis.given
    limited = [index for index, cv in enumerate(config.cvs.values()) if cv.limits]
    pinned = [] if analysis.case().cvs else limited
    cases = [analysis.case(load, pinned) for load in range(len(analysis.planners))]
    peak = worst = 0.0
    # Where every setpoint gives way, the CVs share their errors by design, so each is judged on its own.
    alone = [replace(it, loop=replace(it.loop, held=[row])) for it in cases for row in range(len(it.cvs))]
    for case in cases if cases[0].loop.held else alone:
        law = analysis.law(case, [tuning])
        sensitivity = case.loop.sensitivity(law)
        peaks = case.loop.under_errors(law, sensitivity).max(axis=1)
        peak = max(peak, case.loop.nominal_peak(law, sensitivity), peaks[MODEL])
        worst = max(worst, peak, *peaks[:CORNERS])
    noisy = cases + [analysis.case(pinned=[cv]) for cv in limited]
    noise = np.max([analysis.noise_moves(case, analysis.law(case, [tuning]))[0][0] for case in noisy], axis=0)
    noises = dict(zip(config.mvs, noise.tolist(), strict=True))
    setpoint, load = _errors(analysis, cases[0], peak) if cases[0].loop.held else (None, None)
    return Assessment(float(peak), float(worst), None if pinned else setpoint, load, noises)


def _errors(analysis: LoopAnalysis, case: Case, peak: float) -> tuple[float, float]:
    if not np.isfinite(peak):
        return np.inf, np.inf
    loop, law, period = case.loop, analysis.law(case, [analysis.given]), analysis.config.period
    acting = loop.model[:, loop.held].any(axis=(0, 1))
    setpoint, load = loop.setpoint_errors(law), loop.load_errors(loop.sensitivity(law))[..., acting]
    return float(setpoint.sum(axis=-2).mean()) * period, float(load.sum(axis=-2).mean()) * period
