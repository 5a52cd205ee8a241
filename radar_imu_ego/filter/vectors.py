"""Three-vectors as tuples: free under numba, and far cheaper than arrays in plain Python."""

import math
from typing import Any, TypeAlias

from .jit import inlined

Vec = tuple[float, float, float]
Floats: TypeAlias = Any  # a memoryview or a tuple in plain Python, an array under numba
Nine: TypeAlias = Floats  # a matrix, row by row

IDENTITY = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)
ZERO, ONES = (0.0, 0.0, 0.0), (1.0, 1.0, 1.0)
X_AXIS = (1.0, 0.0, 0.0)
Y_AXIS = (0.0, 1.0, 0.0)
Z_AXIS = (0.0, 0.0, 1.0)
AXES = (X_AXIS, Y_AXIS, Z_AXIS)


@inlined
def at(values: Floats, i: int) -> Vec:
    return values[i], values[i + 1], values[i + 2]


@inlined
def dot(a: Vec, b: Vec) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vec, b: Vec) -> Vec:
    x, y, z = a
    p, q, r = b
    return y * r - z * q, z * p - x * r, x * q - y * p


@inlined
def norm(a: Vec) -> float:
    return math.sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2])


@inlined
def times(k: float, a: Vec) -> Vec:
    return k * a[0], k * a[1], k * a[2]


@inlined
def add(a: Vec, b: Vec) -> Vec:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def minus(a: Vec, b: Vec) -> Vec:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def blend(a: Vec, share: float, b: Vec) -> Vec:
    """That share of the way from a to b."""
    x, y, z = a
    return x + share * (b[0] - x), y + share * (b[1] - y), z + share * (b[2] - z)


@inlined
def plus(a: Vec, k: float, b: Vec) -> Vec:
    """a + k b"""
    return a[0] + k * b[0], a[1] + k * b[1], a[2] + k * b[2]


@inlined
def rotate(R: Floats, a: Vec) -> Vec:
    """R a, for nine numbers row by row."""
    x, y, z = a
    return (
        R[0] * x + R[1] * y + R[2] * z,
        R[3] * x + R[4] * y + R[5] * z,
        R[6] * x + R[7] * y + R[8] * z,
    )


@inlined
def unrotate(R: Floats, a: Vec) -> Vec:
    """R' a"""
    x, y, z = a
    return (
        R[0] * x + R[3] * y + R[6] * z,
        R[1] * x + R[4] * y + R[7] * z,
        R[2] * x + R[5] * y + R[8] * z,
    )


@inlined
def rotation(roll: float, pitch: float, yaw: float) -> Floats:
    """Rz(yaw) Ry(pitch) Rx(roll)"""
    sr, cr, sp, cp = math.sin(roll), math.cos(roll), math.sin(pitch), math.cos(pitch)
    sy, cy = math.sin(yaw), math.cos(yaw)
    return (
        cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr,
        sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr,
        -sp, cp * sr, cp * cr,
    )  # fmt: skip


@inlined
def rotation_by(turn: Vec) -> Floats:
    """Of a rotation vector."""
    angle = norm(turn) + 1e-300
    s = math.cos(0.5 * angle)
    x, y, z = times(math.sin(0.5 * angle) / angle, turn)
    return (
        1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y - s * z), 2.0 * (x * z + s * y),
        2.0 * (x * y + s * z), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z - s * x),
        2.0 * (x * z - s * y), 2.0 * (y * z + s * x), 1.0 - 2.0 * (x * x + y * y),
    )  # fmt: skip


@inlined
def up_axis(roll: float, pitch: float) -> tuple[Vec, Vec, Vec]:
    """The parent's z axis in a frame with this roll and pitch, and its derivatives by each."""
    sr, cr, sp, cp = math.sin(roll), math.cos(roll), math.sin(pitch), math.cos(pitch)
    return (-sp, sr * cp, cr * cp), (0.0, cr * cp, -sr * cp), (-cp, -sr * sp, -cr * sp)


@inlined
def wrap(value: float, limit: float) -> float:
    """The value moved into [-limit, limit] by whole periods of 2 limit."""
    if -limit <= value <= limit:
        return value
    return (value + limit) % (2.0 * limit) - limit


@inlined
def clamp(value: float, limit: float) -> float:
    return limit if value > limit else -limit if value < -limit else value


@inlined
def dead_band(a: Vec, width: float) -> Vec:
    """Each component less as much of it as lies within the width."""
    x, y, z = a
    return (
        x - width if x > width else x + width if x < -width else 0.0,
        y - width if y > width else y + width if y < -width else 0.0,
        z - width if z > width else z + width if z < -width else 0.0,
    )


@inlined
def put(matrix: Floats, row: int, column: int, values: Vec) -> None:
    matrix[row, column], matrix[row, column + 1], matrix[row, column + 2] = values


@inlined
def put_column(matrix: Floats, row: int, column: int, values: Vec) -> None:
    matrix[row, column], matrix[row + 1, column], matrix[row + 2, column] = values


@inlined
def put_cross(matrix: Floats, row: int, column: int, a: Vec) -> None:
    """The matrix of the cross product with a; its diagonal is left alone."""
    x, y, z = a
    matrix[row, column + 1], matrix[row, column + 2] = -z, y
    matrix[row + 1, column], matrix[row + 1, column + 2] = z, -x
    matrix[row + 2, column], matrix[row + 2, column + 1] = -y, x
