"""The process model: from one IMU sample to the next.

``transition`` advances the state, other parts add their own rows, and ``propagate_step`` ends it.
"""

import math
from dataclasses import dataclass

from . import records as r
from .gyro import unapplied_scale, warm_up
from .history import note_prediction
from .jit import inlined, kernel
from .kinematics import MAX_PITCH, euler_rates
from .linalg import clear, floats, propagate, scale
from .observability import add_second_order_noise, hold_speed_scale, note_speed_scale
from .records import PITCH, ROLL, A, Filter, Q, V, W
from .vectors import (
    ZERO,
    Floats,
    Vec,
    add,
    at,
    clamp,
    cross,
    dot,
    norm,
    plus,
    put,
    rotate,
    rotation,
    times,
    wrap,
)

SLOW_INTERVAL = 1.0  # s between steps of what changes over many minutes
SETTLED_TIME = 5.0  # s of rest from which all that the gyro reads is its own error
LOADING_TILT = 1e-9  # rad^2/s; loading tilts a vehicle too slowly to end a stop
# What may happen unseen between samples, as variance per second.
UNSEEN_SPEED, UNSEEN_ACCEL, UNSEEN_TILT, UNSEEN_RATE = 4.0, 4.0, 1e-3, 0.01
UNSEEN_JOLT = 0.1  # the rate's, in a gap short enough for one bump to fill it
USUAL_STEP = 1.5  # periods; the trapezoid misses nothing in a step this short


@dataclass(slots=True)
class Process:
    quickly_fading: int = 0  # of the states that fade; the others follow them in the row FADING
    fading: int = 0
    slow_t: float = 0.0  # of the latest slow step
    last_rate: Vec = ZERO  # at the previous sample


@dataclass(slots=True)
class Rest:
    """Whether the body is known not to move. The output is then zero, and the pose stays put."""

    still: bool = False
    unturning: bool = False  # that is likely enough for the odometry's yaw to wait
    since: float = math.inf
    felt: bool = False  # the IMU felt it come to rest


@inlined
def set_rest(f: Filter, still: bool, unturning: bool, since: float, felt: bool) -> None:
    f.rest.still, f.rest.unturning, f.rest.since, f.rest.felt = still, unturning, since, felt


@inlined
def end_rest(f: Filter) -> None:
    f.rest.still = f.rest.unturning = False


@inlined
def restart_process(f: Filter, w: Vec) -> None:
    f.process.last_rate, f.process.slow_t = w, f.time.t
    end_rest(f)


@inlined
def _slow_step(f: Filter) -> float:
    """Its length if one is due, else 0.0."""
    span = f.time.t - f.process.slow_t
    return span if f.state.extended and span >= SLOW_INTERVAL else 0.0


@kernel
def transition(f: Filter, dt: float, blind: bool) -> Vec:
    """Advance the state; leave its Jacobian in D and the process noise in Q.

    ``blind``: within a gap of the IMU. Returns the origin's speed, the time for which the body has
    tilted, and its rate of pitch.
    """
    D, x, q, still = floats(f.D), floats(f.x), floats(f.work[Q]), f.rest.still
    w = at(x, W)
    if not blind:
        f.process.last_rate = w
    if _slow_step(f):
        hold_speed_scale(f, _slow_step(f))
        w = at(x, W)
    clear(f.D, f.state.in_use)
    scale(f.work[Q], dt, f.work[r.WALK])
    settled = still and f.time.t - f.rest.since > SETTLED_TIME
    tilting = 0.0 if blind or settled else dt
    # Evaluating at the step's middle keeps fast rotations accurate.
    to_roll, to_pitch, _ = euler_rates(x[ROLL], x[PITCH])
    roll = x[ROLL] + 0.5 * tilting * dot(to_roll, w)
    pitch = clamp(x[PITCH] + 0.5 * tilting * dot(to_pitch, w), MAX_PITCH)
    to_roll, to_pitch, to_yaw = euler_rates(roll, pitch)
    pitch_rate, yaw_rate = dot(to_pitch, w), dot(to_yaw, w)
    tan, cos = math.tan(pitch), math.cos(pitch)
    v = add(plus(at(x, V), 0.5 * tilting, at(x, A)), cross(w, f.imu.origin))

    if blind:
        for i in range(3):
            q[V + i], q[A + i], q[W + i] = UNSEEN_SPEED * dt, 0.0, UNSEEN_RATE * dt
        q[ROLL] = q[PITCH] = UNSEEN_TILT * dt
    else:
        missed = max(dt - USUAL_STEP * f.time.period, 0.0) ** 3 / 12.0  # a Brownian bridge's area
        for i in range(3):
            x[V + i] += dt * x[A + i]
            D[V + i, A + i] = dt
            q[V + i] = UNSEEN_ACCEL * missed
        q[ROLL] = q[PITCH] = UNSEEN_JOLT * missed + LOADING_TILT * dt * settled
        x[ROLL] = wrap(x[ROLL] + tilting * dot(to_roll, w), math.pi)
        x[PITCH] = clamp(x[PITCH] + tilting * pitch_rate, MAX_PITCH)
        put(D, ROLL, W, times(tilting, to_roll))
        put(D, PITCH, W, times(tilting, to_pitch))
        D[ROLL, ROLL] = tilting * pitch_rate * tan
        D[ROLL, PITCH] = tilting * yaw_rate / cos
        D[PITCH, ROLL] = -tilting * yaw_rate * cos

    moving, pose, drifted, frame = 0.0 if still else dt, f.state.i_pose, f.gyro.i_drifted, f.map
    yaw_rate -= to_yaw[2] * x[drifted] if drifted >= 0 else 0.0
    yaw_rate -= to_yaw[2] * w[2] * unapplied_scale(f)
    turn = (moving * pitch_rate / cos, moving * yaw_rate * tan, moving * yaw_rate)
    _turn(D, pose, drifted, times(moving, to_yaw), turn)
    x[pose] += turn[2]
    if f.imu.i_gyro_scale >= 0 and not f.gyro.turn_witnessed:  # the rate is the gyro's own
        D[pose, f.imu.i_gyro_scale] = -turn[2]
    _travel(f, D, pose, pose + 1, (roll, pitch, f.odom.yaw + 0.5 * turn[2]), v, moving)
    if frame.heading_grade != r.NO_HEADING:
        i, heading = frame.i_heading, x[frame.i_heading]
        _turn(D, i, drifted, times(moving, to_yaw), turn)
        x[i] = wrap(heading + turn[2], math.pi)
        if frame.is_open:
            step = _travel(f, D, i, frame.i_map, (roll, pitch, heading + 0.5 * turn[2]), v, moving)
            for k in range(3):
                x[frame.i_map + k] += step[k] * (frame.scale if k < 2 else 1.0)
    return norm(v), tilting, pitch_rate


