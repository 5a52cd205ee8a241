"""The pose in odom."""

import math

from .jit import kernel
from .process import MAX_PITCH, euler_rates
from .records import PITCH, ROLL, ROUGH_HEADING, Filter, V, W
from .state import point_velocity
from .vectors import Floats, add, at, clamp, dot, plus, rotate, rotation, wrap

HEADING_SLEW = 0.02  # rad/s at which odom's yaw takes up corrections of the heading
UNDER_WAY = 1.5  # s since a stop, so that it has ended by more than a knock or noise
SETTLED_HEADING = 0.01  # rad


@kernel
def integrate_pose(f: Filter, x: Floats, dt: float) -> None:
    """Dead reckoning by the trapezoid rule. Nothing ever makes it jump."""
    memory, i, pose = f.memory, f.settings.i_heading, f.settings.i_pose
    _, _, to_yaw = euler_rates(x[ROLL], clamp(x[PITCH], MAX_PITCH))
    yaw_rate = 0.0 if memory.unturning else dot(to_yaw, at(x, W))
    yaw = memory.yaw + 0.5 * dt * (memory.yaw_rate + yaw_rate)
    memory.yaw_due = 0.0
    # A precise heading corrects the filter's own yaw. A compass corrects nothing but the heading.
    if memory.heading_grade == ROUGH_HEADING or (memory.odom_aligned and memory.heading_grade):
        if not memory.odom_aligned and f.P[i, i] > SETTLED_HEADING**2:
            memory.odom_heading = x[i] - yaw  # the heading is still finding itself
        yaw += clamp(wrap(x[i] - memory.odom_heading - yaw, math.pi), HEADING_SLEW * dt)
        f.x[pose] += wrap(yaw - x[pose], math.pi)
    elif f.settings.extended:
        # What the filter learns of the gyro also mends the past, but a parked vehicle stays put.
        memory.yaw_due = (1.0 - memory.raw_share) * wrap(x[pose] - memory.yaw_left - yaw, math.pi)
        moving = abs(x[V]) > f.settings.standstill_speed or abs(yaw_rate) > 2.0 * HEADING_SLEW
        moving &= memory.t - memory.pinned_t > UNDER_WAY
        yaw += clamp(memory.yaw_due, HEADING_SLEW * dt) if moving else 0.0
    v = point_velocity(f, x, f.settings.axle_lever, 0.0)
    if memory.t < memory.counted_t and not memory.still:
        # The velocity trails the sensors by the IMU's errors, which would stay in a sum of it.
        v = add(v, (memory.counted, memory.slip_offset * memory.unwitnessed, 0.0))
    v = rotate(rotation(x[ROLL], x[PITCH], yaw), v)
    apart = dt * wrap(f.x[pose] - yaw, math.pi)
    due = plus(memory.position_due, -dt * memory.dropped_scale, v)
    memory.position_due = plus(due, apart, (-v[1], v[0], 0.0))
    memory.position = plus(memory.position, 0.5 * dt, add(memory.position_rate, v))
    memory.yaw, memory.yaw_rate, memory.position_rate = wrap(yaw, math.pi), yaw_rate, v
