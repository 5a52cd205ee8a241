"""How one aid's samples have fared: rejected, drifting, noisy, stuck or silent."""

import math
from dataclasses import dataclass

from ..filter.jit import inlined, kernel
from ..filter.records import Filter

RECENT = 0.1  # weight of one measurement in an aid's recent record
FAULTY_SHARE, RECOVERED_SHARE = 0.65, 0.35  # rejected; far apart, so that the verdict holds
LONGEST_INTERVAL = 10.0  # s; a longer pause says nothing of a sensor's rate
PAUSE = 3.0  # periods
LARGEST_RATIO = 4.0  # so that one wild reading does not fill the test ratio
MISSED_SAMPLES, SLOW_TIMEOUTS = 2.5, 3.0  # a slow sensor may miss so many, in so many timeouts
CREEPING = 1.0  # m/s that a sensor may not show at all
SLOW_WEIGHT = 0.015  # of one reading in the slow drift
# The noise that a sensor shows, as a variance over the stated one.
SCATTER_WEIGHT, SCATTER_TIME = 0.01, 15.0  # of one reading; but a slow sensor must learn in these s
PLAIN_SCATTER, LARGEST_SCATTER = 1.5, 40.0  # less is chance; more is a fault, for the gate
UNUSUAL = 9.0  # three sigma, squared
REPEATS = 6  # equal readings in a row that noise would not give
ZERO_READING = 16.0  # four sigma, squared


@dataclass(slots=True)
class AidStatus:
    # Its timing.
    t: float = -math.inf
    interval: float = 1.0
    period: float = 0.0  # the usual interval
    accepted_t: float = -math.inf
    excused_t: float = -math.inf  # when it last had a reason to send nothing
    start_count: int = -1  # the filter's, when it was last heard
    # The gate.
    innovation: float = math.nan
    variance: float = math.nan
    ratio: float = 0.0
    rejected: int = 0
    share: float = 0.0  # of recent samples, rejected
    faulty: bool = False
    support: float = 1.0  # the recent mean of its samples'
    shielded: bool = False  # most of its message moves along, so that its fallback is what counts
    # The mean of its innovations in sigmas: lately, and of those used over seconds.
    drift: float = 0.0
    slow_drift: float = 0.0
    residual: float = 0.0  # the last one used, in units of the stated noise
    scatter: float = 1.0  # the noise variance that it shows, over the stated one
    # Its readings.
    reading: float = math.nan
    repeats: int = 0
    expected: float = 0.0  # the prediction when the reading last changed
    stuck: bool = False
    blind: bool = False  # reads zero while the filter moves, as a covered sensor does
    dissented: bool = False  # it was at fault already before it came to read zero
    dropped: bool = False  # to exactly zero, from a speed that the IMU felt no end of
    # For how many s in all it was blind; and silent, in stops and at speed.
    blind_time: float = 0.0
    silent_at_rest: float = 0.0
    silent_under_way: float = 0.0


@kernel
def record(
    f: Filter, status: AidStatus, t: float, innovation: float, variance: float, ok: bool
) -> bool:
    """Enter a verdict; True if the measurement is to be used.

    A sensor that mostly fails is left out, but still tested, and so comes back by itself.
    """
    if t > status.t:
        if status.t > -math.inf:  # a pause must not pass for the sensor's rate
            usual = status.period or t - status.t
            status.period = usual + RECENT * (min(t - status.t, PAUSE * usual) - usual)
        status.interval, status.t = min(t - status.t, LONGEST_INTERVAL), t
    status.innovation, status.variance, status.start_count = innovation, variance, f.start.count
    ratio = min(innovation * innovation / variance / f.aiding.gate**2, LARGEST_RATIO)
    status.ratio += RECENT * (ratio - status.ratio)
    status.share += RECENT * ((0.0 if ok else 1.0) - status.share)
    status.faulty = status.share > (RECOVERED_SHARE if status.faulty else FAULTY_SHARE)
    if ok and not status.faulty:
        status.accepted_t = t
        return True
    status.rejected += 1
    return False


