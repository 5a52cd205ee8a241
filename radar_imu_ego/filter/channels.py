"""The IMU's six channels: how much they shake, and when they are not to be believed."""

import math
from dataclasses import dataclass

from .jit import inlined, kernel
from .kalman import inflate
from .records import NOISE, PITCH, ROLL, Filter, ImuSample, V

# Each pair is for the accelerometer (m/s^2) and the gyro (rad/s).
JUMP = (8.0, 0.5)  # from one sample to the next, beyond the noise
LEAST_RAIL = (1.0, 0.1)  # a channel that is flat below this is merely quiet
HIDDEN = (2.0, 0.005)  # variance per second of what a saturated channel integrates to
JUMP_NOISE, SHOCK = 150.0, 16.0  # variances: what noise never steps by; what one shock counts for
LARGEST_BLOW = 10.0  # jumps; a larger step is a bad sample, and no motion
NOISY = 0.2  # share of samples at which a noisy signal turns round; a smooth one may be flat
FLAT = 3  # equal samples in a row at its peak that a noisy signal would not give
CHANCE = 15.0  # times its usual run of equal samples, that a coarse signal gives no more
LEVEL_WEIGHT, JITTER_WEIGHT, VARIANCE_WEIGHT = 0.3, 0.05, 0.01  # of one sample in each mean
FROZEN_TIME = 0.3  # s; no driver that merely sends faster than it samples repeats for so long
VARIANCE_TIME = 2.0  # s in which even a slow IMU must have shown its noise
PEAK_FADING = 0.01  # per second
NEAR, NEAR_SHARE = 0.2, 0.08  # a channel that rose to within this of its rail hides so little
CLIPPED_GYRO_VARIANCE = 0.1  # (rad/s)^2
SHAKE = 0.6  # share of the variance seen in the data that counts, where it exceeds the stated


@dataclass(slots=True)
class Channel:
    stated: float = 0.0  # variance of its noise
    rail: float = 0.0  # a reading this large is saturated
    last: float = 0.0
    peak: float = 0.0
    jitter: float = 0.0
    step: float = 0.0
    level: float = 0.0
    shown: float = 0.0  # variance of the noise and vibration in its readings
    repeats: int = 0
    usual_repeats: float = 0.0  # which a coarse channel has by chance
    saturated: bool = False
    jumped: bool = False


@dataclass(slots=True)
class ImuFaults:
    repeated_t: float = math.inf  # since when the IMU has sent one reading
    repeated: float = 0.0  # recent share of samples that repeat the one before
    frozen: bool = False
    saturated_t: float = -math.inf
    failed_t: float = -math.inf  # when it last was frozen or saturated


@inlined
def noise_of(channel: Channel) -> float:
    """The variance with which its readings are used."""
    shake = SHAKE * channel.shown
    return shake if shake > channel.stated else channel.stated


@inlined
def worst_noise(channel: Channel) -> float:
    return channel.shown if channel.shown > channel.stated else channel.stated


@inlined
def reading(f: Filter, i: int) -> float:
    channel = f.channels[i]
    return channel.level if channel.saturated or channel.jumped else channel.last


@inlined
def _repeats(f: Filter, sample: ImuSample) -> bool:
    """Whether a noisy IMU has sent its last reading again. If that goes on, it has frozen."""
    own, t, values, same, noisy = f.imu_faults, f.time.t, sample.accel + sample.gyro, True, False
    for i in range(6):
        if values[i] != f.channels[i].last:
            same = False
            break
        noisy |= f.channels[i].jitter > NOISY
    same &= noisy
    own.repeated_t = min(own.repeated_t, t) if same else math.inf
    if not f.rest.still:  # a coarse IMU may well be flat while parked
        own.repeated += VARIANCE_WEIGHT * (same - own.repeated)
    own.frozen = t - own.repeated_t > max(FROZEN_TIME, FLAT * f.time.period) and not f.rest.still
    own.failed_t = t if own.frozen else own.failed_t
    return same


