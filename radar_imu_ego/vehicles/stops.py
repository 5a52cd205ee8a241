"""Stops: finding them by evidence, and learning the gyro's bias in them.

Any sensor that resolves motion vetoes a stop. In one the output is zero, but the filter's velocity
goes on following the sensors and the accelerometer, and so shows a start. Where the sensors send
only zeros or nothing, it is held loosely.
"""

import math
from dataclasses import dataclass

from ..filter.channels import noise_of, worst_noise
from ..filter.gyro import pin_bias, reopen_bias
from ..filter.jit import inlined, kernel
from ..filter.kalman import inflate, set_innovation, update
from ..filter.linalg import clear, floats, inner
from ..filter.odometry import leave_yaw
from ..filter.process import end_rest, set_rest
from ..filter.records import BG, PITCH, ROLL, YAW_BIAS, Filter, ImuSample, V
from ..filter.vectors import (
    ZERO,
    Vec,
    add,
    at,
    blend,
    clamp,
    dot,
    minus,
    norm,
    plus,
    times,
    unrotate,
)
from ..integrity.motion import CERTAIN, CHANGE, is_moving, is_slow, would_show
from ..integrity.turns import end_dispute
from ..integrity.voting import suspect_t

SETTLE_TIME = 1.0  # s of quiet, and since a saturation, before a stop is believed
PARKED_TIME = 2.4  # s of quiet that are no mere change of direction, with the wheels turned
SLOWEST_TURN = 0.002  # rad/s
TURN_TIME, REST_TIME = 0.2, 5.0  # s over which the gyro is averaged: now, and in the stop
LARGEST_BIAS = 0.25  # rad/s
SPIN_PATIENCE = 100.0  # s per rad/s for which a steady rate may be a turn on the spot
FASTEST_SPINNER = 5.0  # m/s; what drives faster has to roll in order to turn
HOLD_INTERVAL, HOLD_TIME = 0.245, 2.0  # s between updates; s in which they pull the velocity back
SETTLING = 2e-3  # rad by which a body turns in a stop, as it settles or is steered
MEND_TIME = 3.0  # s of the past that a new bias mends in odom, which is to be right nearby
UNFELT_TIME = 3.0  # s over which a start that went unfelt has passed for tilt


@dataclass(slots=True)
class Stop:
    enabled: bool = False
    rolls: bool = True  # on wheels, so that its speed tells whether it can spin
    may_spin: bool = True
    quiet_t: float = math.inf  # since when nothing has moved
    vouched: bool = False  # since then, a sensor has shown the speed to be zero
    held_t: float = -math.inf
    mean_gyro: Vec = ZERO
    rest_gyro: Vec = ZERO  # since it has been quiet
    gyro_sum: Vec = ZERO  # of the readings since ``held_t``, and of those before that are unused
    gyro_count: int = 0
    waiting_sum: Vec = ZERO
    waiting_count: int = 0


@inlined
def restart_stops(f: Filter, w: Vec) -> None:
    f.stop.mean_gyro = f.stop.rest_gyro = add(unrotate(f.imu.R_body_imu, w), at(floats(f.x), BG))
    f.stop.quiet_t = math.inf


@kernel
def watch_stops(f: Filter, sample: ImuSample) -> None:
    """Begin, hold or end a stop. Runs once this IMU sample and its aids have been used."""
    stop, evidence, t, v = f.stop, f.evidence, f.time.t, at(floats(f.x), V)
    if not is_slow(f):
        stop.quiet_t, stop.vouched = math.inf, False
        end_rest(f)
        fast = dot(v, v) > FASTEST_SPINNER**2 and t - suspect_t(f) > REST_TIME
        stop.may_spin &= not (fast and stop.rolls)
        return
    stop.mean_gyro = blend(stop.mean_gyro, f.time.dt / (TURN_TIME + f.time.dt), sample.gyro)
    # Without a sensor of speed, rest looks like any steady speed. But a stop ends only by a start.
    known = t - f.aiding.aided_t < 2.0 * f.aiding.timeout and f.P[V, V] < evidence.least_speed**2
    stop.vouched |= known or t - evidence.resting_t < f.aiding.timeout
    overdue = not stop.vouched and t - stop.quiet_t > SETTLE_TIME
    sound = t - f.imu_faults.saturated_t > SETTLE_TIME and not (
        f.time.bridged or f.imu_faults.frozen
    )
    turning = _is_turning(f, minus(stop.mean_gyro, stop.rest_gyro))
    moving = evidence.moving_t >= min(stop.quiet_t, t) or is_moving(f, v)
    if turning or moving or overdue or not sound:
        _end(f, v)
    else:
        stop.quiet_t = min(stop.quiet_t, t)
        share = f.time.dt / (TURN_TIME + min(t - stop.quiet_t, REST_TIME) + f.time.dt)
        stop.rest_gyro = blend(stop.rest_gyro, share, sample.gyro)
        stop.gyro_sum = add(stop.gyro_sum, sample.gyro)
        stop.gyro_count += 1
        if stop.vouched and not f.rest.still:
            _begin(f)
        if t - stop.held_t >= HOLD_INTERVAL:
            _hold(f)


