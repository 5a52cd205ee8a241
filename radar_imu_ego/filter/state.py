"""Operations on the state that every aid shares."""

import math

from . import records as r
from .jit import inlined, kernel
from .linalg import correct, floats, spread
from .records import NOISE, RESIDUAL, A, Filter, V, W
from .tape import note_fading, note_update
from .vectors import (
    ZERO,
    Floats,
    Vec,
    add,
    at,
    blend,
    clamp,
    cross,
    dead_band,
    dot,
    plus,
    times,
    wrap,
)

RECENT_TIME = 0.06  # s, half of a long delay: the mean change over it lies this far back
LAG_SIGMAS = 2.0
SHAKE = 0.6  # share of the variance seen in the data that counts, where it exceeds the stated
HIDDEN_TIME = 2.0  # s for which a vehicle may creep below what a sensor shows
FULL_WEIGHT = 9.0  # squared sigmas up to which the data may contradict an assumption


@inlined
def put(matrix: Floats, row: int, column: int, values: Vec) -> None:
    matrix[row, column], matrix[row, column + 1], matrix[row, column + 2] = values


@inlined
def put_column(matrix: Floats, row: int, column: int, values: Vec) -> None:
    matrix[row, column], matrix[row + 1, column], matrix[row + 2, column] = values


@inlined
def put_cross(matrix: Floats, row: int, column: int, a: Vec) -> None:
    """The matrix of the cross product with a; its diagonal is left alone."""
    x, y, z = a
    matrix[row, column + 1], matrix[row, column + 2] = -z, y
    matrix[row + 1, column], matrix[row + 1, column + 2] = z, -x
    matrix[row + 2, column], matrix[row + 2, column + 1] = -y, x


@inlined
def expect(f: Filter, row: int, residual: float, noise: float) -> None:
    """Complete a row of the measurement: measured less predicted, and its noise variance."""
    f.work[RESIDUAL, row] = residual
    f.work[NOISE, row] = noise


@inlined
def shown_noise(channel: r.Channel, stated: float) -> float:
    shake = SHAKE * channel.variance
    return shake if shake > stated else stated


@inlined
def bound_row(f: Filter, row: int, bound: float, interval: float) -> None:
    """Of a reading of zero that says no more than "slower than this": vague within, firm on it.

    Its error lasts, so each of many such readings counts for little.
    """
    residual = float(f.work[RESIDUAL, row])
    if abs(residual) > bound:
        f.work[RESIDUAL, row] -= clamp(residual, bound)
    else:
        f.work[NOISE, row] += hidden_variance(bound, interval)


@inlined
def hidden_variance(bound: float, interval: float) -> float:
    return bound * bound / 3.0 * max(1.0, HIDDEN_TIME / max(interval, 1e-3))


@kernel
def fuse(f: Filter, rows: int) -> None:
    """Update with the first rows of H."""
    work, end, scratch = f.work, f.settings.i_pose + r.POSE_STATES, f.matrices[r.SCRATCH]
    held = end - f.settings.held, end
    correct(f.x, f.P, f.H, work[RESIDUAL], work[NOISE], rows, f.memory.in_use, held, scratch)
    if f.settings.tracing:
        note_update(f, rows)


@kernel
def fuse_softly(f: Filter) -> float:
    """Update with row 0, an assumption, which weighs less the more the data contradict it.

    Returns the squared innovation in sigmas.
    """
    variance = spread(f.P, f.H[0], f.memory.in_use) + f.work[NOISE, 0]
    surprise = f.work[RESIDUAL, 0] ** 2 / variance
    if surprise > FULL_WEIGHT:
        f.work[NOISE, 0] += variance * (surprise / FULL_WEIGHT - 1.0)
    fuse(f, 1)
    return surprise


@inlined
def point_velocity(f: Filter, x: Floats, lever: Vec, age: float) -> Vec:
    """Velocity of a point of the body ``age`` seconds before the latest IMU sample.

    Looking back from that sample uses an aid at its own stamp without a prediction of its own.
    """
    v, w = at(x, V), at(x, W)
    if age > 0.0:
        v, w = plus(v, -age, at(x, A)), blend(w, min(age / f.memory.dt, 1.0), f.memory.last_rate)
    return add(v, cross(w, lever))


