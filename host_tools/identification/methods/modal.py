"""Responses that share their poles and differ in their residues, fitted by output error."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from host_tools.identification.methods.discrete import Discrete
from host_tools.identification.regression.prior import LEVEL_LAG, WORTH, slowness
from host_tools.identification.regression.quadratic import Quadratic
from host_tools.identification.regression.runs import Row
from host_tools.model import Response, Sum, TransferFunction

RESIDUE_SPREAD = 10.0  # before any data; keeps poles that nearly coincide from cancelling wildly


@dataclass(frozen=True, eq=False)
class Modes:
    """Continuous-time poles -decay ± j frequency; a frequency of 0 is one real pole."""

    data: Discrete
    decays: np.ndarray
    frequencies: np.ndarray

    @classmethod
    def from_poles(cls, data: Discrete, poles: np.ndarray) -> "Modes":
        """From discrete poles. Unstable ones are mirrored; a negative one has no continuous twin."""
        poles = np.array([p if p.imag or p.real > 0 else 0.05 for p in poles if p.imag >= 0], dtype=complex)
        decays = np.abs(np.log(np.abs(poles))) / data.period
        return cls(data, np.clip(decays, *_decay_range(data)), np.angle(poles) / data.period)

    @property
    def order(self) -> int:
        return len(self.decays) + int(np.count_nonzero(self.frequencies))

    @property
    def slowness(self) -> np.ndarray:
        return slowness(1 / self.decays, self.data.problem.horizon)

    def directions(self) -> np.ndarray:
        """(grid size, residues): the rises of 1 - exp(-dt) cos(ft) and exp(-dt) sin(ft), and of any ramp."""
        problem, blocks = self.data.problem, []
        for column, delay in zip(self.data.columns, self.data.delays, strict=True):
            elapsed = np.maximum(problem.grid.knots[column] - delay, 0.0)[:, None]
            waves = np.exp((1j * self.frequencies - self.decays) * elapsed)
            steps = [-waves.real, waves.imag[:, self.frequencies > 0]]
            if problem.known[column].integrating:
                steps.append(10 * elapsed / problem.horizon)
            blocks.append(problem.grid.placed(column, np.diff(np.hstack(steps), axis=0)))
        return RESIDUE_SPREAD * np.hstack(blocks)

    def cost(self, quadratic: Quadratic) -> float:
        """-2 log likelihood with the best residues, and a charge for each parameter."""
        parameters = WORTH * self.order * (len(self.data.columns) + 1)
        left = quadratic.marginal(self.directions())
        return left.cost - left.log_volume + parameters + float(self.slowness @ self.slowness)

    def refined(self, quadratic: Quadratic, steps: int) -> "Modes":
        """Move the poles to least output error, solving for the residues at each trial."""
        waving, count, root = self.frequencies > 0, len(self.decays), quadratic.root

        def moved(logs: np.ndarray) -> Modes:
            frequencies = self.frequencies.copy()
            frequencies[waving] = np.exp(logs[count:])
            return replace(self, decays=np.exp(logs[:count]), frequencies=frequencies)

        def residual(logs: np.ndarray) -> np.ndarray:
            trial = moved(logs)
            seen = root[:, :-1] @ trial.directions()
            residues = np.linalg.solve(seen.T @ seen + np.eye(seen.shape[1]), seen.T @ root[:, -1])
            return np.concatenate([seen @ residues - root[:, -1], residues, trial.slowness])

        low, high = np.log(_decay_range(self.data))
        start = np.clip(np.log(np.append(self.decays, self.frequencies[waving])), low + 1e-3, high - 1e-3)
        found = least_squares(residual, start, bounds=(low, high), ftol=0.1 / quadratic.rows, max_nfev=steps)
        return moved(found.x)

    def row(self, quadratic: Quadratic) -> Row:
        directions = self.directions()
        moved = directions.T @ quadratic.gram[:-1]
        solved = np.linalg.solve(moved[:, :-1] @ directions + np.eye(len(moved)), moved[:, -1])
        residues = iter((RESIDUE_SPREAD * solved).tolist())
        problem = self.data.problem
        row: list[Response | None] = [None] * len(problem.known)
        for column, delay in zip(self.data.columns, self.data.delays, strict=True):
            cosines = [next(residues) or 1e-12 for _ in self.decays]
            sines = [next(residues) if frequency else 0.0 for frequency in self.frequencies]
            terms = [
                _term(*mode, delay)
                for mode in zip(self.decays, self.frequencies, cosines, sines, strict=True)
            ]
            if problem.known[column].integrating:
                slope = 10 * next(residues) / problem.horizon
                terms.append(TransferFunction(slope, dead_time=delay, integrating=True))
            row[column] = Sum(tuple(terms))
        return row


def _decay_range(data: Discrete) -> tuple[float, float]:
    """No pole is slow beside the test unless the FIR fit, which is charged for slowness, found one."""
    problem = data.problem
    found = [pair.settling_time - pair.dead_time for pair in problem.fir if pair]
    share = LEVEL_LAG if any(fact.integrating for fact in problem.known) else 1 / 6
    return 1 / max(share * problem.horizon, max(found) / 3), 3 / problem.period


def _term(decay: float, frequency: float, cosine: float, sine: float, delay: float) -> TransferFunction:
    if not frequency:
        return TransferFunction(cosine, (1 / decay,), delay)
    natural = float(np.hypot(decay, frequency))
    lead = (decay + sine * frequency / cosine) / natural**2
    return TransferFunction(cosine, (1 / natural,), delay, lead, damping=decay / natural)
