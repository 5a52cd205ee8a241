"""From the state to an estimate: velocity at the axle, the road's angles, deviations."""

import math

import numpy as np

from ..arrays import Array
from ..estimate import INDEX, POSE_COVARIANCE, TWIST_COVARIANCE, UNKNOWN
from . import records as r
from .integrity import DISPUTED, DOUBTED_SHARE, DOUBTED_SPEED, DOUBTED_TILT, NAMED
from .jit import inlined, kernel
from .linalg import copy, copy_block, deviations, floats, project
from .process import MAX_PITCH, euler_rates
from .records import PITCH, ROLL, A, Filter, Settings, V, W
from .state import put_column, put_cross, put_velocity
from .status import current_flags, status_of
from .vectors import AXES, Z_AXIS, Floats, Vec, add, at, clamp, cross, dot, minus, plus, times, wrap
from .vehicle.cab import cab_sway

_FIRST = (
    *("vx", "wx", "roll", "road_roll", "x", "bax"),
    *("ax", "body_road_roll", "ride_height", "heading"),
)
# The columns at which groups of values, and of their deviations, begin.
C_V, C_W, C_ROLL, C_ROAD, C_X, C_BA, C_A, C_LEAN, C_HEIGHT, C_HEADING = (INDEX[n] for n in _FIRST)
S_V, S_W, S_ROLL, S_ROAD, S_X, S_BA, S_A, S_LEAN, S_HEIGHT, S_HEADING = (
    INDEX[f"{n}_std"] for n in _FIRST
)
C_GRADE, C_SIDESLIP, C_SLIP = (INDEX[n] for n in ("grade_percent", "sideslip", "wheel_slip"))
C_STATUS, C_FLAGS, C_MAP, S_MAP = (INDEX[n] for n in ("status", "flags", "east", "east_std"))
J_ROAD, J_A, J_TWIST, J_POSE, J_ROWS = 0, 2, 5, 11, 17  # rows of the outputs' Jacobian
_UNKNOWN = np.array(UNKNOWN)

SLOWEST_SIDESLIP = 0.5  # m/s; below it the angle is noise
CAB_LEAN_STD = 0.0044  # rad/(m/s^2) by which cabs differ in roll, which no sensor shows


@inlined
def _on_road(f: Filter, x: Floats) -> tuple[float, float, float, float]:
    """Sine and cosine of the body's pitch on the road, then of its roll less its lean."""
    i = f.settings.i_road_roll
    lean, across = x[f.settings.i_road_pitch], x[ROLL] - (x[i] if i >= 0 else 0.0)
    return math.sin(lean), math.cos(lean), math.sin(across), math.cos(across)


def constant_rows(settings: Settings, J: Array) -> None:
    """The part of the outputs' Jacobian that never changes."""
    for i in range(3):
        put_velocity(J, J_TWIST + i, AXES[i], settings.axle_lever, 0.0)
        J[J_A + i, A + i] = J[J_TWIST + 3 + i, W + i] = J[J_POSE + i, settings.i_pose + 1 + i] = 1.0
        J[J_POSE + 3 + i, (ROLL, PITCH, settings.i_pose)[i]] = 1.0


@inlined
def _widen(f: Filter, C: Floats, x: Floats) -> Vec:
    """Add what the state does not hold to the twist's variances; return it for the angles."""
    settings, memory, w = f.settings, f.memory, at(x, W)
    stamps, accel = settings.stamp_variance, memory.recent_accel
    speed, rate = memory.discord + settings.origin_variance * w[2] * w[2], 0.0
    tilt = DOUBTED_TILT**2 if memory.doubts & ~DISPUTED else 0.0
    if memory.doubts & ~NAMED:
        v = minus(at(x, V), cross(w, settings.p_imu))
        speed += DOUBTED_SPEED**2 + DOUBTED_SHARE**2 * dot(v, v)
        rate = DOUBTED_SHARE**2 * dot(w, w)
    C[J_TWIST + 5, J_TWIST + 5] += memory.turn_doubt
    lean, yaw = 0.0, (memory.yaw_due + memory.yaw_left) ** 2
    if settings.i_cab >= 0:
        speed, lean = speed + cab_sway(f), (CAB_LEAN_STD * memory.force[1]) ** 2
    C[J_TWIST, J_TWIST] += (memory.dropped_scale * x[V]) ** 2
    if memory.t - memory.hidden_t < f.settings.timeout:
        C[J_TWIST, J_TWIST] += memory.hidden_speed**2 / 3.0
    if speed or stamps:
        for i in range(3):
            C[J_TWIST + i, J_TWIST + i] += speed + stamps * accel[i] * accel[i]
            C[J_TWIST + 3 + i, J_TWIST + 3 + i] += rate
    return tilt + lean + stamps * w[0] * w[0], tilt + stamps * w[1] * w[1], yaw


