"""Whether the filter's model can be right at all, by tests that need no list of faults.

The gate catches a reading that disagrees with the state. These catch what the state has absorbed.
"""

import math
from dataclasses import dataclass

from ..filter import records as r
from ..filter.jit import inlined, kernel
from ..filter.kalman import inflate
from ..filter.linalg import floats
from ..filter.records import Filter, V, W
from ..filter.vectors import ZERO, Vec, at, clamp, dot
from .motion import hidden_speed
from .voting import OBLIQUE

# The integrity flags: each says that one test has failed. The vehicle has tests of its own.
STRAYED, FOLLOWS, SLIDES, LIFTED, TILTED, OVERRULED, ROCKS = (1 << k for k in range(7))
UNEXPLAINED, OUTVOTED, DISPUTED, FLYING = (1 << k for k in range(7, 11))
IMPLAUSIBLE = STRAYED | TILTED | FLYING  # no vehicle has such a state
NAMED = OUTVOTED | DISPUTED  # these are about one sensor, and leave the velocity in no doubt
# While the model is in doubt, nothing says how wrong it is. This is what set-up faults usually do.
DOUBTED_SPEED, DOUBTED_SHARE, DOUBTED_TILT = 0.3, 0.2, 0.05  # m/s; of speed and rate; rad
DOUBTED_TIME = 5.0  # s for which such an error of the motion adds up in the pose

MANOEUVRE = (0.3, 1.0, 0.15)  # m/s, m/s^2 and rad/s from which each counts in full
LEAST_MANOEUVRE = 0.15  # share of those below which it does not count
MANOEUVRE_TIME = 1.0  # s of a manoeuvre over which its innovations are averaged
LARGEST_WEIGHT = 0.1  # of one innovation, so that a slow sensor's mean is no noisier
FOLLOWING = 2.0  # sigmas of such a mean that healthy drives stay below
# Sigmas of its prior that one state may move. A fault may be shared out among several, so what
# each moves beyond the usual adds up.
STRAY, USUAL_STRAY = 4.0, 2.0
# A fault of the set-up does not heal, though a fresh start or the next turn may hide it.
PERSISTENT = STRAYED | FOLLOWS | SLIDES | TILTED
HOLD, LONGEST_HOLD = 1.0, 20.0  # s for each time that it is seen; and at most
OFTEN = 1.5  # recent times that the filter gave way
BRIEF = 0.5  # s of a dispute about the yaw rate, as when a wheel bumps


@dataclass(slots=True)
class Trend:
    """One aid's mean innovations along x and y, in each manoeuvre."""

    ahead: Vec = ZERO
    aside: Vec = ZERO


@dataclass(slots=True)
class Consistency:
    failed: int = 0  # the integrity flags: now, and when there last were any
    last_failed: int = 0
    held_until: float = -math.inf
    astray_t: float = math.inf  # since when the state has been implausible
    # The state, and the aid, that are most to blame.
    strayed: int = 0
    strayed_value: float = 0.0
    follower: int = 0


@inlined
def _share(part: float) -> float:
    """Noise is no manoeuvre. It does go with the innovations, and would add up in hours."""
    return clamp(part, 1.0) if abs(part) > LEAST_MANOEUVRE else 0.0


@inlined
def follow(f: Filter, means: Vec, sigmas: float, interval: float) -> Vec:
    """The mean innovation in each manoeuvre: driving, speeding up, turning. White noise has none.

    Each mean is forgotten only in its own manoeuvre, as a fault does not heal on the next straight.
    """
    weight = 0.0 if f.rest.still else min(interval / MANOEUVRE_TIME, LARGEST_WEIGHT)
    a = _share(float(f.x[V]) / MANOEUVRE[0])
    b = _share(f.imu.recent_accel[0] / MANOEUVRE[1])
    c = _share(f.imu.recent_rate[2] / MANOEUVRE[2])
    return (
        means[0] + weight * a * (sigmas - a * means[0]),
        means[1] + weight * b * abs(b) * (sigmas - b * means[1]),
        means[2] + weight * c * abs(c) * (sigmas - c * means[2]),
    )


