"""A small robust fit whose uncertainty allows for errors that last."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..geometry.series import robust_std


def robust_fit(
    residuals: Callable[[Array], Array], start: Array, blocks: int = 20
) -> tuple[Array, Array]:
    """Parameters and their covariance, for residuals that are in the order of time.

    The covariance is a jackknife over consecutive blocks, since neighbouring residuals are seldom
    independent.
    """
    from scipy.optimize import least_squares

    x = start
    for _ in range(3):
        scale = 2.0 * max(robust_std(residuals(x)), 1e-9)
        fit = least_squares(residuals, x, loss="soft_l1", f_scale=scale, max_nfev=50)
        x = fit.x
    weight = (1.0 + (fit.fun / scale) ** 2) ** -0.25
    jacobian = weight[:, None] * numeric_jacobian(residuals, x)
    information = jacobian.T @ jacobian + 1e-12 * np.eye(len(x))
    parts = np.array_split(jacobian, blocks), np.array_split(weight * fit.fun, blocks)
    shifts = np.array(
        [np.linalg.solve(information - J.T @ J, J.T @ e) for J, e in zip(*parts, strict=True)]
    )
    return x, shifts.T @ shifts


def numeric_jacobian(function: Callable[[Array], Array], x: Array, step: float = 1e-6) -> Array:
    """Central differences, a column per entry of x."""
    columns = [function(x + delta) - function(x - delta) for delta in step * np.eye(len(x))]
    return np.column_stack(columns) / (2.0 * step)


def propagated_std(function: Callable[[Array], Array], x: Array, covariance: Array) -> Array:
    jacobian = numeric_jacobian(function, x)
    return np.sqrt(np.maximum(np.einsum("ij,jk,ik->i", jacobian, covariance, jacobian), 0.0))


def symmetric(entries: Array, size: int = 3) -> Array:
    """The symmetric matrix with this diagonal, then this upper triangle row by row."""
    upper = np.zeros((size, size))
    upper[np.triu_indices(size, 1)] = entries[size:]
    return np.diag(entries[:size]) + upper + upper.T


def composed(old_matrix: Array, old_offset: Array, matrix: Array, offset: Array) -> Array:
    """Offset, then matrix row by row, of ``matrix @ (old_matrix @ (x - old_offset) - offset)``."""
    old_matrix = np.reshape(old_matrix, (3, 3))
    shift = np.linalg.lstsq(old_matrix, offset, rcond=None)[0]
    return np.concatenate([old_offset + shift, (matrix @ old_matrix).ravel()])
