"""Stops: finding them, holding still in them, and noticing their end.

While the state is held at zero it cannot show that the vehicle moves. So a shadow velocity
goes on integrating the accelerometer and listening to the speed sensors, and ends the stop.
"""

import math

from ..jit import inlined, kernel
from ..linalg import clear, floats
from ..records import BA, BG, NOISE, PITCH, ROLL, Filter, ImuSample, V, W
from ..state import expect, fuse, loosen
from ..vectors import (
    Floats,
    Vec,
    add,
    at,
    blend,
    dot,
    minus,
    plus,
    rotate,
    times,
    unrotate,
    up_axis,
)

SETTLE_TIME = 1.0  # s of quiet, and since a saturation, before a stop is believed
PARKED_TIME = 2.5  # s of quiet before the gyro's yaw is taken for its bias
PLAINLY_MOVING = 1.0  # m/s above which nothing need be looked at
TURN_TIME = 0.2  # s over which the gyro is averaged
SLOWEST_TURN = 0.002  # rad/s
NOISE_SIGMAS, BIAS_SIGMAS, SHADOW_SIGMAS = 5.0, 3.0, 4.0  # so that chance never ends a stop
FIRST_SHADOW = 0.3  # standstill speeds: the deviation at the start of a stop
SHADOW_WALK = 2e-5  # (m/s)^2 per second, for errors of bias and tilt
SPEED_VARIANCE, RATE_VARIANCE = 0.005**2, 1e-4**2  # of a parked body, which rocks a little
SHADOW_TIME = 3.0  # s; a start that is gentler than the standstill speed over this goes unfelt
HIDDEN_TIME = 2.0  # s for which a vehicle may creep below what a sensor shows
SHADOW_DOUBT = 0.5  # share of the shadow that may be wrong at a stop's end
TILT_PER_SPEED, LEAST_TILT = 0.01, 1e-4  # rad per m/s of a start that was taken for tilt; rad


@kernel
def watch_standstill(f: Filter, sample: ImuSample) -> None:
    """Begin or end a stop. Runs once this IMU sample has been used."""
    settings, memory, x, t = f.settings, f.memory, floats(f.x), f.memory.t
    v, limit = at(x, V), settings.standstill_speed
    if not memory.still and dot(v, v) > PLAINLY_MOVING**2:
        memory.quiet_t = math.inf
        return
    share = memory.dt / (TURN_TIME + memory.dt)
    memory.mean_gyro = blend(memory.mean_gyro, share, sample.gyro)
    memory.turn = minus(memory.mean_gyro, at(x, BG))
    # Without a speed sensor, rest looks like any steady speed. But a stop ends only by a start.
    watched = t - memory.aided_t < 2.0 * settings.timeout
    sound = t - memory.saturated_t > SETTLE_TIME and not (memory.bridged or memory.frozen)
    quiet = sound and (watched or memory.still) and not _is_turning(f, memory.turn)

    if memory.still:
        up, _, _ = up_axis(x[ROLL], x[PITCH])
        force = rotate(settings.R_body_imu, minus(sample.accel, at(x, BA)))
        shadow = plus(memory.shadow, memory.dt, plus(force, -settings.gravity, up))
        memory.shadow = (shadow[0], shadow[1], shadow[2] * (1.0 - share))
        shake = 0.5 * (f.channels[0].variance + f.channels[1].variance)
        noise = max(settings.accel_variance, shake) * memory.period
        memory.shadow_variance += (noise + SHADOW_WALK) * memory.dt
        # Readings of zero hold it no more than silence does, so it must forget by itself.
        kept = 1.0 - memory.dt / (SHADOW_TIME + memory.dt)
        memory.shadow, memory.shadow_variance = (
            times(kept, memory.shadow),
            kept**2 * memory.shadow_variance,
        )
        if _is_moving(f, shadow) or not quiet:
            _end(f)
    elif not quiet or dot(v, v) > limit * limit + f.P[V, V]:
        memory.quiet_t = math.inf
    elif t - memory.quiet_t >= SETTLE_TIME:
        memory.still, memory.shadow = True, times(limit**2 / (limit**2 + f.P[V, V]), v)
        memory.shadow_variance = min(f.P[V, V], (FIRST_SHADOW * limit) ** 2)
    elif f.P[V, V] <= limit * limit:  # from here on, a sensor may fall silent
        memory.quiet_t = min(memory.quiet_t, t)