@inlined
def would_end(f: Filter, time: float, turn: Vec, gained: Vec) -> bool:
    stop, x = f.stop, floats(f.x)
    turn = plus(unrotate(f.imu.R_body_imu, turn), time, minus(at(x, BG), stop.rest_gyro))
    turn = plus(turn, TURN_TIME, minus(stop.mean_gyro, stop.rest_gyro))
    mean = times(1.0 / (TURN_TIME + time), turn)
    return _is_turning(f, mean) or is_moving(f, add(at(x, V), gained))


@inlined
def _gyro_noise(f: Filter, k: int, time: float) -> float:
    """Of one axis' mean over this time."""
    return worst_noise(f.channels[3 + k]) * f.time.period / time


@inlined
def _is_turning(f: Filter, change: Vec) -> bool:
    for k in range(3):
        if change[k] ** 2 > SLOWEST_TURN**2 + CERTAIN**2 * _gyro_noise(f, k, 2.0 * TURN_TIME):
            return True
    return False


@kernel
def _begin(f: Filter) -> None:
    """A steady rate that the bias does not explain is a new bias, or a turn on the spot."""
    stop, quiet = f.stop, f.time.t - f.stop.quiet_t
    step = minus(stop.rest_gyro, at(floats(f.x), BG))
    drifted, stepped = f.gyro.i_drifted, False
    known = (SETTLING / PARKED_TIME) ** 2 + (f.P[drifted, drifted] if drifted >= 0 else 0.0)
    for k in range(3):
        doubt = known + f.P[BG + k, BG + k] + _gyro_noise(f, k, TURN_TIME + quiet)
        stepped |= step[k] ** 2 > CHANGE**2 * doubt
    denied = not stop.may_spin or would_show(f, norm(step))
    patience = SPIN_PATIENCE * norm(step) if stepped and not denied else 0.0
    possible = not stepped or norm(step) < LARGEST_BIAS
    still = possible and quiet >= (PARKED_TIME + patience if stepped else SETTLE_TIME)
    felt = f.evidence.moving_t > suspect_t(f) or suspect_t(f) == f.start.t
    felt &= f.recovery.t < stop.quiet_t - REST_TIME
    set_rest(f, still, still or (possible and patience < SETTLE_TIME), stop.quiet_t, felt)
    if still:
        end_dispute(f)
        if stepped:
            reopen_bias(f, step, quiet, stop.quiet_t - min(f.gyro.pinned_t, stop.quiet_t))


@kernel
def _hold(f: Filter) -> None:
    """The gyro's readings wait for one more interval, in which a start would show."""
    stop, t, x = f.stop, f.time.t, floats(f.x)
    if f.rest.still:
        clear(f.H, 6)
        count = max(stop.waiting_count, 1)
        watched = t <= f.aiding.due_t and t - f.evidence.resting_t > f.aiding.timeout
        # All readings of a stop together are off by that angle over its length.
        settling = SETTLING**2 / (2.0 * (t - stop.quiet_t) * count * f.time.period)
        for i in range(3):
            f.H[i, V + i] = f.H[3 + i, BG + i] = 1.0
            walk = noise_of(f.channels[i]) * f.time.period
            loosely = walk * HOLD_TIME**2 / HOLD_INTERVAL
            set_innovation(f, i, -x[V + i], 1.0 if watched and i < 2 else loosely)
            noise = noise_of(f.channels[3 + i]) / count + settling
            if f.gyro.i_drifted >= 0:
                f.H[3 + i, f.gyro.i_drifted] = f.imu.R_body_imu[6 + i]
            set_innovation(f, 3 + i, stop.waiting_sum[i] / count - inner(f.H[3 + i], f.x), noise)
        parked = t - stop.quiet_t >= PARKED_TIME
        telling = stop.waiting_count > 0 and (parked or not f.gyro.bias_pinned)
        yaw, bias = x[f.state.i_pose], inner(f.x, f.work[YAW_BIAS])
        update(f, 6 if telling else 3)
        mended, recent = x[f.state.i_pose] - yaw, inner(f.x, f.work[YAW_BIAS]) - bias
        leave_yaw(f, mended - clamp(mended, abs(recent) * MEND_TIME))
        if telling:
            stop.waiting_sum, stop.waiting_count = ZERO, 0
            pin_bias(f, parked)
    stop.waiting_sum = add(stop.waiting_sum, stop.gyro_sum)
    stop.waiting_count += stop.gyro_count
    stop.gyro_sum, stop.gyro_count, stop.held_t = ZERO, 0, t


@kernel
def _end(f: Filter, v: Vec) -> None:
    """Doubt what the stop's last moments have taught, and the way that they may have hidden."""
    stop, evidence = f.stop, f.evidence
    if f.rest.still:
        missed = dot(v, v) + (evidence.creep**2 if evidence.moving_t >= stop.quiet_t else 0.0)
        turn = minus(stop.mean_gyro, stop.rest_gyro)
        tilted = dot(turn, turn) * TURN_TIME**2 + missed / (f.imu.gravity * UNFELT_TIME) ** 2
        for i in range(2):
            inflate(f, V + i, missed)
            inflate(f, (ROLL, PITCH)[i], tilted)
            inflate(f, f.state.i_pose + 1 + i, missed * SETTLE_TIME**2)
    end_rest(f)
    stop.rest_gyro, stop.held_t = stop.mean_gyro, f.time.t
    stop.quiet_t, stop.vouched = math.inf, False
    stop.gyro_sum, stop.gyro_count = ZERO, 0
    stop.waiting_sum, stop.waiting_count = ZERO, 0
