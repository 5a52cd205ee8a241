"""A yardstick: the strapdown EKF of the textbooks, on the IMU and the radars' beams.

It shares no code with the package's filter. Its state is the velocity, roll, pitch and both biases.
"""

import numpy as np

from radar_imu_ego.estimate import COLUMNS, INDEX


def _skew(v):
    return np.array([[0.0, -v[2], v[1]], [v[2], 0.0, -v[0]], [-v[1], v[0], 0.0]])


def estimate(config, batch):
    """Rows as an Estimator's. The slope is that of the velocity. The IMU has the body's axes."""
    imu, g, radars = config.imu, config.gravity, [config.radars[name] for name in batch.names]
    samples = batch.columns("imu", "t", "ax", "ay", "az", "wx", "wy", "wz")
    beams = batch.columns("doppler", "t", "sensor", "radial_velocity")
    beams = beams[np.argsort(beams[:, 0], kind="stable")]
    due = np.split(beams, np.searchsorted(beams[:, 0], samples[:, 0], "right"))
    mounts = [(radar.mount.bore, radar.mount.position - imu.mount.position) for radar in radars]
    stds = [30.0] * 3 + [0.2] * 2 + [imu.accel_bias_std] * 3 + [imu.gyro_bias_std] * 3
    x, P, dt = np.zeros(11), np.diag(np.square(stds)), np.median(np.diff(samples[:, 0]))
    rows = np.full((len(samples), len(COLUMNS)), np.nan)
    for row, sample, readings in zip(rows, samples, due, strict=False):
        v, (sr, sp), (cr, cp) = x[:3], np.sin(x[3:5]), np.cos(x[3:5])
        w, euler = sample[4:] - x[8:], np.array([[1.0, sr * sp / cp, cr * sp / cp], [0.0, cr, -sr]])
        accel = sample[1:4] - x[5:8] - _skew(w) @ v - g * np.array([-sp, sr * cp, cr * cp])
        F = np.zeros((11, 11))
        F[:3, :3], F[:3, 5:8], F[:3, 8:], F[3:5, 8:] = -_skew(w), -np.eye(3), -_skew(v), -euler
        F[:3, 3:5] = g * np.array([[0.0, cp], [-cr * cp, sr * sp], [sr * cp, cr * sp]])
        F[3, 4], F[4, 3] = (sr * w[1] + cr * w[2]) / cp**2, -sr * w[1] - cr * w[2]
        noise = dt * F[:, 5:] * np.repeat([imu.accel_std, imu.gyro_std], 3)
        x[:5] += dt * np.r_[accel, euler @ w]
        F = np.eye(11) + dt * F
        P = F @ P @ F.T + noise @ noise.T
        for t, sensor, reading in readings:
            (bore, lever), H = mounts[int(sensor)], np.zeros(11)
            H[:3], H[8:] = -bore, -bore @ _skew(lever)
            predicted = -bore @ (x[:3] + (t - sample[0]) * accel + _skew(w) @ lever)
            gain = P @ H / (H @ P @ H + radars[int(sensor)].doppler_std ** 2)
            x, P = x + gain * (reading - predicted), P - np.outer(gain, H @ P)
        names = ("t", "vx", "vy", "vz", "roll", "pitch", "road_pitch")
        row[[INDEX[name] for name in names]] = sample[0], *x[:5], x[4] - np.arctan2(x[2], x[0])
    return rows
