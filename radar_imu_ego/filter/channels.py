"""The IMU's six channels: how much they shake, and when they are not to be believed."""

import math

from .jit import inlined, kernel
from .records import NOISE, PITCH, ROLL, Filter, ImuSample, V
from .state import loosen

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


@inlined
def reading(f: Filter, i: int) -> float:
    channel = f.channels[i]
    return channel.level if channel.saturated or channel.jumped else channel.last


@inlined
def _repeats(f: Filter, sample: ImuSample) -> bool:
    """Whether a noisy IMU has sent its last reading again. If that goes on, it has frozen."""
    memory, values, same, noisy = f.memory, sample.accel + sample.gyro, True, False
    for i in range(6):
        if values[i] != f.channels[i].last:
            same = False
            break
        noisy |= f.channels[i].jitter > NOISY
    same &= noisy
    memory.repeated += VARIANCE_WEIGHT * (same - memory.repeated)
    memory.repeated_t = min(memory.repeated_t, memory.t) if same else math.inf
    # A coarse IMU may well be flat while parked.
    frozen = memory.t - memory.repeated_t > max(FROZEN_TIME, FLAT * memory.period)
    memory.frozen = frozen and not memory.still
    return same


@kernel
def watch_channels(f: Filter, sample: ImuSample) -> bool:
    """True if a channel is saturated, or has jumped and awaits the next sample's support.

    Saturated is at its stated range, or flat though it was noisy: at its peak, or after a jump.
    """
    settings, memory, values, found = f.settings, f.memory, sample.accel + sample.gyro, False
    if _repeats(f, sample):
        return memory.frozen
    continuous = memory.t > memory.start_t and not memory.bridged
    weight = max(VARIANCE_WEIGHT, min(memory.period / VARIANCE_TIME, JITTER_WEIGHT))
    fading = 1.0 - PEAK_FADING * min(memory.dt, 1.0)
    rail, stated, jump = settings.accel_range, settings.accel_variance, JUMP[0]
    for i in range(6):
        if i == 3:
            rail, stated, jump = settings.gyro_range, settings.gyro_variance, JUMP[1]
        channel, value = f.channels[i], values[i]
        size, step = abs(value), value - channel.last
        beyond = size >= rail
        if step == 0.0:
            channel.repeats += 1
            flat = channel.repeats >= FLAT + CHANCE * channel.usual_repeats
            at_peak = flat and size >= channel.peak and size > LEAST_RAIL[i // 3]
            channel.saturated = beyond or (channel.jitter > NOISY and (at_peak or channel.jumped))
            channel.jumped &= channel.saturated
        else:
            variance = channel.variance if channel.variance > stated else stated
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
                channel.variance += weight * (shown - channel.variance)
            channel.jitter += JITTER_WEIGHT * ((step * channel.step < 0.0) - channel.jitter)
            channel.last, channel.step, channel.repeats, channel.saturated = value, step, 0, beyond
            channel.peak = size if size > channel.peak * fading else channel.peak * fading
        if channel.saturated or channel.jumped:
            found = True
    return found


@inlined
def is_abrupt(f: Filter, before: ImuSample, sample: ImuSample) -> bool:
    """Whether a sample still to come will be found at its range, or to have jumped."""
    settings, old, new = f.settings, before.accel + before.gyro, sample.accel + sample.gyro
    for i in range(6):
        step, jump = new[i] - old[i], JUMP[i // 3]
        if abs(new[i]) >= (settings.accel_range if i < 3 else settings.gyro_range) or (
            abs(step) > jump and step * step > jump * jump + JUMP_NOISE * f.channels[i].variance
        ):
            return True
    return False


@kernel
def doubt_channels(f: Filter) -> None:
    """Such channels read their recent level, and what they drive becomes uncertain."""
    memory, dt = f.memory, min(f.memory.dt, 2.0 * f.memory.period)
    for i in range(6):
        channel = f.channels[i]
        if memory.frozen:
            memory.suspect_t, unseen = memory.t, HIDDEN[i // 3] * dt
        elif channel.saturated:
            memory.saturated_t = memory.suspect_t = memory.t
            rose = abs(channel.last - channel.level) < NEAR * abs(channel.last)
            unseen = HIDDEN[i // 3] * (NEAR_SHARE if rose and not channel.jumped else 1.0) * dt
        elif channel.jumped:  # it may have been a real blow
            unseen = min(abs(channel.step), LARGEST_BLOW * JUMP[i // 3]) ** 2 * dt * dt
        else:
            continue
        for k in range(3):
            along = f.settings.R_body_imu[3 * k + i % 3] ** 2
            if i < 3:
                loosen(f, V + k, 0.0, along * unseen)
            else:
                loosen(f, (ROLL, PITCH, f.settings.i_pose)[k], 0.0, along * unseen)
                loosen(f, V + k, 0.0, (1.0 - along) * unseen * float(f.x[V]) ** 2 * (k > 0))
        if i >= 3 and (channel.saturated or memory.frozen):
            f.work[NOISE, i] = CLIPPED_GYRO_VARIANCE
