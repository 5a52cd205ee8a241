"""Whether the filter's model can be right at all, by tests that need no list of faults.

The gate catches a reading that disagrees with the state. These catch what the state has absorbed.
"""

import math

from . import records as r
from .jit import inlined, kernel
from .linalg import floats
from .records import Filter, Track, V, W
from .state import loosen
from .vectors import Vec, at, clamp, dot

# The bits of ``Memory.doubts``.
STRAYED, FOLLOWS, SLIDES, LIFTED, TILTED, OVERRULED, ROCKS = (1 << k for k in range(7))
UNEXPLAINED, OUTVOTED, DISPUTED = (1 << k for k in range(7, 10))
NAMED = OUTVOTED | DISPUTED  # these are about one sensor, and leave the velocity in no doubt
# While the model is in doubt, nothing says how wrong it is. This is what set-up faults usually do.
DOUBTED_SPEED, DOUBTED_SHARE, DOUBTED_TILT = 0.3, 0.2, 0.05  # m/s; of speed and rate; rad
DOUBTED_TIME = 5.0  # s for which such an error of the motion adds up in the pose

MANOEUVRE = (0.3, 1.0, 0.15)  # m/s, m/s^2 and rad/s from which each counts in full
LEAST_MANOEUVRE = 0.15  # share of those below which it does not count
MANOEUVRE_TIME = 1.0  # s of a manoeuvre over which its innovations are averaged
LARGEST_WEIGHT = 0.1  # of one innovation, so that a slow sensor's mean is no noisier
FOLLOWING = 2.0  # sigmas of such a mean that healthy drives stay below
OBLIQUE = 0.1  # squared share of an axis below which a sensor says little about it
# Sigmas of its prior that one state may move. A fault may be shared out among several, so what
# each moves beyond the usual adds up.
STRAY, USUAL_STRAY = 4.0, 2.0
# A fault of the set-up does not heal, though a fresh start or the next turn may hide it.
LASTING = STRAYED | FOLLOWS | SLIDES | TILTED
HOLD, LONGEST_HOLD = 1.0, 20.0  # s for each time that it is seen; and at most
STEEPEST = 0.8  # rad of roll or pitch that no road has
FASTEST_LIFT, LANDING = 1.5, 8.0  # m/s; s in which the vertical speed is found again
OFTEN = 1.5  # recent times that the filter gave way
BRIEF = 0.5  # s of a dispute about the yaw rate, as when a wheel bumps
ROCKING_WEIGHT = 2e-4  # of one reading
# Squared sigmas of rocking that tell; the share of it that a frame's flex hides; sigmas of chance.
LEAST_ROCKING, FLEX, ROCKING_SIGMAS = 200.0, 0.1, 2.0


@inlined
def _share(part: float) -> float:
    """Noise is no manoeuvre. It does go with the innovations, and would add up in hours."""
    return clamp(part, 1.0) if abs(part) > LEAST_MANOEUVRE else 0.0


@inlined
def follow(f: Filter, means: Vec, sigmas: float, interval: float) -> Vec:
    """The mean innovation in each manoeuvre: driving, speeding up, turning. White noise has none.

    Each mean is forgotten only in its own manoeuvre, as a fault does not heal on the next straight.
    """
    weight = 0.0 if f.memory.still else min(interval / MANOEUVRE_TIME, LARGEST_WEIGHT)
    a = _share(float(f.x[V]) / MANOEUVRE[0])
    b = _share(f.memory.recent_accel[0] / MANOEUVRE[1])
    c = _share(f.memory.recent_rate[2] / MANOEUVRE[2])
    return (
        means[0] + weight * a * (sigmas - a * means[0]),
        means[1] + weight * b * abs(b) * (sigmas - b * means[1]),
        means[2] + weight * c * abs(c) * (sigmas - c * means[2]),
    )


@inlined
def note_rocking(f: Filter) -> None:
    """Regress a beam's innovations on what the IMU's roll and pitch rates add to its readings.

    Scans say too little about the vertical for this.
    """
    memory, added = f.memory, float(f.H[0, W] * f.x[W] + f.H[0, W + 1] * f.x[W + 1])
    weight = added / float(f.work[r.NOISE, 0])
    memory.rocking += weight * added - ROCKING_WEIGHT * memory.rocking
    memory.unshared -= weight * float(f.work[r.RESIDUAL, 0]) + ROCKING_WEIGHT * memory.unshared


