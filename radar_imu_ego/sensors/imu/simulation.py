"""A simulated IMU."""

import numpy as np

from ...arrays import Array
from ...batch import Table
from ...simulation.sensor_errors import quantised
from ...simulation.stretch import Stretch, columns
from .samples import ACCEL, GYRO

BANDWIDTH = 0.3  # of the sample rate: a MEMS IMU's second-order Butterworth filter
ENGINE = 29.7  # Hz
VIBRATION = (0.15, 0.2, 0.35, 0.006, 0.004, 0.004)  # m/s^2 and rad/s, RMS before that filter


def table(s: Stretch) -> Table:
    imu, m, t = s.actual.imu, s.motion, s.imu_times
    R_body_imu = imu.mount.R_body_sensor
    # Far below its cutoff, where the motion is, the filter is a plain delay.
    felt = t - np.sqrt(2.0) / (2.0 * np.pi * BANDWIDTH * s.errors.imu_rate) * s.errors.mems
    force = m.at(felt, m.carrier_acceleration) + s.actual.gravity * m.at(felt, m.carrier_up)
    rate = m.at(felt, m.carrier_rate) @ R_body_imu
    error = s.biases + s.white("imu", len(t), 6) * np.repeat([imu.accel_std, imu.gyro_std], 3)
    if s.errors.mems:  # its matrices are in `actual`
        error += _vibration(s, t) * s.errors.noise
    accel = force @ R_body_imu + error[:, :3]
    gyro = (rate + error[:, 3:]) @ np.linalg.inv(np.reshape(imu.gyro_matrix, (3, 3))).T
    accel = accel @ np.linalg.inv(np.reshape(imu.accel_matrix, (3, 3))).T + imu.accel_offset
    accel = quantised(accel, s.errors.accel_step) / imu.accel_factor
    gyro = quantised(
        np.where(np.abs(gyro) < s.errors.gyro_dead_band, 0.0, gyro), s.errors.gyro_step
    )
    gyro = np.degrees(gyro) if imu.gyro_unit == "deg/s" else gyro
    return columns(t - imu.time_offset, ACCEL + GYRO, np.hstack([accel, gyro]))


def _vibration(s: Stretch, t: Array) -> Array:
    gain = 1.0 / np.hypot(1.0, (ENGINE / (BANDWIDTH * s.errors.imu_rate)) ** 2)
    phase = 2.0 * np.pi * ENGINE * t[:, None] + np.pi * s.noise.constant("vibration", 6)
    return np.sqrt(2.0) * gain * np.array(VIBRATION) * np.sin(phase)
