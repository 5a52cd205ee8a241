"""``linalg``'s functions as loops that skip zeros and allocate nothing, for numba alone."""

import math
from typing import Any

import numpy as np

from ...arrays import Array
from ..vectors import Floats, Vec
from .simd import (
    add_scaled,
    has_nonzeros,
    rows_product,
    scale_row,
    subtract_products,
    weigh_rows,
)


def floats(values: Array) -> Floats:
    return values


def deviations(P: Array, less: Array, n: int, space: Array) -> Floats:
    for i in range(n):
        space[i] = P[i, i]
    for i in range(n):
        space[i] = math.sqrt(abs(space[i] - less[i] * less[i]))
    return space


def mix_rows(target: Array, P: Array, first: int, weights: Vec) -> None:
    x, y, z = weights
    for k in range(len(target)):
        target[k] = x * P[first, k] + y * P[first + 1, k] + z * P[first + 2, k]


def add_multiple(target: Array, factor: float, source: Array) -> None:
    for i in range(len(source)):
        target[i] += factor * source[i]


def inner(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


def product(target: Array, P: Array, h: Array, n: int) -> None:
    for i in range(n):
        target[i] = 0.0
        for k in range(n):
            target[i] += P[i, k] * h[k]


def add_outer(P: Array, u: Array, factor: float, n: int) -> None:
    for i in range(n):
        for k in range(n):
            P[i, k] += factor * (u[i] * u[k])


def scale(target: Array, factor: float, source: Array) -> None:
    for i in range(len(source)):
        target[i] = factor * source[i]


def store_values(target: Array, values: tuple[float, ...]) -> None:
    for i in range(len(values)):
        target[i] = values[i]


def clear(matrix: Array, rows: int) -> None:
    flat = matrix.flat
    for i in range(rows * matrix.shape[1]):
        flat[np.uint64(i)] = 0.0


def copy(target: Array, source: Array, count: int) -> None:
    into, flat = target.flat, source.flat
    for i in range(count * (source.size // len(source))):
        into[np.uint64(i)] = flat[np.uint64(i)]


def copy_records(target: Any, i: int, source: Any, j: int, count: int) -> None:
    for k in range(count):
        target[i + k] = source[j + k]


def propagate(P: Array, D: Array, q: Array, n: int, scratch: Array) -> None:
    # That is P + q + M + M', for M = D (B + q/4 + B D'/2) and B = P + q/4. Few rows of D are not
    # zero. Each entry is mirrored, since F can make an asymmetry grow.
    moving, count = scratch[-1].view(np.uint64), 0
    for i in range(n):
        P[i, i] += 0.25 * q[i]
    for i in range(n):
        if has_nonzeros(D, i, n):
            moving[count] = i
            weigh_rows(scratch, count, D, i, P, n)
            count += 1
    for a in range(count):
        i = moving[a]
        for b in range(a + 1):
            P[i, moving[b]] += rows_product(D, i, scratch, b, n)
    for a in range(count):
        i = moving[a]
        for k in range(n):
            scratch[a, k] += 0.25 * D[i, k] * q[k]
        add_scaled(P, i, 1.0, scratch, a, n)
        for k in range(n):
            P[k, i] += scratch[a, k]
    for a in range(count):
        for b in range(a):
            P[moving[b], moving[a]] = P[moving[a], moving[b]]
    for i in range(n):
        P[i, i] += 0.75 * q[i]


def projected_variance(P: Array, h: Array, n: int) -> float:
    total = 0.0
    for i in range(n):
        if h[i] != 0.0:
            row = 0.0
            for k in range(n):
                row += P[i, k] * h[k]
            total += h[i] * row
    return total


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
    # Row by row, u = P h / sqrt(s) of the covariance that the earlier rows leave; then one pass
    # of P -= u u' for all of them.
    U, steps = scratch, scratch[-1]
    for a in range(rows):
        weigh_rows(U, a, H, a, P, n)
        innovation = residual[a]
        for b in range(a):
            shared = rows_product(U, b, H, a, n)
            innovation -= shared * steps[b]
            add_scaled(U, a, -shared, U, b, n)
        scale = 1.0 / math.sqrt(noise[a] + rows_product(U, a, H, a, n))
        steps[a] = innovation * scale
        scale_row(U, a, scale, n)
        add_scaled(x, 0, steps[a], U, a, n)
    kept, pose, count = scratch[-2], held[0], held[1] - held[0]
    for i in range(count):
        for k in range(count):
            kept[4 * i + k] = P[pose + i, pose + k]
    subtract_products(P, U, rows, n)
    for i in range(count):
        for k in range(count):
            P[pose + i, pose + k] = kept[4 * i + k]


def project(C: Array, J: Array, P: Array, less: Array, rows: int, n: int, full: bool) -> None:
    weighed, lesser = len(C) - 1, C[-2]
    for a in range(rows):
        weigh_rows(C, weighed, J, a, P, n)
        lesser[a] = rows_product(J, a, less, 0, n)
        block = a - (a - rows) % 6 if full and a >= rows - 12 else a  # its first column
        for b in range(block, a + 1):
            C[a, b] = C[b, a] = rows_product(C, weighed, J, b, n) - lesser[a] * lesser[b]


def copy_block(row: Array, start: int, C: Array, i: int) -> None:
    for a in range(6):
        for b in range(6):
            row[start + 6 * a + b] = C[i + a, i + b]


def transpose(target: Array, source: Array, n: int) -> None:
    for i in range(n):
        for k in range(target.shape[1]):
            target[i, k] = source[k, i] if k < n else 0.0


def take_products(target: Array, H: Array, P: Array, rows: int, n: int) -> None:
    for a in range(rows):
        for k in range(n, P.shape[1]):
            target[a, k] = 0.0
        weigh_rows(target, a, H, a, P, n)


def add_product(target: Array, matrix: Array, vector: Array, n: int) -> None:
    for i in range(n):
        total = 0.0
        for k in range(n):
            total += matrix[i, k] * vector[k]
        target[i] += total


def undo_update(
    information: Array, weight: Array, entry: Array, rows: int, n: int, scratch: Array
) -> None:
    # Rows of the scratch: K' weight, then what multiplies H' on each side, then a sum of those.
    noise, residual, steps = entry[2 * rows + 1], entry[2 * rows], scratch[-1]
    for a in range(2 * rows + 1):
        for k in range(scratch.shape[1]):
            scratch[a, k] = 0.0
    for a in range(rows):
        steps[a] = residual[a]
        for k in range(n):
            add_scaled(scratch, a, entry[rows + a, k] / noise[a], weight, k, n)
            steps[a] -= entry[rows + a, k] * information[k]
        add_scaled(scratch, rows + a, -1.0, scratch, a, n)
        for b in range(rows):
            shared = later = 0.0
            for k in range(n):
                shared += entry[a, k] * entry[rows + b, k]
                later += scratch[a, k] * entry[rows + b, k]
            steps[a] -= shared / noise[b] * residual[b]
            surprise = ((a == b) - shared / noise[b]) / noise[a]
            add_scaled(scratch, rows + a, 0.5 * (later / noise[b] + surprise), entry, b, n)
    total = 2 * rows
    for i in range(n):
        found = False
        for a in range(rows):
            if entry[a, i] != 0.0:
                found, information[i] = True, information[i] + entry[a, i] * steps[a] / noise[a]
                add_scaled(scratch, total, entry[a, i], scratch, rows + a, n)
        if found:
            add_scaled(weight, i, 1.0, scratch, total, n)
            for k in range(n):
                weight[k, i] += scratch[total, k]
            for k in range(scratch.shape[1]):
                scratch[total, k] = 0.0


def narrow(target: Array, P: Array, weight: Array, n: int, scratch: Array) -> None:
    for i in range(n):
        for k in range(scratch.shape[1]):
            scratch[0, k], target[i, k] = 0.0, P[i, k]
        for k in range(n):
            add_scaled(scratch, 0, P[i, k], weight, k, n)
        for k in range(n):
            add_scaled(target, i, -scratch[0, k], P, k, i + 1)
    for i in range(n):
        for k in range(i):
            target[k, i] = target[i, k]
