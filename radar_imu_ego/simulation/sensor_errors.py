"""Which sensors a simulated drive has, and how they differ from what the Config says."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..config import Config
from ..errors import InputError
from ..geometry.mounts import Mount
from ..geometry.rotations import matrix_from_rpy, rpy_from_matrix
from ..sensors.registry import AIDS
from .noise import Noise

Spans = Sequence[tuple[float, float]]
SENSORS = tuple(kind.group for kind in AIDS if kind.switch)  # each has a switch in Errors
MAX_TIME_ERROR = 2.0  # s; the motion is known this far beyond a stretch
MEMS_SCALE, MEMS_CROSS = 0.003, 0.001  # standard deviations


@dataclass(frozen=True)
class Errors:
    """The default is a biased IMU and faultless radars, with the Config's white noise."""

    noise: bool = True  # False leaves out all white and correlated noise
    biases: bool = True  # uniform, with the Config's standard deviations
    accel_bias: Sequence[float] | None = None  # these instead of drawn ones; IMU axes
    gyro_bias: Sequence[float] | None = None
    bias_walk: bool = False  # the biases drift by the Config's bias_walk
    imu_rate: float = 100.0
    imu_angle_deg: Sequence[float] = (0.0, 0.0, 0.0)  # turns the IMU about the body's axes
    gyro_scale: float = 0.0  # 0.01 reads 1 % high
    mems: bool = False  # scale and cross-axis errors, a low-pass filter, warm-up and vibration
    # The gyro's bias moves by so many rad/s: one number for all of the IMU's axes, or one each.
    gyro_warm_up: float | Sequence[float] = 0.0
    gyro_warm_up_time: float = 60.0  # s, the time constant
    gyro_jump: float | Sequence[float] = 0.0
    gyro_jump_time: float = 30.0  # s at which it comes
    gyro_dead_band: float = 0.0  # rad/s; an axis that would read less reads zero
    gyro_step: float = 0.0  # rad/s of quantisation
    accel_step: float = 0.0  # m/s^2 of quantisation

    cab: bool = False  # the IMU rides in a sprung cab, even if the Config does not say so
    roughness: str = ""  # the ground's class in ISO 8608, A to E; empty leaves the track's road
    load_change: bool = False  # the body sinks, trims and leans more
    load_time: float | None = None  # s of that change; None: the first stop, or else halfway

    # A number is the standard deviation of a draw per radar (and axis); a mapping gives fixed
    # errors by radar name.
    radar_angle_deg: float | Mapping[str, Sequence[float]] = 0.0  # about the body's x, y and z
    radar_scale: float | Mapping[str, float] = 0.0  # 0.01 reads 1 % high
    radar_delay: float | Mapping[str, float] = 0.0  # s by which stamps are late
    radar_tolerances: bool = False  # instead, draw by each radar's mount_std_deg and scale_std
    radar_rate: float = 20.0
    doppler_step: float = 0.0  # m/s of quantisation

    scans: bool | None = None  # None: from each radar that does not look down at the road
    world: str = ""  # of ``worlds.WORLDS``; empty gives points that never recur
    elevation: bool = True  # scans state it
    detections: int = 32  # mean per scan
    traffic: float = 0.0  # mean share of the detections that lie on moving vehicles
    ghosts: float = 0.0  # share with a Doppler that belongs to nothing

    velocity_rate: float = 20.0

    wheels: bool = False  # four speeds and the steering wheel; signed if the Config says so
    odometry: bool = False  # in their place, one speed and a yaw rate
    wheel_yaw_rate: bool = True  # False leaves odometry with its speed alone, as OBD gives it
    wheel_rate: float = 50.0
    wheel_step: float = 0.0  # m/s of quantisation
    wheel_dead_band: float = 0.0  # m/s; a slower wheel reads zero
    wheel_scale: float = 0.0  # 0.01 reads 1 % high
    wheel_spin: float = 0.0  # 0.3: all wheels turn 30 % too fast during spin_spans
    spin_spans: Spans = ((15.0, 25.0), (40.0, 50.0))
    suspension: bool = False

    gnss: bool = False  # every antenna of the Config
    gnss_rate: float = 10.0
    gnss_delay: float = 0.0  # s by which stamps are late
    gnss_up_velocity: bool = True
    gnss_correlation: float = 60.0  # s over which position errors persist; 0.0 makes them white
    gnss_outages: Spans = ()

    mag: bool = False
    hard_iron: Sequence[float] = (0.0, 0.0, 0.0)  # T; it reads soft_iron @ field + hard_iron
    soft_iron: Sequence[float] | Array = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)
    mag_disturbances: Spans = ()
    mag_disturbance: Sequence[float] = (25e-6, -10e-6, 10e-6)  # T east, north and up in those

    def with_sensors(self, names: Sequence[str]) -> "Errors":
        """A copy that also has these of ``SENSORS``."""
        switches: dict[str, Any] = dict.fromkeys(names, True)
        return replace(self, **switches)