@kernel
def propagate_step(f: Filter, dt: float) -> None:
    """Let the states fade that do, and take the covariance along."""
    process, slow = f.process, _slow_step(f)
    fade(f, 0, process.quickly_fading, dt)
    if slow:
        fade(f, process.quickly_fading, process.fading, slow)
        warm_up(f, slow)
    if f.state.extended:
        add_second_order_noise(f)
    propagate(f.P, f.D, f.work[Q], f.state.in_use, f.matrices[r.SCRATCH])
    if slow:
        note_speed_scale(f)
        process.slow_t = f.time.t
    note_prediction(f)


@inlined
def _turn(D: Floats, i: int, drifted: int, by_rate: Vec, turn: Vec) -> None:
    if drifted >= 0:
        D[i, drifted] = -by_rate[2]
    put(D, i, W, by_rate)
    D[i, ROLL], D[i, PITCH] = turn[0], turn[1]


@kernel
def _travel(f: Filter, D: Floats, i_yaw: int, i: int, angles: Vec, v: Vec, dt: float) -> Vec:
    """The body origin's step in the world, with its Jacobian in rows i to i + 2."""
    R, lever = rotation(angles[0], angles[1], angles[2]), f.imu.origin
    step = times(dt, rotate(R, v))
    by_roll = cross((R[0], R[3], R[6]), step)
    by_pitch = cross((-math.sin(angles[2]), math.cos(angles[2]), 0.0), step)
    offset = dot(lever, lever) > 0.0
    for k in range(3):
        u = (dt * R[3 * k], dt * R[3 * k + 1], dt * R[3 * k + 2])
        put(D, i + k, V, u)
        if offset:
            put(D, i + k, W, cross(lever, u))
        D[i + k, ROLL], D[i + k, PITCH] = by_roll[k], by_pitch[k]
    D[i, i_yaw], D[i + 1, i_yaw] = -step[1], step[0]
    return step


@inlined
def decay(f: Filter, i: int, dt: float, time: float, variance: float) -> float:
    """A first-order Gauss-Markov step; returns the share forgotten."""
    share = dt / (time + 0.5 * dt) if dt < time else 1.0 - math.exp(-dt / time)
    f.x[i] *= 1.0 - share
    f.D[i, i] = -share
    f.work[Q, i] = variance * 2.0 * share / (1.0 - 0.5 * share)
    return share


@kernel
def fade(f: Filter, first: int, end: int, dt: float) -> None:
    """These of the states that declare a time in which they return to their prior."""
    work = floats(f.work)
    for k in range(first, end):
        i = int(work[r.FADING, k])
        if i < f.state.in_use:
            decay(f, i, dt, work[r.FADE_TIME, i], float(f.matrices[r.P_START, i, i]))
