"""Unit quaternions as plain floats, which for one rotation at a time are faster than arrays."""

import math
from collections.abc import Sequence

Quaternion = tuple[float, float, float, float]  # x, y, z, w, as in ROS


def from_rotvec(vector: Sequence[float]) -> Quaternion:
    angle = math.hypot(*vector)
    k = math.sin(0.5 * angle) / angle if angle > 1e-12 else 0.5
    return k * vector[0], k * vector[1], k * vector[2], math.cos(0.5 * angle)


def from_rpy(roll: float, pitch: float, yaw: float) -> Quaternion:
    sr, cr = math.sin(0.5 * roll), math.cos(0.5 * roll)
    sp, cp = math.sin(0.5 * pitch), math.cos(0.5 * pitch)
    sy, cy = math.sin(0.5 * yaw), math.cos(0.5 * yaw)
    return (
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )


def product(p: Quaternion, q: Quaternion) -> Quaternion:
    """Normalised, so that rounding does not build up."""
    b, c, d, a = p
    f, g, h, e = q
    w, x = a * e - b * f - c * g - d * h, a * f + b * e + c * h - d * g
    y, z = a * g - b * h + c * e + d * f, a * h + b * g - c * f + d * e
    norm = math.hypot(x, y, z, w)
    return x / norm, y / norm, z / norm, w / norm


def inverse(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


def between_tilts(roll_a: float, pitch_a: float, roll_b: float, pitch_b: float) -> Quaternion:
    """The attitude b as seen from a, which has the same yaw."""
    pitch, roll, mean = 0.5 * (pitch_b - pitch_a), 0.5 * (roll_b - roll_a), 0.5 * (roll_a + roll_b)
    s, c = math.sin(pitch), math.cos(pitch)
    return c * math.sin(roll), s * math.cos(mean), -s * math.sin(mean), c * math.cos(roll)


def rotate(q: Quaternion, v: Sequence[float]) -> tuple[float, float, float]:
    x, y, z, w = q
    a, b, c = 2.0 * (y * v[2] - z * v[1]), 2.0 * (z * v[0] - x * v[2]), 2.0 * (x * v[1] - y * v[0])
    return v[0] + w * a + y * c - z * b, v[1] + w * b + z * a - x * c, v[2] + w * c + x * b - y * a


def to_matrix(q: Quaternion) -> tuple[float, ...]:
    """Nine numbers, row by row."""
    x, y, z, w = q
    return (
        1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y - w * z), 2.0 * (x * z + w * y),
        2.0 * (x * y + w * z), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z - w * x),
        2.0 * (x * z - w * y), 2.0 * (y * z + w * x), 1.0 - 2.0 * (x * x + y * y),
    )  # fmt: skip


def to_rpy(q: Quaternion) -> tuple[float, float, float]:
    """Roll, pitch and yaw. At 90 degrees of pitch, roll is 0 by choice."""
    xx, xy, _, yx, yy, _, zx, zy, zz = to_matrix(q)
    level = math.hypot(zy, zz)
    pitch = math.atan2(-zx, level)
    if level < 1e-7:
        return 0.0, pitch, math.atan2(-xy, yy)
    return math.atan2(zy, zz), pitch, math.atan2(yx, xx)
