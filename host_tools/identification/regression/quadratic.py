"""A squared error as a function of linear unknowns, some of which can be integrated out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, solve_triangular


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The squared, whitened error of `rises` is z' gram z, with z = (rises, -1)."""

    gram: np.ndarray
    rows: int
    log_volume: float = 0.0  # what the unknowns already integrated out add to `cost`

    def error(self, rises: np.ndarray) -> float:
        extended = np.append(rises, -1.0)
        return float(extended @ self.gram @ extended)

    @property
    def cost(self) -> float:
        """-2 log likelihood with all rises zero, for an unknown level of noise."""
        return self.rows * float(np.log(self.gram[-1, -1])) + self.log_volume

    @cached_property
    def root(self) -> np.ndarray:
        """A matrix R with R'R = gram, so that R z is a residual vector for a least-squares solver."""
        scale = np.sqrt(np.abs(np.diag(self.gram))) + 1e-12
        powers, axes = np.linalg.eigh(self.gram / np.outer(scale, scale))
        return np.sqrt(np.maximum(powers, 0.0))[:, None] * axes.T * scale

    def about(self, rises: np.ndarray) -> "Quadratic":
        """The same error as a function of the departure from `rises`."""
        gram = self.gram.copy()
        gram[-1, :-1] = gram[:-1, -1] = self.gram[:-1, -1] - self.gram[:-1, :-1] @ rises
        gram[-1, -1] = self.error(rises)
        return Quadratic(gram, self.rows, self.log_volume)

    def marginal(self, directions: np.ndarray, keep: slice = slice(0)) -> "Quadratic":
        """For the rises in `keep`, when all rises also move by `directions` times unit normal numbers."""
        kept = np.append(np.arange(len(directions))[keep], -1)
        moved = directions.T @ self.gram[:-1]
        taken, log_volume = integrate(moved[:, :-1] @ directions, moved[:, kept])
        gram = self.gram[np.ix_(kept, kept)] - taken
        gram[-1, -1] = max(gram[-1, -1], 1e-12 * self.gram[-1, -1])
        return Quadratic(gram, self.rows, self.log_volume + log_volume)

    def posterior(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean of the rises, and a factor of their covariance, under the prior that `directions` give."""
        moved = directions.T @ self.gram[:-1]
        root = _root(moved[:, :-1] @ directions)
        factor = solve_triangular(root, directions.T, lower=True).T
        return factor @ solve_triangular(root, moved[:, -1], lower=True), factor


def _root(gram: np.ndarray) -> np.ndarray:
    """Cholesky factor of gram + I, with a margin for the rounding in a huge gram."""
    return cholesky(gram + np.diag(1 + 1e-11 * np.diag(gram)), lower=True, check_finite=False)


def integrate(gram: np.ndarray, cross: np.ndarray) -> tuple[np.ndarray, float]:
    """What unit normal unknowns take from a Gram matrix, and their log determinant."""
    root = _root(gram)
    solved = solve_triangular(root, cross, lower=True, check_finite=False)
    return solved.T @ solved, 2 * float(np.log(np.diag(root)).sum())
