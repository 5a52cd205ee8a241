"""Whether to use a measurement, and what that says about its sensor."""

import math

from .jit import inlined, kernel
from .linalg import floats, spread
from .records import NOISE, RESIDUAL, SIGMAS, Filter, Track
from .vectors import ZERO, Vec, add, dead_band, minus

RECENT = 0.1  # weight of one measurement in a sensor's recent record
FAULTY_SHARE, RECOVERED_SHARE = 0.65, 0.35  # rejected; far apart, so that the verdict holds
LONGEST_INTERVAL = 10.0  # s; a longer pause says nothing of a sensor's rate
PAUSE = 3.0  # periods
LARGEST_RATIO = 4.0  # so that one wild reading does not fill the test ratio
# The noise that a sensor shows, as a variance over the stated one.
SCATTER_WEIGHT, SCATTER_TIME = 0.01, 15.0  # of one reading; but a slow sensor must learn in these s
PLAIN_SCATTER, LARGEST_SCATTER = 1.5, 40.0  # less is chance; more is a fault, for the gate
UNUSUAL = 9.0  # three sigma, squared
REPEATS = 6  # equal readings in a row that noise would not give
ZERO_READING, MOVING = 16.0, 1.0  # four sigma, squared; and m/s that no sensor could miss


@inlined
def row_variance(f: Filter, row: int) -> float:
    return abs(spread(f.P, f.H[row], f.memory.in_use)) + float(f.work[NOISE, row])


@kernel
def worst_row(f: Filter, rows: int) -> tuple[float, float]:
    """Innovation and variance of the row that is furthest from its prediction."""
    innovation, variance, work = 0.0, 1.0, floats(f.work)
    for row in range(rows):
        residual, total = work[RESIDUAL, row], row_variance(f, row)
        work[SIGMAS, row] = residual / math.sqrt(total)
        if residual * residual * variance >= innovation * innovation * total:
            innovation, variance = residual, total
    return innovation, variance


@inlined
def passes(f: Filter, innovation: float, variance: float) -> bool:
    return innovation * innovation <= f.settings.gate**2 * variance


@kernel
def tally(f: Filter, track: Track, t: float, innovation: float, variance: float, ok: bool) -> bool:
    """Enter a verdict in the sensor's record; True if the measurement is to be used.

    A sensor that mostly fails is left out, but still tested, and so comes back by itself.
    """
    if t > track.t:
        if track.t > -math.inf:  # a pause must not pass for the sensor's rate
            usual = track.period or t - track.t
            track.period = usual + RECENT * (min(t - track.t, PAUSE * usual) - usual)
        track.interval, track.t = min(t - track.t, LONGEST_INTERVAL), t
    track.innovation, track.variance = innovation, variance
    sigmas = innovation / math.sqrt(variance)
    track.ratio += RECENT * (min((sigmas / f.settings.gate) ** 2, LARGEST_RATIO) - track.ratio)
    track.share += RECENT * ((0.0 if ok else 1.0) - track.share)
    track.faulty = track.share > (RECOVERED_SHARE if track.faulty else FAULTY_SHARE)
    if ok and not track.faulty:
        track.accepted_t = t
        return True
    track.rejected += 1
    return False


@kernel
def judge(f: Filter, track: Track, t: float, rows: int) -> bool:
    innovation, variance = worst_row(f, rows)
    ok = passes(f, innovation, variance) and not track.stuck
    return tally(f, track, t, innovation, variance, ok)


@inlined
def forgive(track: Track) -> None:
    """The filter was wrong, so what it has rejected says nothing of the sensor."""
    track.share, track.drift, track.faulty = 0.0, 0.0, False
    track.offset, track.dropped = ZERO, False


@inlined
def scale_noise(f: Filter, track: Track, rows: int) -> None:
    """Widen the rows' noise for a sensor that is plainly noisier than stated."""
    if track.scatter > PLAIN_SCATTER:
        for row in range(rows):
            f.work[NOISE, row] *= track.scatter / PLAIN_SCATTER


@inlined
def note_scatter(f: Filter, track: Track) -> None:
    """From one used measurement to the next, the filter's own error drops out."""
    stated = float(f.work[NOISE, 0]) / max(track.scatter / PLAIN_SCATTER, 1.0)
    residual = float(f.work[RESIDUAL, 0]) / math.sqrt(stated)
    shown = min(0.5 * (residual - track.residual) ** 2, UNUSUAL * max(track.scatter, 1.0))
    weight = max(SCATTER_WEIGHT, min(track.period / SCATTER_TIME, RECENT))
    track.scatter = min(track.scatter + weight * (shown - track.scatter), LARGEST_SCATTER)
    track.residual = residual


@inlined
def steady_velocity(track: Track, velocity: Vec, jitter: float) -> Vec:
    """The velocity by which a sensor's angle and scale errors are linearised.

    It ignores changes within the estimate's own noise. No sensor sees those, and the filter
    would conclude that every scale is too small.
    """
    old = track.steady_velocity
    track.steady_velocity = add(old, dead_band(minus(velocity, old), jitter))
    return track.steady_velocity


@kernel
def watch_speed(track: Track, reading: float, predicted: float, noise: float) -> None:
    """Notice a speed sensor that is stuck, or that reads zero while the vehicle moves.

    Equal readings alone prove nothing: a coarse sensor gives them at a steady speed.
    """
    if reading != track.reading:
        track.reading, track.expected, track.repeats, track.stuck = reading, predicted, 0, False
    else:
        track.repeats += 1
        apart = min((predicted - track.expected) ** 2, (predicted - reading) ** 2)
        track.stuck |= track.repeats >= REPEATS and reading != 0.0 and apart > UNUSUAL * noise
    zero = reading * reading < ZERO_READING * noise
    track.dissented = track.faulty and (track.dissented or not zero)
    track.blind = zero and abs(predicted) > MOVING and not track.dissented
