"""`style: normal` against the best PI loops of equal robustness: five named plants, and random ones."""

import numpy as np

from benchmarks.best_pi import Yardstick
from benchmarks.control_cases import configure
from benchmarks.figures import Figures, table
from host_tools import Model

# The period, and each pair's gain, lag and dead time
PLANTS = {
    "Lag-dominant": (2, [[(1, 100, 4)]]),
    "Balanced": (1, [[(1, 20, 10)]]),
    "Delay-dominant": (1, [[(1, 5, 25)]]),
    "Wood-Berry": (1, [[(12.8, 16.7, 1), (-18.9, 21, 3)], [(6.6, 10.9, 7), (-19.4, 14.4, 3)]]),
    "Two-heater board": (5, [[(0.62, 160, 20), (0.15, 240, 40)], [(0.17, 240, 40), (0.4, 170, 20)]]),
}
KINDS = ("One lag", "Two lags", "Level", "Inverse response", "2×2", "2×2 with a level")
FIRST_SEED, EACH = 1000, 15
PERIODS = 1400


def case(period, rows, style="normal"):
    """Each CV's range is its largest gain, or for a level what it gains in 50 periods."""
    outputs = {f"y{i}": {f"u{j}": pair for j, pair in enumerate(row)} for i, row in enumerate(rows)}
    spans = [
        max(abs(it["gain"]) * (50 * period if it.get("integrating") else 1) for it in row) for row in rows
    ]
    cvs = {name: {"range": [-span, span], "setpoint": 0} for name, span in zip(outputs, spans, strict=True)}
    mvs = {f"u{j}": {"limits": [-1, 1], "max_move": 1} for j in range(len(rows))}
    return configure(period, cvs, mvs, **({"style": style} if style else {})), Model.from_dict(
        {"outputs": outputs}
    )


def named_case(name, style="normal"):
    period, rows = PLANTS[name]
    keys = "gain", "time_constant", "dead_time"
    return case(period, [[dict(zip(keys, pair, strict=True)) for pair in row] for row in rows], style)


def random_case(kind, seed):
    """Lags of 3 to 80 periods, and dead times of 1 to 30. Cross gains are up to 0.7 of the direct ones."""
    random = np.random.default_rng([seed, KINDS.index(kind)])

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def pair(size=1.0, level=False):
        gain = size * random.choice([-1, 1]) * between(0.7, 1.4)
        keys = {"gain": gain, "time_constant": [between(3, 80)], "dead_time": between(1, 30)}
        if level:
            keys |= {"gain": gain / 50, "time_constant": [between(0.5, 8)], "dead_time": between(1, 12)}
        return keys | {"integrating": level}

    if kind.startswith("2×2"):
        levels = kind.endswith("level"), False
        sizes = [[1.0, between(0.15, 0.7)], [between(0.15, 0.7), 1.0]]
        return case(
            1, [[pair(size, level) for size in row] for row, level in zip(sizes, levels, strict=True)]
        )
    only = pair(level=kind == "Level")
    if kind in ("Two lags", "Inverse response"):
        only["time_constant"].append(only["time_constant"][0] * between(0.1, 0.8))
    if kind == "Inverse response":
        only["lead"] = -min(only["time_constant"][0] * between(0.1, 1), 20)
    return case(1, [[only]])


def compare(config, model, periods=700, others=()):
    """For each configuration: setpoint error, load error and noise over the best PI's; Ms and worst Ms."""
    yardstick = Yardstick(config, model, periods)
    pi = np.array(yardstick.best_pi()[:3] + (1, 1))
    return [np.array(yardstick.idcom(each)) / pi for each in (config, *others)]


def meets_the_aims(ratios):
    return (ratios <= [0.65, 1.1, 1.0, 1.75, 3.0]).all(axis=-1)


def measure(first_seed=FIRST_SEED, each=EACH) -> Figures:
    named = np.array([compare(*named_case(name), others=named_case(name, None)[:1]) for name in PLANTS])
    rows = [
        [name, *(f"{it:.2f}" for it in styled), ", ".join(f"{it:.2f}" for it in plain[[0, 1, 3]])]
        for name, (styled, plain) in zip(PLANTS, named, strict=True)
    ]
    seeds = range(first_seed, first_seed + each)
    drawn = np.array([[compare(*random_case(kind, seed), PERIODS)[0] for seed in seeds] for kind in KINDS])
    spread = [
        [kind, *(f"{np.median(it):.2f} ({it.min():.2f} to {it.max():.2f})" for it in ratios.T)]
        + [f"{meets_the_aims(ratios).sum()} of {each}"]
        for kind, ratios in zip(KINDS, drawn, strict=True)
    ]
    columns = ["Setpoint error", "Load error", "Noise", "Ms", "Worst Ms"]
    low, high = 100 * named[:, 0].min(axis=0), 100 * named[:, 0].max(axis=0)
    typical = 100 * np.exp(np.log(drawn).mean(axis=(0, 1)))
    return {
        "table": table(["Plant", *columns, "With no style: setpoint, load, Ms"], rows),
        "spread": table(["Plants", *columns, "Within every aim"], spread),
        "named": f"{low[0]:.0f} to {high[0]:.0f} % of its setpoint error and {low[1]:.0f} to {high[1]:.0f} % "
        "of its load error",
        "random": f"{typical[0]:.0f} % and {typical[1]:.0f} %",
    }
