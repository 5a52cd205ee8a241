"""The output at the newest IMU sample, while the filter waits some way behind it.

Running sums of the raw IMU give the turn and the gain of velocity between any two samples. So the
cost is the same however far behind the filter is, and nothing here feeds back into it.
"""

import math

from ..arrays import Array
from ..estimate import POSE_COVARIANCE, TWIST_COVARIANCE
from . import records as r
from .channels import is_abrupt
from .imu import SPRING_LAG
from .jit import inlined, kernel
from .linalg import copy, floats, store_values
from .output import (
    C_FLAGS,
    S_BA,
    S_LEAN,
    S_ROAD,
    S_ROLL,
    S_V,
    put_status,
    put_values,
    write_rest,
)
from .process import HEAVE_TIME, MAX_PITCH
from .records import BA, BG, PITCH, ROLL, A, Clock, Filter, Store, V, W
from .rings import IMU_RING
from .state import shown_noise
from .status import current_flags
from .step import GAP
from .vectors import (
    Floats,
    Vec,
    add,
    at,
    blend,
    clamp,
    cross,
    dot,
    minus,
    norm,
    plus,
    rotate,
    rotation,
    rotation_by,
    times,
    unrotate,
    up_axis,
    wrap,
)
from .vehicle.standstill import would_end

# A row of the sums: the IMU's attitude as a quaternion, and its force's integral, in fixed axes.
SCALAR, VECTOR, GAINED, SUMS_WIDTH = 0, 1, 4, 7
HELD_TIME = 0.045  # s for which deviations and biases are reused; P only ripples within it


@kernel
def can_carry(f: Filter, store: Store) -> bool:
    """False if the samples ahead hold something that the filter itself must judge."""
    memory, clock = f.memory, store.clock[0]
    if not (memory.started and memory.seeded) or memory.frozen or f.settings.i_cab >= 0:
        return False
    _sum_up(f, clock, store.imu_ring, store.imu_sums)
    if memory.still and memory.t >= clock.abrupt_t:
        turn, gained = _since(f, floats(f.x), clock, store.imu_sums)
        if would_end(f, clock.t - memory.t, turn, gained):
            clock.abrupt_t = clock.t
    return memory.t >= clock.abrupt_t


@inlined
def _sum_up(f: Filter, clock: Clock, ring: Array, sums: Array) -> None:
    """From the filter's own sample to the newest."""
    settings, own, walk = f.settings, f.memory.samples - 1, floats(f.work[r.WALK])
    if not clock.summed_from <= own < clock.summed:
        clock.summed_from, clock.summed, first = own, own + 1, r.imu_sample(ring[own % IMU_RING])
        clock.force, clock.rate = first.accel, first.gyro
        store_values(sums[own % IMU_RING], (1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0))
    while clock.summed < clock.samples:
        i, k = (clock.summed - 1) % IMU_RING, clock.summed % IMU_RING
        before, sample, total = r.imu_sample(ring[i]), r.imu_sample(ring[k]), floats(sums[i])
        dt = sample.t - before.t
        if dt > GAP or is_abrupt(f, before, sample):
            clock.abrupt_t = max(clock.abrupt_t, sample.t)
        s, u = total[SCALAR], at(total, VECTOR)
        half = times(0.25 * dt, add(before.gyro, sample.gyro))
        half = times(1.0 + dot(half, half) / 3.0, half)  # its tangent
        s, u = s - dot(u, half), add(plus(u, s, half), cross(u, half))
        unit = 1.0 / math.sqrt(s * s + dot(u, u))
        s, u = unit * s, times(unit, u)
        earlier = plus(before.accel, -2.0, cross(half, before.accel))
        gained = plus(at(total, GAINED), 0.5 * dt, _turned(s, u, add(earlier, sample.accel)))
        store_values(sums[k], (s, u[0], u[1], u[2], gained[0], gained[1], gained[2]))
        noise = shown_noise(f.channels[0], settings.accel_variance)
        clock.force = blend(clock.force, _gain(walk[A] * dt, noise), sample.accel)
        noise = shown_noise(f.channels[5], settings.gyro_variance)
        clock.rate = blend(clock.rate, _gain(walk[W] * dt, noise), sample.gyro)
        clock.summed += 1


