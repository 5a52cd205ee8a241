"""GNSS position and velocity at each antenna, with a delay that the filter learns.

The antennas share their slow errors, so two of them give the heading at rest.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from ...filter.first_velocity import OLDEST_LINE, offer_line
from ...filter.jit import kernel, viewer
from ...filter.kalman import inflate, innovation_variance, set_innovation, update
from ...filter.kinematics import point_velocity, put_velocity
from ...filter.layout import MAP, State, three
from ...filter.linalg import clear, floats
from ...filter.map_frame import locate, open_map, set_grid
from ...filter.records import PITCH, PRECISE_HEADING, RESIDUAL, ROLL, Filter, V
from ...filter.vectors import (
    AXES,
    X_AXIS,
    Z_AXIS,
    ZERO,
    Floats,
    Vec,
    cross,
    minus,
    norm,
    plus,
    rotate,
    rotation,
    times,
    unrotate,
)
from ...integrity.aid import Aid, Feed, MeasurementModel
from ...integrity.aid_status import UNUSUAL, set_stuck, watch_reading
from ...integrity.fusion import admit, forgive, note_aided, passes
from ...integrity.motion import is_slow, note_motion
from ...parameters.general import BaseConfig
from .alignment import (
    PATH_SIGMAS,
    PATH_SPEED_STD,
    REFLECTION_TIME,
    SHORTEST_PATH,
    SPEED_DOUBT,
    Alignment,
    align_by_course,
    align_by_fix,
    settle_conflict,
    use_speed_bound,
)
from .samples import Course, Fix

SLOW, ERROR_TIME = math.sqrt(0.5), 60.0  # share of a fix's deviation that lasts, and for what s
STAMP_JITTER = 0.01  # s, which at speed outweighs a precise fix's own noise
VERTICAL = 1.5  # times the level noise of a velocity
FIRST_FIX, FIRST_SIGMAS, NO_ALTITUDE = 100.0, 10.0, 1e7  # m, and sigmas: wide enough to yield; m^2
START_SPAN = 0.9  # s between two fixes that give a speed to start from


@dataclass(slots=True)
class Antenna(Aid):
    i_fix_errors: int = -1  # three slow errors, then the delays of fix and velocity


@dataclass(slots=True)
class FixAntenna(Antenna):
    alignment: Alignment = field(default_factory=Alignment)
    # The newest fix that was offered to start from.
    offered_t: float = -math.inf
    offered: Vec = ZERO
    # The latest fix that differed from the one before.
    fresh_t: float = -math.inf
    fresh: Vec = ZERO
    fresh_in_odom: Vec = ZERO


_fix_antenna = viewer(FixAntenna)


@kernel
def _put_turns(f: Filter, row: int, x: Floats, R: Floats, world: Vec) -> None:
    """How one component of a body-fixed vector moves with roll, pitch and heading."""
    heading = x[f.map.i_heading]
    f.H[row, ROLL] = cross((R[0], R[3], R[6]), world)[row]
    f.H[row, PITCH] = cross((-math.sin(heading), math.cos(heading), 0.0), world)[row]
    f.H[row, f.map.i_heading] = cross(Z_AXIS, world)[row]


@kernel
def fix_rows(f: Filter, x: Floats, antenna: Antenna, fix: Fix) -> int:
    """position + R (lever - (age + delay) velocity) + slow error"""
    H, place, error, delay = f.H, f.map.i_map, antenna.i_fix_errors, antenna.i_fix_errors + 3
    rows = 2 if math.isnan(fix.position[2]) else 3
    clear(H, rows)
    R, lag = rotation(x[ROLL], x[PITCH], x[f.map.i_heading]), f.time.t - fix.t + x[delay]
    v = point_velocity(f, x, antenna.lever, 0.0)
    offset, velocity = rotate(R, plus(antenna.position, -lag, v)), rotate(R, v)
    for row in range(rows):
        std = fix.stds[row]
        put_velocity(H, row, times(-lag, unrotate(R, AXES[row])), antenna.lever, 0.0)
        _put_turns(f, row, x, R, offset)
        H[row, place + row], H[row, error + row], H[row, delay] = 1.0, SLOW * std, -velocity[row]
        predicted = x[place + row] + offset[row] + SLOW * std * x[error + row]
        noise = (1.0 - SLOW * SLOW) * std * std + (STAMP_JITTER * velocity[row]) ** 2
        set_innovation(f, row, fix.position[row] - predicted, noise)
    return rows


@kernel
def course_rows(f: Filter, x: Floats, antenna: Antenna, course: Course) -> int:
    """R (velocity of the antenna) - (age + delay) acceleration"""
    H, delay, g = f.H, antenna.i_fix_errors + 4, f.imu.gravity
    rows = 2 if math.isnan(course.velocity[2]) else 3
    clear(H, rows)
    R, lag = rotation(x[ROLL], x[PITCH], x[f.map.i_heading]), f.time.t - course.t + x[delay]
    velocity = rotate(R, point_velocity(f, x, antenna.lever, 0.0))
    force = rotate(R, f.imu.smooth_force)  # one sample's acceleration is mostly vibration
    accel, steady = plus(force, -g, Z_AXIS), plus(rotate(R, f.imu.force), -g, Z_AXIS)
    for row in range(rows):
        put_velocity(H, row, unrotate(R, AXES[row]), antenna.lever, 0.0)
        _put_turns(f, row, x, R, plus(velocity, -lag, force))
        H[row, delay] = -steady[row]
        std = course.std * (1.0 if row < 2 else VERTICAL)
        set_innovation(f, row, course.velocity[row] - velocity[row] + lag * accel[row], std * std)
    return rows


@kernel
def use_course(f: Filter, antenna: Antenna, course: Course) -> bool:
    status, (east, north, _) = antenna.status, course.velocity
    speed, noise = math.hypot(east, north), course.std**2
    if not status.faulty and is_slow(f):
        note_motion(f, antenna.motion, status.interval, (east, north, 0.0), noise)
    align_by_course(f, antenna, course)
    if f.map.heading_grade != PRECISE_HEADING:
        return use_speed_bound(f, antenna, course, noise + speed * speed)
    open_map(f, antenna.i_fix_errors, 5)
    rows = course_rows(f, floats(f.x), antenna, course)
    predicted = east + north - float(f.work[RESIDUAL, 0] + f.work[RESIDUAL, 1])
    watch_reading(status, east + north, predicted, 2.0 * noise, False)
    repeated = status.repeats > 0 and speed > 2.0 * course.std  # at rest, zeros are to be expected
    if not admit(f, antenna, course, rows, 0.0, True) or repeated:
        return False
    update(f, rows)
    return True


@kernel
def use_fix(f: Filter, antenna: FixAntenna, fix: Fix) -> bool:
    repeated = _is_repeated(f, antenna, fix)
    if not repeated:
        settle_conflict(f, antenna, antenna.alignment, fix)
        align_by_fix(f, antenna, _fix_antenna(f.aids[antenna.first]).alignment, fix)
    if repeated or f.map.heading_grade != PRECISE_HEADING:  # it is heard, with nothing to test
        return admit(f, antenna, fix, 0, 0.0, True) and not repeated
    open_map(f, antenna.i_fix_errors, 5)
    if not f.map.located:
        (east, north, up), wide = fix.position, FIRST_FIX**2 + (FIRST_SIGMAS * fix.stds[0]) ** 2
        up, tall = (0.0, NO_ALTITUDE) if math.isnan(up) else (up, wide)
        locate(f, (east, north, up), (wide, wide, tall))
    rows = fix_rows(f, floats(f.x), antenna, fix)
    if rows == 3 and not passes(f, f.work[RESIDUAL, 2], innovation_variance(f, 2)):
        # Altitudes are often far off, and say nothing against the rest. One that stays is adopted.
        rows, share = 2, min(antenna.status.interval / REFLECTION_TIME, 1.0) / f.aiding.gate**2
        inflate(f, f.map.i_map + 2, share * f.work[RESIDUAL, 2] ** 2)
    if not admit(f, antenna, fix, rows, 0.0, True):
        return False
    set_grid(f, fix.map_scale, fix.map_turn)
    note_aided(f, antenna, fix.t - (f.aiding.timeout if f.rest.still else 0.0))
    update(f, rows)
    return True


@kernel
def _is_repeated(f: Filter, antenna: FixAntenna, fix: Fix) -> bool:
    """The same fix again while the vehicle moves. If that goes on, the receiver has frozen."""
    if fix.position[0] != antenna.fresh[0] or fix.position[1] != antenna.fresh[1]:
        if antenna.status.stuck:
            forgive(antenna)
        antenna.fresh_t, antenna.fresh, antenna.fresh_in_odom = fix.t, fix.position, f.odom.position
        set_stuck(antenna.status, False)
        return False
    moving = f.x[V] ** 2 > f.evidence.least_speed**2 + UNUSUAL * f.P[V, V]
    way = norm(minus(f.odom.position, antenna.fresh_in_odom))
    far = way > max(PATH_SIGMAS * fix.stds[0] / 2.0, SHORTEST_PATH)
    if moving and far and fix.t - antenna.fresh_t > 1.5 * f.aiding.timeout:
        set_stuck(antenna.status, True)
    return bool(moving or antenna.status.stuck)


@kernel
def offer_course(f: Filter, antenna: Antenna, course: Course) -> None:
    speed = math.hypot(course.velocity[0], course.velocity[1])
    offer_line(f, X_AXIS, ZERO, speed, course.std**2 + SPEED_DOUBT, 0.0)


@kernel
def offer_fix(f: Filter, antenna: FixAntenna, fix: Fix) -> None:
    """For want of anything else, the mean speed from an earlier fix to the newest."""
    span = antenna.offered_t - fix.t
    if span <= 0.0:
        antenna.offered_t, antenna.offered = fix.t, fix.position
    elif span >= START_SPAN and f.vote.lines == 0:
        east, north, _ = minus(antenna.offered, fix.position)
        variance = PATH_SPEED_STD**2 + 2.0 * fix.stds[0] ** 2
        offer_line(f, X_AXIS, ZERO, math.hypot(east, north) / span, variance, 0.0)


COURSES = MeasurementModel(Antenna, Course, use_course, offer_course)
FIXES = MeasurementModel(FixAntenna, Fix, use_fix, offer_fix)


def feeds(config: BaseConfig) -> list[Feed]:
    courses, fixes = [], []
    for name, own in config.gnss.items():
        # The errors are in units of each fix's stated deviation.
        delay = State("gnss_delay", next(iter(config.gnss.values())).time_offset_std)
        delays = [delay, replace(delay, name="gnss_velocity_delay")]  # receivers filter each apart
        blocks = {**MAP, "fix_errors": [*three("fix_error_", 1.0, fade=ERROR_TIME), *delays]}
        course = Antenna(position=own.xyz, gives_speed=True, needs_motion=True)
        fix = FixAntenna(position=own.xyz, start_window=OLDEST_LINE)
        course.gives_heading = fix.gives_heading = PRECISE_HEADING
        courses.append(Feed(name, COURSES, course, blocks))
        fixes.append(Feed(name, FIXES, fix, blocks))
    return courses + fixes
