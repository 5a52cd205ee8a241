"""The static detections of the last seconds, each kept as its radar saw it."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..estimate import INDEX
from ..geometry.rotations import rot_z
from ..parameters.general import BaseConfig
from ..sensors.radar.scans import directions
from .registration import Cloud
from .trajectory import PATH_ERRORS, RecentPath, levelled

#: The rows of detections: their time on the IMU's clock, their radar's index, and as it reads them.
TIME, RADAR, DOPPLER, AZIMUTH, ELEVATION, RANGE = range(6)
DETECTION = ("t", "sensor", "radial_velocity", "azimuth", "elevation", "range")
FURTHEST = 300.0  # m
#: The unknowns of a match: the path's errors, the radars' delay, and from here each one's yaw.
DELAY, YAWS = PATH_ERRORS, PATH_ERRORS + 1
STATIC_SIGMAS, STATIC_SHARE = 3.0, 0.03  # of the Doppler's noise; and of the speed, for its angles
_MOTION = [INDEX[name] for name in ("vx", "vy", "vz", "wx", "wy", "wz", "roll", "pitch", "z")]
POINT = np.dtype([("t", "f8"), ("radar", "i8"), ("sight", "c16"), ("lever", "c16"), ("z", "f8")])


class Calibration(NamedTuple):
    """What the filter knows of the unknowns that it has too; and of each radar's Doppler."""

    mean: Array
    covariance: Array
    doppler_scale: Array
    delay: Array


class Sighting(NamedTuple):
    """Detections in the body frame."""

    sight: Array  # rows x, y and z, from the radar
    lever: Array
    residual: Array  # m/s of Doppler that the vehicle's own motion does not explain
    static: Array
    pose: Array  # rows of roll, pitch and the height in odom


class RadarMounts:
    def __init__(self, config: BaseConfig) -> None:
        radars = config.radars.values()
        self._R = np.array([radar.mount.R_body_sensor for radar in radars])
        self._lever = np.array([radar.mount.position for radar in radars])
        self._std = np.array([radar.doppler_std for radar in radars])
        self._wrap = np.array([radar.max_doppler * radar.doppler_scale or 1e9 for radar in radars])

    def sight(self, detections: Array, rows: Array, known: Calibration) -> Sighting:
        """``rows``: the estimates around their times."""
        radar, azimuth = detections[RADAR].astype(np.intp), detections[AZIMUTH]
        t, lever = detections[TIME] - known.delay[radar], self._lever[radar]
        motion = rows[np.minimum(np.searchsorted(rows[:, 0], t), len(rows) - 1)][:, _MOTION]
        u = np.einsum("nij,jn->in", self._R[radar], directions(azimuth, detections[ELEVATION]))
        v = (motion[:, :3] + np.cross(motion[:, 3:6], lever)).T
        turned = u[0] * v[1] - u[1] * v[0]
        expected = (
            -((u * v).sum(0) + known.mean[YAWS:][radar] * turned) * known.doppler_scale[radar]
        )
        wrap = self._wrap[radar]
        residual = (detections[DOPPLER] - expected + wrap) % (2.0 * wrap) - wrap
        limit = STATIC_SIGMAS * np.hypot(
            self._std[radar], STATIC_SHARE / 3.0 * np.hypot(v[0], v[1])
        )
        return Sighting(
            u * detections[RANGE], lever.T, residual, np.abs(residual) < limit, motion[:, 6:].T
        )


def is_placed(detections: Array) -> Array:
    return np.isfinite(detections[DOPPLER] + detections[AZIMUTH]) & (detections[RANGE] < FURTHEST)


def static_points(detections: Array, seen: Sighting) -> Array:
    """Without those that may as well ride along, as a load or a trailer does."""
    keep = seen.static & (np.abs(seen.residual) < np.abs(detections[DOPPLER]))
    points = np.zeros(np.count_nonzero(keep), POINT)
    points["t"], points["radar"] = detections[[TIME, RADAR]][:, keep]
    points["sight"], height = levelled(seen.sight[:, keep], *seen.pose[:2, keep])
    points["lever"], mounted = levelled(seen.lever[:, keep], *seen.pose[:2, keep])
    points["z"] = height + mounted + seen.pose[2, keep]
    return points


def placed(points: Array, path: RecentPath, known: Calibration, noise: Array) -> Cloud:
    """In the level frame of the newest pose. ``noise``: range and angle."""
    radar, rows = points["radar"], np.arange(len(points))
    poses = path.at(points["t"] - known.delay[radar], known.mean[0], known.mean[1])
    heading = np.exp(1j * poses.yaw)
    sight = heading * np.exp(1j * known.mean[YAWS:])[radar] * points["sight"]
    arm, reach = sight + heading * points["lever"], np.abs(sight)
    jacobian = np.zeros((len(points), len(known.mean)), complex)
    jacobian[:, :PATH_ERRORS] = poses.position_jacobian + 1j * arm[:, None] * poses.yaw_jacobian
    jacobian[:, DELAY] = -poses.velocity - 1j * poses.yaw_rate * arm
    jacobian[rows, YAWS + radar] = 1j * sight
    along = noise[0, radar]
    across = along + noise[1, radar] * reach * reach
    return Cloud(points["t"], poses.position + arm, jacobian, sight / reach, along, across)


def in_odom(points: Array, estimate: Array) -> Array:
    """From the body's level frame at this estimate."""
    origin: Array = estimate[[INDEX[axis] for axis in "xyz"]]
    return origin + points @ rot_z(estimate[INDEX["yaw"]]).T
