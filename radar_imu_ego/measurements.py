"""What goes into an estimator, one measurement at a time.

Values are as the driver sends them: the estimator applies the units, signs, scales and time
offsets of its Config. ``t`` is in seconds. NaN is "not measured"; a NaN ``t`` is "not stamped",
and the measurement is then taken to be as old as the latest IMU sample.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import nan

from .arrays import Array

Numbers = Sequence[float] | Array


@dataclass(slots=True)
class Imu:
    """Specific force (+g on z at rest) and angular rate, in the IMU's axes."""

    t: float
    accel: Numbers
    gyro: Numbers


@dataclass(slots=True)
class Doppler:
    """One beam along a radar's bore, positive when receding. NaN or 0 variance: use the Config."""

    t: float
    sensor: str
    radial_velocity: float
    range: float = nan
    radial_velocity_variance: float = nan
    range_variance: float = nan


@dataclass(slots=True)
class Scan:
    """The detections of one scan. Azimuth is positive to the left, elevation upward; radians."""

    t: float
    sensor: str
    radial_velocity: Numbers
    azimuth: Numbers
    elevation: Numbers | None = None
    range: Numbers | None = None


@dataclass(slots=True)
class Wheel:
    """Either ``speed`` at the rear axle or each wheel's, m/s; the steering wheel in radians."""

    t: float
    speed: float = nan
    fl: float = nan
    fr: float = nan
    rl: float = nan
    rr: float = nan
    steering_wheel: float = nan


@dataclass(slots=True)
class Gnss:
    """A WGS 84 position (degrees, metres), an east-north-up velocity, or both.

    An empty ``sensor`` is the first antenna. A NaN standard deviation means: use the Config.
    """

    t: float
    lat: float = nan
    lon: float = nan
    alt: float = nan
    ve: float = nan
    vn: float = nan
    vu: float = nan
    sensor: str = ""
    position_std: float = nan
    altitude_std: float = nan
    velocity_std: float = nan


@dataclass(slots=True)
class Mag:
    """The magnetic field in tesla, in the IMU's axes."""

    t: float
    field: Numbers


@dataclass(slots=True)
class Suspension:
    """Each corner's level in metres, rising with the body."""

    t: float
    fl: float
    fr: float
    rl: float
    rr: float


Measurement = Imu | Doppler | Scan | Wheel | Gnss | Mag | Suspension
