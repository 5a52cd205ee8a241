"""Odometry from smoothed velocities and rates."""

import numpy as np

from ..arrays import Array
from ..estimate import INDEX, Flag
from ..filter.timing import GAP
from ..geometry.rotations import apply, matrix_from_rpy, rot_z, wrap_angle
from ..geometry.series import running_sum, trapezoids

_USED = ("t", "wy", "wz", "roll", "pitch", "yaw", "heading", "flags")
_VELOCITY, _POSITION = ([INDEX[prefix + axis] for axis in "xyz"] for prefix in ("v", ""))


class Path:
    """Replaces the yaw and the position of consecutive pieces of rows, from the first row's on.

    Across a gap of the IMU the forward pass knows better, since it had the aids.
    """

    def __init__(self) -> None:
        self._last: tuple[Array, Array] | None = None  # row, as it came and as it left

    def integrate(self, piece: Array) -> None:
        before, start = self._last or (piece[:1].copy(), piece[:1].copy())
        rows = np.concatenate([before, piece])
        t, wy, wz, roll, pitch, old_yaw, heading, flags = (rows[:, INDEX[name]] for name in _USED)
        dt, moving = np.diff(t), flags.astype(int) & Flag.STANDSTILL == 0
        turns = trapezoids((np.sin(roll) * wy + np.cos(roll) * wz) / np.cos(pitch) * moving, dt)
        yaw = running_sum(np.where(dt > GAP, wrap_angle(np.diff(old_yaw)), turns))
        aligned = not self._last and abs(wrap_angle(heading[0] - old_yaw[0])) < 0.5
        yaw += heading[0] if aligned else start[0, INDEX["yaw"]]  # odom may begin as the map does
        velocity = apply(matrix_from_rpy(np.column_stack([roll, pitch, yaw])), rows[:, _VELOCITY])
        steps = trapezoids(velocity * moving[:, None], dt)
        for k in np.flatnonzero(dt > GAP):
            steps[k] = rot_z(yaw[k] - old_yaw[k]) @ (rows[k + 1, _POSITION] - rows[k, _POSITION])
        piece[:, _POSITION] = start[0, _POSITION] + running_sum(steps)[1:]
        piece[:, INDEX["yaw"]] = wrap_angle(yaw[1:])
        self._last = rows[-1:].copy(), piece[-1:].copy()
