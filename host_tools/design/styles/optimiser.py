"""The least cost under bounds, for costs that are cheap for many like candidates at once."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

BATCH = 16  # candidates at once, which bounds the memory
STEP = 1e-4  # of the finite differences
TOLERANCE = 0.003  # by which a bound may be passed
UNSTABLE = 10.0  # above the first figures: stands for those of a loop that has none
STALLED = (6, 0.003)  # so many iterations that together gain no more than this


@dataclass(frozen=True)
class Score:
    """Each of `figures` is a logarithm: the cost, and then each bounded figure over its bound."""

    figures: np.ndarray | None  # None if unstable
    near: Callable[[np.ndarray], np.ndarray]  # from (candidates, parameters) close by to their figures

    @property
    def excess(self) -> float:
        return np.inf if self.figures is None else float(self.figures[1:].max())

    @property
    def rank(self) -> float:
        """A candidate within the bounds beats any other."""
        if self.figures is None:
            return np.inf
        return self.figures[0] + (0.0 if self.excess <= TOLERANCE else 100 + 30 * self.excess)


class _StalledError(Exception):
    pass


def _back_off(
    score: Callable[[np.ndarray], Score], start: np.ndarray, safer: np.ndarray, bounds: np.ndarray
) -> np.ndarray:
    """The first point from `start`, in steps of `safer`, that is nearly within bounds; else the nearest."""
    tried = []
    for steps in (0, 1, 2, 3, 4, 6, 8, 11, 15):
        point = np.clip(start + steps * safer, *bounds)
        tried.append((score(point).excess, steps, point))
        if tried[-1][0] < 0.1:
            break
    return min(tried, key=lambda it: it[:2])[2]


def minimise(
    score: Callable[[np.ndarray], Score],
    start: np.ndarray,
    safer: np.ndarray,
    bounds: np.ndarray,
    iterations: int,
    progress: Callable[[float], None] = lambda fraction: None,
) -> tuple[np.ndarray, Score]:
    """Sequential quadratic programming. Returns the best point seen.

    `safer` is a step that makes the loop more robust, and `bounds` is (2, parameters).
    """
    from scipy.optimize import minimize  # only now, so that a configuration with no style does not wait

    start = _back_off(score, start, safer, bounds)
    best = latest = start, score(start)
    if best[1].figures is None or not len(start):
        return best
    unstable, slopes, history = np.maximum(best[1].figures, 0.0) + UNSTABLE, {}, []

    def scored(point: np.ndarray) -> Score:
        nonlocal best, latest
        if not np.array_equal(point, latest[0]):
            latest = point.copy(), score(point)
            best = min(best, latest, key=lambda it: it[1].rank)
        return latest[1]

    def figures(point: np.ndarray) -> np.ndarray:
        return unstable if (found := scored(point).figures) is None else found

    def gradients(point: np.ndarray) -> np.ndarray:
        if point.tobytes() not in slopes:
            here = scored(point)
            history.append(figures(point)[0] + 3 * max(here.excess, 0.0))
            count, gain = STALLED
            if here.figures is None or (len(history) > count and np.ptp(history[-count:]) < gain):
                raise _StalledError
            progress(len(history) / iterations)
            points = point + STEP * np.eye(len(point) + 1, len(point), -1)
            near = np.vstack([here.near(points[at : at + BATCH]) for at in range(0, len(points), BATCH)])
            slopes[point.tobytes()] = np.ascontiguousarray((near[1:] - near[0]).T / STEP)
        return slopes[point.tobytes()]

    # The first guess at the curvature is 1, and the costs are flatter than that.
    scale = 3.0 * np.sqrt(len(start))
    within = {"type": "ineq", "fun": lambda it: -figures(it)[1:], "jac": lambda it: -gradients(it)[1:]}
    with suppress(_StalledError):
        minimize(
            lambda point: scale * figures(point)[0],
            start,
            jac=lambda point: scale * gradients(point)[0],
            method="SLSQP",
            bounds=bounds.T,
            constraints=within,
            options={"maxiter": iterations, "ftol": 1e-4},
        )
    if latest[1].figures is not None and latest[1].excess > TOLERANCE:
        # It ended outside a bound. On the way back there may be a better point than the best so far.
        outside, inside = latest[0], best[0]
        for step in [0.1 * 2**power * safer for power in range(5)] + [0.3 * (inside - outside)]:
            if scored(np.clip(outside + step, *bounds)).excess <= TOLERANCE:
                break
    return best
