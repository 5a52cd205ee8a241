"""The Kalman filter's algebra in numpy. ``loops`` holds the same steps for numba.

Only the first ``n`` states are in use; the rest of each matrix is left alone.
"""

from functools import cache
from typing import Any

import numpy as np

from ...arrays import Array
from .vectors import Floats


def floats(values: Array) -> Floats:
    """Values to read one at a time: Python's floats are several times faster than numpy's."""
    return values.tolist()


def diagonal(P: Array, space: Array) -> Floats:
    return P.diagonal().tolist()


def blank(width: int, row: Array) -> Floats:
    """Somewhere to write a row's values one at a time, until ``flush`` puts them in the row."""
    return [0.0] * width


def flush(values: Floats, row: Array) -> None:
    row[: len(values)] = values


def clear(matrix: Array, rows: int) -> None:
    matrix[:rows].fill(0.0)


def copy(target: Array, source: Array, count: int) -> None:
    """The first rows of a matrix, or the first entries of a vector."""
    target[:count] = source[:count]


def copy_records(target: Any, i: int, source: Any, j: int, count: int) -> None:
    if not isinstance(target, list):  # numba's buffers, handled from Python
        target[i : i + count] = source[j : j + count]
        return
    for k in range(count):
        target[i + k].__dict__.update(source[j + k].__dict__)


@cache
def _identity(n: int) -> Array:
    return np.eye(n)


def propagate(P: Array, D: Array, q: Array, n: int, scratch: Array) -> None:
    """P = F P F' + G diag(q) G', with F = I + D and G = I + D/2.

    G lets each noise act over half the step, so that a measurement of a rate corrects the
    integrated state by the trapezoid rule.
    """
    F = _identity(n) + D[:n, :n]
    G = F + _identity(n)
    result = F.dot(P[:n, :n]).dot(F.T)
    result += (G * (0.25 * q[:n])).dot(G.T)
    np.multiply(result + result.T, 0.5, out=P[:n, :n])


def spread(P: Array, h: Array, n: int) -> float:
    """h P h'"""
    return float(P.dot(h).dot(h))


def correct(
    x: Array,
    P: Array,
    H: Array,
    residual: Array,
    noise: Array,
    rows: int,
    n: int,
    pose: int,
    scratch: Array,
) -> None:
    """The Kalman update with independent noises.

    The four states from ``pose`` on are odometry, which is never corrected: they keep their
    own covariance, and only their correlation with the rest moves (Schmidt's update).
    """
    kept = P[pose : pose + 4, pose : pose + 4].copy()
    if rows == 1:
        Ph = P.dot(H[0])
        gain = Ph * (1.0 / (Ph.dot(H[0]) + noise[0]))
        x += gain * residual[0]
        P -= gain[:, None].dot(Ph[None, :])
    else:
        HP = H[:rows].dot(P)
        S = HP.dot(H[:rows].T)
        S.ravel()[:: rows + 1] += noise[:rows]
        gain = _solve(S, HP)
        x += residual[:rows].dot(gain)
        P -= HP.T.dot(gain)
    P[pose : pose + 4, pose : pose + 4] = kept


def _solve(S: Array, B: Array) -> Array:
    return np.linalg.inv(S).dot(B)


def project(C: Array, J: Array, P: Array, rows: int, n: int, full: bool) -> None:
    """C = J P J'; only its diagonal need be right unless ``full``."""
    C[:rows, :rows] = J[:rows].dot(P).dot(J[:rows].T)


def copy_block(row: Array, start: int, C: Array, i: int) -> None:
    """The 6x6 block at (i, i), symmetric, into 36 entries of a row."""
    block = C[i : i + 6, i : i + 6]
    np.multiply((block + block.T).ravel(), 0.5, out=row[start : start + 36])
