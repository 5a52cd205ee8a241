"""The IMU as a measurement of acceleration, tilt, rate and its own biases."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from . import records as r
from .channels import doubt_channels, noise_of, reading, watch_channels, worst_noise
from .jit import inlined, kernel
from .kalman import update
from .kinematics import RECENT_TIME, plain_rate
from .linalg import floats, take_products
from .records import BA, BG, PITCH, ROLL, A, Filter, V, W
from .vectors import (
    IDENTITY,
    ZERO,
    Floats,
    Nine,
    Vec,
    add,
    at,
    blend,
    cross,
    dead_band,
    minus,
    plus,
    put,
    put_column,
    put_cross,
    rotate,
    times,
    unrotate,
    up_axis,
)

RATE_SIGMAS, FORCE_SIGMAS = 3.0, 2.5  # within which a change of each is taken for noise
FORCE_TIME = 0.15  # s over which the specific force is smoothed, as springs and tyres do


@dataclass(slots=True)
class ImuModel:
    gravity: float = 0.0
    position: Vec = ZERO  # in the body frame
    origin: Vec = ZERO  # the lever from it to the body's origin
    R_body_imu: Nine = IDENTITY
    shaken: bool = False  # its roll and pitch rates are mostly vibration
    stamp_variance: float = 0.0  # of its stamps against the true time
    i_delay: int = -1
    i_accel_scale: int = -1
    i_gyro_scale: int = -1
    i_mount: int = -1
    i_mount_rate: int = -1  # of that mount's roll and pitch, where it swings
    # dv/dt and the rate, over about as long as a sensor may lag; and the yaw rate's change.
    recent_accel: Vec = ZERO
    recent_rate: Vec = ZERO
    recent_turning: float = 0.0
    rate_noise: float = 0.0  # how far the gyro's noise reaches
    # The specific force in the body's axes: as read, smoothed, and that less its jitter.
    read_force: Vec = ZERO
    smooth_force: Vec = ZERO
    force: Vec = ZERO


@inlined
def restart_imu(f: Filter, force: Vec, w: Vec) -> None:
    f.imu.force, f.imu.smooth_force, f.imu.recent_accel, f.imu.recent_rate = force, force, ZERO, w


@kernel
def imu_rows(f: Filter, x: Floats, accel: Vec, gyro: Vec) -> None:
    """Rows 0-2: R' (dv/dt + w x v + g) + ba. Rows 3-5: R' w + bg.

    Where it is shaken, the velocity's Jacobian leaves out roll and pitch rates. They would
    teach the filter that another speed explains the data better.
    """
    imu, witnessed, J = f.imu, f.gyro.turn_witnessed, floats(f.matrices[r.H_IMU])
    R, g, mount = imu.R_body_imu, imu.gravity, imu.i_mount
    v, w, smooth = at(x, V), at(x, W), imu.force
    up, by_roll, by_pitch = up_axis(x[ROLL], x[PITCH])
    plain = plain_rate(f, w)

    # The force and the rate that it feels, and their Jacobian J, in the body's axes.
    force, rate, arm = plus(add(at(x, A), cross(w, v)), g, up), w, (-v[0], -v[1], -v[2])
    put_cross(J, 0, V, ZERO if f.start.lost else (0.0, 0.0, plain[2]) if imu.shaken else plain)
    put_column(J, 0, ROLL, times(g, by_roll))
    put_column(J, 0, PITCH, times(g, by_pitch))
    felt, i = force, imu.i_accel_scale
    if i >= 0:
        J[0, i], J[1, i] = smooth[0], smooth[1]
        felt = (force[0] + x[i] * smooth[0], force[1] + x[i] * smooth[1], force[2])
    i = imu.i_delay
    if i >= 0:  # see add_gyro_delay
        put_column(J, 0, i, cross(smooth, plain))
        felt, arm = plus(felt, x[i], cross(smooth, w)), plus(arm, x[i], smooth)
    put_cross(J, 0, W, arm)
    i = imu.i_gyro_scale
    if i >= 0:  # without a witness, centripetal force and lever arms would teach it their errors
        gain = 1.0 + x[i] * witnessed
        J[5, W + 2], J[5, i] = gain, plain[2] * witnessed
        rate = (w[0], w[1], gain * w[2])
    if imu.i_mount_rate >= 0:
        rate = add(rate, (x[imu.i_mount_rate], x[imu.i_mount_rate + 1], 0.0))

    # Then in its own.
    axes = f.matrices[r.IMU_AXES]
    if mount >= 0:
        turn = at(x, mount)
        felt, rate = add(felt, cross(felt, turn)), add(rate, cross(rate, turn))
        for i in range(3):
            axis = (R[i], R[3 + i], R[6 + i])
            put(J, 6 + i, mount, cross(axis, force))
            put(J, 9 + i, mount, cross(axis, w))
            axis = add(axis, cross(turn, axis))
            put(axes, i, 0, axis)
            put(axes, 3 + i, 3, axis)
    take_products(f.H, axes, f.matrices[r.H_IMU], 6, f.state.in_use)
    accel, gyro = minus(accel, unrotate(R, felt)), minus(gyro, unrotate(R, rate))
    residual, noise = floats(f.work[r.RESIDUAL]), floats(f.work[r.NOISE])
    for i in range(3):
        residual[i], residual[3 + i] = accel[i] - x[BA + i], gyro[i] - x[BG + i]
        noise[i], noise[3 + i] = noise_of(f.channels[i]), noise_of(f.channels[3 + i])


def constant_imu_rows(imu: ImuModel, J: Array, axes: Array) -> None:
    """What never changes in those rows. Rows 6-11 of J are in the IMU's axes already."""
    J[:3, A : A + 3] = J[3:6, W : W + 3] = np.eye(3)
    if imu.i_mount_rate >= 0:
        J[3, imu.i_mount_rate] = J[4, imu.i_mount_rate + 1] = 1.0
    J[6:12, BA : BA + 6] = axes[:6, 6:12] = np.eye(6)
    axes[:3, :3] = axes[3:6, 3:6] = np.reshape(imu.R_body_imu, (3, 3)).T


