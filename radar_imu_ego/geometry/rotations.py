"""Rotation matrices in REP-103's convention: R = Rz(yaw) Ry(pitch) Rx(roll)."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Array


def rot_x(angle: float) -> Array:
    c, s = math.cos(angle), math.sin(angle)
    return np.array([[1.0, 0.0, 0.0], [0.0, c, -s], [0.0, s, c]])


def rot_y(angle: float) -> Array:
    c, s = math.cos(angle), math.sin(angle)
    return np.array([[c, 0.0, s], [0.0, 1.0, 0.0], [-s, 0.0, c]])


def rot_z(angle: float) -> Array:
    c, s = math.cos(angle), math.sin(angle)
    return np.array([[c, -s, 0.0], [s, c, 0.0], [0.0, 0.0, 1.0]])


def matrix_from_rpy(rpy: Sequence[float] | Array) -> Array:
    """The matrix that takes child-frame vectors to the parent frame; radians."""
    return rot_z(rpy[2]) @ rot_y(rpy[1]) @ rot_x(rpy[0])


def rpy_from_matrix(R: Array) -> Array:
    """Roll, pitch and yaw in radians. At 90 degrees of pitch, roll is 0 by choice."""
    level = math.hypot(R[0, 0], R[1, 0])
    pitch = math.atan2(-R[2, 0], level)
    if level < 1e-9:
        return np.array([0.0, pitch, math.atan2(-R[0, 1], R[1, 1])])
    return np.array([math.atan2(R[2, 1], R[2, 2]), pitch, math.atan2(R[1, 0], R[0, 0])])


def skew(v: Sequence[float] | Array) -> Array:
    """The matrix of the cross product: skew(a) @ b = a x b."""
    return np.array([[0.0, -v[2], v[1]], [v[2], 0.0, -v[0]], [-v[1], v[0], 0.0]])


def wrap_angle(angle: Array | float) -> Array:
    """The same angle in [-pi, pi)."""
    with np.errstate(invalid="ignore"):  # NaN stays NaN; numpy 1.21 would warn
        return (np.asarray(angle) + np.pi) % (2.0 * np.pi) - np.pi
