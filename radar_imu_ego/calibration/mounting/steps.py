"""A recording averaged onto even steps, which is all that the mounting filter needs of it."""

from dataclasses import dataclass, field

import numpy as np

from ...arrays import Array
from ...batch import Batch
from ...config import Config
from ...errors import InputError
from ...geometry.series import integral, interpolated, running_sum
from ...sensors.registry import kind_of
from ...sensors.tables import corrected, members_of
from ...sensors.wheels.samples import axle_speed
from ..blocks import imu_samples
from ..standstill import still_intervals, within

STEP = 0.25  # s
LONGEST_GAP = 1.0  # s; a longer pause of the IMU, or a jump of its clock, is cut down to this
CORNERS = ("fl", "fr", "rl", "rr")


@dataclass
class Readings:
    """One sensor's mean in each step: a row per step, NaN where it has none."""

    value: Array
    std: Array
    lag: Array  # s from the middle of the step to the mean stamp
    axes: Array | None = None  # of a radar: value = axes @ its velocity in its own frame


@dataclass
class Steps:
    t: Array  # s from the first sample
    accel: Array  # means over each step, in the IMU's axes
    gyro: Array
    accel_between: Array  # the means that carry one step's mean state to the next's
    gyro_between: Array
    accel_std: Array  # of one mean, per axis
    gyro_std: Array
    gap: Array  # the IMU is missing in part of this step
    still: Array
    wheels: Readings | None = None
    gnss_position: Readings | None = None  # east, north, up
    gnss_velocity: Readings | None = None
    antenna: str = ""
    radars: dict[str, Readings] = field(default_factory=dict)
    suspension: Array | None = None  # roll and pitch against the road, the rear axle's heave rate


class _Grid:
    """Even steps on a clock from which the IMU's pauses are cut."""

    def __init__(self, stamps: Array) -> None:
        self.stamps = stamps
        self.clock = running_sum(np.minimum(np.diff(stamps), LONGEST_GAP))
        self.count = int(self.clock[-1] / STEP)
        self.middle = (np.arange(self.count) + 0.5) * STEP

    def locate(self, t: Array) -> tuple[Array, Array]:
        """The step of each stamp, -1 for none, and its time from that step's middle."""
        before = np.maximum(np.searchsorted(self.stamps, t, side="right") - 1, 0)
        since = t - self.stamps[before]
        inside = (since >= 0.0) & (since < LONGEST_GAP)
        clock = self.clock[before] + np.where(inside, since, 0.0)
        step = (clock / STEP).astype(int)
        return np.where(inside & (step < self.count), step, -1), clock - (step + 0.5) * STEP

    def mean(self, t: Array, values: Array, std: Array | float) -> Readings | None:
        """``values`` has a column per axis; ``std`` is the noise of one of them."""
        step, lag = self.locate(t)
        keep = (step >= 0) & np.isfinite(values[:, 0])
        if not keep.any():
            return None

        def average(column: Array) -> tuple[Array, Array]:
            use = keep & np.isfinite(column)
            count = np.bincount(step[use], minlength=self.count).astype(float)
            count[count == 0] = np.nan
            return np.bincount(step[use], column[use], self.count) / count, count

        value, count = np.transpose([average(column) for column in values.T], (1, 2, 0))
        noise = np.column_stack([average(c)[0] for c in np.broadcast_to(std, values.shape).T])
        return Readings(value, noise / np.sqrt(count), np.nan_to_num(average(lag)[0]))


def to_steps(recorded: Batch, config: Config) -> Steps:
    batch = corrected(recorded, config)
    steps, grid = _imu(batch, config)
    still = still_intervals(recorded, config, min_duration=1.0)
    times = steps.t + grid.stamps[0]
    steps.still = within(times - STEP / 2, still) & within(times + STEP / 2, still) & ~steps.gap
    if config.wheels.enabled:
        t, speed = batch.column("wheel", "t"), axle_speed(batch)[:, None]
        steps.wheels = grid.mean(t, speed, config.wheels.speed_std)
    if config.filter.use_gnss and batch.count("gnss"):
        _add_gnss(steps, grid, batch, config)
    for name in config.radars:
        if name in batch.names and (readings := _radar(grid, batch, config, name)):
            steps.radars[name] = readings
    if has_levels(batch, config):
        steps.suspension = _suspension(grid, batch, config)
    return steps


