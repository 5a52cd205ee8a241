"""Rotations of a whole series at once: the first axis is time."""

import numpy as np

from ..arrays import Array


def apply(matrices: Array, vectors: Array) -> Array:
    return np.einsum("nij,nj->ni", matrices, vectors)


def rotations(vectors: Array) -> Array:
    """A matrix for each rotation vector."""
    angle = np.linalg.norm(vectors, axis=1)[:, None, None]
    cross = np.cross(np.eye(3), vectors[:, None, :])
    half = np.sinc(angle / (2.0 * np.pi))
    return np.eye(3) + np.sinc(angle / np.pi) * cross + 0.5 * half**2 * (cross @ cross)


def attitudes(angles: Array) -> Array:
    """A matrix for each row of roll, pitch and yaw."""
    (sr, sp, sy), (cr, cp, cy) = np.sin(angles.T), np.cos(angles.T)
    entries = [
        *(cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr),
        *(sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr),
        *(-sp, cp * sr, cp * cr),
    ]
    return np.stack(entries, axis=1).reshape(-1, 3, 3)


def euler_angles(R: Array) -> Array:
    pitch = np.arctan2(-R[:, 2, 0], np.hypot(R[:, 0, 0], R[:, 1, 0]))
    return np.column_stack(
        [np.arctan2(R[:, 2, 1], R[:, 2, 2]), pitch, np.arctan2(R[:, 1, 0], R[:, 0, 0])]
    )


def rates_between(t: Array, R: Array) -> Array:
    """The angular rate, in the turning axes, from each attitude to the next."""
    turn = R[:-1].transpose(0, 2, 1) @ R[1:]
    sine = 0.5 * (turn[:, [2, 0, 1], [1, 2, 0]] - turn[:, [1, 2, 0], [2, 0, 1]])
    angle = np.arcsin(np.minimum(np.linalg.norm(sine, axis=1), 1.0))
    return sine / (np.sinc(angle / np.pi) * np.diff(t))[:, None]
