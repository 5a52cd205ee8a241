"""The pose in odom."""

import math

from .jit import kernel
from .process import MAX_PITCH, euler_rates
from .records import NO_HEADING, PITCH, ROLL, Filter, W
from .state import point_velocity
from .vectors import Floats, add, at, clamp, dot, plus, rotate, rotation, wrap

HEADING_SLEW = 0.02  # rad/s at which odom's yaw takes up corrections of the heading
SETTLED_HEADING = 0.01  # rad


@kernel
def integrate_pose(f: Filter, x: Floats, dt: float) -> None:
    """Dead reckoning by the trapezoid rule. Nothing ever makes it jump."""
    memory, i, pose = f.memory, f.settings.i_heading, f.settings.i_pose
    _, _, to_yaw = euler_rates(x[ROLL], clamp(x[PITCH], MAX_PITCH))
    yaw_rate = 0.0 if memory.unturning else dot(to_yaw, at(x, W))
    yaw = memory.yaw + 0.5 * dt * (memory.yaw_rate + yaw_rate)
    memory.yaw_due = 0.0
    if memory.heading_grade != NO_HEADING:
        if not memory.odom_aligned and f.P[i, i] > SETTLED_HEADING**2:
            memory.odom_heading = x[i] - yaw  # the heading is still finding itself
        yaw += clamp(wrap(x[i] - memory.odom_heading - yaw, math.pi), HEADING_SLEW * dt)
        f.x[pose] += wrap(yaw - x[pose], math.pi)
    elif f.settings.extended:
        # What the filter learns of the gyro also mends the past, but a parked vehicle stays put.
        memory.yaw_due = wrap(x[pose] - yaw, math.pi)
        yaw += 0.0 if memory.unturning else clamp(memory.yaw_due, HEADING_SLEW * dt)
    v = rotate(rotation(x[ROLL], x[PITCH], yaw), point_velocity(f, x, f.settings.axle_lever, 0.0))
    apart = dt * wrap(f.x[pose] - yaw, math.pi)
    memory.position_due = plus(memory.position_due, apart, (-v[1], v[0], 0.0))
    memory.position = plus(memory.position, 0.5 * dt, add(memory.position_rate, v))
    memory.yaw, memory.yaw_rate, memory.position_rate = wrap(yaw, math.pi), yaw_rate, v
