"""Stops: finding them by evidence, and learning the gyro's bias in them.

Any sensor that resolves motion vetoes a stop. In one the output is zero, but the filter's velocity
goes on following the sensors and the accelerometer, and so shows a start. Where the sensors send
only zeros or nothing, it is held loosely.
"""

import math

from ..gyro import reopen_bias
from ..jit import inlined, kernel
from ..linalg import clear, floats, inner
from ..records import BG, PITCH, ROLL, YAW_BIAS, Filter, ImuSample, V
from ..state import expect, fuse, loosen, shown_noise
from ..vectors import ZERO, Vec, add, at, blend, clamp, dot, minus, norm, plus, times, unrotate
from .motion import CERTAIN, CHANGE, is_moving, is_slow, would_show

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


@kernel
def watch_standstill(f: Filter, sample: ImuSample) -> None:
    """Begin, hold or end a stop. Runs once this IMU sample and its aids have been used."""
    settings, memory, t, v = f.settings, f.memory, f.memory.t, at(floats(f.x), V)
    if not is_slow(f):
        memory.quiet_t, memory.unturning, memory.vouched = math.inf, False, False
        fast = dot(v, v) > FASTEST_SPINNER**2 and t - memory.suspect_t > REST_TIME
        memory.cannot_spin |= fast and settings.on_road
        return
    memory.mean_gyro = blend(memory.mean_gyro, memory.dt / (TURN_TIME + memory.dt), sample.gyro)
    # Without a sensor of speed, rest looks like any steady speed. But a stop ends only by a start.
    known = t - memory.aided_t < 2.0 * settings.timeout and f.P[V, V] < settings.standstill_speed**2
    memory.vouched |= known or t - memory.resting_t < settings.timeout
    overdue = not memory.vouched and t - memory.quiet_t > SETTLE_TIME
    sound = t - memory.saturated_t > SETTLE_TIME and not (memory.bridged or memory.frozen)
    turning = _is_turning(f, minus(memory.mean_gyro, memory.rest_gyro))
    moving = memory.moving_t >= min(memory.quiet_t, t) or is_moving(f, v)
    if turning or moving or overdue or not sound:
        _end(f, v)
    else:
        memory.quiet_t = min(memory.quiet_t, t)
        share = memory.dt / (TURN_TIME + min(t - memory.quiet_t, REST_TIME) + memory.dt)
        memory.rest_gyro = blend(memory.rest_gyro, share, sample.gyro)
        memory.gyro_sum = add(memory.gyro_sum, sample.gyro)
        memory.gyro_count += 1
        if memory.vouched and not memory.still:
            _begin(f)
        if t - memory.held_t >= HOLD_INTERVAL:
            _hold(f)


@inlined
def would_end(f: Filter, time: float, turn: Vec, gained: Vec) -> bool:
    """Whether a stop ends within so much more time, over which the IMU has felt these."""
    memory, x = f.memory, floats(f.x)
    turn = plus(unrotate(f.settings.R_body_imu, turn), time, minus(at(x, BG), memory.rest_gyro))
    turn = plus(turn, TURN_TIME, minus(memory.mean_gyro, memory.rest_gyro))
    mean = times(1.0 / (TURN_TIME + time), turn)
    return _is_turning(f, mean) or is_moving(f, add(at(x, V), gained))


@inlined
def _gyro_noise(f: Filter, k: int, time: float) -> float:
    """Of one axis' mean over this time."""
    return float(max(f.settings.gyro_variance, f.channels[3 + k].variance) * f.memory.period / time)


@inlined
def _is_turning(f: Filter, change: Vec) -> bool:
    for k in range(3):
        if change[k] ** 2 > SLOWEST_TURN**2 + CERTAIN**2 * _gyro_noise(f, k, 2.0 * TURN_TIME):
            return True
    return False


