"""`idcom demo` on several seeds: `style: normal`, and no style, against PI of equal robustness."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.figures import Figures, table
from host_tools.demo.story import run_demo

# The start of a label in the demo's report, the label here, a factor for the unit, and the format
ROWS = (
    ("Mean error of both", "Mean absolute error, with 0.002 of moisture counted as 1 °C", 1, ".3f"),
    ("exhaust_temperature: largest", "Largest error of the exhaust temperature in an upset, °C", 1, ".2f"),
    ("air_temperature: travel", "Travel of the air temperature, °C", 1, ".0f"),
    ("air_temperature: range", "Range used of the air temperature, °C", 1, ".0f"),
    ("feed_flow: travel", "Travel of the feed flow, l/s", 1000, ".2f"),
    ("Peak sensitivity", "Peak sensitivity", 1, ".2f"),
)


def outcome_of(seed):
    with TemporaryDirectory() as folder:
        return run_demo(Path(folder), seed, lambda title, fraction: None)


def spread(shares):
    return f"{100 * min(shares):.0f} to {100 * max(shares):.0f} %"


def measure(seeds=5) -> Figures:
    outcomes, rows = [outcome_of(seed) for seed in range(seeds)], []
    for start, label, factor, form in ROWS:
        (figure,) = (figure for figure in outcomes[0].figures if figure.label.startswith(start))
        rows.append([label, format(factor * figure.idcom, form), format(factor * figure.pi, form)])
    return {
        "table": table(["`idcom demo`, less is better", "IDCOM", "PI"], rows),
        "tuned": spread([it.figures[0].idcom / it.figures[0].pi for it in outcomes]),
        "untuned": spread([it.untuned_error / it.figures[0].pi for it in outcomes]),
    }
