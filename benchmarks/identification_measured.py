"""Free-run fit on records of real plants: `identify` beside SIPPY, GEKKO and ARX, and method by method.

It is not TIMED: the processor times are a side figure, taken in turn in one process, to be read as ratios.
"""

import os
from functools import partial

import numpy as np

from benchmarks import identification_peers as peers
from benchmarks.figures import Figures, table
from benchmarks.identification_records import RECORDS, read_record

METHODS = ("fopdt", "sopdt", "fir", "arx", "mpssm", "subspace", "projection")
TOOLS = ("`auto`", "SIPPY", "GEKKO, ARX", "GEKKO, output error", "Plain ARX")
START_UP = 0.2  # of the fitted rows. A plant that was not at rest would mislead a peer's choice there


def timed(work):
    """Its result and its processor seconds, with those of any solver that it starts."""
    before = sum(os.times()[:4])
    return work(), sum(os.times()[:4]) - before


def peer_fits(record, peer):
    """The unseen fit of the candidate that runs best on the fitted rows, and of the best one in hindsight."""
    candidates = list(peer(record))
    if not candidates:
        return np.nan, np.nan
    first = int(START_UP * record.split)
    chosen = max(candidates, key=lambda steps: record.fit(steps, first, record.split))
    return record.unseen_fit(chosen), max(map(record.unseen_fit, candidates))


def compare(record):
    """Per tool: the fit, the best fit in hindsight, and processor seconds."""
    steps, seconds = timed(record.identified)
    results = [(record.unseen_fit(steps), np.nan, seconds)]
    for peer in peers.sippy, peers.gekko_arx, peers.gekko_output_error, peers.plain_arx:
        (fit, best), seconds = timed(partial(peer_fits, record, peer))
        if peer is not peers.gekko_output_error:
            best = max(best, *map(record.unseen_fit, peer(record, from_first_row=True)))
        results.append((fit, best, seconds if np.isfinite(fit) else np.nan))
    return results


def _fit_cells(fits, hindsights):
    for fit, best in zip(fits, hindsights, strict=True):
        cell = f"**{fit:.1f}**" if fit == np.nanmax(fits) else f"{fit:.1f}"
        yield "" if np.isnan(fit) else cell if np.isnan(best) else f"{cell} ({best:.1f})"


def _method_table(records, auto, methods):
    fits = np.array([[record.unseen_fit(record.identified(each)) for record in records] for each in methods])
    rows = [
        [f"`{method}`", *(f"{gap:+.1f}" for gap in (*gaps, gaps.mean()))]
        for method, gaps in zip(methods, fits - auto, strict=True)
    ]
    return table(["Method", *(record.title for record in records), "Mean"], rows)


def measure(names=tuple(RECORDS), methods=METHODS) -> Figures:
    records = [read_record(name) for name in names]
    fits, hindsights, seconds = np.moveaxis([compare(record) for record in records], 2, 0)  # (records, tools)
    fit_rows = [
        [record.title, *_fit_cells(*row)] for record, *row in zip(records, fits, hindsights, strict=True)
    ]
    fit_rows.append(["Mean", *_fit_cells(fits.mean(axis=0), hindsights.mean(axis=0))])
    time_rows = [
        [record.title, f"{record.u.shape[1]}x{record.y.shape[1]}", f"{record.split:,}"]
        + [f"{each:.1f} s" if np.isfinite(each) else "" for each in row]
        for record, row in zip(records, seconds, strict=True)
    ]
    means = dict(zip(("ours", "sippy", "gekko"), fits.mean(axis=0), strict=False))
    daisy = np.array([name.endswith(".dat") for name in names])
    return {
        "fits": table(["Record", *TOOLS], fit_rows),
        "times": table(["Record", "Size", "Rows fitted", *TOOLS], time_rows),
        "methods": _method_table(records, fits[:, 0], methods),
        "peer_leads": f"{np.count_nonzero(np.nanargmax(fits, axis=1))} of {len(records)}",
        "daisy_means": "{:.1f} for `auto` and {:.1f} for SIPPY".format(*fits[daisy, :2].mean(axis=0)),
        "largest_loss": f"{np.max(np.nanmax(fits, axis=1) - fits[:, 0]):.1f}",
        **{f"{tool}_mean": f"{mean:.1f}" for tool, mean in means.items()},
    }
