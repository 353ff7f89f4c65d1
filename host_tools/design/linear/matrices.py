"""Stacks of small matrices. For one or two loops, LAPACK's cost for each call would be most of the time."""

import numpy as np


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    if left.shape[-1] > 2:
        return left @ right
    first = left[..., :1] * right[..., :1, :]
    return first if left.shape[-1] == 1 else first + left[..., 1:] * right[..., 1:, :]


def determinant(matrices: np.ndarray) -> np.ndarray:
    if matrices.shape[-1] == 2:
        return matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]
    return matrices[..., 0, 0] if matrices.shape[-1] == 1 else np.linalg.det(matrices)


def inverse(matrices: np.ndarray) -> np.ndarray:
    if matrices.shape[-1] == 2:
        adjugate = matrices[..., ::-1, ::-1].swapaxes(-1, -2) * [[1, -1], [-1, 1]]
        return adjugate / determinant(matrices)[..., None, None]
    return 1 / matrices if matrices.shape[-1] == 1 else np.linalg.inv(matrices)


def largest_gain(matrices: np.ndarray) -> np.ndarray:
    """The largest singular value of square matrices."""
    if matrices.shape[-1] == 1:
        return np.abs(matrices[..., 0, 0])
    if matrices.shape[-1] == 2:
        half = (matrices.real**2 + matrices.imag**2).sum(axis=(-2, -1)) / 2
        return np.sqrt(half + np.sqrt(np.maximum(half**2 - np.abs(determinant(matrices)) ** 2, 0.0)))
    return np.sqrt(np.linalg.eigvalsh(matrices.conj().swapaxes(-1, -2) @ matrices)[..., -1])
