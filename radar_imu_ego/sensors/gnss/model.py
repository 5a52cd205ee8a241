"""GNSS position and velocity at each antenna, with a delay that the filter learns.

The antennas share their slow errors, so two of them give the heading at rest.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ...filter import gate
from ...filter.gyro import doubt_yaw_bias
from ...filter.jit import inlined, kernel, viewer
from ...filter.layout import MAP, Feed, State, three
from ...filter.linalg import clear, floats
from ...filter.records import (
    PITCH,
    PRECISE_HEADING,
    RESIDUAL,
    ROLL,
    A,
    Filter,
    Model,
    Source,
    Track,
    V,
    W,
)
from ...filter.seeding import LONGEST_SEED, offer_line
from ...filter.state import (
    activate,
    expect,
    forget,
    fuse,
    loosen,
    point_velocity,
    put_velocity,
    set_heading,
)
from ...filter.vectors import (
    AXES,
    X_AXIS,
    Z_AXIS,
    ZERO,
    Floats,
    Vec,
    add,
    cross,
    minus,
    norm,
    plus,
    rotate,
    rotation,
    times,
    unrotate,
    wrap,
)
from ...filter.vehicle.motion import is_slow, note_motion
from ...filter.voting import note_offset
from ...parameters.general import BaseConfig
from .samples import Course, Fix

SLOW, ERROR_TIME = math.sqrt(0.5), 60.0  # share of a fix's deviation that lasts, and for what s
STAMP_JITTER = 0.01  # s, which at speed outweighs a precise fix's own noise
VERTICAL = 1.5  # times the level noise of a velocity
REFLECTION_TIME = 4.0  # s for which a reflection may put a receiver steadily elsewhere
PATH_SHARE, SHORTEST_PATH = 0.1, 0.5  # by which two paths of one drive may differ; m that tell
FIRST_FIX, FIRST_SIGMAS, NO_ALTITUDE = 100.0, 10.0, 1e7  # m, and sigmas: wide enough to yield; m^2
SPEED_DOUBT = 1.0  # (m/s)^2 that a speed over the map may differ from the forward speed
BOUND_INTERVAL, BOUND_AFTER, BOUND_SPAN, BOUND_STD = 0.09, 0.5, 1.0, 0.5  # s, s unaided, s, m/s
# The heading from a velocity: fast and clear enough, and near enough to the filter's speed.
ALIGN_SPEED, ALIGN_SIGMAS, SAME_SPEED = 1.5, 5.0, 4.0  # m/s; sigmas; sigmas
KNOWN_SLIP, WORST_COURSE, HEADING_FLOOR = 2.0, 0.5, 0.05  # sigmas of speed; rad; rad
# From two antennas that fix together, and are far enough apart.
TOGETHER, LEAST_BASELINE = 0.25, 0.05  # s and m
# From one antenna's path, which takes this long at most and is this long at least.
LONGEST_PATH, PATH_SIGMAS, LEAST_PATH = 30.0, 6.0, 2.0  # s; sigmas; m
KNOWN_PATH, UNKNOWN_PATH, KNOWN_SPEED = 0.1, 0.3, 1.0  # rad, with and without the speed to m/s
PATH_SPEED_STD, ANY_ACCEL, LEAST_SPAN = 2.0, 5.0, 0.1  # m/s of its mean speed; m/s^2; s
SEED_SPAN = 0.9  # s between two fixes that give a speed to start from


@dataclass(slots=True)
class Antenna(Source):
    i_fix_errors: int = -1  # three slow errors, then the delays of fix and velocity


@dataclass(slots=True)
class FixTrack(Track):
    # The newest fix that was offered to start from.
    seed_t: float = -math.inf
    seed: Vec = ZERO
    # The latest fix that differed from the one before, and the first of a rejected run.
    fresh_t: float = -math.inf
    fresh: Vec = ZERO
    fresh_in_odom: Vec = ZERO
    dissent_t: float = math.inf
    dissent: Vec = ZERO
    dissent_in_odom: Vec = ZERO
    # In the first antenna's track alone: the latest fix of any, and the one that began a path.
    fix_t: float = -math.inf
    fix_source: int = 0
    fix: Vec = ZERO
    anchor_t: float = -math.inf
    anchor_source: int = 0
    anchor: Vec = ZERO
    anchor_in_odom: Vec = ZERO


_fix_track = viewer(FixTrack)


@kernel
def _put_turns(f: Filter, row: int, x: Floats, R: Floats, world: Vec) -> None:
    """How one component of a body-fixed vector moves with roll, pitch and heading."""
    heading = x[f.settings.i_heading]
    f.H[row, ROLL] = cross((R[0], R[3], R[6]), world)[row]
    f.H[row, PITCH] = cross((-math.sin(heading), math.cos(heading), 0.0), world)[row]
    f.H[row, f.settings.i_heading] = cross(Z_AXIS, world)[row]


@kernel
def fix_rows(f: Filter, x: Floats, antenna: Antenna, fix: Fix) -> int:
    """position + R (lever - (age + delay) velocity) + slow error"""
    H, place, error, delay = f.H, f.settings.i_map, antenna.i_fix_errors, antenna.i_fix_errors + 3
    rows = 2 if math.isnan(fix.position[2]) else 3
    clear(H, rows)
    R, lag = rotation(x[ROLL], x[PITCH], x[f.settings.i_heading]), f.memory.t - fix.t + x[delay]
    v = point_velocity(f, x, antenna.lever, 0.0)
    offset, velocity = rotate(R, plus(antenna.position, -lag, v)), rotate(R, v)
    for row in range(rows):
        std = fix.stds[row]
        put_velocity(H, row, times(-lag, unrotate(R, AXES[row])), antenna.lever, 0.0)
        _put_turns(f, row, x, R, offset)
        H[row, place + row], H[row, error + row], H[row, delay] = 1.0, SLOW * std, -velocity[row]
        predicted = x[place + row] + offset[row] + SLOW * std * x[error + row]
        noise = (1.0 - SLOW * SLOW) * std * std + (STAMP_JITTER * velocity[row]) ** 2
        expect(f, row, fix.position[row] - predicted, noise)
    return rows


@kernel
def course_rows(f: Filter, x: Floats, antenna: Antenna, course: Course) -> int:
    """R (velocity of the antenna) - (age + delay) acceleration"""
    H, delay, g = f.H, antenna.i_fix_errors + 4, f.settings.gravity
    rows = 2 if math.isnan(course.velocity[2]) else 3
    clear(H, rows)
    R, lag = rotation(x[ROLL], x[PITCH], x[f.settings.i_heading]), f.memory.t - course.t + x[delay]
    velocity = rotate(R, point_velocity(f, x, antenna.lever, 0.0))
    force = rotate(R, f.memory.smooth_force)  # one sample's acceleration is mostly vibration
    accel, steady = plus(force, -g, Z_AXIS), plus(rotate(R, f.memory.force), -g, Z_AXIS)
    for row in range(rows):
        put_velocity(H, row, unrotate(R, AXES[row]), antenna.lever, 0.0)
        _put_turns(f, row, x, R, plus(velocity, -lag, force))
        H[row, delay] = -steady[row]
        std = course.std * (1.0 if row < 2 else VERTICAL)
        expect(f, row, course.velocity[row] - velocity[row] + lag * accel[row], std * std)
    return rows


@inlined
def _levelled(f: Filter, body: Vec) -> Vec:
    return rotate(rotation(f.x[ROLL], f.x[PITCH], 0.0), body)


@kernel
def _open_map(f: Filter, antenna: Antenna) -> None:
    if not f.memory.has_map:
        f.memory.has_map, f.memory.located = True, False
        activate(f, f.settings.i_map, 3)
        activate(f, antenna.i_fix_errors, 5)


@kernel
def use_course(f: Filter, antenna: Antenna, track: Track, course: Course) -> bool:
    memory, t, (east, north, _) = f.memory, course.t, course.velocity
    speed, noise = math.hypot(east, north), course.std**2
    memory.course_t = t
    if not track.faulty and is_slow(f):
        note_motion(f, track, (east, north, 0.0), noise)
    unaligned = memory.heading_grade != PRECISE_HEADING
    lasting = track.faulty and t - track.accepted_t > REFLECTION_TIME and not track.stuck
    if unaligned or lasting:
        v = _levelled(f, point_velocity(f, floats(f.x), antenna.lever, 0.0))
        own, doubt = math.hypot(v[0], v[1]), noise + f.P[V, V] + f.P[V + 1, V + 1]
        alike = (speed - own) ** 2 < SAME_SPEED**2 * doubt + SPEED_DOUBT
        if speed > max(ALIGN_SPEED * unaligned, ALIGN_SIGMAS * course.std) and alike:
            # Unless another sensor knows better, the vehicle is taken to drive forward.
            known = own * own > KNOWN_SLIP**2 * doubt
            slip = math.atan2(v[1], v[0]) if known else 0.0
            if not known:
                forget(f, V, speed, noise + SPEED_DOUBT)
            variance = min(doubt / (speed * speed), WORST_COURSE**2) + HEADING_FLOOR**2
            set_heading(f, math.atan2(north, east) - slip, variance, PRECISE_HEADING)
            gate.forgive(track)
        elif unaligned:
            return _use_speed_bound(f, track, t, noise + speed * speed)
    _open_map(f, antenna)
    rows = course_rows(f, floats(f.x), antenna, course)
    note_offset(f, track, rows)
    predicted = east + north - float(f.work[RESIDUAL, 0] + f.work[RESIDUAL, 1])
    gate.watch_speed(track, east + north, predicted, 2.0 * noise)
    track.blind = False
    repeated = track.repeats > 0 and speed > 2.0 * course.std  # at rest, zeros are to be expected
    if not gate.judge(f, track, t, rows) or repeated:
        return False
    memory.aided_t = t
    fuse(f, rows)
    return True


@kernel
def _use_speed_bound(f: Filter, track: Track, t: float, variance: float) -> bool:
    """Without a heading, GNSS says only that the vehicle is slow."""
    clear(f.H, 2)
    for row in range(2):
        f.H[row, V + row] = 1.0
        expect(f, row, -f.x[V + row], 2.0 * variance)
    if not gate.judge(f, track, t, 2):
        return False
    if f.memory.t - f.memory.aided_t > BOUND_INTERVAL and not f.memory.still:
        fuse(f, 2)
    f.memory.aided_t = t
    return True


@kernel
def use_fix(f: Filter, antenna: Antenna, track: FixTrack, fix: Fix) -> bool:
    memory, t, shared = f.memory, fix.t, _fix_track(f.tracks[antenna.first])
    if _is_repeated(f, track, fix):
        gate.tally(f, track, t, 0.0, fix.stds[0] ** 2, not track.stuck)
        return False
    if track.faulty and memory.located and not _a_fix_holds(f):
        _settle_conflict(f, track, fix)
    else:
        track.dissent_t = math.inf
    if memory.heading_grade != PRECISE_HEADING and not _align_by_baseline(f, antenna, shared, fix):
        _align_by_path(f, track, shared, fix)
    shared.fix_t, shared.fix_source, shared.fix = t, int(fix.source), fix.position
    if memory.heading_grade != PRECISE_HEADING:
        return gate.tally(f, track, t, 0.0, fix.stds[0] ** 2, True)
    _open_map(f, antenna)
    if not memory.located:
        memory.located = memory.was_located = True
        wide = FIRST_FIX**2 + (FIRST_SIGMAS * fix.stds[0]) ** 2
        for k in range(3):
            given = not math.isnan(fix.position[k])
            forget(
                f,
                f.settings.i_map + k,
                fix.position[k] if given else 0.0,
                wide if given else NO_ALTITUDE,
            )
    rows = fix_rows(f, floats(f.x), antenna, fix)
    if rows == 3 and not gate.passes(f, f.work[RESIDUAL, 2], gate.row_variance(f, 2)):
        # Altitudes are often far off, and say nothing against the rest. One that stays is adopted.
        rows, share = 2, min(track.interval / REFLECTION_TIME, 1.0) / f.settings.gate**2
        loosen(f, f.settings.i_map + 2, 0.0, share * f.work[RESIDUAL, 2] ** 2)
    if not gate.judge(f, track, t, rows):
        return False
    memory.map_scale, memory.map_turn = fix.map_scale, fix.map_turn
    memory.aided_t = max(memory.aided_t, t - (f.settings.timeout if memory.still else 0.0))
    fuse(f, rows)
    return True


@kernel
def _is_repeated(f: Filter, track: FixTrack, fix: Fix) -> bool:
    """The same fix again while the vehicle moves. If that goes on, the receiver has frozen."""
    if fix.position[0] != track.fresh[0] or fix.position[1] != track.fresh[1]:
        if track.stuck:
            gate.forgive(track)
        track.fresh_t, track.fresh, track.fresh_in_odom = fix.t, fix.position, f.memory.position
        track.stuck = False
        return False
    moving = f.x[V] ** 2 > f.settings.standstill_speed**2 + gate.UNUSUAL * f.P[V, V]
    way = norm(minus(f.memory.position, track.fresh_in_odom))
    far = way > max(PATH_SIGMAS * fix.stds[0] / 2.0, SHORTEST_PATH)
    track.stuck |= moving and far and fix.t - track.fresh_t > 1.5 * f.settings.timeout
    return bool(moving or track.stuck)


@kernel
def _settle_conflict(f: Filter, track: FixTrack, fix: Fix) -> None:
    """Rejected fixes are believed once they have drawn the same path as the odometry.

    The place in the map was wrong then, and the heading too if the two paths point apart.
    """
    memory, std, span = f.memory, fix.stds[0], fix.t - track.dissent_t
    east, north, _ = minus(fix.position, track.dissent)
    dx, dy, _ = minus(memory.position, track.dissent_in_odom)
    way, own = math.hypot(east, north), math.hypot(dx, dy) * memory.map_scale
    doubt = 2.0 * std * std + (PATH_SHARE * own) ** 2 + f.P[V, V] * min(span, LONGEST_PATH) ** 2
    aided = memory.t <= memory.due_t or memory.still
    if span < 0.0 or (aided and (way - own) ** 2 > gate.UNUSUAL * doubt):
        track.dissent_t, track.dissent, track.dissent_in_odom = fix.t, fix.position, memory.position
        return
    long = min(way, own) > max(PATH_SIGMAS * std, SHORTEST_PATH)
    if span < REFLECTION_TIME or not (long or own <= std or not aided or span > LONGEST_PATH):
        return
    heading = float(f.x[f.settings.i_heading])
    turn = wrap(math.atan2(north, east) - math.atan2(dy, dx) - heading + memory.yaw, math.pi)
    if long and turn * turn > gate.UNUSUAL * (2.0 * (std / way) ** 2 + HEADING_FLOOR**2):
        set_heading(f, heading + turn, 2.0 * (std / way) ** 2 + KNOWN_PATH**2, PRECISE_HEADING)
        doubt_yaw_bias(f, turn / LONGEST_PATH, 0.0)
    elif not aided:  # the velocity has run away, or the heading has
        loosen(f, V, 0.0, ((way - own) / span) ** 2)
    gate.forgive(track)
    memory.located, memory.recovered_t = False, memory.t


@kernel
def _a_fix_holds(f: Filter) -> bool:
    for i in range(len(f.sources)):
        fixes = f.sources[i].gives_heading == PRECISE_HEADING and not f.sources[i].gives_speed
        if fixes and f.memory.t - f.tracks[i].accepted_t < REFLECTION_TIME:
            return True
    return False


@kernel
def _align_by_baseline(f: Filter, antenna: Antenna, shared: FixTrack, fix: Fix) -> bool:
    """The heading from this fix and another antenna's, if they can give it."""
    if int(fix.source) == shared.fix_source or fix.t - shared.fix_t >= TOGETHER:
        return False
    moved = times(fix.t - shared.fix_t, point_velocity(f, floats(f.x), antenna.lever, 0.0))
    apart = minus(antenna.position, f.sources[shared.fix_source].position)
    ahead, left, _ = _levelled(f, add(apart, moved))
    (east, north, _), length = minus(fix.position, shared.fix), math.hypot(ahead, left)
    if length <= max(0.5 * fix.stds[0], LEAST_BASELINE):
        return False
    heading = math.atan2(north, east) - math.atan2(left, ahead)
    set_heading(f, heading, (fix.stds[0] / length) ** 2 + HEADING_FLOOR**2, PRECISE_HEADING)
    return True


