"""From the state to an estimate: the motion of the body's origin, the poses, and deviations."""

import math

import numpy as np

from ..arrays import Array
from ..estimate import INDEX, POSE_COVARIANCE, TWIST_COVARIANCE, UNKNOWN
from . import records as r
from .jit import inlined, kernel
from .kinematics import euler_rates, put_velocity
from .linalg import copy, copy_block, deviations, floats, project
from .records import PITCH, ROLL, A, Filter, V, W
from .vectors import (
    AXES,
    Floats,
    Vec,
    add,
    at,
    cross,
    dot,
    plus,
    put_column,
    put_cross,
    times,
    wrap,
)

# The columns at which groups of values, and of their deviations, begin.
_FIRST = ("vx", "wx", "roll", "x", "bax", "ax", "heading", "east")
C_V, C_W, C_ROLL, C_X, C_BA, C_A, C_HEADING, C_MAP = (INDEX[name] for name in _FIRST)
S_V, S_W, S_ROLL, S_X, S_BA, S_A, S_HEADING, S_MAP = (INDEX[f"{name}_std"] for name in _FIRST)
C_SIDESLIP = INDEX["sideslip"]
#: Rows of the outputs' Jacobian. The first two are for other parts to fill.
J_SPARE, J_A, J_TWIST, J_POSE, J_ROWS = 0, 2, 5, 11, 17
_UNKNOWN = np.array(UNKNOWN)
SLOWEST_SIDESLIP = 0.5  # m/s; below it the angle is noise


def constant_rows(J: Array, origin: Vec, pose: int) -> None:
    """The part of the outputs' Jacobian that never changes."""
    for i in range(3):
        put_velocity(J, J_TWIST + i, AXES[i], origin, 0.0)
        J[J_A + i, A + i] = J[J_TWIST + 3 + i, W + i] = J[J_POSE + i, pose + 1 + i] = 1.0
        J[J_POSE + 3 + i, (ROLL, PITCH, pose)[i]] = 1.0


@inlined
def put_values(f: Filter, x: Floats, position: Vec, yaw: float, out: Floats) -> None:
    """Those that change with the motion, from this state and this pose in odom."""
    frame, w, own = f.map, at(x, W), at(x, V)
    spin, roll, pitch = cross(w, own), x[ROLL], x[PITCH]
    v = add(own, cross(w, f.imu.origin))
    if f.imu.i_delay >= 0:  # a gyro's delay later; see ``add_gyro_delay``
        delay = x[f.imu.i_delay]
        to_roll, to_pitch, _ = euler_rates(roll, pitch)
        roll, pitch = roll + delay * dot(to_roll, w), pitch + delay * dot(to_pitch, w)
        v = plus(v, -delay, spin)
    out[C_X], out[C_X + 1], out[C_X + 2] = position
    out[C_V], out[C_V + 1], out[C_V + 2] = v
    out[C_W], out[C_W + 1], out[C_W + 2] = w
    out[C_A], out[C_A + 1], out[C_A + 2] = add(at(x, A), spin)
    out[C_ROLL], out[C_ROLL + 1], out[C_ROLL + 2] = roll, pitch, yaw
    if frame.heading_grade != r.NO_HEADING:
        out[C_HEADING] = wrap(x[frame.i_heading], math.pi)
    if frame.located:
        out[C_MAP], out[C_MAP + 1], out[C_MAP + 2] = at(x, frame.i_map)
    rolling = math.hypot(v[0], v[1]) > SLOWEST_SIDESLIP
    out[C_SIDESLIP] = math.atan2(v[1], abs(v[0])) if rolling else 0.0


@inlined
def widen_deviation(out: Floats, i: int, more: float) -> float:
    """By that much variance, if it is any; returns its square."""
    variance: float = out[i] ** 2 + (more if more > 0.0 else 0.0)
    out[i] = math.sqrt(variance)
    return variance


@inlined
def shown_deviation(f: Filter, i: int) -> float:
    """Of one state, as ``show_state`` has left it."""
    return math.sqrt(abs(f.P[i, i] - f.work[r.NARROWING, i] ** 2))


