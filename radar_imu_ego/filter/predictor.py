"""The output predictor: the newest IMU sample's estimate, while the filter waits some way behind.

Running sums of the raw IMU give the turn and the gain of velocity between any two samples. So the
cost is the same however far behind the filter is, and nothing here feeds back into it.
"""

import math
from dataclasses import dataclass

from ..estimate import POSE_COVARIANCE, TWIST_COVARIANCE
from . import records as r
from .channels import is_abrupt, noise_of
from .jit import inlined, kernel
from .kinematics import MAX_PITCH
from .linalg import copy, floats, store_values
from .output import S_BA, S_ROLL, S_V, widen_deviation
from .queue import IMU_RING
from .records import BA, BG, PITCH, ROLL, A, Filter, Store, V, W
from .timing import GAP
from .vectors import (
    ZERO,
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

# A row of the sums: the IMU's attitude as a quaternion, and its force's integral, in fixed axes.
SCALAR, VECTOR, GAINED, SUMS_WIDTH = 0, 1, 4, 7
HELD_TIME = 0.045  # s for which deviations and biases are reused; P only ripples within it


@dataclass(slots=True)
class Predictor:
    # The samples that have sums, and the newest one smoothed as the filter would.
    summed_from: int = 0
    summed: int = 0
    force: Vec = ZERO
    rate: Vec = ZERO
    abrupt_t: float = -math.inf  # of the latest sample that only the filter can judge
    # The filter's time when ``held_row`` was written, and its width; 0 once it is out of date.
    held_t: float = -math.inf
    held_width: int = 0


@inlined
def restart_predictor(predictor: Predictor) -> None:
    predictor.summed, predictor.abrupt_t, predictor.held_width = 0, -math.inf, 0


@inlined
def note_abrupt(predictor: Predictor, t: float) -> None:
    predictor.abrupt_t = max(predictor.abrupt_t, t)


@inlined
def drop_held_row(predictor: Predictor) -> None:
    predictor.held_width = 0


@inlined
def renews_held_row(f: Filter, predictor: Predictor, width: int) -> bool:
    """Whether it is out of date. The caller must then write it."""
    recent = f.time.t - predictor.held_t < HELD_TIME and f.state.revised_t <= predictor.held_t
    if recent and predictor.held_width == width:
        return False
    predictor.held_t, predictor.held_width = f.time.t, width
    return True


@kernel
def sum_up(f: Filter, store: Store) -> None:
    """From the filter's own sample to the newest."""
    predictor, ring, sums = store.predictor[0], store.imu_ring, store.imu_sums
    own, walk = f.time.samples - 1, floats(f.work[r.WALK])
    if not predictor.summed_from <= own < predictor.summed:
        predictor.summed_from, predictor.summed = own, own + 1
        first = r.imu_sample(ring[own % IMU_RING])
        predictor.force, predictor.rate = first.accel, first.gyro
        store_values(sums[own % IMU_RING], (1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0))
    while predictor.summed < store.clock[0].samples:
        i, k = (predictor.summed - 1) % IMU_RING, predictor.summed % IMU_RING
        before, sample, total = r.imu_sample(ring[i]), r.imu_sample(ring[k]), floats(sums[i])
        dt = sample.t - before.t
        if dt > GAP or is_abrupt(f, before, sample):
            note_abrupt(predictor, sample.t)
        s, u = total[SCALAR], at(total, VECTOR)
        half = times(0.25 * dt, add(before.gyro, sample.gyro))
        half = times(1.0 + dot(half, half) / 3.0, half)  # its tangent
        s, u = s - dot(u, half), add(plus(u, s, half), cross(u, half))
        unit = 1.0 / math.sqrt(s * s + dot(u, u))
        s, u = unit * s, times(unit, u)
        earlier = plus(before.accel, -2.0, cross(half, before.accel))
        gained = plus(at(total, GAINED), 0.5 * dt, _turned(s, u, add(earlier, sample.accel)))
        store_values(sums[k], (s, u[0], u[1], u[2], gained[0], gained[1], gained[2]))
        force, rate = noise_of(f.channels[0]), noise_of(f.channels[5])
        predictor.force = blend(predictor.force, _gain(walk[A] * dt, force), sample.accel)
        predictor.rate = blend(predictor.rate, _gain(walk[W] * dt, rate), sample.gyro)
        predictor.summed += 1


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
    a = rotate(f.imu.R_body_imu, a)
    return add(a, cross(at(x, f.imu.i_mount), a)) if f.imu.i_mount >= 0 else a


@inlined
def _body_rate(f: Filter, x: Floats, rate: Vec) -> Vec:
    w, i = _in_body(f, x, rate), f.imu.i_gyro_scale
    return (w[0], w[1], w[2] / (1.0 + x[i])) if i >= 0 else w


@kernel
def felt_since(f: Filter, x: Floats, store: Store) -> tuple[Vec, Vec]:
    """The turn as a rotation vector, and the velocity gained, in the filter's body axes."""
    clock = store.clock[0]
    then = floats(store.imu_sums[(f.time.samples - 1) % IMU_RING])
    now = floats(store.imu_sums[(clock.samples - 1) % IMU_RING])
    ahead, s, u = clock.t - f.time.t, then[SCALAR], times(-1.0, at(then, VECTOR))
    later = at(now, VECTOR)
    turn = plus(plus(cross(u, later), s, later), now[SCALAR], u)
    sine = norm(turn) + 1e-300
    turn = times(2.0 * math.atan2(sine, s * now[SCALAR] - dot(u, later)) / sine, turn)
    gained = _turned(s, u, minus(at(now, GAINED), at(then, GAINED)))
    drift, bias = times(ahead, at(x, BG)), at(x, BA)
    gained = plus(gained, -0.5, cross(drift, gained))
    gained = plus(gained, -ahead, plus(bias, 0.5, cross(turn, bias)))
    gained = plus(_in_body(f, x, gained), -ahead * f.imu.gravity, up_axis(x[ROLL], x[PITCH])[0])
    return _body_rate(f, x, minus(turn, drift)), gained


@inlined
def widen_ahead(f: Filter, ahead: float, speed: float, out: Floats) -> None:
    """Time-correlated errors of acceleration and rate add up; their white noise hardly does."""
    P, gyro, full = floats(f.P), noise_of(f.channels[5]), len(out) > TWIST_COVARIANCE
    for i in range(3):
        steady = P[A + i, A + i] - noise_of(f.channels[i]) - (gyro * speed * speed if i else 0.0)
        more = 2.0 * P[V + i, A + i] + (ahead * steady if steady > 0.0 else 0.0)
        variance = widen_deviation(out, S_V + i, ahead * more)
        if full:
            out[TWIST_COVARIANCE + 7 * i] = variance
    for i in range(2):
        more = gyro * f.time.period + ahead * out[S_BA + 3 + i] ** 2
        variance = widen_deviation(out, S_ROLL + i, ahead * more)
        if full:
            out[POSE_COVARIANCE + 7 * (3 + i)] = variance


@inlined
def predict_ahead(f: Filter, store: Store, turn: Vec, gained: Vec) -> tuple[Vec, float]:
    """Leave the state as it is now in X_PREDICTED; returns the position and the yaw in odom."""
    odom, frame, predictor = f.odom, f.map, store.predictor[0]
    copy(f.work[r.X_PREDICTED], f.work[r.X_SHOWN], len(f.x))
    x, moved = floats(f.work[r.X_SHOWN]), floats(f.work[r.X_PREDICTED])
    turned, level = rotation_by(turn), rotation(x[ROLL], x[PITCH], 0.0)
    v, up = unrotate(turned, add(at(x, V), gained)), unrotate(turned, at(level, 6))
    nose = rotate(level, (turned[0], turned[3], turned[6]))
    roll, yaw = math.atan2(up[1], up[2]), math.atan2(nose[1], nose[0])
    pitch = clamp(math.atan2(-up[0], math.hypot(up[1], up[2])), MAX_PITCH)
    w = _body_rate(f, x, minus(predictor.rate, at(x, BG)))
    force = _in_body(f, x, minus(predictor.force, at(x, BA)))
    a = minus(plus(force, -f.imu.gravity, up), cross(w, v))
    moved[ROLL], moved[PITCH] = roll, pitch
    for i in range(3):
        moved[V + i], moved[A + i], moved[W + i] = v[i], a[i], w[i]

    rate = rotate(rotation(roll, pitch, odom.yaw + yaw), add(v, cross(w, f.imu.origin)))
    step = times(0.5 * (store.clock[0].t - f.time.t), add(odom.position_rate, rate))
    if frame.heading_grade != r.NO_HEADING:
        moved[frame.i_heading] += yaw
        on_map = rotate(rotation(0.0, 0.0, x[frame.i_heading] - odom.yaw), step)
        for k in range(3 if frame.is_open else 0):
            moved[frame.i_map + k] += on_map[k] * (frame.scale if k < 2 else 1.0)
    return add(odom.position, step), wrap(odom.yaw + yaw, math.pi)