@kernel
def _align_by_path(f: Filter, track: Track, shared: FixTrack, fix: Fix) -> None:
    """The heading from one antenna's path against the odometry's."""
    memory, std, span = f.memory, fix.stds[0], fix.t - shared.anchor_t
    if span < LONGEST_PATH:
        if int(fix.source) != shared.anchor_source:
            return
        east, north, _ = minus(fix.position, shared.anchor)
        dx, dy, _ = minus(memory.position, shared.anchor_in_odom)
        distance = math.hypot(east, north)
        if distance <= max(PATH_SIGMAS * std, LEAST_PATH):
            if span > BOUND_SPAN and memory.t - memory.aided_t > BOUND_AFTER:
                _use_speed_bound(f, track, fix.t, ((distance + std) / span) ** 2 + BOUND_STD**2)
            return
        known = f.P[V, V] < KNOWN_SPEED**2 and math.hypot(dx, dy) > 0.5 * distance
        behind = memory.yaw - math.atan2(dy, dx) if known else 0.5 * span * f.x[W + 2]
        if not known:
            span = max(span, LEAST_SPAN)
            forget(f, V, distance / span, PATH_SPEED_STD**2 + (2.0 * std / span) ** 2)
            forget(f, A, 0.0, ANY_ACCEL**2)
        variance = 2.0 * (std / distance) ** 2 + (KNOWN_PATH if known else UNKNOWN_PATH) ** 2
        set_heading(f, math.atan2(north, east) + behind, variance, PRECISE_HEADING)
    shared.anchor_t, shared.anchor_source = fix.t, int(fix.source)
    shared.anchor, shared.anchor_in_odom = fix.position, memory.position