@kernel
def watch_channels(f: Filter, sample: ImuSample) -> bool:
    """True if a channel is saturated, or has jumped and awaits the next sample's support.

    Saturated is at its stated range, or flat though it was noisy: at its peak, or after a jump.
    """
    time, values, found = f.time, sample.accel + sample.gyro, False
    if _repeats(f, sample):
        return f.imu_faults.frozen
    continuous = time.t > max(f.start.t, time.first_t) and not time.bridged
    weight = max(VARIANCE_WEIGHT, min(time.period / VARIANCE_TIME, JITTER_WEIGHT))
    fading = 1.0 - PEAK_FADING * min(time.dt, 1.0)
    for i in range(6):
        channel, value = f.channels[i], values[i]
        size, step = abs(value), value - channel.last
        beyond = size >= channel.rail
        if step == 0.0:
            channel.repeats += 1
            flat = channel.repeats >= FLAT + CHANCE * channel.usual_repeats
            at_peak = flat and size >= channel.peak and size > LEAST_RAIL[i // 3]
            channel.saturated = beyond or (channel.jitter > NOISY and (at_peak or channel.jumped))
            channel.jumped &= channel.saturated
        else:
            variance, jump = worst_noise(channel), JUMP[i // 3]
            if not continuous:
                channel.level, channel.jumped = 0.0 if beyond else value, False
            elif channel.saturated or channel.jumped:
                channel.jumped = False
            else:
                channel.jumped = step * step > jump * jump + JUMP_NOISE * variance
                channel.level += LEVEL_WEIGHT * (channel.last - channel.level)
                channel.usual_repeats += JITTER_WEIGHT * (channel.repeats - channel.usual_repeats)
                shown = (step - channel.step) ** 2 / 6.0  # a second difference is nearly all noise
                shown = shown if shown < SHOCK * variance else SHOCK * variance
                channel.shown += weight * (shown - channel.shown)
            channel.jitter += JITTER_WEIGHT * ((step * channel.step < 0.0) - channel.jitter)
            channel.last, channel.step, channel.repeats, channel.saturated = value, step, 0, beyond
            channel.peak = size if size > channel.peak * fading else channel.peak * fading
        if channel.saturated:
            f.imu_faults.saturated_t = f.imu_faults.failed_t = time.t
        found |= channel.saturated or channel.jumped
    return found


@inlined
def is_abrupt(f: Filter, before: ImuSample, sample: ImuSample) -> bool:
    """Whether a sample still to come will be found at its range, or to have jumped."""
    old, new = before.accel + before.gyro, sample.accel + sample.gyro
    for i in range(6):
        step, jump = new[i] - old[i], JUMP[i // 3]
        if abs(new[i]) >= f.channels[i].rail or (
            abs(step) > jump and step * step > jump * jump + JUMP_NOISE * f.channels[i].shown
        ):
            return True
    return False


@kernel
def doubt_channels(f: Filter) -> None:
    """Such channels read their recent level, and what they drive becomes uncertain."""
    frozen, dt = f.imu_faults.frozen, min(f.time.dt, 2.0 * f.time.period)
    for i in range(6):
        channel = f.channels[i]
        if frozen:
            unseen = HIDDEN[i // 3] * dt
        elif channel.saturated:
            rose = abs(channel.last - channel.level) < NEAR * abs(channel.last)
            unseen = HIDDEN[i // 3] * (NEAR_SHARE if rose and not channel.jumped else 1.0) * dt
        elif channel.jumped:  # it may have been a real blow
            unseen = min(abs(channel.step), LARGEST_BLOW * JUMP[i // 3]) ** 2 * dt * dt
        else:
            continue
        for k in range(3):
            along = f.imu.R_body_imu[3 * k + i % 3] ** 2
            if i < 3:
                inflate(f, V + k, along * unseen)
            else:
                inflate(f, (ROLL, PITCH, f.state.i_pose)[k], along * unseen)
                inflate(f, V + k, (1.0 - along) * unseen * float(f.x[V]) ** 2 * (k > 0))
        if i >= 3 and (channel.saturated or frozen):
            f.work[NOISE, i] = CLIPPED_GYRO_VARIANCE