@inlined
def is_new(f: Filter, status: AidStatus) -> bool:
    """Whether it has not been heard since the filter last started."""
    return status.start_count != f.start.count


@inlined
def forgive_status(status: AidStatus) -> None:
    status.share, status.drift, status.faulty, status.dropped = 0.0, 0.0, False, False


@inlined
def note_fallback(status: AidStatus, fallback: bool, ok: bool) -> None:
    """A fallback that passes shows that the message was good, and takes back its rejection."""
    status.shielded = fallback and status.blind
    status.blind &= not fallback
    if fallback and ok:
        status.rejected, status.share = status.rejected - 1, max(status.share - RECENT, 0.0)


@inlined
def note_support(status: AidStatus, support: float) -> None:
    weight = RECENT if status.support < 1.0 else 1.0
    status.support += weight * (min(support, 0.999) - status.support)


@inlined
def note_drift(status: AidStatus, sigmas: float, time: float) -> None:
    status.drift += min(status.interval / time, 0.5) * (sigmas - status.drift)


@inlined
def note_slow_drift(status: AidStatus, sigmas: float) -> None:
    status.slow_drift += SLOW_WEIGHT * (sigmas - status.slow_drift)


@inlined
def noise_factor(status: AidStatus) -> float:
    """More than 1 for a sensor that is plainly noisier than stated."""
    return max(status.scatter / PLAIN_SCATTER, 1.0)


@inlined
def note_scatter(status: AidStatus, residual: float, noise: float) -> None:
    """From one used measurement to the next, the filter's own error drops out."""
    residual /= math.sqrt(noise / noise_factor(status))
    shown = min(0.5 * (residual - status.residual) ** 2, UNUSUAL * max(status.scatter, 1.0))
    weight = max(SCATTER_WEIGHT, min(status.period / SCATTER_TIME, RECENT))
    status.scatter = min(status.scatter + weight * (shown - status.scatter), LARGEST_SCATTER)
    status.residual = residual


@kernel
def watch_reading(
    status: AidStatus, reading: float, predicted: float, noise: float, may_be_blind: bool
) -> None:
    """Notice a speed sensor that is stuck, or that reads zero while the vehicle moves.

    Equal readings alone prove nothing: a coarse sensor gives them at a steady speed.
    """
    if reading != status.reading:
        status.reading, status.expected = reading, predicted
        status.repeats, status.stuck = 0, False
    else:
        status.repeats += 1
        apart = min((predicted - status.expected) ** 2, (predicted - reading) ** 2)
        status.stuck |= status.repeats >= REPEATS and reading != 0.0 and apart > UNUSUAL * noise
    zero = reading * reading < ZERO_READING * noise
    status.dissented = status.faulty and (status.dissented or not zero)
    status.dropped &= reading == 0.0
    covered = may_be_blind and zero and abs(predicted) > CREEPING and not status.dissented
    status.blind = covered or status.dropped


@inlined
def set_stuck(status: AidStatus, stuck: bool) -> None:
    status.stuck = stuck


@inlined
def set_dropped(status: AidStatus, dropped: bool) -> None:
    status.dropped = dropped and not status.faulty


@inlined
def excuse(status: AidStatus, t: float) -> None:
    status.excused_t = t


@inlined
def note_absence(status: AidStatus, blind: float, at_rest: float, under_way: float) -> None:
    status.blind_time += blind
    status.silent_at_rest += at_rest
    status.silent_under_way += under_way


@inlined
def allowed_pause(period: float, timeout: float) -> float:
    """For a sensor of this period, which is 0.0 until it is known."""
    return min(MISSED_SAMPLES * period, SLOW_TIMEOUTS * timeout) if period else timeout


@inlined
def is_silent(age: float, period: float, timeout: float) -> bool:
    """The one rule, by the IMU's clock in the filter and by the steady one in the node."""
    return age > max(timeout, allowed_pause(period, timeout))


@inlined
def is_missed(f: Filter, status: AidStatus) -> bool:
    return is_silent(f.time.t - max(status.t, status.excused_t), status.period, f.aiding.timeout)