@kernel
def use_imu(f: Filter, sample: r.ImuSample) -> None:
    extended, doubtful = f.state.extended, watch_channels(f, sample)
    if extended:
        f.imu.rate_noise = RATE_SIGMAS * math.sqrt(worst_noise(f.channels[5]))
    x, accel, gyro = floats(f.x), sample.accel, sample.gyro
    if doubtful:
        accel = (reading(f, 0), reading(f, 1), reading(f, 2))
        gyro = (reading(f, 3), reading(f, 4), reading(f, 5))
    imu_rows(f, x, accel, gyro)
    force = minus(accel, at(x, BA))
    if doubtful:
        doubt_channels(f)
    update(f, 6)
    if extended:
        _smooth(f, x, rotate(f.imu.R_body_imu, force))


@inlined
def _smooth(f: Filter, x: Floats, force: Vec) -> None:
    imu, dt = f.imu, f.time.dt
    share = dt / (FORCE_TIME + dt)
    smooth = blend(imu.smooth_force, share, force)
    # Gradients are learnt by this force, so its noise must not pass for manoeuvres.
    noise = FORCE_SIGMAS * math.sqrt(share * worst_noise(f.channels[0]))
    change = dead_band(minus(smooth, imu.force), noise)
    imu.force = (imu.force[0] + change[0], imu.force[1] + change[1], smooth[2])
    imu.read_force, imu.smooth_force, share = force, smooth, dt / (RECENT_TIME + dt)
    imu.recent_accel = blend(imu.recent_accel, share, at(x, A))
    imu.recent_rate = blend(imu.recent_rate, share, at(x, W))
    imu.recent_turning = (x[W + 2] - imu.recent_rate[2]) / RECENT_TIME