@kernel
def _begin(f: Filter) -> None:
    """A steady rate that the bias does not explain is a new bias, or a turn on the spot."""
    memory, quiet = f.memory, f.memory.t - f.memory.quiet_t
    step = minus(memory.rest_gyro, at(floats(f.x), BG))
    drifted, stepped = f.settings.i_drifted, False
    known = (SETTLING / PARKED_TIME) ** 2 + (f.P[drifted, drifted] if drifted >= 0 else 0.0)
    for k in range(3):
        doubt = known + f.P[BG + k, BG + k] + _gyro_noise(f, k, TURN_TIME + quiet)
        stepped |= step[k] ** 2 > CHANGE**2 * doubt
    denied = memory.cannot_spin or would_show(f, norm(step))
    patience = SPIN_PATIENCE * norm(step) if stepped and not denied else 0.0
    possible = not stepped or norm(step) < LARGEST_BIAS
    memory.unturning = possible and patience < SETTLE_TIME
    if possible and quiet >= (PARKED_TIME + patience if stepped else SETTLE_TIME):
        memory.still = memory.unturning = True
        memory.disputed_t, memory.turn_error, memory.turn_doubt = math.inf, 0.0, 0.0  # it decides
        memory.founded = memory.moving_t > memory.suspect_t or memory.suspect_t == memory.start_t
        memory.founded &= memory.recovered_t < memory.quiet_t - REST_TIME
        if stepped:
            reopen_bias(f, step, quiet, memory.quiet_t - min(memory.pinned_t, memory.quiet_t))


@kernel
def _hold(f: Filter) -> None:
    """The gyro's readings wait for one more interval, in which a start would show."""
    settings, memory, x = f.settings, f.memory, floats(f.x)
    if memory.still:
        clear(f.H, 6)
        count = max(memory.waiting_count, 1)
        watched = memory.t <= memory.due_t and memory.t - memory.resting_t > settings.timeout
        # All readings of a stop together are off by that angle over its length.
        settling = SETTLING**2 / (2.0 * (memory.t - memory.quiet_t) * count * memory.period)
        for i in range(3):
            f.H[i, V + i] = f.H[3 + i, BG + i] = 1.0
            walk = shown_noise(f.channels[i], settings.accel_variance) * memory.period
            loosely = walk * HOLD_TIME**2 / HOLD_INTERVAL
            expect(f, i, -x[V + i], 1.0 if watched and i < 2 else loosely)
            noise = shown_noise(f.channels[3 + i], settings.gyro_variance) / count + settling
            if settings.i_drifted >= 0:
                f.H[3 + i, settings.i_drifted] = settings.R_body_imu[6 + i]
            expect(f, 3 + i, memory.waiting_sum[i] / count - inner(f.H[3 + i], f.x), noise)
        parked = memory.t - memory.quiet_t >= PARKED_TIME
        telling = memory.waiting_count > 0 and (parked or not memory.bias_pinned)
        yaw, bias = x[settings.i_pose], inner(f.x, f.work[YAW_BIAS])
        fuse(f, 6 if telling else 3)
        mended, recent = x[settings.i_pose] - yaw, inner(f.x, f.work[YAW_BIAS]) - bias
        memory.yaw_left += mended - clamp(mended, abs(recent) * MEND_TIME)
        if telling:
            memory.waiting_sum, memory.waiting_count, memory.pinned_t = ZERO, 0, memory.t
            memory.bias_pinned |= parked
    memory.waiting_sum = add(memory.waiting_sum, memory.gyro_sum)
    memory.waiting_count += memory.gyro_count
    memory.gyro_sum, memory.gyro_count, memory.held_t = ZERO, 0, memory.t


@kernel
def _end(f: Filter, v: Vec) -> None:
    """Doubt what the stop's last moments have taught, and the way that they may have hidden."""
    memory = f.memory
    if memory.still:
        missed = dot(v, v) + (memory.creep**2 if memory.moving_t >= memory.quiet_t else 0.0)
        turn = minus(memory.mean_gyro, memory.rest_gyro)
        tilted = dot(turn, turn) * TURN_TIME**2 + missed / (f.settings.gravity * UNFELT_TIME) ** 2
        for i in range(2):
            loosen(f, V + i, 0.0, missed)
            loosen(f, (ROLL, PITCH)[i], 0.0, tilted)
            loosen(f, f.settings.i_pose + 1 + i, 0.0, missed * SETTLE_TIME**2)
    memory.still, memory.unturning, memory.quiet_t = False, False, math.inf
    memory.rest_gyro, memory.held_t, memory.vouched = memory.mean_gyro, memory.t, False
    memory.gyro_sum, memory.gyro_count = ZERO, 0
    memory.waiting_sum, memory.waiting_count = ZERO, 0
