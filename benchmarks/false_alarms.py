"""The cost of vigilance: what the real runtime raises over a million cycles on sound plants."""

from collections import Counter
from itertools import count
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.figures import Figures, table
from benchmarks.vigilance_cases import REST, random_site, rough_life
from benchmarks.vigilance_edge import FIRST_SEED, Running

LIFE = 5000  # cycles


def live(seed):
    """Counts of cycles, and of each alarm's onsets. A life ends early if a CV really leaves its range."""
    site, counts, false, standing = random_site(seed), Counter(plants=1), Counter(), set()
    low, high = np.array([cv.limits or (-np.inf, np.inf) for cv in site.config.cvs.values()]).T
    with TemporaryDirectory() as path:
        edge = Running(path, site, rough_life(site, LIFE + 1, seed), seed)
        for _ in range(LIFE):
            mode, _ = edge.run()
            if not edge.in_range:
                break
            counts["cycles"] += 1
            counts["saturated"] += max(abs(mv - REST) for mv in edge.mvs.tolist()) > 0.999 * REST
            new, standing = edge.alarms - standing, edge.alarms
            if (
                "cv_outside_limits" in new
                and ((edge.plant.true_cv < low) | (edge.plant.true_cv > high)).any()
            ):
                new.remove("cv_outside_limits")
                counts["true alarms"] += 1
            false.update(new)
            counts["alarmed"] += bool(standing - {"cv_outside_limits"})
            if mode == "shed":
                counts["sheds"] += 1
                break
    return counts, false


def measure(cycles=1_000_000, first_seed=FIRST_SEED) -> Figures:
    counts, false = Counter(), Counter()
    for seed in count(first_seed):
        if counts["cycles"] >= cycles:
            break
        more, raised = live(seed)
        counts, false = counts + more, false + raised
    kinds = ", ".join(f"{times} `{reason}`" for reason, times in false.most_common())
    rows = [
        ["Cycles; plants", f"{counts['cycles']:,}; {counts['plants']}"],
        ["Cycles with an MV at a limit", f"{100 * counts['saturated'] / counts['cycles']:.0f} %"],
        ["False sheds", counts["sheds"]],
        ["False alarms", f"{false.total()}: {kinds}" if false else 0],
        ["The same in 100,000 cycles", f"{1e5 * false.total() / counts['cycles']:.1f}"],
        ["Cycles in which one stood", f"{100 * counts['alarmed'] / counts['cycles']:.2f} %"],
        ["Alarms for a CV that was truly outside its limits", counts["true alarms"]],
    ]
    return {"table": table(["On sound plants", ""], rows)}
