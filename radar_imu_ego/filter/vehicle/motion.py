"""Whether a sensor shows motion: the evidence for and against a stop."""

import math

from ..jit import inlined, kernel
from ..linalg import floats
from ..records import Filter, Track, V
from ..vectors import ZERO, Vec, at, blend, dot, minus, norm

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


@inlined
def is_moving(f: Filter, v: Vec) -> bool:
    doubt = (CERTAIN if f.memory.still else SOME) ** 2 * max(f.P[V, V], f.P[V + 1, V + 1])
    return bool(dot(v, v) > max(f.settings.standstill_speed**2, doubt))


@inlined
def is_slow(f: Filter) -> bool:
    return bool(f.memory.still or f.x[V] ** 2 + f.x[V + 1] ** 2 < PLAINLY_MOVING**2)


@kernel
def note_motion(f: Filter, track: Track, reading: Vec, stated: float) -> None:
    """Test its mean reading, ahead and aside, against the noise that it shows.

    That is at least a share of the ``stated`` variance. 0.0 is for a sensor that counts pulses: it
    has no noise at rest, so each pulse among zeros is motion.
    """
    memory, last, step = f.memory, track.last_reading, minus(reading, track.last_reading)
    x, y, _ = minus(step, track.last_step)  # a second difference is nearly all noise
    if stated == 0.0:
        x, y = x * (reading[0] * last[0] != 0.0), y * (reading[1] * last[1] != 0.0)
    if reading == ZERO and last == ZERO and track.step < COARSEST:
        memory.resting_t = memory.t
    least = LEAST_NOISE * stated
    wild = CHANGE**2 * (max(track.noise[0], track.noise[1]) + least) if stated else math.inf
    shown = (min(x * x / 6.0, wild) + least, min(y * y / 6.0, wild) + least, 0.0)
    weight = NOISE_WEIGHT if stated else max(NOISE_WEIGHT, min(track.interval / NOISE_TIME, 0.5))
    track.last_reading, track.last_step = reading, step
    track.noise = blend(track.noise, weight, shown)
    short = min(track.interval / SHORT_TIME, 1.0)
    track.short_mean = blend(track.short_mean, short, reading)
    # Each mean's variance is its share of one reading's.
    short, weight = short / (2.0 - short), max(track.mean_share, track.interval / LONG_TIME)
    weight /= 1.0 + weight
    track.mean_share = (1.0 - weight) ** 2 * track.mean_share + weight * weight
    track.long_mean = blend(track.long_mean, weight, reading)
    change = minus(track.short_mean, track.long_mean)
    if is_moving(f, at(floats(f.x), V)):  # no doubt of it, and no part of the stop to come
        track.short_mean, track.long_mean, track.mean_share = reading, reading, 1.0
    elif reading == ZERO or _exceeds(change, CHANGE**2 * short, track.noise):
        track.long_mean, track.mean_share = track.short_mean, short
    sigmas = CERTAIN if memory.still else SOME
    if _exceeds(track.long_mean, sigmas**2 * track.mean_share, track.noise):
        memory.moving_t, memory.creep = memory.t, norm(track.long_mean)


@inlined
def is_unfelt(f: Filter, track: Track, reading: Vec) -> bool:
    """In a stop, a speed that the IMU would have felt the start of. Something else moves."""
    v, noise = at(floats(f.x), V), max(track.noise[0], track.noise[1])
    missed = (reading[0] - v[0]) ** 2 + (reading[1] - v[1]) ** 2
    least = f.settings.standstill_speed + track.step
    return bool(f.memory.still and missed > max(least**2, CHANGE**2 * (f.P[V, V] + 2.0 * noise)))


@inlined
def _exceeds(mean: Vec, factor: float, noise: Vec) -> bool:
    x, y = mean[0] ** 2 - SLOWEST_SPEED**2, mean[1] ** 2 - SLOWEST_SPEED**2
    return x > factor * noise[0] or y > factor * noise[1]


@kernel
def would_show(f: Filter, rate: float) -> bool:
    """Whether a sensor that reads rest lies so far from the axle that it would see this turn."""
    for i in range(1, len(f.sources)):
        track, reach = f.tracks[i], f.sources[i].turn_lever
        speed = rate * reach - 0.5 * track.step
        variance = track.mean_share * max(track.noise[0], track.noise[1])
        live = f.memory.t - track.accepted_t < f.settings.timeout
        if live and speed > SLOWEST_SPEED + 2.0 * SOME * math.sqrt(variance):
            return True
    return f.memory.t - f.memory.unturned_t < f.settings.timeout