@kernel
def note_innovations(f: Filter, track: Track, rows: int, share: float) -> None:
    """Of a speed sensor's used rows, ahead and aside. ``share`` of their sigmas counts."""
    ahead = aside = 0.0
    along = across = OBLIQUE
    for row in range(rows):
        x, y, sigmas = float(f.H[row, V]), float(f.H[row, V + 1]), float(f.work[r.SIGMAS, row])
        ahead, along = ahead + x * sigmas, along + x * x
        aside, across = aside + y * sigmas, across + y * y
    track.ahead = follow(f, track.ahead, share * ahead / along**0.5, track.interval)
    track.aside = follow(f, track.aside, share * aside / across**0.5, track.interval)


@inlined
def _largest(means: Vec) -> float:
    return max(abs(means[0]), abs(means[1]), abs(means[2]))


@kernel
def examine(f: Filter) -> int:
    """The doubts that hold now. Whom they point to is left in the memory."""
    memory, x, t = f.memory, floats(f.x), f.memory.t
    prior, widths = floats(f.work[r.X_START]), floats(f.work[r.LIMIT])
    surprise, worst, culprit = 0.0, 0.0, 0
    for i in range(r.BA, memory.in_use):
        away = ((x[i] - prior[i]) / widths[i]) ** 2
        if away > 1.0 and x[i] + math.sqrt(abs(f.P[i, i])) > f.work[r.USUAL, i]:
            continue
        surprise += max(away - USUAL_STRAY**2, 0.0)
        if away > worst:
            worst, culprit = away, i
    doubts = STRAYED if surprise > STRAY**2 - USUAL_STRAY**2 else 0
    if doubts:
        memory.strayed, memory.strayed_value = culprit, x[culprit]

    worst = FOLLOWING
    for i in range(1, len(f.sources)):
        track = f.tracks[i]
        mean = max(_largest(track.ahead), _largest(track.aside))
        if mean > worst:
            memory.follower, worst, doubts = i, mean, doubts | FOLLOWS
    doubts |= SLIDES if _largest(memory.sliding) > FOLLOWING else 0
    doubts |= LIFTED if t - memory.lifted_t < LANDING else 0
    again = t - memory.recovered_t < 0.5 * LONGEST_HOLD * (memory.overruled - 1.0)
    doubts |= OVERRULED if memory.overruled > OFTEN and again else 0
    if memory.accel_wrong:
        turning = abs(memory.recent_rate[2]) > MANOEUVRE[2]
        doubts |= OUTVOTED if memory.outvoted_ahead else SLIDES if turning else UNEXPLAINED
    doubts |= DISPUTED if t - memory.disputed_t > BRIEF else 0
    if f.settings.on_road and max(abs(x[r.ROLL]), abs(x[r.PITCH])) > STEEPEST:
        doubts |= TILTED
    if f.settings.i_cab < 0 and memory.rocking > LEAST_ROCKING:
        chance = 0.0 if memory.doubts & ROCKS else ROCKING_SIGMAS * memory.rocking**0.5
        doubts |= ROCKS if memory.unshared > FLEX * memory.rocking + chance else 0
    flying = doubts & LIFTED > 0 and (abs(x[V + 2]) > FASTEST_LIFT or abs(x[V]) > MANOEUVRE[0])
    if flying or doubts & (STRAYED | TILTED):
        memory.astray_t = min(memory.astray_t, t)
    if doubts & LASTING:
        memory.doubted_t = min(max(memory.doubted_t, t) + HOLD, t + LONGEST_HOLD)
    if t < memory.doubted_t:
        doubts |= memory.doubts & LASTING
    if not (flying or doubts & (STRAYED | TILTED)):
        memory.astray_t = math.inf
    memory.last_doubts = doubts or memory.last_doubts
    return doubts


@kernel
def doubt_pose(f: Filter, dt: float) -> None:
    """The odometry sums a motion that is in doubt, or that a coarse sensor hides."""
    hidden = f.memory.hidden_speed * (f.memory.t - f.memory.hidden_t < f.settings.timeout)
    for i in range(1, 3 if hidden > 2.0 * f.settings.standstill_speed else 0):
        loosen(f, f.settings.i_pose + i, 0.0, hidden * hidden * dt)
    if f.memory.doubts & ~NAMED and not f.memory.still:
        x, lasting = floats(f.x), DOUBTED_TIME * dt
        speed = DOUBTED_SPEED**2 + DOUBTED_SHARE**2 * dot(at(x, V), at(x, V))
        loosen(f, f.settings.i_pose, 0.0, (DOUBTED_SHARE * x[W + 2]) ** 2 * lasting)
        for i in range(1, r.POSE_STATES):
            loosen(f, f.settings.i_pose + i, 0.0, speed * lasting)
