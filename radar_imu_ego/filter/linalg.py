"""The Kalman filter's algebra in numpy. ``loops`` holds the same steps for numba.

Only the first ``n`` states are in use; the rest of each matrix is left alone.
"""

from collections.abc import Iterator
from copy import deepcopy
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Array
from .jit import field_types
from .vectors import Floats, Vec


def floats(values: Array) -> Floats:
    """The same memory, to reach one value at a time: as Python's floats, not numpy's slow ones."""
    return values.data


def deviations(P: Array, less: Array, n: int, space: Array) -> Floats:
    """The roots of the diagonal of P - less less'."""
    return np.sqrt(np.abs(P.diagonal() - less * less)).data


def mix_rows(target: Array, P: Array, first: int, weights: Vec) -> None:
    _blas().dgemv(1.0, P[first : first + 3].T, weights, 0.0, target, 0, 1, 0, 1, 0, True)


def add_multiple(target: Array, factor: float, source: Array) -> None:
    _blas().daxpy(source, target, len(source), factor)


def inner(a: Array, b: Array) -> float:
    return _blas().ddot(a, b)  # type: ignore[no-any-return]


def product(target: Array, P: Array, h: Array, n: int) -> None:
    np.dot(P, h, out=target)


def add_outer(P: Array, u: Array, factor: float, n: int) -> None:
    P += factor * np.outer(u, u)


def scale(target: Array, factor: float, source: Array) -> None:
    _blas().dscal(factor, _blas().dcopy(source, target))


def store_values(target: Array, values: tuple[float, ...]) -> None:
    """Into its first entries."""
    target[: len(values)] = values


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
        kind: Any = type(source[j + k])
        if target[i + k] is None:  # a place that has not been used yet
            target[i + k] = deepcopy(source[j + k])
        else:
            _copier(kind)(target[i + k], source[j + k])


@cache
def _copier(record: Any) -> Any:
    """Field by field and in place, as others hold the records within. No loop is as quick."""
    scope: dict[str, Any] = {}
    exec("def copy(a, b):" + "".join(f"\n a.{p} = b.{p}" for p in _paths(record)), scope)
    return scope["copy"]


def _paths(record: type) -> Iterator[str]:
    for name, kind in field_types(record).items():
        yield from [name] if isinstance(kind, str) else (f"{name}.{own}" for own in _paths(kind))


@cache
def _identity(n: int) -> Array:
    return np.eye(n)


@cache
def _probe(n: int) -> Array:
    """Weights under which no row sums to zero by chance: quicker than a look at each entry."""
    return np.sqrt(np.arange(n) + np.pi)


def propagate(P: Array, D: Array, q: Array, n: int, scratch: Array) -> None:
    """P = F P F' + G diag(q) G', with F = I + D and G = I + D/2.

    G lets each noise act over half the step, so that a measurement of a rate corrects the
    integrated state by the trapezoid rule.
    """
    # With B = P + q/4 that is P + q + M + M', for M = D (B + q/4 + B D'/2). Few rows of D are not
    # zero: they are taken out, and E puts those of M back.
    moving, diagonal = D[:n].dot(_probe(len(q))).nonzero()[0], P.ravel()
    D, E, blas = D.take(moving, 0), _identity(len(q)).take(moving, 0), _blas()
    blas.daxpy(q, diagonal, n, 0.25, 0, 1, 0, len(q) + 1)
    inside = D.dot(P).dot(D.T)
    blas.daxpy(q, diagonal, n, 0.25, 0, 1, 0, len(q) + 1)
    M = D.dot(P)
    blas.dgemm(0.5, E.T, inside.T, 1.0, M.T, False, False, True)
    both = np.concatenate((E, M, E))
    blas.dgemm(1.0, both[: -len(E)].T, both[len(E) :, :n].T, 1.0, P[:n].T, False, True, True)
    blas.daxpy(q, diagonal, n, 0.5, 0, 1, 0, len(q) + 1)


