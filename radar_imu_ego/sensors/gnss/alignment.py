"""The first heading in the map, and a new one when GNSS keeps contradicting the filter's."""

import math
from dataclasses import dataclass

from ...filter.gyro import doubt_yaw_bias
from ...filter.jit import inlined, kernel
from ...filter.kalman import inflate, reset, set_innovation, update
from ...filter.kinematics import point_velocity
from ...filter.linalg import clear, floats
from ...filter.map_frame import lose_position, set_heading
from ...filter.records import PITCH, PRECISE_HEADING, ROLL, A, Filter, Sample, V, W
from ...filter.vectors import ZERO, Vec, add, minus, rotate, rotation, times, wrap
from ...integrity.aid import Aid
from ...integrity.aid_status import UNUSUAL
from ...integrity.fusion import admit, forgive, note_aided
from ...integrity.recovery import note_recovery
from .samples import Course, Fix

REFLECTION_TIME = 4.0  # s for which a reflection may put a receiver steadily elsewhere
PATH_SHARE, SHORTEST_PATH = 0.1, 0.5  # by which two paths of one drive may differ; m that tell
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


@dataclass(slots=True)
class Alignment:
    # The first fix of a rejected run.
    dissent_t: float = math.inf
    dissent: Vec = ZERO
    dissent_in_odom: Vec = ZERO
    # In the first antenna's alone: the latest fix of any, and the one that began a path.
    fix_t: float = -math.inf
    fix_source: int = 0
    fix: Vec = ZERO
    anchor_t: float = -math.inf
    anchor_source: int = 0
    anchor: Vec = ZERO
    anchor_in_odom: Vec = ZERO


@inlined
def _levelled(f: Filter, body: Vec) -> Vec:
    return rotate(rotation(f.x[ROLL], f.x[PITCH], 0.0), body)


@inlined
def _align(f: Filter, heading: float, variance: float) -> None:
    set_heading(f, heading, variance, PRECISE_HEADING, 0.0)


@kernel
def use_speed_bound(f: Filter, antenna: Aid, sample: Sample, variance: float) -> bool:
    """Without a heading, GNSS says only that the vehicle is slow."""
    due = f.time.t - f.aiding.aided_t > BOUND_INTERVAL and not f.rest.still
    clear(f.H, 2)
    for row in range(2):
        f.H[row, V + row] = 1.0
        set_innovation(f, row, -f.x[V + row], 2.0 * variance)
    if not admit(f, antenna, sample, 2, 0.0, True):
        return False
    note_aided(f, antenna, sample.t)
    if due:
        update(f, 2)
    return True


@kernel
def align_by_course(f: Filter, antenna: Aid, course: Course) -> None:
    status, unaligned = antenna.status, f.map.heading_grade != PRECISE_HEADING
    persists = status.faulty and course.t - status.accepted_t > REFLECTION_TIME and not status.stuck
    if not (unaligned or persists):
        return
    (east, north, _), noise = course.velocity, course.std**2
    v, speed = (
        _levelled(f, point_velocity(f, floats(f.x), antenna.lever, 0.0)),
        math.hypot(east, north),
    )
    own, doubt = math.hypot(v[0], v[1]), noise + f.P[V, V] + f.P[V + 1, V + 1]
    alike = (speed - own) ** 2 < SAME_SPEED**2 * doubt + SPEED_DOUBT
    if speed > max(ALIGN_SPEED * unaligned, ALIGN_SIGMAS * course.std) and alike:
        # Unless another sensor knows better, the vehicle is taken to drive forward.
        known = own * own > KNOWN_SLIP**2 * doubt
        slip = math.atan2(v[1], v[0]) if known else 0.0
        if not known:
            reset(f, V, speed, noise + SPEED_DOUBT)
        variance = min(doubt / (speed * speed), WORST_COURSE**2) + HEADING_FLOOR**2
        _align(f, math.atan2(north, east) - slip, variance)
        forgive(antenna)


@inlined
def align_by_fix(f: Filter, antenna: Aid, shared: Alignment, fix: Fix) -> None:
    if f.map.heading_grade != PRECISE_HEADING and not _align_by_baseline(f, antenna, shared, fix):
        _align_by_path(f, antenna, shared, fix)
    shared.fix_t, shared.fix_source, shared.fix = fix.t, int(fix.source), fix.position