def filled(values: Array) -> Array:
    """Each column with straight lines across its NaNs; zeros if it has nothing else."""
    if values.ndim > 1:
        return np.column_stack([filled(column) for column in values.T])
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        return np.zeros(len(values))
    return np.interp(np.arange(len(values)), known, values[known])


def moving_mean(values: Array, seconds: float) -> Array:
    """A centred mean of a series of steps, over a window that narrows towards either end."""
    index = np.arange(len(values))
    half = np.minimum(round(seconds / STEP / 2), np.minimum(index, index[::-1]))
    total = running_sum(values)
    return (total[index + half + 1] - total[index - half]) / (2 * half + 1)


def _imu(batch: Batch, config: Config) -> tuple[Steps, _Grid]:
    t, accel, gyro = imu_samples(batch)
    size = np.median(np.linalg.norm(accel, axis=1)) if len(t) else config.gravity
    if not 0.75 < size / config.gravity < 1.35:
        raise InputError(
            f"the accelerometer reads {size:.2f} m/s^2 where gravity is {config.gravity:g}; set "
            "imu.accel_unit, and record with gravity left in (`radar-imu-ego check` tells which)"
        )
    limit = np.repeat([config.imu.accel_range, config.imu.gyro_range], 3)
    values = np.hstack([accel, gyro])
    keep = (np.abs(values) < limit).all(axis=1)
    t, values = t[keep], values[keep]
    if len(t) < 20 or (grid := _Grid(t)).count < 8 or np.median(np.diff(t)) > STEP / 2:
        raise InputError(
            f"only {len(t)} usable IMU samples; record for a minute or more, at 10 Hz or faster"
        )
    period, dt = float(np.mean(np.minimum(np.diff(t), STEP))), np.diff(grid.clock)
    total = integral(values, dt)
    mean = np.diff(interpolated(np.arange(grid.count + 1) * STEP, grid.clock, total), axis=0) / STEP
    inside = grid.middle[:, None] + (np.arange(25) - 12) * STEP / 25
    between = np.diff(interpolated(inside, grid.clock, total).mean(axis=1), axis=0) / STEP
    # Second differences leave the noise alone, so a rougher IMU than stated is found out.
    rough = np.diff(values, 2, axis=0).std(axis=0) / np.sqrt(6.0)
    noise = np.maximum(rough, np.repeat([config.imu.accel_std, config.imu.gyro_std], 3))
    noise *= np.sqrt(period / STEP)
    gap = np.zeros(grid.count, dtype=bool)
    for i in np.flatnonzero(dt > max(0.1, 2.5 * period)):
        gap[int(grid.clock[i] / STEP) : int(grid.clock[i + 1] / STEP) + 1] = True
    times = np.interp(grid.middle, grid.clock, t - t[0])
    parts = (mean[:, :3], mean[:, 3:], between[:, :3], between[:, 3:], noise[:3], noise[3:])
    return Steps(times, *parts, gap=gap, still=np.zeros_like(gap)), grid


def _add_gnss(steps: Steps, grid: _Grid, batch: Batch, config: Config) -> None:
    """The first antenna that has data."""
    index = members_of(batch, kind_of("gnss"), {n: i for i, n in enumerate(config.gnss)} | {"": 0})
    for number, (name, antenna) in enumerate(config.gnss.items()):
        if number not in index:
            continue
        own = batch.select("gnss", index == number)
        t, stated = own.column("gnss", "t"), own.columns("gnss", *_GNSS_STDS)
        std = np.where(stated > 0.0, stated, [getattr(antenna, key) for key in _GNSS_STDS])
        steps.antenna = name
        steps.gnss_position = grid.mean(t, _east_north_up(own), std[:, [0, 0, 1]])
        steps.gnss_velocity = grid.mean(t, own.columns("gnss", "ve", "vn", "vu"), std[:, [2]])
        if steps.gnss_position or steps.gnss_velocity:
            return


_GNSS_STDS = ("position_std", "altitude_std", "velocity_std")