@kernel
def put_values(f: Filter, x: Floats, position: Vec, yaw: float, out: Floats) -> None:
    """Those that change with the motion, from this state and this pose in odom."""
    settings, memory, w, own = f.settings, f.memory, at(x, W), at(x, V)
    spin, roll, pitch = cross(w, own), x[ROLL], x[PITCH]
    v = minus(own, cross(w, settings.p_imu))
    if settings.i_delay >= 0:  # a gyro's delay later; see ``add_gyro_delay``
        delay = x[settings.i_delay]
        to_roll, to_pitch, _ = euler_rates(roll, clamp(pitch, MAX_PITCH))
        roll, pitch = roll + delay * dot(to_roll, w), pitch + delay * dot(to_pitch, w)
        v = plus(v, -delay, spin)
    out[C_X], out[C_X + 1], out[C_X + 2] = position
    out[C_V], out[C_V + 1], out[C_V + 2] = v
    out[C_W], out[C_W + 1], out[C_W + 2] = w
    out[C_A], out[C_A + 1], out[C_A + 2] = add(at(x, A), spin)
    out[C_ROLL], out[C_ROLL + 1], out[C_ROLL + 2] = roll, pitch, yaw
    if settings.i_road_pitch >= 0:
        sl, cl, sa, ca = _on_road(f, x)
        bank, slope = math.asin(cl * sa), x[PITCH] + math.atan2(-sl, cl * ca)
        out[C_ROAD], out[C_ROAD + 1], out[C_GRADE] = bank, slope, -100.0 * math.tan(slope)
        out[C_LEAN] = x[settings.i_road_roll] if settings.i_road_roll >= 0 else 0.0
        out[C_LEAN + 1] = x[settings.i_road_pitch]
    if memory.has_height:
        out[C_HEIGHT] = x[settings.i_height]
    if memory.heading_grade != r.NO_HEADING:
        out[C_HEADING] = wrap(x[settings.i_heading], math.pi)
    if memory.has_map and memory.located:
        out[C_MAP], out[C_MAP + 1], out[C_MAP + 2] = at(x, settings.i_map)
    if memory.t - memory.tyre_slip_t < settings.timeout:
        out[C_SLIP] = memory.tyre_slip
    rolling = math.hypot(v[0], v[1]) > SLOWEST_SIDESLIP
    out[C_SIDESLIP] = math.atan2(v[1], abs(v[0])) if rolling else 0.0


@inlined
def _moving_rows(f: Filter, x: Floats) -> None:
    """The rest of the outputs' Jacobian."""
    J, w, own, i = floats(f.matrices[r.JACOBIAN]), at(x, W), at(x, V), f.settings.i_delay
    put_cross(J, J_A, V, w)
    put_cross(J, J_A, W, times(-1.0, own))
    if i >= 0:
        put_cross(J, J_TWIST, V, times(-x[i], w))
        put_cross(J, J_TWIST, W, plus(f.settings.p_imu, x[i], own))
        put_column(J, J_TWIST, i, cross(own, w))
    i_roll, i_pitch = f.settings.i_road_roll, f.settings.i_road_pitch
    if i_pitch >= 0:
        sl, cl, sa, ca = _on_road(f, x)
        level = max(1.0 - (cl * sa) ** 2, 1e-6)
        bank_by, slope_by = cl * ca / math.sqrt(level), -sl * cl * sa / level
        J[J_ROAD, ROLL], J[J_ROAD, i_pitch] = bank_by, -sl * sa / math.sqrt(level)
        J[J_ROAD + 1, ROLL], J[J_ROAD + 1, PITCH] = slope_by, 1.0
        J[J_ROAD + 1, i_pitch] = -ca / level
        if i_roll >= 0:
            J[J_ROAD, i_roll], J[J_ROAD + 1, i_roll] = -bank_by, -slope_by


@kernel
def write_estimate(f: Filter, flags: int, row: Array) -> None:
    """Of the state that ``show_state`` has left."""
    write_rest(f, row)
    out = floats(row)
    put_values(f, floats(f.work[r.X_SHOWN]), f.memory.position, f.memory.yaw, out)
    put_status(f.memory.t, flags, out)


