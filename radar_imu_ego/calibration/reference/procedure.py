"""A reference INS against the vehicle and against the IMU, and the IMU's mount that follows."""

import argparse
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...batch import Batch, Table
from ...config import Config
from ...errors import InputError
from ...geometry.rotations import rpy_from_matrix
from ...recordings.atomic import refuse_overwrite
from ...recordings.files import companion
from ...sensors.tables import corrected
from ..blocks import imu_samples
from ..mounting.angles import KNOWN, set_angles
from ..mounting.coarse import NotShown
from ..mounting.steps import CORNERS, body_angles, has_levels
from ..result import Plot, Result
from ..stretches import Stretches, stopping
from .imu import OnImu, against_imu
from .motion import ReferenceMotion, means, read_reference, to_motion
from .vehicle import OnVehicle, against_vehicle

STRETCHES = Stretches(stopping)
STOPS = "stand for 30 s, then for 30 s on the same spot facing the other way"
DRIVES = "drive 100 m straight at a steady 30 km/h, and back along the same lane"
MANOEUVRES = (STOPS, STOPS, DRIVES)
DELAY_KNOWN = 0.02  # s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--reference",
        type=Path,
        metavar="CSV",
        help="the reference's output: t, roll, pitch, yaw, and vx, vy, vz in its own axes "
        "(default: the recording's truth.csv)",
    )
    parser.add_argument(
        "--level-stops", action="store_true", help="every stop is on a floor known to be level"
    )


def calibrate(batch: Batch, config: Config, options: argparse.Namespace) -> Result:
    path = options.reference or companion(options.inputs[0], "truth.csv")
    if path is None:
        raise InputError(
            f"{options.inputs[0]}: no truth.csv; name the reference's output with --reference CSV"
        )
    refuse_overwrite(options.out, [path])
    warnings: list[str] = []
    t = imu_samples(corrected(batch, config))[0] - config.reference.time_offset
    table = read_reference(path, warnings, float(np.median(t)) if len(t) else -np.inf)
    if len(t) and (options.start > 0.0 or np.isfinite(options.end)):  # the batch is cut already
        keep = (table["t"] >= t[0]) & (table["t"] <= t[-1])
        if keep.sum() < 50:
            raise InputError(f"{path}: too few rows between --start and --end; widen them")
        table = {key: column[keep] for key, column in table.items()}
    result = calibrate_table(batch, config, table, options.level_stops)
    result.notes += warnings
    return result


def calibrate_table(batch: Batch, config: Config, table: Table, level: bool = False) -> Result:
    result, batch, given = Result(), corrected(batch, config), config.reference
    motion = to_motion(table, given.time_offset, config.gravity)
    vehicle = against_vehicle(motion, _springs(motion, batch, config, result), config, level)
    R_body_reference, std = vehicle.R_body_reference, vehicle.std
    set_angles(result, "reference.rpy_deg", given.rpy_deg, R_body_reference, std, MANOEUVRES)
    elapsed = motion.t - motion.t[0]
    for kind, runs in (("Stops", vehicle.stops), ("Steady straight drives", vehicle.drives)):
        spans = [f"{elapsed[run[0]]:.0f}-{elapsed[run[-1]]:.0f}" for run in runs]
        listed = ", ".join(spans[:12]) + (", ..." if len(spans) > 12 else "")
        result.notes.append(f"{kind} found: {f'{listed} s' if runs else 'none'}.")

    t, accel, gyro = imu_samples(batch)
    arm = np.subtract(config.imu.xyz, given.xyz) @ R_body_reference
    try:
        if len(t) < 50:
            raise NotShown("there are too few IMU samples")
        imu = against_imu(motion, t, np.hstack([accel, gyro]), arm, config)
    except NotShown as reason:
        return result.leave("imu.rpy_deg is not shown by the reference", str(reason))
    _add_imu(result, motion, vehicle, imu, config)
    return result


def _springs(motion: ReferenceMotion, batch: Batch, config: Config, result: Result) -> Array:
    if has_levels(batch, config):
        rows = batch.columns("suspension", "t", *CORNERS)
        rows = rows[np.isfinite(rows).all(axis=1)]
        rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
        if len(rows) > 1:
            angles = body_angles(means(rows[:, 0], rows[:, 1:], motion.t), config)
            if np.isfinite(angles).mean() > 0.5:
                return angles
    result.notes.append("Without suspension levels, the body counts as level with this load.")
    return np.zeros((len(motion.t), 2))


def _add_imu(
    result: Result, motion: ReferenceMotion, vehicle: OnVehicle, imu: OnImu, config: Config
) -> None:
    R = vehicle.R_body_reference
    own = np.sqrt(np.diag(R @ imu.covariance @ R.T))
    if own.max() <= KNOWN:
        rpy = np.degrees(rpy_from_matrix(imu.R_reference_imu))
        result.figures["the IMU in the reference's axes: roll, pitch, yaw (deg)"] = rpy.tolist()
        std = np.degrees(np.sqrt(np.diag(imu.covariance)))
        result.figures["its 1 sigma about the reference's x, y and z (deg)"] = std.tolist()
    manoeuvres = np.where(own > vehicle.std, "drive figure-eights", MANOEUVRES).tolist()
    std = np.hypot(own, vehicle.std)
    set_angles(result, "imu.rpy_deg", config.imu.rpy_deg, R @ imu.R_reference_imu, std, manoeuvres)
    if imu.delay_std < DELAY_KNOWN:
        offset = round(config.reference.time_offset + imu.delay, 4)
        result.set("reference.time_offset", offset, max(imu.delay_std, 1e-3))
    else:
        result.leave("reference.time_offset", "drive figure-eights")
    elapsed = motion.t - motion.t[0]
    for name, unit, part in (("force", "m/s^2", slice(3)), ("rate", "rad/s", slice(3, 6))):
        series = {a: (elapsed, r) for a, r in zip("xyz", imu.residual.T[part], strict=True)}
        result.plots.append(
            Plot(f"IMU minus reference after the fit: {name}", "time (s)", unit, series)
        )
