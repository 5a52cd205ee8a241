"""What `ahrs` may believe: the gyro's bias from rests, and an undisturbed magnetic field.

Each record is immutable, so that a copy of the estimator can share it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ...config import Config
from ...filter.vectors import ZERO, Vec

REST = 1.0  # s of steady readings that make a rest
LONG_REST = 30.0  # s; longer than any steady turn, so that it overrules the bias so far
BIAS_FLOOR = 2e-4  # rad/s; a bias is never known better than this
EARTH_FIELD = (20e-6, 70e-6)  # T
LEARNING = 1.0  # s
CALM = 0.5  # s for which the field has to look right before it is used again


def blend(old: Vec, new: Vec, share: float) -> Vec:
    x, y, z = old
    return x + share * (new[0] - x), y + share * (new[1] - y), z + share * (new[2] - z)


class RestGate(NamedTuple):
    """The mean readings since they last changed."""

    gyro: Vec = ZERO
    accel: Vec = ZERO
    duration: float = 0.0
    samples: int = 0
    recent_gyro: Vec = ZERO
    recent_accel: Vec = ZERO

    def after(self, gyro: Vec, accel: Vec, dt: float, config: Config) -> RestGate:
        share = -math.expm1(-dt / 0.1) if self.samples else 1.0
        recent = blend(self.recent_gyro, gyro, share), blend(self.recent_accel, accel, share)
        noise = 5.0 * math.sqrt(share / (2.0 - share))  # of the low-passed readings
        if (
            math.dist(recent[0], self.gyro) > 0.002 + noise * config.imu.gyro_std
            or math.dist(recent[1], self.accel) > 0.05 + noise * config.imu.accel_std
        ):
            return RestGate(*recent, 0.0, 1, *recent)
        share = 1.0 / (self.samples + 1)
        mean = blend(self.gyro, gyro, share), blend(self.accel, accel, share)
        return RestGate(*mean, self.duration + dt, self.samples + 1, *recent)


class BiasGate(NamedTuple):
    mean: Vec
    variance: float  # of each axis

    def after(self, rest: RestGate, config: Config) -> BiasGate:
        """With the mean rate of a rest, unless that is more likely a steady turn."""
        noise = config.imu.gyro_std**2 / rest.samples + BIAS_FLOOR**2
        error = math.dist(rest.gyro, self.mean)
        if error <= config.filter.gate * math.sqrt(self.variance + noise):
            share = self.variance / (self.variance + noise)
            return BiasGate(blend(self.mean, rest.gyro, share), noise * share)
        if rest.duration > LONG_REST and error < config.filter.gate * config.imu.gyro_bias_prior:
            return BiasGate(rest.gyro, noise)
        return self


class Field(NamedTuple):
    """The horizontal and upward parts of a magnetic field that has held steady."""

    horizontal: float = 0.0
    vertical: float = 0.0
    since: float = -math.inf
    samples: int = 0
    turned: float = 0.0  # rad of yaw by the gyro, when it began

    def error(self, horizontal: float, vertical: float, config: Config) -> float:
        """How far another field is from this one, as a share of its size; yaw plays no part."""
        size = math.hypot(self.horizontal, self.vertical)
        if config.ahrs.horizontal_only:
            return abs(horizontal - self.horizontal) / max(self.horizontal, 1e-12)
        return math.hypot(horizontal - self.horizontal, vertical - self.vertical) / max(size, 1e-12)

    def after(
        self, t: float, horizontal: float, vertical: float, turned: float, config: Config
    ) -> Field:
        if not self.samples or self.error(horizontal, vertical, config) > config.mag.tolerance:
            return Field(horizontal, vertical, t, 1, turned)
        share = 1.0 / (self.samples + 1)
        horizontal = self.horizontal + share * (horizontal - self.horizontal)
        vertical = self.vertical + share * (vertical - self.vertical)
        return Field(horizontal, vertical, self.since, self.samples + 1, self.turned)

    def could_be_earths(self, config: Config) -> bool:
        size, known = math.hypot(self.horizontal, self.vertical), config.mag.field_strength
        if config.ahrs.horizontal_only:
            return 0.05 * EARTH_FIELD[0] < self.horizontal < (known or EARTH_FIELD[1]) * 1.2
        low, high = (known, known) if known else EARTH_FIELD
        tolerance = config.mag.tolerance
        near = low * (1.0 - tolerance) < size < high * (1.0 + tolerance)
        return near and self.horizontal > 0.05 * size