@kernel
def _align_by_baseline(f: Filter, antenna: Aid, shared: Alignment, fix: Fix) -> bool:
    """The heading from this fix and another antenna's, if they can give it."""
    if int(fix.source) == shared.fix_source or fix.t - shared.fix_t >= TOGETHER:
        return False
    moved = times(fix.t - shared.fix_t, point_velocity(f, floats(f.x), antenna.lever, 0.0))
    apart = minus(antenna.position, f.aids[shared.fix_source].position)
    ahead, left, _ = _levelled(f, add(apart, moved))
    (east, north, _), length = minus(fix.position, shared.fix), math.hypot(ahead, left)
    if length <= max(0.5 * fix.stds[0], LEAST_BASELINE):
        return False
    heading = math.atan2(north, east) - math.atan2(left, ahead)
    _align(f, heading, (fix.stds[0] / length) ** 2 + HEADING_FLOOR**2)
    return True


@kernel
def _align_by_path(f: Filter, antenna: Aid, shared: Alignment, fix: Fix) -> None:
    """The heading from one antenna's path against the odometry's."""
    std, span = fix.stds[0], fix.t - shared.anchor_t
    if span < LONGEST_PATH:
        if int(fix.source) != shared.anchor_source:
            return
        east, north, _ = minus(fix.position, shared.anchor)
        dx, dy, _ = minus(f.odom.position, shared.anchor_in_odom)
        distance = math.hypot(east, north)
        if distance <= max(PATH_SIGMAS * std, LEAST_PATH):
            if span > BOUND_SPAN and f.time.t - f.aiding.aided_t > BOUND_AFTER:
                use_speed_bound(f, antenna, fix, ((distance + std) / span) ** 2 + BOUND_STD**2)
            return
        known = f.P[V, V] < KNOWN_SPEED**2 and math.hypot(dx, dy) > 0.5 * distance
        behind = f.odom.yaw - math.atan2(dy, dx) if known else 0.5 * span * f.x[W + 2]
        if not known:
            span = max(span, LEAST_SPAN)
            reset(f, V, distance / span, PATH_SPEED_STD**2 + (2.0 * std / span) ** 2)
            reset(f, A, 0.0, ANY_ACCEL**2)
        variance = 2.0 * (std / distance) ** 2 + (KNOWN_PATH if known else UNKNOWN_PATH) ** 2
        _align(f, math.atan2(north, east) + behind, variance)
    shared.anchor_t, shared.anchor_source = fix.t, int(fix.source)
    shared.anchor, shared.anchor_in_odom = fix.position, f.odom.position


@kernel
def settle_conflict(f: Filter, antenna: Aid, own: Alignment, fix: Fix) -> None:
    """Rejected fixes are believed once they have drawn the same path as the odometry.

    The place in the map was wrong then, and the heading too if the two paths point apart.
    """
    if not (antenna.status.faulty and f.map.located) or _a_fix_holds(f, antenna.model):
        own.dissent_t = math.inf
        return
    std, span = fix.stds[0], fix.t - own.dissent_t
    east, north, _ = minus(fix.position, own.dissent)
    dx, dy, _ = minus(f.odom.position, own.dissent_in_odom)
    way, driven = math.hypot(east, north), math.hypot(dx, dy) * f.map.scale
    doubt = 2.0 * std * std + (PATH_SHARE * driven) ** 2 + f.P[V, V] * min(span, LONGEST_PATH) ** 2
    aided = f.time.t <= f.aiding.due_t or f.rest.still
    if span < 0.0 or (aided and (way - driven) ** 2 > UNUSUAL * doubt):
        own.dissent_t, own.dissent, own.dissent_in_odom = fix.t, fix.position, f.odom.position
        return
    long = min(way, driven) > max(PATH_SIGMAS * std, SHORTEST_PATH)
    if span < REFLECTION_TIME or not (long or driven <= std or not aided or span > LONGEST_PATH):
        return
    heading = float(f.x[f.map.i_heading])
    turn = wrap(math.atan2(north, east) - math.atan2(dy, dx) - heading + f.odom.yaw, math.pi)
    if long and turn * turn > UNUSUAL * (2.0 * (std / way) ** 2 + HEADING_FLOOR**2):
        _align(f, heading + turn, 2.0 * (std / way) ** 2 + KNOWN_PATH**2)
        doubt_yaw_bias(f, turn / LONGEST_PATH, 0.0)
    elif not aided:  # the velocity has run away, or the heading has
        inflate(f, V, ((way - driven) / span) ** 2)
    forgive(antenna)
    lose_position(f)
    note_recovery(f, f.time.t)


@kernel
def _a_fix_holds(f: Filter, model: int) -> bool:
    for aid in f.aids:
        if aid.model == model and f.time.t - aid.status.accepted_t < REFLECTION_TIME:
            return True
    return False
