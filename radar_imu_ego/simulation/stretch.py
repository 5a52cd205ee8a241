"""What each sensor's ``simulation.table`` makes its measurements from.

It gives them as the driver would: with the units, scales and time offsets of ``actual`` undone.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..batch import Table
from ..config import Config
from .motion import Motion
from .noise import Noise, ticks
from .sensor_errors import Errors
from .vehicles import Chassis

CHASSIS_RATE = 50.0  # Hz of what comes over a vehicle's bus
WARM_UP = (0.03, 0.001)  # m/s^2 and rad/s; the most that a MEMS IMU's biases move as it warms
WARM_UP_TIME = 60.0  # s


@dataclass(frozen=True)
class Stretch:
    """All that a sensor model needs for the samples in [start, end)."""

    span: tuple[float, float]
    motion: Motion
    config: Config  # what the user believes
    actual: Config
    chassis: Chassis
    errors: Errors
    noise: Noise
    R_map_world: Array

    def white(self, name: str, *shape: int) -> Array:
        return self.noise.normal(name, *shape) if self.errors.noise else np.zeros(shape)

    @property
    def imu_times(self) -> Array:
        return ticks(self.errors.imu_rate, self.span)

    @cached_property
    def biases(self) -> Array:
        """Accelerometer and gyro biases at each sample."""
        imu, errors, count = self.actual.imu, self.errors, len(self.imu_times)
        limits = np.sqrt(3.0) * np.repeat([imu.accel_bias_std, imu.gyro_bias_prior], 3)
        bias = self.noise.constant("biases", 6) * limits * errors.biases
        if errors.accel_bias is not None:
            bias[:3] = errors.accel_bias
        if errors.gyro_bias is not None:
            bias[3:] = errors.gyro_bias
        bias = np.tile(bias, (count, 1))
        if errors.mems:
            warmth = 1.0 - np.exp(-self.imu_times / WARM_UP_TIME)
            bias += np.outer(warmth, self.noise.constant("warm-up", 6) * np.repeat(WARM_UP, 3))
        warmth = 1.0 - np.exp(-self.imu_times / errors.gyro_warm_up_time)
        jumped = self.imu_times >= errors.gyro_jump_time
        bias[:, 3:] += np.outer(warmth, errors.gyro_warm_up) + np.outer(jumped, errors.gyro_jump)
        if not errors.bias_walk:
            return bias
        step = np.repeat([imu.accel_bias_walk, imu.gyro_bias_walk], 3) / np.sqrt(errors.imu_rate)
        return bias + step * self.noise.walk("bias walk", count, 6)


def columns(t: Array, names: tuple[str, ...], values: Array) -> Table:
    return {"t": t, **dict(zip(names, np.ascontiguousarray(values.T), strict=True))}