def during(t: Array, spans: Spans, ramp: float) -> Array:
    """1 within the spans, 0 outside, with ramps of this length inside their ends."""
    level = np.zeros_like(t)
    for start, end in spans:
        level = np.maximum(level, np.clip(np.minimum(t - start, end - t) / ramp, 0.0, 1.0))
    return level


def quantised(values: Array, step: float) -> Array:
    return np.round(values / step) * step if step else values


def actual_config(config: Config, errors: Errors, noise: Noise) -> Config:
    """The parameters that a perfect calibration of this drive would give."""
    values: dict[str, Any] = {}
    if any(errors.imu_angle_deg):
        values["imu.rpy_deg"] = _turned(config.imu.mount, np.array(errors.imu_angle_deg))
    for triad, scale in (("accel", 1.0), ("gyro", 1.0 + errors.gyro_scale)):
        if errors.mems or scale != 1.0:
            read = scale * (_mems_matrix(noise, triad) if errors.mems else np.eye(3))
            given = np.reshape(getattr(config.imu, f"{triad}_matrix"), (3, 3))
            values[f"imu.{triad}_matrix"] = (given @ np.linalg.inv(read)).ravel().tolist()
    if errors.cab:
        values["imu.in_cab"] = True
    for name, radar in config.radars.items():
        key = f"radars.{name}"
        angle_error, scale_error = errors.radar_angle_deg, errors.radar_scale
        if errors.radar_tolerances:
            angle_error, scale_error = radar.mount_std_deg, radar.scale_std
        angle = _error(angle_error, config, name, noise.normal(f"{key} angle", 3))
        scale = _error(scale_error, config, name, noise.normal(f"{key} scale", 1))[0]
        delay = _error(errors.radar_delay, config, name, noise.normal(f"{key} delay", 1))[0]
        if angle.any():
            values[f"{key}.xyz"] = radar.mount.position.tolist()
            values[f"{key}.rpy_deg"] = _turned(radar.mount, angle)
        if scale:
            values[f"{key}.doppler_scale"] = float(radar.doppler_scale / (1.0 + scale))
        if delay:
            values[f"{key}.time_offset"] = radar.time_offset - _checked_delay(delay)
    if errors.wheel_scale:
        values["wheels.scale"] = config.wheels.scale / (1.0 + errors.wheel_scale)
    for name, antenna in config.gnss.items() if errors.gnss_delay else ():
        values[f"gnss.{name}.time_offset"] = antenna.time_offset - _checked_delay(errors.gnss_delay)
    if errors.mag:
        soft = np.reshape(errors.soft_iron, (3, 3))
        matrix = np.reshape(config.mag.matrix, (3, 3)) @ np.linalg.inv(soft)
        values["mag.offset"] = (soft @ config.mag.offset + errors.hard_iron).tolist()
        values["mag.matrix"] = matrix.ravel().tolist()
    return config.with_values(values) if values else config


def _mems_matrix(noise: Noise, name: str) -> Array:
    """What a MEMS triad multiplies the true vector by."""
    draws = np.sqrt(3.0) * noise.constant(f"{name} matrix", 9).reshape(3, 3)
    return np.eye(3) + np.where(np.eye(3), MEMS_SCALE, MEMS_CROSS) * draws


def _error(error: float | Mapping[str, Any], config: Config, name: str, draw: Array) -> Array:
    if not isinstance(error, Mapping):
        return error * draw
    for key in error:
        if key not in config.radars:
            raise InputError(f"an error is given for radar {key!r}, which is not in radars.names")
    return np.zeros_like(draw) + error.get(name, 0.0)


def _turned(mount: Mount, angle_deg: Array) -> list[float]:
    R = matrix_from_rpy(np.radians(angle_deg)) @ mount.R_body_sensor
    return [float(angle) for angle in np.degrees(rpy_from_matrix(R))]


def _checked_delay(delay: float) -> float:
    if not abs(delay) <= MAX_TIME_ERROR:
        raise InputError(f"a delay of {delay:.3g} s cannot be simulated; keep within 2 s")
    return float(delay)
