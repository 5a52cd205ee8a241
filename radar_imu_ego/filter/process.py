"""The process model: from one IMU sample to the next."""

import math

from . import records as r
from .gyro import warm_up
from .jit import inlined, kernel
from .layout import SLOPE_TIME
from .linalg import clear, floats, propagate, scale
from .records import PITCH, ROLL, A, Filter, Q, V, W
from .second_order import add_second_order_noise
from .speed_scale import hold_speed_scale, note_speed_scale
from .state import put
from .tape import note_prediction
from .vectors import (
    Floats,
    Vec,
    add,
    at,
    clamp,
    cross,
    dot,
    norm,
    plus,
    rotate,
    rotation,
    times,
    wrap,
)
from .vehicle.cab import swing_cab
from .voting import add_mistrust

MAX_PITCH = 1.56  # rad; Euler angles fail at 90 degrees
SLOW_INTERVAL = 1.0  # s between steps of what changes over many minutes
ROLL_TIME, HEAVE_TIME = 10.0, 0.3  # s in which the body's own roll and its bounce are forgotten
PARKED_SPEED = 0.1  # m/s: below it the road under the vehicle no longer changes
SPRING_DOUBT = 0.1  # s; real springs overshoot and lag behind each change of lean
SETTLED_TIME = 5.0  # s of rest from which all that the gyro reads is its own error
LOADING_TILT = 1e-9  # rad^2/s; loading tilts a vehicle too slowly to end a stop
# What may happen unseen between samples, as variance per second.
UNSEEN_SPEED, UNSEEN_ACCEL, UNSEEN_TILT, UNSEEN_RATE = 4.0, 4.0, 1e-3, 0.01
UNSEEN_JOLT = 0.1  # the rate's, in a gap short enough for one bump to fill it
USUAL_STEP = 1.5  # periods; the trapezoid misses nothing in a step this short


@inlined
def euler_rates(roll: float, pitch: float) -> tuple[Vec, Vec, Vec]:
    """The rows that turn the body's rate into the rates of roll, pitch and yaw."""
    sr, cr = math.sin(roll), math.cos(roll)
    tan, sec = math.tan(pitch), 1.0 / math.cos(pitch)
    return (1.0, sr * tan, cr * tan), (0.0, cr, -sr), (0.0, sr * sec, cr * sec)


@kernel
def predict(f: Filter, dt: float, blind: bool) -> None:
    """Advance the state and its covariance. ``blind``: within a gap of the IMU."""
    settings, memory = f.settings, f.memory
    slow = settings.extended and memory.t - memory.decay_t >= SLOW_INTERVAL
    if slow:
        hold_speed_scale(f)
    transition(f, dt, blind)
    if slow:
        _fade(f, settings.quickly_fading, settings.fading, memory.t - memory.decay_t)
    if slow and settings.i_warm_up >= 0:
        warm_up(f, memory.t - memory.decay_t)
    if settings.extended:
        add_second_order_noise(f)
    propagate(f.P, f.D, f.work[Q], memory.in_use, f.matrices[r.SCRATCH])
    if slow:
        note_speed_scale(f)
        memory.decay_t = memory.t
    if settings.tracing:
        note_prediction(f)


@kernel
def transition(f: Filter, dt: float, blind: bool) -> None:
    """Advance the state; leave its Jacobian in D and the process noise in Q."""
    settings, memory, D, x, q = f.settings, f.memory, floats(f.D), floats(f.x), floats(f.work[Q])
    clear(f.D, memory.in_use)
    scale(f.work[Q], dt, f.work[r.WALK])
    w = at(x, W)
    settled = memory.still and memory.t - memory.quiet_t > SETTLED_TIME
    tilting = 0.0 if blind or settled else dt
    # Evaluating at the step's middle keeps fast rotations accurate.
    to_roll, to_pitch, _ = euler_rates(x[ROLL], clamp(x[PITCH], MAX_PITCH))
    roll = x[ROLL] + 0.5 * tilting * dot(to_roll, w)
    pitch = clamp(x[PITCH] + 0.5 * tilting * dot(to_pitch, w), MAX_PITCH)
    to_roll, to_pitch, to_yaw = euler_rates(roll, pitch)
    pitch_rate, yaw_rate = dot(to_pitch, w), dot(to_yaw, w)
    tan, cos = math.tan(pitch), math.cos(pitch)
    v = add(plus(at(x, V), 0.5 * tilting, at(x, A)), cross(w, settings.axle_lever))

    if blind:
        for i in range(3):
            q[V + i], q[A + i], q[W + i] = UNSEEN_SPEED * dt, 0.0, UNSEEN_RATE * dt
        q[ROLL] = q[PITCH] = UNSEEN_TILT * dt
    else:
        missed = max(dt - USUAL_STEP * memory.period, 0.0) ** 3 / 12.0  # a Brownian bridge's area
        for i in range(3):
            x[V + i] += dt * x[A + i]
            D[V + i, A + i] = dt
            q[V + i] = UNSEEN_ACCEL * missed
        q[ROLL] = q[PITCH] = UNSEEN_JOLT * missed + LOADING_TILT * dt * settled
        if memory.mistrust[0] + memory.mistrust[1] > 0.0:
            add_mistrust(f, dt)
        x[ROLL] = wrap(x[ROLL] + tilting * dot(to_roll, w), math.pi)
        x[PITCH] = clamp(x[PITCH] + tilting * pitch_rate, MAX_PITCH)
        put(D, ROLL, W, times(tilting, to_roll))
        put(D, PITCH, W, times(tilting, to_pitch))
        D[ROLL, ROLL] = tilting * pitch_rate * tan
        D[ROLL, PITCH] = tilting * yaw_rate / cos
        D[PITCH, ROLL] = -tilting * yaw_rate * cos

    moving, pose = 0.0 if memory.still else dt, settings.i_pose
    drifted = settings.i_drifted
    yaw_rate -= to_yaw[2] * x[drifted] if drifted >= 0 else 0.0
    turn = (moving * pitch_rate / cos, moving * yaw_rate * tan, moving * yaw_rate)
    _turn(D, pose, drifted, times(moving, to_yaw), turn)
    x[pose] += turn[2]
    memory.driven += moving
    if settings.i_gyro_scale >= 0 and not memory.turn_witnessed:  # the rate is the gyro's own
        D[pose, settings.i_gyro_scale] = -turn[2]
    _travel(f, D, pose, pose + 1, (roll, pitch, memory.yaw + 0.5 * turn[2]), v, moving)
    if memory.heading_grade != r.NO_HEADING:
        i, heading = settings.i_heading, x[settings.i_heading]
        _turn(D, i, drifted, times(moving, to_yaw), turn)
        x[i] = wrap(heading + turn[2], math.pi)
        if memory.has_map:
            step = _travel(
                f, D, i, settings.i_map, (roll, pitch, heading + 0.5 * turn[2]), v, moving
            )
            for k in range(3):
                x[settings.i_map + k] += step[k] * (memory.map_scale if k < 2 else 1.0)
    if settings.sprung:
        _springs(f, x, dt, norm(v), tilting, pitch_rate, blind)
    if settings.i_cab >= 0:
        swing_cab(f, dt)
    _fade(f, 0, settings.quickly_fading, dt)


