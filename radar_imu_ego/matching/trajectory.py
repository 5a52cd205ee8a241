"""The recent path by dead reckoning, laid anew for each match. Level vectors are complex."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..estimate import INDEX, Flag

#: The errors that move the path: the gyro's bias and scale; the speed's scale; an angle of slip;
#: and a sideways speed per yaw rate, as from a pivot that is not the origin.
BIAS, SCALE, SPEED, SLIP, PIVOT, PATH_ERRORS = range(6)
STEP = 0.02  # s between the poses that are kept
_USED = [INDEX[name] for name in ("t", "vx", "vy", "vz", "wy", "wz", "roll", "pitch", "flags")]
_BIASES = [INDEX[f"bg{axis}"] for axis in "xyz"]
# The columns of the sums: time, the way ahead and aside, the raw gyro's yaw, and what a unit of its
# bias and of its scale adds to that.
_T, _AHEAD, _ASIDE, _YAW, _BY_BIAS, _BY_SCALE = range(6)


class Poses(NamedTuple):
    """In the level frame of the newest pose. The Jacobians have a column for each path error."""

    position: Array
    yaw: Array
    position_jacobian: Array
    yaw_jacobian: Array
    velocity: Array
    yaw_rate: Array


def levelled(vectors: Array, roll: Array, pitch: Array) -> tuple[Array, Array]:
    """Rows x, y and z in the body's axes, as their level part and their height."""
    x, y, z = vectors
    up = np.sin(roll) * y + np.cos(roll) * z
    aside = np.cos(roll) * y - np.sin(roll) * z
    ahead = np.cos(pitch) * x + np.sin(pitch) * up
    return ahead + 1j * aside, np.cos(pitch) * up - np.sin(pitch) * x


class RecentPath:
    def __init__(self, up: Array, span: float) -> None:
        """``up``: the body's z axis in the IMU's axes. It keeps ``span`` seconds."""
        self._up, self._span, self._sums = up, span, np.zeros((0, 6))

    def extend(self, rows: Array, scale: float) -> None:
        """By estimates that begin with the last one so far, made with this scale of the gyro."""
        t, vx, vy, vz, wy, wz, roll, pitch, flags = rows[:, _USED].T
        v, _ = levelled(np.array([vx, vy, vz]), roll, pitch)
        gain = np.cos(roll) / np.cos(pitch) * (flags.astype(int) & Flag.STANDSTILL == 0)
        raw = np.sin(roll) / np.cos(pitch) * wy + gain * (
            (1.0 + scale) * wz + rows[:, _BIASES] @ self._up
        )
        rates = np.column_stack([np.ones(len(t)), v.real, v.imag, raw, gain, gain * wz])
        if not len(self._sums):
            self._sums = np.array([[t[0], 0.0, 0.0, 0.0, 0.0, 0.0]])
        sums = self._sums[-1] + np.cumsum(0.5 * (rates[1:] + rates[:-1]) * np.diff(t)[:, None], 0)
        sums[:, _T] = t[1:]
        kept = np.diff((t[1:] - t[0]) // STEP, append=np.inf) > 0
        self._sums = np.concatenate(
            [self._sums[self._sums[:, _T] > t[-1] - self._span], sums[kept]]
        )

    @property
    def start(self) -> float:
        return float(self._sums[0, _T])

    def time_at(self, way: float) -> float:
        """When it was so many metres back."""
        ways = np.cumsum(np.hypot(*np.diff(self._sums[::-1, [_AHEAD, _ASIDE]], axis=0).T))
        return float(self._sums[::-1, _T][np.searchsorted(ways, way)])

    def at(self, t: Array, bias: float, scale: float) -> Poses:
        sums = self._sums - self._sums[-1]
        by_errors = np.zeros((len(sums), PATH_ERRORS))
        by_errors[:, [BIAS, SCALE]] = -sums[:, [_BY_BIAS, _BY_SCALE]]
        yaw = sums[:, _YAW] + bias * by_errors[:, BIAS] + scale * by_errors[:, SCALE]
        heading, turn = np.exp(0.5j * (yaw[1:] + yaw[:-1])), np.diff(yaw)
        step = heading * np.diff(sums[:, _AHEAD] + 1j * sums[:, _ASIDE])
        moves = 0.5j * step[:, None] * (by_errors[1:] + by_errors[:-1])
        moves[:, SPEED], moves[:, SLIP], moves[:, PIVOT] = step, 1j * step, 1j * heading * turn
        moves = np.column_stack([step, moves])
        before = -np.cumsum(moves[::-1], 0)[::-1]

        times = self._sums[:, _T]
        i = np.clip(np.searchsorted(times, t) - 1, 0, len(step) - 1)
        dt = np.diff(times)[i]
        share = (t - times[i]) / dt
        found = before[i] + share[:, None] * moves[i]
        return Poses(
            position=found[:, 0],
            yaw=yaw[i] + share * turn[i],
            position_jacobian=found[:, 1:],
            yaw_jacobian=by_errors[i] + share[:, None] * (by_errors[i + 1] - by_errors[i]),
            velocity=step[i] / dt,
            yaw_rate=turn[i] / dt,
        )
