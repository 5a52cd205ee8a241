"""The pose in odom. It is the sum of the motion, and takes up corrections without a jump."""

import math
from dataclasses import dataclass

from .jit import inlined, kernel
from .kalman import reset, update_except
from .kinematics import euler_rates, point_velocity
from .records import PITCH, POSE_STATES, ROLL, ROUGH_HEADING, Filter, V, W
from .vectors import (
    ZERO,
    Floats,
    Vec,
    add,
    at,
    clamp,
    dot,
    minus,
    norm,
    plus,
    rotate,
    rotation,
    wrap,
)

HEADING_SLEW = 0.02  # rad/s at which odom's yaw takes up corrections of the heading
POSITION_SLEW = 0.05  # share of the speed, likewise
UNDER_WAY = 1.5  # s since a stop, so that it has ended by more than a knock or noise
SETTLED_HEADING = 0.01  # rad


@dataclass(slots=True)
class Odometry:
    least_speed: float = 0.0  # below which it takes up nothing
    # The pose, with the rates at the previous sample.
    position: Vec = ZERO
    yaw: float = 0.0
    position_rate: Vec = ZERO
    yaw_rate: float = 0.0
    driven: float = 0.0  # s, in which a bias too small to be seen may have turned it
    # The corrections that it has yet to take up; and those that it never will, as being too old.
    yaw_due: float = 0.0
    position_due: Vec = ZERO
    yaw_left: float = 0.0
    position_left: Vec = ZERO
    aligned: bool = False  # odom began as east, north, up
    heading: float = 0.0  # of odom's x axis in map


@kernel
def integrate_pose(f: Filter, x: Floats, dt: float, lead: Vec) -> None:
    """Dead reckoning by the trapezoid rule, with ``lead`` added to the state's velocity."""
    odom, i, grade, pose = f.odom, f.map.i_heading, f.map.heading_grade, f.state.i_pose
    yaw_rate = 0.0 if f.rest.unturning else dot(euler_rates(x[ROLL], x[PITCH])[2], at(x, W))
    yaw = odom.yaw + 0.5 * dt * (odom.yaw_rate + yaw_rate)
    odom.yaw_due = 0.0
    # A precise heading corrects the filter's own yaw. A compass corrects nothing but the heading.
    if grade == ROUGH_HEADING or (odom.aligned and grade):
        if not odom.aligned and f.P[i, i] > SETTLED_HEADING**2:
            odom.heading = x[i] - yaw  # the heading is still finding itself
        yaw += clamp(wrap(x[i] - odom.heading - yaw, math.pi), HEADING_SLEW * dt)
        f.x[pose] += wrap(yaw - x[pose], math.pi)
    elif f.state.extended:
        # What the filter learns of the gyro also mends the past, but a parked vehicle stays put.
        odom.yaw_due = (1.0 - f.mixture.raw_share) * wrap(x[pose] - odom.yaw_left - yaw, math.pi)
        moving = abs(x[V]) > odom.least_speed or abs(yaw_rate) > 2.0 * HEADING_SLEW
        moving &= f.time.t - f.gyro.pinned_t > UNDER_WAY
        yaw += clamp(odom.yaw_due, HEADING_SLEW * dt) if moving else 0.0
    v = rotate(rotation(x[ROLL], x[PITCH], yaw), add(point_velocity(f, x, f.imu.origin, 0.0), lead))
    left = plus(odom.position_left, -dt * f.mixture.dropped_scale, v)
    odom.position_left = plus(left, dt * wrap(f.x[pose] - yaw, math.pi), (-v[1], v[0], 0.0))
    odom.position = plus(odom.position, 0.5 * dt, add(odom.position_rate, v))
    if odom.position_due != ZERO:
        share = min(POSITION_SLEW * norm(v) * dt / norm(odom.position_due), 1.0)
        odom.position = plus(odom.position, share, odom.position_due)
        odom.position_due = plus(odom.position_due, -share, odom.position_due)
    odom.yaw, odom.yaw_rate, odom.position_rate = wrap(yaw, math.pi), yaw_rate, v
    odom.driven += 0.0 if f.rest.still else dt


@inlined
def best_position(f: Filter) -> Vec:
    """Where the position's states say that it is: odom's, with all that it has not taken up."""
    return add(f.odom.position, add(f.odom.position_due, f.odom.position_left))


@kernel
def correct_pose(f: Filter, rows: int) -> None:
    """An update that, unlike others, also corrects the position. odom follows as it moves."""
    odom, i = f.odom, f.state.i_pose + 1
    before = f.x[i], f.x[i + 1], f.x[i + 2]
    update_except(f, rows, i, i)
    moved = minus((f.x[i], f.x[i + 1], f.x[i + 2]), before)
    odom.position_due, odom.position_left = add(minus(best_position(f), odom.position), moved), ZERO


@kernel
def set_pose(f: Filter, position: Vec, yaw: float, variance: float, yaw_variance: float) -> None:
    """At once. The heading in the map stays as it was."""
    odom, turn = f.odom, yaw - f.odom.yaw
    odom.position_rate = rotate(rotation(0.0, 0.0, turn), odom.position_rate)
    odom.position, odom.yaw, odom.heading = position, yaw, odom.heading - turn
    odom.position_due, odom.position_left, odom.yaw_left, odom.driven = ZERO, ZERO, 0.0, 0.0
    for i in range(POSE_STATES if f.state.in_use else 0):
        reset(f, f.state.i_pose + i, 0.0 if i else yaw, variance if i else yaw_variance)


def begin_at(odom: Odometry, position: Vec, yaw: float) -> None:
    """For a filter that has not started."""
    odom.position, odom.yaw = position, yaw


@inlined
def note_bias_seen(f: Filter) -> None:
    """The yaw's variance now covers the way so far, unless odom keeps to the raw gyro."""
    f.odom.driven *= 1.0 if f.mixture.raw_share > 0.5 else 0.0


@inlined
def leave_yaw(f: Filter, correction: float) -> None:
    """So much of the yaw's correction is not to reach odom."""
    f.odom.yaw_left += correction


@kernel
def align_odometry(f: Filter, heading: float) -> None:
    """To a new heading. odom does not turn, unless nothing has been sent in it yet."""
    odom = f.odom
    odom.aligned = f.time.t == f.start.t and odom.position == ZERO and odom.yaw_rate == 0.0
    if odom.aligned:
        odom.yaw = wrap(heading, math.pi)
    odom.heading = heading - odom.yaw