@kernel
def seed_course(f: Filter, antenna: Antenna, track: Track, course: Course) -> None:
    speed = math.hypot(course.velocity[0], course.velocity[1])
    offer_line(f, X_AXIS, ZERO, speed, course.std**2 + SPEED_DOUBT, 0.0)


@kernel
def seed_fix(f: Filter, antenna: Antenna, track: FixTrack, fix: Fix) -> None:
    """For want of anything else, the mean speed from an earlier fix to the newest."""
    span = track.seed_t - fix.t
    if span <= 0.0:
        track.seed_t, track.seed = fix.t, fix.position
    elif span >= SEED_SPAN and f.memory.seed_lines == 0:
        east, north, _ = minus(track.seed, fix.position)
        variance = PATH_SPEED_STD**2 + 2.0 * fix.stds[0] ** 2
        offer_line(f, X_AXIS, ZERO, math.hypot(east, north) / span, variance, 0.0)


COURSES = Model(Antenna, Track, Course, use_course, seed_course)
FIXES = Model(Antenna, FixTrack, Fix, use_fix, seed_fix)


def feeds(config: BaseConfig) -> list[Feed]:
    courses, fixes = [], []
    for name, own in config.gnss.items():
        # The errors are in units of each fix's stated deviation.
        delay = State("gnss_delay", next(iter(config.gnss.values())).time_offset_std)
        delays = [delay, replace(delay, name="gnss_velocity_delay")]  # receivers filter each apart
        blocks = {**MAP, "fix_errors": [*three("fix_error_", 1.0, fade=ERROR_TIME), *delays]}
        antenna = Antenna(position=own.xyz, gives_heading=PRECISE_HEADING)
        course = replace(antenna, gives_speed=True, needs_motion=True)
        courses.append(Feed(name, COURSES, course, blocks))
        fixes.append(Feed(name, FIXES, replace(antenna, seed_window=LONGEST_SEED), blocks))
    return courses + fixes
