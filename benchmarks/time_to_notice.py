"""How often, and how soon, the real runtime notices a wrong plant or a dead analyser."""

from dataclasses import dataclass
from itertools import count, islice
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.figures import Figures, table
from benchmarks.vigilance_cases import REST, quiet_life, random_site
from benchmarks.vigilance_edge import FIRST_SEED, Running

FAULT_AT = 100  # cycles
PATIENCE = 120  # response times
ASTRAY = 0.15  # of what its MV can do from rest: a CV that ends this far from its setpoint, noise aside


@dataclass(frozen=True)
class Fault:
    """From FAULT_AT, the first MV's gains are multiplied by `first`, and the others' by `rest`."""

    label: str
    first: float = 1.0
    rest: float = 1.0
    by_load: bool = False  # what stirs the plant then: a load of 5 % of an MV's span, or a setpoint step
    kills_analyser: bool = False


FAULTS = (
    Fault("Gains 3 times the model's", 3, 3),
    Fault("Gains 5 times the model's", 5, 5),
    Fault("All gains reversed; a setpoint step", -1, -1),
    Fault("All gains reversed; a load", -1, -1, by_load=True),
    Fault("One MV of several reversed; a setpoint step", -1),
    Fault("One MV of several reversed; a load", -1, by_load=True),
    Fault("A dead analyser; a setpoint step", kills_analyser=True),
)


@dataclass
class Outcome:
    """Times are in response times of the slowest CV."""

    alarm: float | None = None
    shed: float | None = None
    travel: float = 0.0  # of the MV that went furthest, at the alarm
    harmed: bool = True


def trial(fault, site, seed):
    life = quiet_life(site, FAULT_AT + 100 * PATIENCE)
    if fault.by_load:
        life.input_loads[FAULT_AT:, 0] = 0.1 * REST
    else:
        life.setpoints[FAULT_AT:, 0] = 0.2 * site.reach[0]
    outcome, errors, loops = Outcome(), [], len(site.config.mvs)
    with TemporaryDirectory() as path:
        edge = Running(path, site, life, seed)
        edge.run(FAULT_AT - 1)
        response, start = min(max(cv.response for cv in edge.runtime.plant.cvs), 100), edge.mvs
        edge.plant.gains = np.array([fault.first] + [fault.rest] * (loops - 1))
        edge.dead = "y0" if fault.kills_analyser else None
        for cycle in range(1, int(PATIENCE * response)):
            mode, _ = edge.run()
            raised = edge.alarms & (
                {"cv_bad"} if fault.kills_analyser else {"oscillation", "wrong_direction"}
            )
            if outcome.alarm is None and raised:
                outcome.alarm, outcome.travel = cycle / response, np.abs(edge.mvs - start).max()
            if mode == "shed":
                outcome.shed = cycle / response if raised else None  # or else for leaving its range
                return outcome
            errors.append(
                (np.abs(edge.plant.true_cv - REST - life.setpoints[-1]) - 5 * site.noise) / site.reach
            )
    outcome.harmed = np.array(errors)[-len(errors) // 4 :, :loops].max() > ASTRAY
    return outcome


def row(fault, plants):
    sites = ((random_site(seed, fault.kills_analyser), seed) for seed in count(FIRST_SEED))
    suited = (each for each in sites if fault.first == fault.rest or len(each[0].config.mvs) > 1)
    harmed = [it for site, seed in islice(suited, plants) if (it := trial(fault, site, seed)).harmed]
    alarms, sheds = [it for it in harmed if it.alarm], [it.shed for it in harmed if it.shed]
    return [
        fault.label,
        len(harmed),
        len(alarms),
        len(sheds),
        f"{np.median([it.alarm for it in alarms]):.0f}; {np.median(sheds):.0f}",
        f"{np.median([it.travel for it in alarms]):.0f} %",
    ]


def measure(plants=40) -> Figures:
    header = [
        "Fault",
        "Plants harmed",
        "Alarm",
        "Shed",
        "Response times to the alarm; the shed",
        "MV's travel",
    ]
    return {"table": table(header, [row(fault, plants) for fault in FAULTS])}
