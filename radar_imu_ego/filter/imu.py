"""The IMU as a measurement of acceleration, tilt, rate and its own biases."""

import math

import numpy as np

from ..arrays import Array
from . import records as r
from .channels import doubt_channels, reading, watch_channels
from .jit import inlined, kernel
from .linalg import floats, take_products
from .records import BA, BG, PITCH, ROLL, A, Filter, V, W
from .state import RECENT_TIME, fuse, plain_rate, put, put_column, put_cross, shown_noise
from .vectors import (
    ZERO,
    Floats,
    Vec,
    add,
    at,
    blend,
    cross,
    dead_band,
    minus,
    plus,
    rotate,
    times,
    unrotate,
    up_axis,
)

RATE_SIGMAS, FORCE_SIGMAS = 3.0, 2.5  # within which a change of each is taken for noise
SPRING_LAG = 0.15  # s
BOUNCE_TIME, ROUGHNESS_TIME = 0.15, 2.0  # s; with the lag, a band that passes half of 1 Hz
BOUNCE_GAIN, ROUGHEST = 4.0, 0.1  # undoes that half, squared; (m/s)^2 beyond which it is a blow
BOUNCE_STEP = 0.05  # s; the longest for which that band's filter is stable


@kernel
def imu_rows(f: Filter, x: Floats, accel: Vec, gyro: Vec) -> None:
    """Rows 0-2: R' (dv/dt + w x v + g) + ba. Rows 3-5: R' w + bg.

    For a sprung body the velocity's Jacobian leaves out roll and pitch rates. They are mostly
    vibration, and would teach the filter that another speed explains the data better.
    """
    settings, memory, J = f.settings, f.memory, floats(f.matrices[r.H_IMU])
    R, g, mount = settings.R_body_imu, settings.gravity, settings.i_mount
    v, w, smooth = at(x, V), at(x, W), memory.force
    up, by_roll, by_pitch = up_axis(x[ROLL], x[PITCH])
    plain = plain_rate(f, w)

    # The force and the rate that it feels, and their Jacobian J, in the body's axes.
    force, rate, arm = plus(add(at(x, A), cross(w, v)), g, up), w, (-v[0], -v[1], -v[2])
    put_cross(J, 0, V, ZERO if memory.lost else (0.0, 0.0, plain[2]) if settings.sprung else plain)
    put_column(J, 0, ROLL, times(g, by_roll))
    put_column(J, 0, PITCH, times(g, by_pitch))
    felt, i = force, settings.i_accel_scale
    if i >= 0:
        J[0, i], J[1, i] = smooth[0], smooth[1]
        felt = (force[0] + x[i] * smooth[0], force[1] + x[i] * smooth[1], force[2])
    i = settings.i_delay
    if i >= 0:  # see add_gyro_delay
        put_column(J, 0, i, cross(smooth, plain))
        felt, arm = plus(felt, x[i], cross(smooth, w)), plus(arm, x[i], smooth)
    put_cross(J, 0, W, arm)
    i = settings.i_gyro_scale
    if i >= 0:  # without a witness, centripetal force and lever arms would teach it their errors
        gain = 1.0 + x[i] * memory.turn_witnessed
        J[5, W + 2], J[5, i] = gain, plain[2] * memory.turn_witnessed
        rate = (w[0], w[1], gain * w[2])
    if settings.i_cab >= 0:
        rate = add(rate, (x[settings.i_cab], x[settings.i_cab + 1], 0.0))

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
    take_products(f.H, axes, f.matrices[r.H_IMU], 6, memory.in_use)
    accel, gyro = minus(accel, unrotate(R, felt)), minus(gyro, unrotate(R, rate))
    residual, noise = floats(f.work[r.RESIDUAL]), floats(f.work[r.NOISE])
    for i in range(3):
        residual[i], residual[3 + i] = accel[i] - x[BA + i], gyro[i] - x[BG + i]
        noise[i] = shown_noise(f.channels[i], settings.accel_variance)
        noise[3 + i] = shown_noise(f.channels[3 + i], settings.gyro_variance)


def constant_imu_rows(settings: r.Settings, J: Array, axes: Array) -> None:
    """What never changes in those rows. Rows 6-11 of J are in the IMU's axes already."""
    J[:3, A : A + 3] = J[3:6, W : W + 3] = np.eye(3)
    if settings.i_cab >= 0:
        J[3, settings.i_cab] = J[4, settings.i_cab + 1] = 1.0
    J[6:12, BA : BA + 6] = axes[:6, 6:12] = np.eye(6)
    axes[:3, :3] = axes[3:6, 3:6] = np.reshape(settings.R_body_imu, (3, 3)).T


@kernel
def use_imu(f: Filter, sample: r.ImuSample) -> None:
    settings, doubtful = f.settings, watch_channels(f, sample)
    if settings.extended:
        shown = max(settings.gyro_variance, f.channels[5].variance)
        f.memory.rate_noise = RATE_SIGMAS * math.sqrt(shown)
    x, accel, gyro = floats(f.x), sample.accel, sample.gyro
    if doubtful:
        accel = (reading(f, 0), reading(f, 1), reading(f, 2))
        gyro = (reading(f, 3), reading(f, 4), reading(f, 5))
    imu_rows(f, x, accel, gyro)
    force = minus(accel, at(x, BA))
    if doubtful:
        doubt_channels(f)
    fuse(f, 6)
    if settings.extended:
        _smooth_force(f, x, rotate(settings.R_body_imu, force))


@inlined
def _smooth_force(f: Filter, x: Floats, force: Vec) -> None:
    """The force that springs and tyres answer to, and how rough the road is."""
    memory = f.memory
    share = memory.dt / (SPRING_LAG + memory.dt)
    smooth = blend(memory.smooth_force, share, force)
    # Gradients are learnt by this force, so its noise must not pass for manoeuvres.
    noise = share * max(f.settings.accel_variance, f.channels[0].variance)
    change = dead_band(minus(smooth, memory.force), FORCE_SIGMAS * math.sqrt(noise))
    memory.force = (memory.force[0] + change[0], memory.force[1] + change[1], smooth[2])
    share = memory.dt / (RECENT_TIME + memory.dt)
    memory.recent_accel = blend(memory.recent_accel, share, at(x, A))
    memory.recent_rate = blend(memory.recent_rate, share, at(x, W))
    memory.recent_turning = (x[W + 2] - memory.recent_rate[2]) / RECENT_TIME
    memory.smooth_force, dt = smooth, min(memory.dt, BOUNCE_STEP)
    memory.bounce += dt * (force[2] - smooth[2] - memory.bounce / BOUNCE_TIME)
    rough = min(BOUNCE_GAIN * memory.bounce**2, ROUGHEST)
    memory.roughness += dt / ROUGHNESS_TIME * (rough - memory.roughness)
