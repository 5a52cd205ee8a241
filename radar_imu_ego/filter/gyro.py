"""A gyro as people buy it: its bias drifts as it warms up, and may step.

Gravity shows the drift about the level axes. About the vertical one, only a stop or a heading does
so reliably: the wheels and the centripetal force have errors that last, and would spoil a bias that
they were free to move. So that part adds up in a state of its own, ``drifted``, which turns the
yaw and which they do not see.
"""

import math
from dataclasses import dataclass

from . import records as r
from .jit import inlined, kernel
from .kalman import inflate, shift
from .layout import WARM_UP_TIME
from .linalg import floats
from .records import BG, Filter, Q, W
from .vectors import AXES, Vec, at, dot, plus, put, times

# What is left of that drift for good, by sun and wind; and how well one exponential fits it.
WEATHER, MISFIT = 0.2, 0.5
LARGEST_STEP = 0.1  # rad/s
UNSEEN_SHARE = 0.5  # of the time since the bias was last measured, for which it may have been off


@dataclass(slots=True)
class GyroBias:
    prior_variance: float = 0.0
    i_warm_up: int = -1
    i_drifted: int = -1
    bias_pinned: bool = False  # a stop or a heading has shown the yaw bias
    pinned_t: float = -math.inf  # when the bias was last measured, or first guessed
    turn_witnessed: bool = False  # a heading vouches for the gyro's scale


@inlined
def restart_gyro(f: Filter, afresh: bool) -> None:
    f.gyro.pinned_t, f.gyro.bias_pinned = f.time.t, f.gyro.bias_pinned and not afresh


@inlined
def pin_bias(f: Filter, firmly: bool) -> None:
    """It has just been measured."""
    f.gyro.pinned_t, f.gyro.bias_pinned = f.time.t, f.gyro.bias_pinned or firmly


@inlined
def witness_turns(f: Filter) -> None:
    f.gyro.turn_witnessed = f.gyro.bias_pinned = True


@inlined
def unapplied_scale(f: Filter) -> float:
    """Without a heading the state's yaw rate is the gyro's own, so that only a match teaches it."""
    i = f.imu.i_gyro_scale
    return 0.0 if i < 0 or f.gyro.turn_witnessed else float(f.x[i])


@kernel
def warm_up(f: Filter, dt: float) -> None:
    """A step of the drift, which fades, and of the biases that it moves."""
    first, drifted, up = f.gyro.i_warm_up, f.gyro.i_drifted, at(f.imu.R_body_imu, 6)
    if first < 0:
        return
    x, D, q = floats(f.x), floats(f.D), floats(f.work[Q])
    drift, share = at(x, first), 1.0 - math.exp(-dt / WARM_UP_TIME)
    span, misfit = share * WARM_UP_TIME, MISFIT**2 * dot(drift, drift) / 3.0  # one cause moves all
    for k in range(3):
        put(D, BG + k, first, times(span, plus(AXES[k], -up[k], up)))
        D[drifted, first + k], D[first + k, first + k] = span * up[k], -share
        q[first + k] = 2.0 * share * (WEATHER**2 * f.matrices[r.P_START, first, first] + misfit)
        x[BG + k] += span * drift[k] + up[k] * x[drifted]  # what is known of it is for all to use
        x[first + k] *= 1.0 - share
    x[W + 2], x[drifted] = x[W + 2] - x[drifted], 0.0
    inflate_bias(f, f.work[r.WALK, drifted] * dt, 0.0)


@inlined
def inflate_yaw(f: Filter, step: float, variance: float) -> None:
    """Move and widen the yaw in odom, and any heading."""
    shift(f, f.state.i_pose, step)
    inflate(f, f.state.i_pose, variance)
    if f.map.heading_grade != r.NO_HEADING:
        shift(f, f.map.i_heading, step)
        inflate(f, f.map.i_heading, variance)


@kernel
def inflate_bias(f: Filter, level: float, vertical: float) -> None:
    """By these variances, about the body's axes."""
    up = at(f.imu.R_body_imu, 6)
    for i in range(3):
        for k in range(3):
            f.P[BG + i, BG + k] += (vertical - level) * (up[i] * up[k]) + level * (i == k)


@inlined
def doubt_yaw_bias(f: Filter, error: float, time: float) -> None:
    """It may have been off by so much for so long."""
    inflate_bias(f, 0.0, error * error)
    inflate_yaw(f, 0.0, (error * time) ** 2)


@kernel
def reopen_bias(f: Filter, step: Vec, held: float, unseen: float) -> None:
    """The bias is off by ``step``. It has been for ``held`` s, and perhaps for ``unseen`` more."""
    for k in range(3):
        shift(f, BG + k, step[k])
        inflate(f, BG + k, step[k] ** 2)
        if f.gyro.i_warm_up >= 0:  # it may as well have drifted there, and go on
            i, drift = f.gyro.i_warm_up + k, step[k] ** 2 / (held + unseen) ** 2
            inflate(f, i, min(drift, f.matrices[r.P_START, i, i]))
    turn = dot(at(f.imu.R_body_imu, 6), step)
    unseen *= f.map.heading_grade != r.PRECISE_HEADING
    inflate_yaw(f, -turn * held, (UNSEEN_SHARE * turn * unseen) ** 2)
    f.x[W + 2] -= turn
    pin_bias(f, False)
