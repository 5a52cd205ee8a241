"""``unpacking.unpack_points`` as loops that allocate nothing, for machine code alone."""

import math
from typing import Any

import numpy as np

from ...arrays import Array
from ...filter.jit import inlined, twin_of
from . import unpacking
from .reduction import AZIMUTH, ELEVATION, RANGE, SPEED

BIG_ENDIAN, FLOAT, UNSIGNED, DIGIT_ZERO = b">fu0"


@twin_of(unpacking.unpack_points)
def unpack_points(data: Any, grid: Array, fields: Array, points: Array) -> int:
    for k in range(len(fields)):
        _column(data, grid[0], fields[k], points[k])
    count, flat = 0, True
    for i in range(points.shape[1]):
        x, y, z = points[1, i], points[2, i], points[3, i] if len(fields) > 3 else 0.0
        level = _length(x, y)
        distance = _length(level, z)
        if 0.0 < distance < math.inf:
            points[SPEED, count], points[RANGE, count] = points[0, i], distance
            points[AZIMUTH, count], points[ELEVATION, count] = _angle(y, x), _angle(z, level)
            flat &= points[ELEVATION, count] == 0.0
            count += 1
    for i in range(count if flat else 0):
        points[ELEVATION, i] = math.nan
    return count


@inlined
def _column(data: Any, grid: Array, field: Array, values: Array) -> None:
    width, size, big = int(grid[1]), int(field[3]) - DIGIT_ZERO, field[1] == BIG_ENDIAN
    single, spare = field[2] == FLOAT and size == 4, 64 - 8 * size
    for row in range(int(grid[0])):
        first, step, out = int(field[0] + row * grid[2]), int(grid[3]), values[row * width :]
        for i in range(width):
            own = data[first + i * step :]
            if single:
                out[i] = np.uint32(_bits(own, 4, big)).view(np.float32)
            elif field[2] == FLOAT:
                out[i] = np.int64(_bits(own, 8, big)).view(np.float64)
            elif field[2] == UNSIGNED:
                out[i] = np.uint64(_bits(own, size, big))
            else:  # shifting there and back extends the sign
                out[i] = _bits(own, size, big) << spare >> spare


@inlined
def _bits(data: Any, size: int, big: bool) -> int:
    """Byte by byte, since a field need not be aligned."""
    bits = 0
    for i in range(size):
        bits = bits << 8 | data[i if big else size - 1 - i]
    return bits


@inlined
def _length(a: float, b: float) -> float:
    """As hypot, which is slower, and needed only where squares leave the range of a float."""
    square = a * a + b * b
    return math.sqrt(square) if 1e-300 < square < 1e300 else math.hypot(a, b)


@inlined
def _angle(y: float, x: float) -> float:
    """As atan2, which is slower, and needed only beside and behind the radar."""
    return math.atan(y / x) if x > 0.0 else math.atan2(y, x)