@inlined
def _project(f: Filter, x: Floats, full: bool) -> None:
    """The outputs' covariance, into OUTPUT."""
    J, w, own, i = floats(f.matrices[r.JACOBIAN]), at(x, W), at(x, V), f.imu.i_delay
    put_cross(J, J_A, V, w)
    put_cross(J, J_A, W, times(-1.0, own))
    if i >= 0:
        put_cross(J, J_TWIST, V, times(-x[i], w))
        put_cross(J, J_TWIST, W, plus(f.imu.position, x[i], own))
        put_column(J, J_TWIST, i, cross(own, w))
    C, less, rows = f.matrices[r.OUTPUT], f.work[r.NARROWING], J_ROWS if full else J_POSE
    project(C, f.matrices[r.JACOBIAN], f.P, less, rows, f.state.in_use, full)


@kernel
def write_deviations(f: Filter, row: Array, velocity: Vec, rate: Vec, tilt: Vec) -> Vec:
    """With the biases. The three are variances of errors that the state does not hold.

    Returns all such variance of roll, pitch and yaw.
    """
    x, full, out = floats(f.work[r.X_SHOWN]), len(row) > TWIST_COVARIANCE, floats(row)
    odom, mixture, pose, stamps = f.odom, f.mixture, f.state.i_pose, f.imu.stamp_variance
    copy(row, _UNKNOWN, len(_UNKNOWN))
    _project(f, x, full)
    C, P, w = floats(f.matrices[r.OUTPUT]), floats(f.P), at(x, W)
    std = deviations(f.P, f.work[r.NARROWING], f.state.in_use, f.work[r.RESIDUAL])
    unseen = mixture.calibrated_gyro * mixture.calibrated_variance * odom.driven**2
    yaw = (odom.yaw_due + odom.yaw_left) ** 2 + max(unseen - std[pose] ** 2, 0.0)
    angles = add(tilt, (stamps * w[0] * w[0], stamps * w[1] * w[1], yaw))
    C[J_TWIST, J_TWIST] += (mixture.dropped_scale * x[V]) ** 2
    behind, drifted = add(odom.position_due, odom.position_left), f.gyro.i_drifted
    for i in range(3):
        C[J_TWIST + i, J_TWIST + i] += velocity[i] + stamps * f.imu.recent_accel[i] ** 2
        C[J_TWIST + 3 + i, J_TWIST + 3 + i] += rate[i]
        out[S_V + i] = math.sqrt(abs(C[J_TWIST + i, J_TWIST + i]))
        out[S_W + i] = math.sqrt(abs(C[J_TWIST + 3 + i, J_TWIST + 3 + i]))
        out[S_A + i] = math.sqrt(abs(C[J_A + i, J_A + i]))
        out[S_X + i] = math.sqrt(abs(P[pose + 1 + i, pose + 1 + i]) + behind[i] * behind[i])
        out[S_ROLL + i] = math.sqrt(std[(ROLL, PITCH, pose)[i]] ** 2 + angles[i])
        out[C_BA + i], out[C_BA + 3 + i], out[S_BA + i] = x[r.BA + i], x[r.BG + i], std[r.BA + i]
        drift = f.imu.R_body_imu[6 + i] * std[drifted] if drifted >= 0 else 0.0
        out[S_BA + 3 + i] = math.hypot(std[r.BG + i], drift)
    if f.map.heading_grade != r.NO_HEADING:
        out[S_HEADING] = math.sqrt(std[f.map.i_heading] ** 2 + f.map.heading_floor)
    if f.map.located:
        out[S_MAP], out[S_MAP + 1], out[S_MAP + 2] = at(std, f.map.i_map)
    if full:
        for i in range(3):
            C[J_POSE + 3 + i, J_POSE + 3 + i] += angles[i]
            for k in range(3):  # no prior narrows the odometry's position
                C[J_POSE + i, J_POSE + k] = P[pose + 1 + i, pose + 1 + k] + behind[i] * behind[k]
        copy_block(row, TWIST_COVARIANCE, f.matrices[r.OUTPUT], J_TWIST)
        copy_block(row, POSE_COVARIANCE, f.matrices[r.OUTPUT], J_POSE)
    return angles