@inlined
def _turn(D: Floats, i: int, drifted: int, by_rate: Vec, turn: Vec) -> None:
    if drifted >= 0:
        D[i, drifted] = -by_rate[2]
    put(D, i, W, by_rate)
    D[i, ROLL], D[i, PITCH] = turn[0], turn[1]


@kernel
def _travel(f: Filter, D: Floats, i_yaw: int, i: int, angles: Vec, v: Vec, dt: float) -> Vec:
    """The body origin's step in the world, with its Jacobian in rows i to i + 2."""
    R, lever = rotation(angles[0], angles[1], angles[2]), f.settings.axle_lever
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
def _decay(f: Filter, i: int, dt: float, time: float, variance: float) -> float:
    """A first-order Gauss-Markov step; returns the share forgotten."""
    share = dt / (time + 0.5 * dt) if dt < time else 1.0 - math.exp(-dt / time)
    f.x[i] *= 1.0 - share
    f.D[i, i] = -share
    f.work[Q, i] = variance * 2.0 * share / (1.0 - 0.5 * share)
    return share


@kernel
def _fade(f: Filter, first: int, end: int, dt: float) -> None:
    """These of the states that declare a time in which they return to their prior."""
    work = floats(f.work)
    for k in range(first, end):
        i = int(work[r.FADING, k])
        if i < f.memory.in_use:
            _decay(f, i, dt, work[r.FADE_TIME, i], float(f.matrices[r.P_START, i, i]))


@kernel
def _springs(
    f: Filter, x: Floats, dt: float, speed: float, tilting: float, pitch_rate: float, blind: bool
) -> None:
    """The body against the road. At rest the road cannot change, so all motion is the body's.

    In pitch the road is smooth: what the gyro sees beyond the slope's rate is the springs. In
    roll the body leans with the lateral force, by a gradient, and wanders about that.
    """
    settings, memory, D, q = f.settings, f.memory, floats(f.D), floats(f.work[Q])
    parked = 0.0 if blind else 1.0 if memory.still else 1.0 / (1.0 + (speed / PARKED_SPEED) ** 4)
    pitch, rate, rolling = settings.i_road_pitch, settings.i_slope, (1.0 - parked) * dt
    if blind:
        _decay(f, pitch, dt, SLOPE_TIME, settings.road_pitch_variance)
    else:
        x[pitch] += tilting * pitch_rate - rolling * x[rate]
        for column in (ROLL, W + 1, W + 2):
            D[pitch, column] = D[PITCH, column]
        D[pitch, rate] = -rolling

    roll, gradient, lateral = settings.i_road_roll, settings.i_gradients + 1, memory.force[1]
    share = _decay(f, roll, rolling, ROLL_TIME, settings.road_roll_variance)
    drive = (1.0 - parked) * (lateral - memory.leaning_force) + share * lateral
    lean, memory.leaning_force = x[gradient] * drive, lateral
    rocking = parked * tilting
    x[roll] += lean + rocking * x[W]
    D[roll, gradient] = drive
    if rocking > 1e-8:  # else the zero spares the propagation a row
        D[roll, W] = rocking
    q[roll] += lean * lean * SPRING_DOUBT / max(dt, memory.period)

    if memory.has_height:
        rising = min(dt, HEAVE_TIME)
        x[settings.i_height] += rising * x[settings.i_heave]
        D[settings.i_height, settings.i_heave] = rising
    _decay(f, settings.i_heave, dt, HEAVE_TIME, settings.heave_variance + memory.roughness)
