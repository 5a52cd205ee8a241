"""Whether a sensor shows motion: the evidence for and against a stop."""

import math
from dataclasses import dataclass

from ..filter.jit import inlined, kernel
from ..filter.linalg import floats
from ..filter.records import Filter, V
from ..filter.vectors import ZERO, Vec, at, blend, dot, minus, norm

PLAINLY_MOVING = 1.0  # m/s above which nothing need be looked at
# A sensor's mean reading: the s over which it notices a change, and at most averages.
SHORT_TIME, LONG_TIME = 0.15, 3.0
NOISE_WEIGHT = 0.05  # of one reading in its noise
NOISE_TIME = 1.0  # s in which a sensor that counts pulses must learn that noise
COARSEST = 0.3  # m/s of Doppler step up to which zeros mean rest
LEAST_NOISE = 0.2  # of the stated variance, for the errors that last from reading to reading
SLOWEST_SPEED = 0.004  # m/s that counts as motion
# Sigmas of motion that keep a stop from beginning; that are a change; that chance never gives.
SOME, CHANGE, CERTAIN = 3.0, 3.5, 4.5


@dataclass(slots=True)
class MotionTest:
    """One aid's readings, in the body's axes."""

    step: float = 0.0  # m/s in which they come, once that has hidden a speed
    last_reading: Vec = ZERO
    last_step: Vec = ZERO
    noise: Vec = ZERO
    short_mean: Vec = ZERO
    long_mean: Vec = ZERO
    mean_share: float = 1.0  # of that noise, which is left in the long mean


@dataclass(slots=True)
class MotionEvidence:
    least_speed: float = 0.0  # a stop is slower
    moving_t: float = -math.inf  # when an aid last showed motion, and how fast
    creep: float = 0.0
    resting_t: float = -math.inf  # when one last showed rest
    turn_seen_t: float = -math.inf  # when one last read that would show any turn
    hidden_speed: float = 0.0  # how fast a motion the latest reading of zero may have hidden
    hidden_t: float = -math.inf


@inlined
def note_hidden(f: Filter, test: MotionTest, t: float, step: float) -> None:
    """A reading that comes in such steps may just have hidden half of one."""
    test.step, f.evidence.hidden_speed, f.evidence.hidden_t = step, 0.5 * step, t


@inlined
def hidden_speed(f: Filter) -> float:
    return f.evidence.hidden_speed if f.time.t - f.evidence.hidden_t < f.aiding.timeout else 0.0


@inlined
def note_turn_seen(f: Filter, t: float) -> None:
    f.evidence.turn_seen_t = t


@inlined
def is_moving(f: Filter, v: Vec) -> bool:
    doubt = (CERTAIN if f.rest.still else SOME) ** 2 * max(f.P[V, V], f.P[V + 1, V + 1])
    return bool(dot(v, v) > max(f.evidence.least_speed**2, doubt))


@inlined
def is_slow(f: Filter) -> bool:
    return bool(f.rest.still or f.x[V] ** 2 + f.x[V + 1] ** 2 < PLAINLY_MOVING**2)


@kernel
def note_motion(f: Filter, test: MotionTest, interval: float, reading: Vec, stated: float) -> None:
    """Test its mean reading, ahead and aside, against the noise that it shows.

    That is at least a share of the ``stated`` variance. 0.0 is for a sensor that counts pulses: it
    has no noise at rest, so each pulse among zeros is motion.
    """
    last, step = test.last_reading, minus(reading, test.last_reading)
    x, y, _ = minus(step, test.last_step)  # a second difference is nearly all noise
    if stated == 0.0:
        x, y = x * (reading[0] * last[0] != 0.0), y * (reading[1] * last[1] != 0.0)
    if reading == ZERO and last == ZERO and test.step < COARSEST:
        f.evidence.resting_t = f.time.t
    least = LEAST_NOISE * stated
    wild = CHANGE**2 * (max(test.noise[0], test.noise[1]) + least) if stated else math.inf
    shown = (min(x * x / 6.0, wild) + least, min(y * y / 6.0, wild) + least, 0.0)
    weight = NOISE_WEIGHT if stated else max(NOISE_WEIGHT, min(interval / NOISE_TIME, 0.5))
    test.last_reading, test.last_step = reading, step
    test.noise = blend(test.noise, weight, shown)
    short = min(interval / SHORT_TIME, 1.0)
    test.short_mean = blend(test.short_mean, short, reading)
    # Each mean's variance is its share of one reading's.
    short, weight = short / (2.0 - short), max(test.mean_share, interval / LONG_TIME)
    weight /= 1.0 + weight
    test.mean_share = (1.0 - weight) ** 2 * test.mean_share + weight * weight
    test.long_mean = blend(test.long_mean, weight, reading)
    change = minus(test.short_mean, test.long_mean)
    if is_moving(f, at(floats(f.x), V)):  # no doubt of it, and no part of the stop to come
        test.short_mean, test.long_mean, test.mean_share = reading, reading, 1.0
    elif reading == ZERO or _exceeds(change, CHANGE**2 * short, test.noise):
        test.long_mean, test.mean_share = test.short_mean, short
    sigmas = CERTAIN if f.rest.still else SOME
    if _exceeds(test.long_mean, sigmas**2 * test.mean_share, test.noise):
        f.evidence.moving_t, f.evidence.creep = f.time.t, norm(test.long_mean)


@inlined
def is_unfelt(f: Filter, test: MotionTest, reading: Vec) -> bool:
    """In a stop, a speed that the IMU would have felt the start of. Something else moves."""
    v, noise = at(floats(f.x), V), max(test.noise[0], test.noise[1])
    missed = (reading[0] - v[0]) ** 2 + (reading[1] - v[1]) ** 2
    least = f.evidence.least_speed + test.step
    return bool(f.rest.still and missed > max(least**2, CHANGE**2 * (f.P[V, V] + 2.0 * noise)))


@inlined
def _exceeds(mean: Vec, factor: float, noise: Vec) -> bool:
    x, y = mean[0] ** 2 - SLOWEST_SPEED**2, mean[1] ** 2 - SLOWEST_SPEED**2
    return x > factor * noise[0] or y > factor * noise[1]


@kernel
def would_show(f: Filter, rate: float) -> bool:
    """Whether a sensor that reads rest lies so far from the axle that it would see this turn."""
    for i in range(1, len(f.aids)):
        test, reach = f.aids[i].motion, f.aids[i].turn_lever
        speed = rate * reach - 0.5 * test.step
        variance = test.mean_share * max(test.noise[0], test.noise[1])
        live = f.time.t - f.aids[i].status.accepted_t < f.aiding.timeout
        if live and speed > SLOWEST_SPEED + 2.0 * SOME * math.sqrt(variance):
            return True
    return f.time.t - f.evidence.turn_seen_t < f.aiding.timeout