@kernel
def note_innovations(f: Filter, trend: Trend, interval: float, rows: int, share: float) -> None:
    """Of a speed sensor's used rows, ahead and aside. ``share`` of their sigmas counts."""
    ahead = aside = 0.0
    along = across = OBLIQUE
    for row in range(rows):
        x, y, sigmas = float(f.H[row, V]), float(f.H[row, V + 1]), float(f.work[r.SIGMAS, row])
        ahead, along = ahead + x * sigmas, along + x * x
        aside, across = aside + y * sigmas, across + y * y
    trend.ahead = follow(f, trend.ahead, share * ahead / along**0.5, interval)
    trend.aside = follow(f, trend.aside, share * aside / across**0.5, interval)


@inlined
def largest(means: Vec) -> float:
    return max(abs(means[0]), abs(means[1]), abs(means[2]))


@kernel
def examine(f: Filter, failed: int) -> None:
    """Add to these integrity flags, of the vehicle's, and note whom they point to."""
    own, x, t, recovery = f.consistency, floats(f.x), f.time.t, f.recovery
    prior, widths = floats(f.work[r.X_START]), floats(f.work[r.LIMIT])
    surprise, worst, culprit = 0.0, 0.0, 0
    for i in range(r.BA, f.state.in_use):
        away = ((x[i] - prior[i]) / widths[i]) ** 2
        if away > 1.0 and x[i] + math.sqrt(abs(f.P[i, i])) > f.work[r.USUAL, i]:
            continue
        surprise += max(away - USUAL_STRAY**2, 0.0)
        if away > worst:
            worst, culprit = away, i
    if surprise > STRAY**2 - USUAL_STRAY**2:
        own.strayed, own.strayed_value, failed = culprit, x[culprit], failed | STRAYED

    worst = FOLLOWING
    for i in range(len(f.aids)):
        mean = max(largest(f.aids[i].trend.ahead), largest(f.aids[i].trend.aside))
        if mean > worst:
            own.follower, worst, failed = i, mean, failed | FOLLOWS
    again = t - recovery.t < 0.5 * LONGEST_HOLD * (recovery.overruled - 1.0)
    failed |= OVERRULED if recovery.overruled > OFTEN and again else 0
    if f.mistrust.accel_wrong:
        turning = abs(f.imu.recent_rate[2]) > MANOEUVRE[2]
        failed |= OUTVOTED if f.mistrust.outvoted_ahead else SLIDES if turning else UNEXPLAINED
    failed |= DISPUTED if t - f.turn.since > BRIEF else 0
    if failed & IMPLAUSIBLE:
        own.astray_t = min(own.astray_t if own.astray_t > f.start.t else math.inf, t)
    if failed & PERSISTENT:
        own.held_until = min(max(own.held_until, t) + HOLD, t + LONGEST_HOLD)
    own.failed = failed | (own.failed & PERSISTENT if t < own.held_until else 0)
    if not own.failed & IMPLAUSIBLE or own.astray_t <= f.start.t:
        own.astray_t = math.inf
    own.last_failed = own.failed or own.last_failed


@kernel
def doubt_pose(f: Filter, dt: float) -> None:
    """The odometry sums a motion that is in doubt, or that a coarse sensor hides."""
    hidden, pose = hidden_speed(f), f.state.i_pose
    for i in range(1, 3 if hidden > 2.0 * f.evidence.least_speed else 0):
        inflate(f, pose + i, hidden * hidden * dt)
    if f.consistency.failed & ~NAMED and not f.rest.still:
        x, span = floats(f.x), DOUBTED_TIME * dt
        speed = DOUBTED_SPEED**2 + DOUBTED_SHARE**2 * dot(at(x, V), at(x, V))
        inflate(f, pose, (DOUBTED_SHARE * x[W + 2]) ** 2 * span)
        for i in range(1, r.POSE_STATES):
            inflate(f, pose + i, speed * span)
