"""The motion of the body's points, and its Jacobians, for every model to build on."""

import math

from .jit import inlined, kernel
from .linalg import floats
from .records import A, Filter, V, W
from .vectors import Floats, Vec, add, at, blend, clamp, cross, dead_band, dot, plus, put, times

RECENT_TIME = 0.06  # s, half of a long delay: the mean change over it lies this far back
LAG_SIGMAS = 2.0
MAX_PITCH = 1.56  # rad; Euler angles fail at 90 degrees


@inlined
def euler_rates(roll: float, pitch: float) -> tuple[Vec, Vec, Vec]:
    """The rows that turn the body's rate into the rates of roll, pitch and yaw."""
    sr, cr, pitch = math.sin(roll), math.cos(roll), clamp(pitch, MAX_PITCH)
    tan, sec = math.tan(pitch), 1.0 / math.cos(pitch)
    return (1.0, sr * tan, cr * tan), (0.0, cr, -sr), (0.0, sr * sec, cr * sec)


@inlined
def point_velocity(f: Filter, x: Floats, lever: Vec, age: float) -> Vec:
    """Velocity of a point of the body ``age`` seconds before the latest IMU sample.

    Looking back from that sample uses an aid at its own stamp without a prediction of its own.
    """
    v, w = at(x, V), at(x, W)
    if age > 0.0:
        v, w = plus(v, -age, at(x, A)), blend(w, min(age / f.time.dt, 1.0), f.process.last_rate)
    return add(v, cross(w, lever))


@inlined
def put_velocity(H: Floats, row: int, u: Vec, lever: Vec, age: float) -> None:
    """The Jacobian of u . point_velocity."""
    put(H, row, V, u)
    if age > 0.0:
        put(H, row, A, times(-age, u))
    put(H, row, W, cross(lever, u))


@kernel
def add_lag(f: Filter, x: Floats, row: int, i_lag: int, lever: Vec, u: Vec) -> float:
    """What a sensor's late stamps add to u . velocity; its Jacobian is put in the row."""
    if i_lag < 0:
        return 0.0
    by_turning = cross(lever, u)[2]
    change = dot(u, f.imu.recent_accel) + by_turning * f.imu.recent_turning
    # Only a change of speed that the filter is sure of can show a delay.
    doubt = float(f.P[A, A] + f.P[W + 2, W + 2] * (by_turning / RECENT_TIME) ** 2)
    f.H[row, i_lag] = clamp(change, LAG_SIGMAS * math.sqrt(abs(doubt))) - change
    return -x[i_lag] * change


@inlined
def plain_rate(f: Filter, w: Vec) -> Vec:
    """The rate less what may be noise, for Jacobians.

    No other sensor sees the gyro's noise. Left in, it teaches the filter, over an hour on a
    straight road, that its speed or its gyro's delay must be very different.
    """
    return dead_band(w, f.imu.rate_noise)


@kernel
def add_gyro_delay(f: Filter, x: Floats, row: int, u: Vec) -> float:
    """What a lagging gyro adds to u . velocity; its Jacobian is added to the row.

    The state's axes are where the gyro says, which is where the body was a moment ago. Whatever
    is fixed to the body has turned on from there by delay x rate.
    """
    i, H = f.imu.i_delay, floats(f.H)
    if i < 0:
        return 0.0
    v, w, delay = at(x, V), at(x, W), x[i]
    by_v, by_w = cross(w, u), cross(u, v)
    for k in range(3):
        H[row, V + k] += delay * by_v[k]
        H[row, W + k] += delay * by_w[k]
    H[row, i] = dot(by_w, plain_rate(f, w))
    return delay * dot(by_v, v)