@inlined
def put_velocity(H: Floats, row: int, u: Vec, lever: Vec, age: float) -> None:
    """The Jacobian of u . point_velocity."""
    put(H, row, V, u)
    if age > 0.0:
        put(H, row, A, times(-age, u))
    put(H, row, W, cross(lever, u))


@kernel
def add_lag(f: Filter, x: Floats, row: int, source: r.Source, u: Vec) -> float:
    """What a sensor's late stamps add to u . velocity; its Jacobian is put in the row."""
    if source.i_lag < 0:
        return 0.0
    by_turning = cross(source.lever, u)[2]
    change = dot(u, f.memory.recent_accel) + by_turning * f.memory.recent_turning
    # Only a change of speed that the filter is sure of can show a delay.
    doubt = float(f.P[A, A] + f.P[W + 2, W + 2] * (by_turning / RECENT_TIME) ** 2)
    f.H[row, source.i_lag] = clamp(change, LAG_SIGMAS * math.sqrt(abs(doubt))) - change
    return -x[source.i_lag] * change


@inlined
def plain_rate(f: Filter, w: Vec) -> Vec:
    """The rate less what may be noise, for Jacobians.

    No other sensor sees the gyro's noise. Left in, it teaches the filter, over an hour on a
    straight road, that its speed or its gyro's delay must be very different.
    """
    return dead_band(w, f.memory.rate_noise)


@kernel
def add_gyro_delay(f: Filter, x: Floats, row: int, u: Vec) -> float:
    """What a lagging gyro adds to u . velocity; its Jacobian is added to the row.

    The state's axes are where the gyro says, which is where the body was a moment ago. Whatever
    is fixed to the body has turned on from there by delay x rate.
    """
    i, H = f.settings.i_delay, floats(f.H)
    if i < 0:
        return 0.0
    v, w, delay = at(x, V), at(x, W), x[i]
    by_v, by_w = cross(w, u), cross(u, v)
    for k in range(3):
        H[row, V + k] += delay * by_v[k]
        H[row, W + k] += delay * by_w[k]
    H[row, i] = dot(by_w, plain_rate(f, w))
    return delay * dot(by_v, v)


@kernel
def forget(f: Filter, i: int, mean: float, variance: float) -> None:
    """Start one state afresh."""
    f.memory.in_use = max(f.memory.in_use, i + 1)
    for k in range(f.memory.in_use):
        f.P[i, k] = f.P[k, i] = 0.0
    f.x[i], f.P[i, i], f.memory.described_t = mean, variance, -math.inf
    note_fading(f, i, 0.0, 0.0, 1.0)


@kernel
def activate(f: Filter, first: int, count: int) -> None:
    """Bring states into use with their declared priors."""
    for i in range(first, first + count):
        forget(f, i, f.work[r.X_START, i], f.matrices[r.P_START, i, i])


@inlined
def loosen(f: Filter, i: int, shift: float, variance: float) -> None:
    """Move a state and widen it, as if by process noise."""
    f.x[i] += shift
    f.P[i, i] += variance
    f.memory.described_t = -math.inf


@kernel
def set_heading(f: Filter, heading: float, variance: float, grade: int) -> None:
    """Start the heading afresh. Odom does not turn, unless nothing has been sent in it yet."""
    memory = f.memory
    forget(f, f.settings.i_heading, wrap(heading, math.pi), variance)
    if grade == r.PRECISE_HEADING:
        memory.turn_witnessed = memory.bias_pinned = True
    unmoved = memory.position == ZERO and memory.yaw_rate == 0.0
    memory.odom_aligned = memory.t == memory.start_t and unmoved
    if memory.odom_aligned:
        memory.yaw = wrap(heading, math.pi)
    memory.odom_heading = heading - memory.yaw
    memory.heading_grade, memory.heading_floor = grade, 0.0