@inlined
def _gain(walk: float, noise: float) -> float:
    """Of a settled filter, for a random walk that is measured with this noise."""
    return 2.0 / (1.0 + math.sqrt(1.0 + 4.0 * noise / walk))


@inlined
def _turned(s: float, u: Vec, a: Vec) -> Vec:
    """By a unit quaternion."""
    return plus(a, 2.0, cross(u, plus(cross(u, a), s, a)))


@inlined
def _in_body(f: Filter, x: Floats, a: Vec) -> Vec:
    a = rotate(f.settings.R_body_imu, a)
    return add(a, cross(at(x, f.settings.i_mount), a)) if f.settings.i_mount >= 0 else a


@inlined
def _body_rate(f: Filter, x: Floats, rate: Vec) -> Vec:
    w, i = _in_body(f, x, rate), f.settings.i_gyro_scale
    return (w[0], w[1], w[2] / (1.0 + x[i])) if i >= 0 and f.memory.turn_witnessed else w


@kernel
def _since(f: Filter, x: Floats, clock: Clock, sums: Array) -> tuple[Vec, Vec]:
    """The turn as a rotation vector, and the velocity gained, in the filter's body axes."""
    then, now = (
        floats(sums[(f.memory.samples - 1) % IMU_RING]),
        floats(sums[(clock.samples - 1) % IMU_RING]),
    )
    ahead, s, u = clock.t - f.memory.t, then[SCALAR], times(-1.0, at(then, VECTOR))
    later = at(now, VECTOR)
    turn = plus(plus(cross(u, later), s, later), now[SCALAR], u)
    sine = norm(turn) + 1e-300
    turn = times(2.0 * math.atan2(sine, s * now[SCALAR] - dot(u, later)) / sine, turn)
    gained = _turned(s, u, minus(at(now, GAINED), at(then, GAINED)))
    drift, bias = times(ahead, at(x, BG)), at(x, BA)
    gained = plus(gained, -0.5, cross(drift, gained))
    gained = plus(gained, -ahead, plus(bias, 0.5, cross(turn, bias)))
    gained = plus(
        _in_body(f, x, gained), -ahead * f.settings.gravity, up_axis(x[ROLL], x[PITCH])[0]
    )
    return _body_rate(f, x, minus(turn, drift)), gained


@kernel
def write_carried(f: Filter, store: Store, flags: int, row: Array) -> None:
    """As ``write_estimate``, once ``can_carry`` has agreed."""
    memory, clock, own = f.memory, store.clock[0], store.own_row[0]
    recent = memory.t - memory.described_t < HELD_TIME and own[C_FLAGS] == current_flags(f)
    if not recent or clock.written != len(row):
        clock.written, memory.described_t = len(row), memory.t
        write_rest(f, own[: len(row)])
    copy(row, own, len(row))
    out, x, position, yaw = floats(row), floats(f.work[r.X_SHOWN]), memory.position, memory.yaw
    if not memory.still:
        _widen(f, clock.t - memory.t, x[V], out)
        copy(f.work[r.X_CARRIED], f.work[r.X_SHOWN], len(x))
        moved = floats(f.work[r.X_CARRIED])
        turn, step = _move(f, x, clock, store.imu_sums, moved)
        x, position, yaw = moved, add(position, step), wrap(yaw + turn, math.pi)
    put_values(f, x, position, yaw, out)
    put_status(clock.t, flags, out)


