"""Starting without being told, with the tilt from gravity; and going on without a velocity."""

import math
from dataclasses import dataclass

from ..arrays import Array
from . import records as r
from .first_velocity import UNKNOWN_SPEED
from .gyro import restart_gyro
from .imu import restart_imu
from .jit import inlined, kernel
from .kalman import reset, set_in_use, set_innovation, state_row, update
from .linalg import copy, floats, inner, projected_variance
from .map_frame import close_map
from .mixture import restart_mixture
from .observability import restart_corrections
from .odometry import set_pose
from .process import restart_process
from .queue import IMU_RING
from .records import PITCH, ROLL, Filter, V, W, imu_sample
from .vectors import ZERO, Vec, add, at, cross, minus, norm, rotate, times

WINDOW = 0.25  # s of data from which the filter starts
TILT_STD = 0.25  # rad: braking at 2.5 m/s^2 looks the same to an accelerometer
LOST_POSE_VARIANCE = 1e4  # m^2 and rad^2, after a state that made no sense
# No vehicle has such a state: m/s, m/s^2 of bias, rad; and no filter such a variance.
ABSURD_SPEED, ABSURD_BIAS, ABSURD_PITCH, ABSURD_VARIANCE = 300.0, 100.0, 10.0, 1e12
LOST_SPEED = 5.0  # m/s of uncertainty
USUAL_ACCEL, MANOEUVRE_TIME = 1.0, 3.0  # m/s^2 and s
WIDEST_SPEED, GENTLY = 2.5 * UNKNOWN_SPEED, 10.0  # m/s; and the bound's noise over that variance


@dataclass(slots=True)
class Start:
    started: bool = False
    t: float = 0.0
    count: int = 0  # of starts
    had_velocity: bool = False  # an aid gave one to start from
    lost: bool = False  # the velocity is too uncertain to linearise about


@inlined
def set_start(f: Filter, started: bool, had_velocity: bool, lost: bool) -> None:
    f.start.started, f.start.had_velocity, f.start.lost = started, had_velocity, lost


@kernel
def recent_means(f: Filter, ring: Array) -> tuple[Vec, Vec]:
    """Specific force and rate over the window, in body axes."""
    force, rate, count, R = ZERO, ZERO, 0, f.imu.R_body_imu
    while count < min(f.time.samples, IMU_RING // 4):  # a rewind may be using the rest
        sample = imu_sample(ring[(f.time.samples - 1 - count) % IMU_RING])
        if sample.t < f.time.t - WINDOW:
            break
        force, rate, count = add(force, sample.accel), add(rate, sample.gyro), count + 1
    bias = at(floats(f.x if f.start.started else f.work[r.X_START]), r.BG)
    rate = minus(times(1.0 / count, rate), bias)
    return rotate(R, times(1.0 / count, force)), rotate(R, rate)


@inlined
def _is_pose(f: Filter, i: int) -> bool:
    in_map = i == f.map.i_heading or 0 <= f.map.i_map <= i < f.map.i_map + 3
    return in_map or f.state.i_pose <= i < f.state.i_pose + r.POSE_STATES


@kernel
def initialise(f: Filter, force: Vec, w: Vec, v: Vec, variances: Vec) -> None:
    """Start from the priors.

    The poses go on from where they were, and so does a yaw bias that has been measured: a wrong
    velocity says nothing of those.
    """
    size, afresh = f.state.first_size, f.state.in_use == 0
    if afresh:  # nothing in P holds: at first, or after a state that made no sense
        for i in range(len(f.x)):
            reset(f, i, 0.0, 0.0)
        set_in_use(f, size)
        lost = LOST_POSE_VARIANCE if f.start.count else 0.0
        set_pose(f, f.odom.position, f.odom.yaw, lost, lost)
        close_map(f)
    restart_gyro(f, afresh)
    axis = f.work[r.YAW_BIAS]
    bias, known = inner(axis, f.x), projected_variance(f.P, axis, f.state.in_use)
    for i in range(f.state.in_use):
        if not _is_pose(f, i):
            reset(f, i, f.work[r.X_START, i], f.matrices[r.P_START, i, i])
    for i in range(size):
        if not _is_pose(f, i):
            copy(f.P[i], f.matrices[r.P_START, i], size)
    if f.gyro.bias_pinned and known > 0.0:
        copy(f.H[0], axis, len(axis))
        set_innovation(f, 0, bias - inner(axis, f.x), known)
        update(f, 1)
    up = minus(force, cross(w, v))
    for i in range(3):
        reset(f, V + i, v[i], variances[i])
        f.x[W + i] = w[i]
    reset(f, ROLL, math.atan2(up[1], up[2]), TILT_STD**2)
    reset(f, PITCH, math.atan2(-up[0], math.hypot(up[1], up[2])), TILT_STD**2)
    f.start.t, f.start.count = f.time.t, f.start.count + 1
    restart_process(f, w)
    restart_imu(f, force, w)
    restart_corrections(f)
    restart_mixture(f)


@inlined
def is_plausible(f: Filter) -> bool:
    """False for a state that no vehicle has, or that is no number."""
    x, P = floats(f.x), floats(f.P)
    bounded = norm(at(x, V)) < ABSURD_SPEED and norm(at(x, r.BA)) < ABSURD_BIAS
    known = 0.0 <= P[V, V] < ABSURD_VARIANCE and 0.0 <= P[PITCH, PITCH] < ABSURD_VARIANCE
    return bool(bounded and known and abs(x[PITCH]) < ABSURD_PITCH and inner(f.x, f.x) < 1e20)


@kernel
def bound_velocity(f: Filter, unaided: bool, dt: float) -> None:
    """Once the velocity is lost, say that vehicles neither accelerate for long nor fly.

    That holds roll and pitch as an attitude filter would, and the linearisation with them.
    """
    f.start.lost = unaided and f.P[V, V] > LOST_SPEED**2
    for i in range(3):
        if f.start.lost:
            state_row(f, r.A + i, 0.0, USUAL_ACCEL**2 * 2.0 * MANOEUVRE_TIME / dt)
            update(f, 1)
        if f.P[V + i, V + i] > WIDEST_SPEED**2:
            state_row(f, V + i, 0.0, GENTLY * f.P[V + i, V + i])
            update(f, 1)
