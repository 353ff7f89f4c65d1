"""The advice as tables of text, for the terminal and the report alike."""

import math

from host_tools.files.quantities import format_duration
from host_tools.pid.advice import Advice, Loop
from host_tools.pid.loop import LAMBDA_PI, SIMC_PI
from host_tools.pid.rules import Settings, Timed

Table = list[list[str]]  # the first row holds the headings

LEGEND = (
    "Gains are in the input's units per unit of (setpoint - output); a negative one means direct action. "
    "Ki is per second and Kd in seconds. Ms is the peak sensitivity; below 2 is robust."
)


def pairing_table(advice: Advice) -> Table:
    assert advice.relative_gains is not None
    table = [["Relative gains", *advice.inputs]]
    for loop, shares in zip(advice.loops, advice.relative_gains, strict=True):
        cells = (
            f"[{share:.2f}]" if name == loop.input else f"{share:.2f}"
            for name, share in zip(advice.inputs, shares, strict=True)
        )
        table.append([loop.output, *cells])
    return table


def settings_table(loop: Loop) -> Table:
    """One column for each rule."""
    labels = ["", "Response time", "Parallel Kp, Ki, Kd", "Standard Kc, Ti, Td", "Series Kc, Ti, Td"]
    labels += ["Gain margin", "Phase margin", "Delay margin", "Ms"]
    columns = [labels]
    for tuning in loop.tunings:
        gains, margins = tuning.settings.parallel, tuning.margins
        figures = [
            f"{margins.gain:.2f}" if math.isfinite(margins.gain) else "no limit",
            f"{margins.phase:.0f} deg" if math.isfinite(margins.phase) else "no limit",
            _time(margins.delay) if math.isfinite(margins.delay) else "no limit",
            f"{margins.peak_sensitivity:.2f}",
        ]
        columns.append(
            [
                tuning.rule,
                _time(tuning.response_time) + " (slowed)" * tuning.slowed,
                ", ".join(f"{gain + 0.0:.4g}" for gain in (gains.kp, gains.ki, gains.kd)),
                _timed(tuning.settings.standard),
                _timed(tuning.settings.series),
                *(figures if margins.stable else ["unstable"] * len(figures)),
            ]
        )
    return [list(row) for row in zip(*columns, strict=True)]


def plant_line(loop: Loop) -> str:
    """The first-order model that the PI rules saw."""
    line = f"{loop.output} by {loop.input}"
    if not loop.tunings:
        return line
    plant = loop.tunings[0].reduced
    shape = " per s" if plant.integrating else f", lag {_time(plant.lag)}"
    grade = f", grade {loop.grade}" if loop.grade else ""
    return f"{line}: gain {plant.gain:.4g}{shape}, dead time {_time(plant.dead_time)}{grade}"


def basis_line(loop: Loop) -> str:
    """What the settings take the sampling to be, and their unit."""
    allowance = loop.allowance
    added, scan = _time(allowance.dead_time), _time(allowance.scan)
    data = f"data {_time(allowance.data_period)} apart and " if allowance.data_period else ""
    if not allowance.scan:
        line = "The controller's scan is not known, and is taken as very fast; --config gives it."
    else:
        assumed = "" if allowance.scan_is_known else ", which is assumed; --config gives it"
        line = f"The settings allow {added} more dead time, for {data}a scan of {scan}{assumed}."
    return f"{line} Kc and Kp are in {loop.gain_unit}." if loop.gain_unit else line


def together_table(advice: Advice) -> Table:
    rows = [
        [each.rule, f"{each.peak_sensitivity:.2f}" if each.stable else "unstable"] for each in advice.together
    ]
    return [["All loops closed", "Worst Ms"], *rows]


def time_table(loop: Loop, most_rows: int) -> Table:
    """Evenly thinned, and always with the latest window."""
    table = [["Time", "Gain", "Lag", "Dead time", f"{SIMC_PI} Kc, Ti", f"{LAMBDA_PI} Kc, Ti"]]
    for moment in loop.over_time[:: -math.ceil(len(loop.over_time) / most_rows)][::-1]:
        plant = moment.plant
        cells = (
            [f"{plant.gain:.4g}", _time(plant.lag), _time(plant.dead_time)]
            if plant
            else ["unknown", "-", "-"]
        )
        settings = (_pi(moment.settings.get(rule)) for rule in (SIMC_PI, LAMBDA_PI))
        table.append([_time(moment.time), *cells, *settings])
    return table


def _time(seconds: float) -> str:
    return format_duration(seconds) if seconds else "0"


def _timed(form: Timed | None) -> str:
    return f"{form.gain:.4g}, {_time(form.integral_time)}, {_time(form.derivative_time)}" if form else "-"


def _pi(settings: Settings | None) -> str:
    form = settings.standard if settings else None
    return f"{form.gain:.4g}, {_time(form.integral_time)}" if form else "-"