def _east_north_up(batch: Batch) -> Array:
    """Positions summed from fix to fix, so that north stays north however long the drive."""
    lat, lon, alt = batch.columns("gnss", "lat", "lon", "alt").T
    position = np.full((len(lat), 3), np.nan)
    fix = np.flatnonzero((np.abs(lat) <= 90.0) & np.isfinite(lon) & ((lat != 0.0) | (lon != 0.0)))
    if len(fix) > 2:
        from pyproj import Geod

        a, b = fix[:-1], fix[1:]
        azimuth, _, length = Geod(ellps="WGS84").inv(lon[a], lat[a], lon[b], lat[b])
        path = running_sum(length * np.exp(1j * np.radians(azimuth)))
        position[fix] = np.column_stack([path.imag, path.real, alt[fix]])
    return position


def _radar(grid: _Grid, batch: Batch, config: Config, name: str) -> Readings | None:
    radar = config.radars[name]
    own = batch.select("doppler", batch.column("doppler", "sensor") == batch.names.index(name))
    columns = own.columns("doppler", "t", "radial_velocity", "azimuth", "elevation", "range")
    step, lag = grid.locate(columns[:, 0])
    keep = (step >= 0) & np.isfinite(columns[:, 1])
    if not np.isfinite(columns[keep, 2]).any():
        (t, doppler), step = columns[keep, :2].T, step[keep]
        order = np.lexsort((doppler, step))
        first, last = (np.searchsorted(step[order], step, side) for side in ("left", "right"))
        median = doppler[order][(first + last) // 2]
        good = np.abs(doppler - median) < 4.0 * radar.doppler_std + 0.5  # braking spreads them
        beam = grid.mean(t[good], -doppler[good, None], radar.doppler_std)
        if beam:
            beam.axes = np.tile([[1.0, 0.0, 0.0]], (grid.count, 1, 1))
        return beam

    from ...sensors.radar.scans import reduce_scan

    # One scan per step: the next would share most of its errors.
    keep &= np.isfinite(columns[:, 2]) & ~(columns[:, 4] < radar.min_range)
    if not keep.any():
        return None
    order = np.flatnonzero(keep)[np.lexsort((np.abs(lag[keep]), step[keep]))]
    value, std = np.full((2, grid.count, 3), np.nan)
    axes, lags = np.zeros((grid.count, 3, 3)), np.zeros(grid.count)
    for rows in np.split(order, np.flatnonzero(np.diff(step[order])) + 1):
        _, doppler, azimuth, elevation, _ = columns[rows[lag[rows] == lag[rows[0]]]].T
        known = np.isfinite(elevation).all()
        scan = reduce_scan(doppler, azimuth, elevation if known else None, radar.doppler_std)
        if scan is not None:
            k, (information, directions) = step[rows[0]], np.linalg.eigh(scan[1])
            seen = information > 1.0
            axes[k], lags[k] = directions.T, lag[rows[0]]
            value[k, seen] = (axes[k] @ np.nan_to_num(scan[0]))[seen]
            std[k, seen] = np.sqrt(1.0 / information[seen] + radar.scan_std**2)
    return Readings(value, std, lags, axes) if np.isfinite(value).any() else None


def _suspension(grid: _Grid, batch: Batch, config: Config) -> Array | None:
    levels = grid.mean(batch.column("suspension", "t"), batch.columns("suspension", *CORNERS), 0.0)
    if levels is None or np.isfinite(levels.value).all(axis=1).mean() < 0.9:
        return None
    whole = filled(levels.value)
    heave = np.gradient(whole[:, 2:].mean(axis=1), STEP)
    return np.column_stack([body_angles(whole, config), heave])


def has_levels(batch: Batch, config: Config) -> bool:
    known = config.suspension.enabled and config.vehicle.wheelbase and config.vehicle.track
    return bool(known and batch.count("suspension"))


def body_angles(levels: Array, config: Config) -> Array:
    """Roll and pitch against the road, from a column of levels per corner."""
    fl, fr, rl, rr = levels.T
    roll = (fl - fr + rl - rr) / (2.0 * config.vehicle.track)
    return np.column_stack([roll, (rl + rr - fl - fr) / (2.0 * config.vehicle.wheelbase)])
