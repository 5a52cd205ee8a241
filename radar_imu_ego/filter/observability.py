"""Keeps the errors of linearisation from passing for information.

Driving straight, the data fix the sums ``up x w`` and ``w x v + g up + ba`` very precisely, and
their terms hardly at all. Each correction moves the point at which those products are
linearised. A plain EKF reads that as a manoeuvre, learns from it what cannot be known, and runs
away: by ten degrees of roll in a minute when the sensors' angles are uncertain. So each product
gets noise of the size (correction of one factor) x (uncertainty of the other). It vanishes as
the filter converges.

And at a steady speed, a vehicle that is 1 % faster with sensors that read 1 % low looks the same.
Nothing restores that direction of the state, so the slightest error of linearisation adds up,
to metres per second in an hour. Real information comes in manoeuvres or from positions, and
comes fast. So a second that has narrowed the shared scale only slightly is taken back.
"""

from dataclasses import dataclass

from . import records as r
from .jit import inlined, kernel
from .linalg import add_multiple, add_outer, floats, inner, product, projected_variance
from .records import BA, BG, PITCH, ROLL, Filter, V
from .vectors import ZERO, Floats, Vec, at, dot, minus, plus, times, unrotate, up_axis

CORRECTION_TIME = 1.0  # s over which the aids' corrections are averaged
MARGIN = 3.0  # sigmas of the other factor
SMALL_SPEED, SMALL_TURN = 1e-4, 1e-7  # (m/s)^2 and rad^2: smaller corrections are collected first
LEAST_GAIN = 0.005  # share of the variance that a second of real information removes

Point = tuple[Vec, float, float, Vec]


@dataclass(slots=True)
class Corrections:
    accel: Vec = ZERO  # m/s^2 at which the aids have lately corrected the velocity
    # The squares of those that have had no process noise yet.
    velocity: float = 0.0
    tilt: float = 0.0
    rate: float = 0.0
    # The speed sensors' shared error of scale, a second ago.
    scale: float = 0.0
    scale_variance: float = 0.0


@inlined
def restart_corrections(f: Filter) -> None:
    own = f.corrections
    own.accel, own.velocity, own.tilt, own.rate, own.scale_variance = ZERO, 0.0, 0.0, 0.0, 0.0


@inlined
def linearisation_point(x: Floats) -> Point:
    return at(x, V), x[ROLL], x[PITCH], at(x, BG)


@inlined
def note_corrections(f: Filter, x: Floats, before: Point) -> None:
    own, v, rate = f.corrections, minus(at(x, V), before[0]), minus(at(x, BG), before[3])
    roll, pitch = x[ROLL] - before[1], x[PITCH] - before[2]
    kept = CORRECTION_TIME / (CORRECTION_TIME + f.time.dt)
    own.accel = times(kept, plus(own.accel, 1.0 / CORRECTION_TIME, v))
    own.velocity += dot(v, v)
    own.tilt += roll * roll + pitch * pitch
    own.rate += dot(rate, rate)


@kernel
def add_second_order_noise(f: Filter) -> None:
    moved, gravity = f.corrections, f.imu.gravity
    if moved.velocity < SMALL_SPEED and moved.tilt + moved.rate < SMALL_TURN:
        return
    P, first, q = floats(f.P), floats(f.matrices[r.P_START]), floats(f.work[r.Q])
    v = MARGIN**2 * (P[V, V] + P[V + 1, V + 1])
    tilt = MARGIN**2 * (P[ROLL, ROLL] + P[PITCH, PITCH])
    rate = MARGIN**2 * (P[BG, BG] + P[BG + 1, BG + 1] + P[BG + 2, BG + 2])
    leaning = (moved.rate * v + moved.velocity * rate) / gravity**2
    turning = moved.tilt * rate + moved.rate * tilt
    lifting = moved.tilt * tilt * gravity**2
    q[ROLL] += leaning
    q[PITCH] += leaning
    up = unrotate(f.imu.R_body_imu, up_axis(f.x[ROLL], f.x[PITCH])[0])
    for i in range(3):
        # A bias is never less known than at the start.
        room = first[BG + i, BG + i] - P[BG + i, BG + i]
        q[BG + i] += max(min(turning * (1.0 - up[i] * up[i]), room), 0.0)
        room = first[BA + i, BA + i] - P[BA + i, BA + i]
        q[BA + i] += max(min(lifting * up[i] * up[i], room), 0.0)
    moved.velocity = moved.tilt = moved.rate = 0.0


@kernel
def hold_speed_scale(f: Filter, span: float) -> None:
    n, weights, direction = f.state.in_use, f.work[r.SHARED_SCALE], f.work[r.NOISE]
    variance, before = projected_variance(f.P, weights, n), f.corrections.scale_variance
    for i in range(n):
        before += f.work[r.WALK, i] * weights[i] ** 2 * span
    if variance > 0.0 and abs(before - variance) < LEAST_GAIN * before:
        product(direction, f.P, weights, n)
        add_multiple(f.x, (f.corrections.scale - inner(f.x, weights)) / variance, direction[:n])
        add_outer(f.P, direction, max(before - variance, 0.0) / variance**2, n)


@kernel
def note_speed_scale(f: Filter) -> None:
    weights = f.work[r.SHARED_SCALE]
    f.corrections.scale = inner(f.x, weights)
    f.corrections.scale_variance = projected_variance(f.P, weights, f.state.in_use)
