"""A reference INS against the vehicle, from its stops and its steady straight drives.

Facing the other way at one place reverses the ground's tilt, and the slip that a bank causes, but
not the mount. Generalised least squares does that averaging for any number of stops and drives,
with a ground whose tilt is the less alike the further apart two of them are.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arrays import Array
from ...config import Config
from ...errors import InputError
from ...geometry.rotations import rpy_from_matrix, turned
from ...geometry.series import runs
from ..fitting import numeric_jacobian
from ..mounting.coarse import ROAD_TILT
from ..mounting.model import CAMBER, DEG, SWAY_STD
from ..mounting.steps import STEP
from .motion import ReferenceMotion

STILL_SPEED, STILL_RATE, SHORTEST_STOP = 0.05, 0.005, 2.0  # m/s, rad/s, s
MOVING, SLOWEST, SHORTEST_DRIVE = 0.5, 2.0, 20.0  # m/s, m/s, m
STEADY = 0.25  # m/s^2, ahead and to the side
UNEVEN = 0.03 * DEG  # change of the ground's tilt per metre
OWN_ERROR = 0.03 * DEG  # of a reference's angles over one stop or drive


@dataclass(frozen=True)
class OnVehicle:
    R_body_reference: Array
    std: Array  # about the body's axes
    stops: list[Array]  # indices into the motion
    drives: list[Array]


def against_vehicle(
    motion: ReferenceMotion, springs: Array, config: Config, level: bool
) -> OnVehicle:
    """``springs`` is the body's roll and pitch on the road at each step, or zeros."""
    speed = np.linalg.norm(motion.velocity, axis=1)
    rate = np.linalg.norm(motion.rate, axis=1)
    known = np.isfinite(speed + rate + springs.sum(axis=1))
    still = known & (speed < STILL_SPEED) & (rate < STILL_RATE)
    stops = [run for run in runs(still) if len(run) * STEP >= SHORTEST_STOP]
    yaw_rate = np.abs(np.einsum("ni,ni->n", motion.R_world_reference[:, 2], motion.rate))
    steady = (np.abs(np.gradient(speed, STEP)) < STEADY) & (speed * yaw_rate < STEADY)
    drives = runs(known & steady & (speed > SLOWEST) & (yaw_rate < 0.02))
    R = _coarse(motion, known, speed, config)
    # Those in reverse are left out: the tyres then slip the other way.
    drives = [d for d in drives if (motion.velocity[d] @ R[0]).sum() * STEP > SHORTEST_DRIVE]
    yaw_std = ROAD_TILT if (speed[known] > MOVING).any() else 1.0  # as the coarse step knows it
    if not stops + drives:
        return OnVehicle(R, np.array([ROAD_TILT, ROAD_TILT, yaw_std]), stops, drives)

    gradient, vehicle = config.vehicle.slip_gradient, config.vehicle
    prior = np.array([1.0, 1.0, yaw_std, max(vehicle.slip_gradient_std, 0.002)]) ** -2.0

    def misfit(R: Array, change: Array) -> Array:
        mount, slip = turned(R, change[:3]), gradient + change[3]
        return _misfit(motion, springs, stops, drives, mount, slip, config)

    for _ in range(4):
        residual = misfit(R, np.zeros(4))
        slope = numeric_jacobian(partial(misfit, R), np.zeros(4))
        noise = _noise(motion, stops, drives, R, level, bool(springs.any()))
        weighted = np.linalg.solve(noise, slope).T
        covariance = np.linalg.inv(weighted @ slope + np.diag(prior))
        pull = np.array([0.0, 0.0, 0.0, vehicle.slip_gradient - gradient]) * prior
        change = covariance @ (pull - weighted @ residual)
        R, gradient = turned(R, change[:3]), gradient + change[3]
    excess = residual @ np.linalg.solve(noise, residual) / max(len(residual) - 3, 1)
    return OnVehicle(R, np.sqrt(np.diag(covariance)[:3] * max(excess, 1.0)), stops, drives)


def _coarse(motion: ReferenceMotion, known: Array, speed: Array, config: Config) -> Array:
    """Up is the mean vertical, and ahead the mean direction of travel if there is any."""
    if not known.any():
        raise InputError("the reference's output has no whole second; check its file for gaps")
    up = motion.R_world_reference[known, 2].mean(axis=0)
    up /= np.linalg.norm(up)
    moving, given = known & (speed > MOVING), config.reference.mount.R_body_sensor
    ahead = motion.velocity[moving].sum(axis=0)
    if not moving.any():
        ahead = given[0] if abs(given[0] @ up) < 0.9 else given[2]
    elif np.linalg.norm(ahead) < 0.3 * speed[moving].sum():
        raise InputError(
            "the reference's velocity has no steady direction; give vx, vy and vz in the "
            "reference's own axes, not east, north and up, and drive mostly forwards"
        )
    left = np.cross(up, ahead) / np.linalg.norm(np.cross(up, ahead))
    return np.array([np.cross(left, up), left, up])


def _misfit(
    motion: ReferenceMotion,
    springs: Array,
    stops: list[Array],
    drives: list[Array],
    R: Array,
    gradient: float,
    config: Config,
) -> Array:
    """The ground's roll at each stop and drive, its pitch at each stop, then slip and climb."""
    tilt = rpy_from_matrix(motion.R_world_reference @ R.T)[:, :2] - springs
    velocity = motion.velocity @ R.T - np.cross(motion.rate @ R.T, config.reference.xyz)
    force = motion.force @ R[1]
    rows = [tilt[run, 0].mean() for run in stops + drives] + [tilt[s, 1].mean() for s in stops]
    for drive in drives:
        vx, vy, vz = velocity[drive].mean(axis=0)
        rows += [vy / vx + gradient * force[drive].mean(), vz / vx - springs[drive, 1].mean()]
    return np.array(rows)


def _noise(
    motion: ReferenceMotion,
    stops: list[Array],
    drives: list[Array],
    R: Array,
    level: bool,
    sprung: bool,
) -> Array:
    """The covariance of those rows."""
    spans = stops + drives + stops
    ahead = np.array([(motion.R_world_reference[run] @ R[0]).mean(axis=0)[:2] for run in spans])
    ahead /= np.linalg.norm(ahead, axis=1, keepdims=True)
    place = np.array([motion.position[run, :2].mean(axis=0) for run in spans])
    along = np.where(np.arange(len(spans))[:, None] < len(stops + drives), ahead @ _RIGHT, ahead)
    apart = np.linalg.norm(place[:, None] - place, axis=2)
    ground = ROAD_TILT**2 * (along @ along.T) / (1.0 + 0.5 * (UNEVEN * apart / ROAD_TILT) ** 2)
    driven = np.repeat([False, True, False], [len(stops), len(drives), len(stops)])
    if level:
        ground *= np.outer(driven, driven)
    # Each direction may have its own lane, and the two lanes of a crowned road lean apart.
    ground += CAMBER**2 * (np.outer(driven, driven) + np.diag(driven))
    noise = np.zeros((len(spans) + 2 * len(drives),) * 2)
    noise[: len(spans), : len(spans)] = ground
    seconds = np.array([len(drive) * STEP for drive in drives])
    sway = np.outer(1.0 / seconds, [0.25, 0.25 if sprung else 1.0]).ravel() * SWAY_STD**2
    return noise + np.diag(np.append(np.zeros(len(spans)), sway) + OWN_ERROR**2)


_RIGHT = np.array([[0.0, -1.0], [1.0, 0.0]])  # turns a row vector a quarter clockwise
