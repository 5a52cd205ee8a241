"""Plain dead reckoning: what a user would write in ten lines, and what the filter must beat."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import median_filter

from radar_imu_ego import Config
from radar_imu_ego.arrays import Array
from radar_imu_ego.batch import Batch, Table
from radar_imu_ego.estimate import INDEX, UNKNOWN
from radar_imu_ego.sensors.radar.samples import RadarSampler
from radar_imu_ego.sensors.tables import corrected
from radar_imu_ego.sensors.wheels.samples import axle_speed

REST_AFTER, BIAS_TIME = 1.0, 5.0  # s of zeros that make a rest; s of rest that give the bias
NO_SPEED = 0.05  # m/s; a fit never gives an exact zero, so less than this stands for one
INLIER, DRAWS = 0.15, 60  # m/s from a scan's fit; pairs of detections to try
RIDGE = np.diag([1e-9, 1e-4, 1e-4])  # what the lines of sight leave open counts as forward motion
ORDINARY_GYRO = {"wx": 0.0035, "wy": -0.004, "wz": 0.005}  # rad/s of bias


def plain_reckoning(config: Config, batch: Batch) -> Table:
    """t, x, y and yaw at the IMU's samples. Without any speed, x and y are NaN.

    The yaw rate is the gyro along the mean of gravity, less its mean over the last 5 s of rest,
    and zero at rest.
    """
    batch = corrected(batch, config)
    imu = _in_order(batch.columns("imu", "t", "ax", "ay", "az", "wx", "wy", "wz"))
    t, up = imu[:, 0], imu[:, 1:4].mean(axis=0)
    rate, dt = imu[:, 4:] @ up / np.linalg.norm(up), np.diff(t, prepend=t[0])

    stamps, speed, lever, zero = _speeds(config, batch).T
    moving = np.interp(t, stamps, zero) < 1.0
    rest = t - np.maximum.accumulate(np.where(moving, t, t[0])) >= REST_AFTER

    rested, turned = np.cumsum(rest * dt), np.cumsum(rest * dt * rate)
    since = np.searchsorted(rested, rested - BIAS_TIME)
    bias = (turned - turned[since]) / np.maximum(rested - rested[since], 1e-9)
    rate = np.where(rest, 0.0, rate - bias)

    yaw = np.cumsum(rate * dt)
    speed = np.interp(t, stamps, speed) + np.interp(t, stamps, lever) * rate
    path = np.cumsum(speed * dt * np.exp(1j * (yaw - 0.5 * rate * dt)))
    return {"t": t, "x": path.real, "y": path.imag, "yaw": yaw}


def as_rows(table: Table) -> Array:
    """As an Estimator's rows, which the metrics take."""
    rows = np.tile(UNKNOWN, (len(table["t"]), 1))
    for name, values in table.items():
        rows[:, INDEX[name]] = values
    return rows


def with_ordinary_gyro(config: Config, batch: Batch) -> Batch:
    """The same drive with a usual part's biases: a gyro without any flatters dead reckoning."""
    imu = batch.tables["imu"]
    biased = {axis: imu[axis] + by / config.imu.gyro_factor for axis, by in ORDINARY_GYRO.items()}
    return Batch({**batch.tables, "imu": imu | biased}, batch.names)


def _speeds(config: Config, batch: Batch) -> Array:
    """Rows of time, forward speed, how far to the left it is measured, and whether it is zero."""
    if batch.count("wheel") and config.wheels.enabled:
        # In a turn on the spot the axle's speed is zero, but the wheels are not.
        readings = batch.columns("wheel", "speed", "fl", "fr", "rl", "rr", "yaw_rate")
        t, zero = batch.column("wheel", "t"), ~np.nan_to_num(readings).any(axis=1)
        return _in_order(np.column_stack([t, axle_speed(batch), np.zeros_like(t), zero]))
    for source in (_scans, _beams, _velocities):
        rows = _in_order(np.reshape([*source(config, batch)], (-1, 4)))
        if len(rows) > 1:
            t, ahead, left, lever = rows.T
            second = max(1, round(len(t) / (t[-1] - t[0])))
            steady = np.hypot(median_filter(ahead, second), median_filter(left, second))
            return np.column_stack([t, ahead, lever, steady < NO_SPEED])
    return np.array([[0.0, np.nan, 0.0, 0.0]])


# Each of these gives rows of time, speed ahead, speed to the left, and the sensor's y.


def _scans(config: Config, batch: Batch) -> Iterator[tuple[float, ...]]:
    if not batch.count("doppler"):
        return
    table = batch.columns("doppler", "t", "sensor", "radial_velocity", "azimuth", "elevation")
    table[:, 4] = np.nan_to_num(table[:, 4])
    random = np.random.default_rng(0)
    for scan in np.split(table, RadarSampler.starts(batch, "doppler")[1:]):
        t, sensor, radial, azimuth, elevation = scan[np.isfinite(scan).all(axis=1)].T
        if len(t) < 3 or batch.names[int(sensor[0])] not in config.radars:
            continue
        mount, level = config.radars[batch.names[int(sensor[0])]].mount, np.cos(elevation)
        sight = np.array([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])
        sight = (mount.R_body_sensor @ sight)[:2].T
        pairs = random.integers(len(t), size=(DRAWS, 2))
        agree = np.abs(_fit(sight[pairs], -radial[pairs]) @ sight.T + radial) < INLIER
        best = agree[np.argmax(agree.sum(axis=1))]
        if best.sum() >= 3:
            yield t[0], *_fit(sight[best], -radial[best]), mount.position[1]


def _beams(config: Config, batch: Batch) -> Array:
    """All beams are read at the first one's stamps."""
    table = batch.columns("doppler", "t", "radial_velocity")
    is_beam, beams = np.isnan(batch.column("doppler", "azimuth")), []
    for number, name in enumerate(batch.names):
        rows = _in_order(table[is_beam & (batch.column("doppler", "sensor") == number)])
        if len(rows) and name in config.radars:
            beams.append((config.radars[name].mount, rows))
    if not beams:
        return np.empty((0, 4))
    t, sight = beams[0][1][:, 0], np.array([mount.bore for mount, _ in beams])
    radial = np.column_stack([np.interp(t, *rows.T) for _, rows in beams])
    per_turn = np.array([np.cross(mount.position, mount.bore)[2] for mount, _ in beams])
    lever = -_fit(sight, per_turn)[0]
    return np.column_stack([t, _fit(sight, -radial)[:, :2], np.full(len(t), lever)])


def _velocities(config: Config, batch: Batch) -> Iterator[tuple[float, ...]]:
    for t, sensor, *own in batch.columns("velocity", "t", "sensor", "vx", "vy", "vz"):
        if batch.names[int(sensor)] in config.velocities and np.isfinite(own).any():
            mount = config.velocities[batch.names[int(sensor)]].mount
            yield t, *(mount.R_body_sensor @ np.nan_to_num(own))[:2], mount.position[1]


def _fit(sight: Array, speeds: Array) -> Array:
    """The velocity with these speeds along these lines, by least squares; one for each stack."""
    across, size = np.swapaxes(sight, -1, -2), sight.shape[-1]
    return (np.linalg.inv(across @ sight + RIDGE[:size, :size]) @ across @ speeds[..., None])[
        ..., 0
    ]


def _in_order(rows: Array) -> Array:
    """The finite rows, by the time in their first column."""
    rows = rows[np.isfinite(rows).all(axis=1)]
    return rows[np.argsort(rows[:, 0], kind="stable")]