@inlined
def would_end(f: Filter, time: float, turn: Vec, gained: Vec) -> bool:
    """Whether a stop ends within so much more time, over which the IMU has felt these."""
    memory = f.memory
    turn = unrotate(f.settings.R_body_imu, turn)
    mean = times(1.0 / (TURN_TIME + time), plus(turn, TURN_TIME, memory.turn))
    return _is_turning(f, mean) or _is_moving(f, add(memory.shadow, gained))


@inlined
def _is_moving(f: Filter, shadow: Vec) -> bool:
    doubt = SHADOW_SIGMAS**2 * f.memory.shadow_variance
    return dot(shadow, shadow) > max(f.settings.standstill_speed**2, doubt)


@inlined
def _is_turning(f: Filter, turn: Vec) -> bool:
    bias = f.P[BG, BG] + f.P[BG + 1, BG + 1] + f.P[BG + 2, BG + 2]
    shake = max(f.channels[3].variance, f.channels[4].variance, f.channels[5].variance)
    noise = max(f.settings.gyro_variance, shake) * f.memory.period / (2.0 * TURN_TIME)
    least = SLOWEST_TURN**2 + NOISE_SIGMAS**2 * noise + BIAS_SIGMAS**2 * bias
    return bool(dot(turn, turn) > least)


@kernel
def _end(f: Filter) -> None:
    """Hand the shadow to the state, and doubt what the stop's last moments have taught."""
    memory, shadow = f.memory, f.memory.shadow
    # The shorter the stop, the more of a gentle start has passed for tilt.
    per_speed = max(TILT_PER_SPEED, 1.0 / (f.settings.gravity * (memory.t - memory.quiet_t)))
    memory.still, memory.quiet_t = False, math.inf
    for i in range(3):
        loosen(f, V + i, shadow[i], memory.shadow_variance + SHADOW_DOUBT**2 * dot(shadow, shadow))
    turned = dot(memory.turn, memory.turn) * TURN_TIME**2 + LEAST_TILT**2
    loosen(f, ROLL, 0.0, turned + (per_speed * shadow[1]) ** 2)
    loosen(f, PITCH, 0.0, turned + (per_speed * shadow[0]) ** 2)


@kernel
def feel_velocity(f: Filter, u: Vec, speed: float, variance: float) -> None:
    """During a stop, a sensor's speed along u goes to the shadow in place of the state."""
    memory = f.memory
    gain = memory.shadow_variance / (memory.shadow_variance + variance)
    memory.shadow = plus(memory.shadow, gain * (speed - dot(u, memory.shadow)), u)
    memory.shadow_variance *= 1.0 - gain * u[0] * u[0]


@inlined
def hidden_variance(f: Filter, bound: float, interval: float) -> float:
    """The noise of a reading of zero that says no more than "slower than this".

    Its error lasts, so each of many such readings counts for little.
    """
    return bound * bound / 3.0 * max(1.0, HIDDEN_TIME / max(interval, 1e-3))


@kernel
def standstill_rows(f: Filter, x: Floats) -> None:
    clear(f.H, 6)
    for i in range(3):
        f.H[i, V + i] = f.H[3 + i, W + i] = 1.0
        expect(f, i, -x[V + i], SPEED_VARIANCE)
        expect(f, 3 + i, -x[W + i], RATE_VARIANCE)
    if f.memory.t - f.memory.quiet_t < PARKED_TIME:
        f.work[NOISE, 5] = (
            1.0  # it may yet prove a slow change of direction, with the wheels turned
        )
    else:
        f.memory.bias_pinned = True


@kernel
def hold_still(f: Filter) -> None:
    standstill_rows(f, floats(f.x))
    fuse(f, 6)