@inlined
def put_status(t: float, flags: int, out: Floats) -> None:
    """With these flags beside the filter's own."""
    flags |= int(out[C_FLAGS])
    out[0], out[C_STATUS], out[C_FLAGS] = t, status_of(flags), float(flags)


@kernel
def write_rest(f: Filter, row: Array) -> None:
    """What ``put_values`` leaves: the deviations, the biases and the filter's flags."""
    settings, memory, J, C = f.settings, f.memory, f.matrices[r.JACOBIAN], f.matrices[r.OUTPUT]
    x, full, out = floats(f.work[r.X_SHOWN]), len(row) > TWIST_COVARIANCE, floats(row)
    copy(row, _UNKNOWN, len(_UNKNOWN))
    _moving_rows(f, x)
    less, position = f.work[r.NARROWING], settings.i_pose + 1
    project(C, J, f.P, less, J_ROWS if full else J_POSE, memory.in_use, full)
    shown, P, due = floats(C), floats(f.P), memory.position_due
    for i in range(3 if full and memory.calibrated_gyro else 0):  # odometry is never corrected
        for k in range(i + 1):
            shown[J_POSE + i, J_POSE + k] = P[position + i, position + k]
            shown[J_POSE + k, J_POSE + i] = P[position + i, position + k]
    tilt_doubt = _widen(f, shown, x)
    std = deviations(f.P, less, memory.in_use, f.work[r.RESIDUAL])
    derived = deviations(C, f.work[r.ZEROS], J_POSE, f.work[r.NOISE])

    for i in range(3):
        out[S_V + i], out[S_W + i] = derived[J_TWIST + i], derived[J_TWIST + 3 + i]
        out[S_A + i] = derived[J_A + i]
        out[S_X + i] = math.sqrt(abs(P[position + i, position + i]) + due[i] * due[i])
        for k in range(3 if full else 0):
            shown[J_POSE + i, J_POSE + k] += due[i] * due[k]
    for i in range(6):
        out[C_BA + i], out[S_BA + i] = x[r.BA + i], std[r.BA + i]
    for i in range(3 if settings.i_drifted >= 0 else 0):
        drifted = settings.R_body_imu[6 + i] * std[settings.i_drifted]
        out[S_BA + 3 + i] = math.hypot(out[S_BA + 3 + i], drifted)
    out[S_ROLL], out[S_ROLL + 1], out[S_ROLL + 2] = std[ROLL], std[PITCH], std[settings.i_pose]
    if memory.calibrated_gyro:
        unseen = memory.calibrated_gyro * memory.calibrated_variance * memory.driven**2
        tilt_doubt = plus(tilt_doubt, max(unseen - std[settings.i_pose] ** 2, 0.0), Z_AXIS)
    for i in range(3 if settings.extended else 0):
        out[S_ROLL + i] = math.sqrt(out[S_ROLL + i] ** 2 + tilt_doubt[i])
        if full:
            shown[J_POSE + 3 + i, J_POSE + 3 + i] += tilt_doubt[i]
    if settings.i_road_pitch >= 0:
        out[S_ROAD], out[S_ROAD + 1] = derived[J_ROAD], derived[J_ROAD + 1]
        out[S_LEAN + 1] = std[settings.i_road_pitch]
        if settings.i_road_roll >= 0:
            out[S_LEAN] = std[settings.i_road_roll]
        else:  # the thesis takes it for a constant of unknown size
            out[S_LEAN] = math.sqrt(settings.road_roll_variance)
            out[S_ROAD] = math.hypot(out[S_ROAD], out[S_LEAN])
        for i in range(2):
            out[S_ROAD + i] = math.sqrt(out[S_ROAD + i] ** 2 + tilt_doubt[i])
    if memory.has_height:
        out[S_HEIGHT] = std[settings.i_height]
    if memory.heading_grade != r.NO_HEADING:
        out[S_HEADING] = math.sqrt(std[settings.i_heading] ** 2 + memory.heading_floor)
    if memory.has_map and memory.located:
        out[S_MAP], out[S_MAP + 1], out[S_MAP + 2] = at(std, settings.i_map)
    out[C_FLAGS] = float(current_flags(f))
    if full:
        copy_block(row, TWIST_COVARIANCE, C, J_TWIST)
        copy_block(row, POSE_COVARIANCE, C, J_POSE)
