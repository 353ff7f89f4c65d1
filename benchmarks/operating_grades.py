"""Whether the methods for operating data say so when a history misleads them."""

import numpy as np

from benchmarks.figures import Figures, table
from benchmarks.operating_histories import SOUND, UNSOUND, Kind, history
from host_tools.errors import InputError
from host_tools.identification.pipeline import run_identification

METHODS = ("segments", "tracking", "modulating")
WRONG = 0.25  # of the true gain: the widest band of grade B
FIRST_SEED = 200


def outcome(kind: Kind, seed: int, method: str) -> tuple[bool, bool]:
    """Whether the pair is graded A or B with the right gain, and whether with a wrong one."""
    log, truth = history(kind, seed)
    try:
        found = run_identification([log], ["u"], ["y"], method=method)
    except InputError:
        return False, False
    pair = found.model.record.outputs["y"].pairs["u"]
    good = pair.grade in "AB" and not found.findings[0].doubts
    right = bool(np.isfinite(truth) and abs(pair.gain - truth) <= WRONG * abs(truth))
    return good and right, good and not right


def measure(runs: int = 5) -> Figures:
    rows, wrong = [], 0
    for kind, label in (SOUND | UNSOUND).items():
        seeds = range(FIRST_SEED, FIRST_SEED + runs)
        counts = np.sum([[outcome(kind, seed, method) for method in METHODS] for seed in seeds], axis=0)
        rows.append([label, *(f"{right}, {missed}" for right, missed in counts)])
        wrong += counts[:, 1].sum()
    return {
        "runs": str(runs),
        "table": table(["History", *(f"`{method}`" for method in METHODS)], rows),
        "wrong": f"{wrong} of {runs * len(rows) * len(METHODS)}",
    }