@inlined
def _widen(f: Filter, ahead: float, speed: float, out: Floats) -> None:
    """The errors of acceleration and rate that last add up; their white noise hardly does."""
    P, settings, full = floats(f.P), f.settings, len(out) > TWIST_COVARIANCE
    gyro = shown_noise(f.channels[5], settings.gyro_variance)
    for i in range(3):
        white = shown_noise(f.channels[i], settings.accel_variance)
        lasting = P[A + i, A + i] - white - (gyro * speed * speed if i else 0.0)
        more = 2.0 * P[V + i, A + i] + (ahead * lasting if lasting > 0.0 else 0.0)
        variance = _grow(out, S_V + i, ahead * more)
        if full:
            out[TWIST_COVARIANCE + 7 * i] = variance
    for i in range(2):
        more = gyro * f.memory.period + ahead * out[S_BA + 3 + i] ** 2
        variance = _grow(out, S_ROLL + i, ahead * more)
        if full:
            out[POSE_COVARIANCE + 7 * (3 + i)] = variance
    if settings.sprung:
        lean, rate = settings.i_road_pitch, settings.i_slope
        more = ahead * (ahead * P[rate, rate] - 2.0 * P[lean, rate])
        _grow(out, S_LEAN + 1, more)
        _grow(out, S_ROAD + 1, more)


@inlined
def _grow(out: Floats, i: int, more: float) -> float:
    """A deviation by that much variance, if it is any; returns its square."""
    variance: float = out[i] ** 2 + (more if more > 0.0 else 0.0)
    out[i] = math.sqrt(variance)
    return variance


@inlined
def _move(f: Filter, x: Floats, clock: Clock, sums: Array, moved: Floats) -> tuple[float, Vec]:
    """The state as it is now; returns the change of yaw, and of the position in odom."""
    settings, memory, ahead = f.settings, f.memory, clock.t - f.memory.t
    turn, gained = _since(f, x, clock, sums)
    turned, level = rotation_by(turn), rotation(x[ROLL], x[PITCH], 0.0)
    v, up = unrotate(turned, add(at(x, V), gained)), unrotate(turned, at(level, 6))
    nose = rotate(level, (turned[0], turned[3], turned[6]))
    roll, yaw = math.atan2(up[1], up[2]), math.atan2(nose[1], nose[0])
    pitch = clamp(math.atan2(-up[0], math.hypot(up[1], up[2])), MAX_PITCH)
    w = _body_rate(f, x, minus(clock.rate, at(x, BG)))
    force = _in_body(f, x, minus(clock.force, at(x, BA)))
    a = minus(plus(force, -settings.gravity, up), cross(w, v))
    moved[ROLL], moved[PITCH] = roll, pitch
    for i in range(3):
        moved[V + i], moved[A + i], moved[W + i] = v[i], a[i], w[i]

    rate = rotate(rotation(roll, pitch, memory.yaw + yaw), add(v, cross(w, settings.axle_lever)))
    step = times(0.5 * ahead, add(memory.position_rate, rate))
    if settings.sprung:  # as in the process model: the road is smooth, and the body leans
        moved[settings.i_road_pitch] += pitch - x[PITCH] - ahead * x[settings.i_slope]
        lateral = gained[1] / ahead + settings.gravity * level[7] - memory.smooth_force[1]
        share = ahead / (SPRING_LAG + 0.5 * ahead) if ahead < SPRING_LAG else 1.0
        moved[settings.i_road_roll] += x[settings.i_gradients + 1] * share * lateral
    if memory.has_height:
        moved[settings.i_height] += min(ahead, HEAVE_TIME) * x[settings.i_heave]
    if memory.heading_grade != r.NO_HEADING:
        moved[settings.i_heading] += yaw
        on_map = rotate(rotation(0.0, 0.0, x[settings.i_heading] - memory.yaw), step)
        for k in range(3 if memory.has_map else 0):
            moved[settings.i_map + k] += on_map[k] * (memory.map_scale if k < 2 else 1.0)
    return yaw, step
