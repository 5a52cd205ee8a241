"""Pre-processing for `adaptive`: the wheels' direction, stops, and the body on its suspension.

Each record is immutable, so that a copy of the estimator can share it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ...config import Config
from ...filter.vectors import clamp
from ...sensors.suspension.samples import Suspension
from ...sensors.wheels.samples import Wheel

MAX_SPEED = 200.0  # m/s; more is no wheel speed
MAX_REVERSE = 12.0  # m/s
MAX_LEVEL = 2.0  # m
SETTLE = 0.5  # s without motion before a stop counts
LEVEL_BANDWIDTH = 25.0  # rad/s, above the body's 1-2 Hz


class Wheels(NamedTuple):
    """What the wheel speeds so far have shown."""

    t: float = -math.inf
    signed: bool = False
    mean: float = 0.0  # the speed, low-passed
    moved: float = -math.inf  # when they last turned
    front_lead: float = 0.0  # by how much the front axle is the faster, low-passed
    period: float = 0.02  # s between samples

    def after(self, t: float, speed: float, front: float, config: Config) -> Wheels:
        limit, noise = config.filter.standstill_speed, config.wheels.speed_std
        fresh = t - self.t < config.filter.sensor_timeout
        share = -math.expm1(-max(t - self.t, 0.0) / 0.25) if fresh else 1.0
        mean = self.mean + share * (speed - self.mean)
        still = fresh and abs(mean) < limit and abs(speed) < limit + 4.0 * noise
        signed = self.signed or config.wheels.signed or speed < -5.0 * noise
        lead = abs(front) - abs(speed) if math.isfinite(front) else 0.0
        lead = self.front_lead + share * (lead - self.front_lead)
        period = 0.95 * self.period + 0.05 * max(t - self.t, 1e-4) if fresh else self.period
        return Wheels(t, signed, mean, self.moved if still else t, lead, period)

    @property
    def stopped(self) -> bool:
        return self.t - self.moved > SETTLE

    def velocity(self, speed: float, expected: float, variance: float) -> float | None:
        """The speed with its sign, or None while the IMU has yet to tell the direction."""
        if self.signed or not 0.0 < speed < MAX_REVERSE:
            return speed
        if self.stopped:
            return 0.0
        if speed * abs(expected) > 4.0 * variance:
            return math.copysign(speed, expected)
        if speed * speed < 9.0 * variance:
            return 0.0 if speed < 0.1 else None
        return speed if speed > 1.0 else None


def front_speed(wheel: Wheel, yaw_rate: float, wheelbase: float) -> float:
    """The rear axle's speed as the front wheels have it; NaN where they cannot tell."""
    speed = 0.5 * (wheel.fl + wheel.fr)
    sideways = yaw_rate * wheelbase
    if not abs(sideways) <= abs(speed) < MAX_SPEED:
        return math.nan
    if not wheelbase and abs(yaw_rate) > 0.02 * abs(speed):  # a radius under 50 m
        return math.nan
    return math.copysign(math.sqrt(speed * speed - sideways * sideways), speed)


class Levels(NamedTuple):
    """The body against the road. The angles are 0 without the wheelbase or the track."""

    t: float = -math.inf
    height: float = 0.0  # of the rear axle, above body_height
    heave: float = 0.0  # its rate
    roll: float = 0.0
    pitch: float = 0.0
    share: float = 1.0  # of the latest sample in the angles

    def after(self, m: Suspension, config: Config) -> Levels:
        track, wheelbase = config.vehicle.track, config.vehicle.wheelbase
        height = 0.5 * (m.rl + m.rr)
        roll = 0.5 * (m.fl - m.fr + m.rl - m.rr) / track if track else 0.0
        pitch = (height - 0.5 * (m.fl + m.fr)) / wheelbase if wheelbase else 0.0
        roll, pitch = clamp(roll, 0.5), clamp(pitch, 0.5)
        dt = max(m.t - self.t, 1e-6)
        if dt > config.filter.sensor_timeout:
            return Levels(m.t, height, 0.0, roll, pitch)
        # A critically damped state-variable filter differentiates the height.
        share = -math.expm1(-LEVEL_BANDWIDTH * dt)
        error = height - self.height - self.heave * dt
        return Levels(
            m.t,
            height - (1.0 - share) ** 2 * error,
            self.heave + share * share / dt * error,
            self.roll + share * (roll - self.roll),
            self.pitch + share * (pitch - self.pitch),
            share,
        )