def projected_variance(P: Array, h: Array, n: int) -> float:
    """h P h'"""
    return inner(P.dot(h), h)


def correct(
    x: Array,
    P: Array,
    H: Array,
    residual: Array,
    noise: Array,
    rows: int,
    n: int,
    held: tuple[int, int],
    scratch: Array,
) -> None:
    """The Kalman update with independent noises.

    The states from ``held[0]`` up to ``held[1]``, at most four, keep their own covariance, and only
    their correlation with the rest moves (Schmidt).
    """
    # P loses the product of a matrix with itself, which keeps it exactly symmetric.
    block = P[held[0] : held[1], held[0] : held[1]]
    kept, blas = block.copy(), _blas()
    if rows == 1:
        h = H[0]
        u = P.dot(h)
        weight = abs(blas.ddot(u, h) + noise[0]) ** -0.5
        blas.daxpy(blas.dscal(weight, u), x, n, weight * residual[0])
        blas.dger(-1.0, u, u, 1, 1, P.T, True, True, True)
    else:
        H = H[:rows]
        HP = H.dot(P)
        S = HP.dot(H.T)
        blas.daxpy(noise, S.ravel(), rows, 1.0, 0, 1, 0, rows + 1)
        root = lapack().dpotrf(S.T, False, False, True)[0]  # S = root' root
        U = blas.dtrsm(1.0, root, HP.T, 1, False, False, False, True)  # P H' / root
        blas.daxpy(U.dot(blas.dtrsv(root, residual[:rows], 1, 0, False, 1)), x)
        blas.dgemm(-1.0, U, U, 1.0, P.T, False, True, True)
    block[:] = kept


@cache
def lapack() -> Any:
    from scipy.linalg import lapack  # its calls cost a fifth of numpy's

    return lapack


@cache
def _blas() -> Any:
    """It works in place, which numpy cannot. Arguments go by position, as names cost as much."""
    from scipy.linalg import blas

    return blas


def project(C: Array, J: Array, P: Array, less: Array, rows: int, n: int, full: bool) -> None:
    """C = J (P - less less') J'; the diagonal is right, and if ``full`` the last two 6x6 too."""
    J = J[:rows]
    less = J.dot(less)
    half = _blas().dger(-1.0, less, less, 1, 1, J.dot(P).dot(J.T).T, True, True, True)
    C[:rows, :rows] = 0.5 * (half + half.T) if full else half


def copy_block(row: Array, start: int, C: Array, i: int) -> None:
    """The 6x6 block at (i, i) into 36 entries of a row."""
    row[start : start + 36] = C[i : i + 6, i : i + 6].ravel()


def transpose(target: Array, source: Array, n: int) -> None:
    target[:n, :n] = source[:n, :n].T


def take_products(target: Array, H: Array, P: Array, rows: int, n: int) -> None:
    H[:rows].dot(P, target[:rows])


def add_product(target: Array, matrix: Array, vector: Array, n: int) -> None:
    target[:n] += matrix[:n, :n].dot(vector[:n])


def undo_update(
    information: Array, weight: Array, entry: Array, rows: int, n: int, scratch: Array
) -> None:
    """Take the smoother's two from after an update to before it; ``entry`` is from history.

    With P after the update, its gain is K = P H' / R, and its innovation's weight (I - H K) / R.
    """
    H, noise = entry[:rows], entry[2 * rows + 1, :rows, None]
    gain = entry[rows : 2 * rows] / noise
    surprise = (_identity(rows) - H.dot(gain.T)) / noise
    information += (surprise.dot(entry[2 * rows, :rows]) - gain.dot(information)).dot(H)
    later = gain.dot(weight)
    half = H.T.dot(0.5 * (later.dot(gain.T) + surprise).dot(H) - later)
    weight += half + half.T


def narrow(target: Array, P: Array, weight: Array, n: int, scratch: Array) -> None:
    """P - P weight P"""
    P = P[:n, :n]
    target[:n, :n] = P - P.dot(weight[:n, :n]).dot(P)
