"""Wheel speed at the rear axle, and yaw rate from the difference between its wheels."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...filter import gate
from ...filter.gyro import AGREED, REFUTED, UNSURE, UPHELD, judge_turn
from ...filter.integrity import note_innovations
from ...filter.jit import inlined, kernel
from ...filter.layout import Feed, State, lag
from ...filter.linalg import clear, floats
from ...filter.records import (
    NOISE,
    PITCH,
    PRECISE_HEADING,
    RESIDUAL,
    Filter,
    Model,
    Source,
    Track,
    V,
    W,
)
from ...filter.seeding import STALE, offer_line
from ...filter.state import (
    HIDDEN_TIME,
    activate,
    add_lag,
    bound_row,
    expect,
    fuse,
    loosen,
    plain_rate,
    point_velocity,
    put_velocity,
)
from ...filter.vectors import X_AXIS, Floats, at, clamp
from ...filter.vehicle.motion import note_motion
from ...filter.voting import PLAIN_MISTRUST, note_offset
from ...parameters.general import BaseConfig
from .samples import WheelSample

CORRELATION_TIME = 0.04  # s; faster samples add no information
LATENCY = 0.03  # s, the usual doubt about a vehicle bus
SLIP_DOUBT = 0.002  # share of the speed per m/s^2 that no gradient explains
MANOEUVRE_TIME = 2.0  # s for which those two errors last
ALONE = 2.0  # samples that they count for where the wheels alone must hold the filter
COMPANY = 1.5  # s since a sensor that does not slip was heard, for the wheels not to be alone
JITTER = 2.0  # of one reading's noise: how far the estimated speed wanders by noise alone
COARSE = 4.0  # times the stated variance, for a speed that comes in steps
# Cornering loads the outer tyre, which shrinks it, and the track is never exact.
TRACK_DOUBT, LOAD_DOUBT, LASTING = (
    0.05,
    0.001,
    25.0,
)  # share; share per m/s^2; samples that it lasts
USUAL_TRACK = 0.5  # m, a robot's, over which unequal wheels turn its odometry
# Wheels that skid through a turn over-read it, by a share between these, and differently on each
# floor: by this share at once, and this share per root of the radians turned.
LEAST_SKID, MOST_SKID, SKID_DOUBT, SKID_WALK = 0.2, 2.0, 0.2, 0.2
WANDER, SKID_WANDER = 5e-5, 1e-3  # of a robot's unequal wheels per root of a metre; more per skid
TAKEN = 0.1  # share of a gyro's fault that the wheels' difference may have taken up unnoticed
LEAST_TURN = 0.06  # rad/s at which the gyro plainly feels a turn
SLIP_TIME, SLIPPING = 0.1, 0.6  # s over which innovations are averaged; gates at which that is slip
PLAINLY_STOPPED = 0.15  # m/s below which wheels that dropped to zero are right again
PULSE = 0.5  # share of a reading among zeros, below which the speed shows it to be a count
SPEED_DOUBT, LEAST_DOUBT = 0.01, 0.005  # share of the speed, and m/s, that the best wheels miss
SLIP_HOLD = 0.3  # s that a wheel must grip before it is believed again
SLOWEST_SLIP = 1.0  # m/s; below it, slip is a share of this
PLAINLY_NEGATIVE = 6.0  # sigmas, for a reading to show that the speed has a sign
TURNING_SPEED, FASTEST_REVERSE = 0.3, 10.0  # m/s
KNOWN_DIRECTION, PLAIN_SPEED = 2.0, 4.0  # sigmas of the estimate, and of the reading, from zero
SEED_PERIODS, SEED_ALONE, SEED_SCALE = 4.0, 1.0, 0.02  # of the IMU; s without better; share
_SCALE = "the wheels read {:+.1%} off (wheels.scale, wheels.radius)"
_TURN = (
    "the wheels' yaw rate is {:+.1%} off the gyro's (the gyro's scale in imu.gyro_matrix, or the "
    "odometry's own: wheels.yaw_rate_scale_std)"
)


@dataclass(slots=True)
class Wheels(Source):
    i_wheel: int = -1
    signed: bool = False
    dead_band: float = 0.0
    yaw_rate_variance: float = 0.0  # 0.0: the yaw rate is not used


@dataclass(slots=True)
class WheelTrack(Track):
    slowest: float = math.inf  # of its readings other than zero
    woken: bool = False  # until the first stop or motion, zeros are exact: a vehicle starts parked
    signed: bool = False
    reversing: bool = False
    pulse_t: float = -math.inf  # of a reading far above the speed: a count, as its zeros are then


@kernel
def wheel_rows(
    f: Filter, x: Floats, wheels: Wheels, track: Track, sample: WheelSample, sign: float
) -> int:
    """(1 + scale + gradient * forward force) vx; and track * yaw rate + radius difference * vx."""
    H, i, width, lever = f.H, wheels.i_wheel, f.settings.track, f.settings.axle_lever
    age, (forward, lateral, _) = f.memory.t - sample.t, f.memory.force
    noise = wheels.variance if sign else wheels.variance + sample.speed**2
    clear(H, 2)
    vx = point_velocity(f, x, lever, age)[0]
    traction = forward if vx >= 0.0 else -forward
    gain = 1.0 + x[i] + x[i + 1] * traction
    put_velocity(H, 0, (gain, 0.0, 0.0), lever, age)
    # Only a change of speed that both have seen says anything of the scale.
    old, read = track.steady_velocity[0], sign * sample.speed / gain
    both = max(min(vx, read), min(max(vx, read), old))
    steady = gate.steady_velocity(track, (both, 0.0, 0.0), JITTER * math.sqrt(noise))[0]
    H[0, i], H[0, i + 1] = steady, steady * traction
    late = add_lag(f, x, 0, wheels, (gain, 0.0, 0.0))
    expect(f, 0, sign * sample.speed - gain * vx - late, noise)
    if _has_yaw_rate(wheels, sample):
        rate = f.memory.recent_rate[2] - x[W + 2]  # what a delay would make of a change of turn
        put_velocity(H, 1, (x[i + 2] / USUAL_TRACK, 0.0, 0.0), lever, age)
        H[1, W + 2] += 1.0 + x[i + 3]
        H[1, i + 2], H[1, i + 3] = vx / USUAL_TRACK, plain_rate(f, at(x, W))[2]
        predicted = (1.0 + x[i + 3]) * x[W + 2] + x[i + 2] * vx / USUAL_TRACK
        doubt = rate * rate + (SKID_DOUBT * x[i + 3] * x[W + 2]) ** 2
        expect(f, 1, sample.yaw_rate - predicted, wheels.yaw_rate_variance + LASTING * doubt)
        return 2
    if width == 0.0 or math.isnan(sample.rr - sample.rl):
        return 1
    put_velocity(H, 1, (x[i + 2], 0.0, 0.0), lever, age)
    H[1, W + 2] += width
    H[1, i + 2] = vx
    doubt = TRACK_DOUBT * width * x[W + 2] + LOAD_DOUBT * lateral * vx
    residual = sign * (sample.rr - sample.rl) - width * x[W + 2] - x[i + 2] * vx
    expect(f, 1, residual, 4.0 * noise + LASTING * doubt**2)  # each wheel has twice their mean's
    return 2


@inlined
def _direction(
    f: Filter, track: WheelTrack, speed: float, vx: float, noise: float, alone: bool
) -> float:
    """The sign of a speed that has none; 0.0 where it is too slow to tell, and only bounds vx."""
    # A vehicle changes direction only through a stop, unless other sensors say that it has.
    if speed < TURNING_SPEED or not alone:
        track.reversing = vx < 0.0
    track.reversing &= speed < FASTEST_REVERSE
    unsure = not f.memory.still and vx * vx < KNOWN_DIRECTION**2 * f.P[V, V]
    if unsure and 0.0 < speed * speed < PLAIN_SPEED**2 * (noise + f.P[V, V]):
        return 0.0
    return -1.0 if track.reversing else 1.0


@inlined
def _shown_variance(track: WheelTrack, speed: float) -> float:
    """Wheels that count finely are far better at a low speed than their stated noise."""
    steps = track.slowest**2 + COARSE * track.noise[0]
    return LEAST_DOUBT**2 + (SPEED_DOUBT * speed) ** 2 + steps


@inlined
def _has_yaw_rate(wheels: Wheels, sample: WheelSample) -> bool:
    return wheels.yaw_rate_variance > 0.0 and not math.isnan(sample.yaw_rate)


@inlined
def _note_motion(f: Filter, wheels: Wheels, track: WheelTrack, sample: WheelSample) -> None:
    turning = sample.rr - sample.rl
    if _has_yaw_rate(wheels, sample):
        turning = USUAL_TRACK * sample.yaw_rate
    if not math.isnan(turning):
        f.memory.unturned_t = sample.t
    note_motion(f, track, (sample.speed, 0.0 if math.isnan(turning) else turning, 0.0), 0.0)


@kernel
def _turns_with_gyro(
    f: Filter, wheels: Wheels, track: WheelTrack, sample: WheelSample, vx: float
) -> bool:
    """Whether row 1 is to be used. What the gyro refutes goes to the wheels' own errors."""
    difference, skid, dt = wheels.i_wheel + 2, wheels.i_wheel + 3, min(track.interval, 1.0)
    lever, rate, residual = f.settings.track, float(f.x[W + 2]), float(f.work[RESIDUAL, 1])
    wild = not gate.passes(f, residual, gate.row_variance(f, 1))
    if _has_yaw_rate(wheels, sample):
        lever, skids = 1.0, abs(float(f.x[skid]))
        f.P[skid, skid] += (SKID_WALK * skids) ** 2 * abs(rate) * dt
        f.P[difference, difference] += (WANDER + SKID_WANDER * skids) ** 2 * abs(vx) * dt
    verdict, by = judge_turn(f, 1, lever, dt), max(abs(float(f.H[1, difference])), TURNING_SPEED)
    if verdict == UPHELD:
        loosen(f, difference, 0.0, (TAKEN * residual / by) ** 2)
        return False
    if (wild or verdict > UNSURE) and abs(rate) > LEAST_TURN and _has_yaw_rate(wheels, sample):
        over = sample.yaw_rate / rate - 1.0
        if verdict == REFUTED or -SKID_DOUBT / 2.0 < over < MOST_SKID:
            loosen(f, skid, 0.0, (residual / rate) ** 2)
            f.memory.turn_error = 0.0
            return True
    if verdict == REFUTED:
        loosen(f, difference, 0.0, (residual / by) ** 2)
    return verdict == AGREED and not wild


@inlined
def _was_misled(f: Filter, wheels: Wheels, track: WheelTrack, excess: float) -> bool:
    """Whether their scale came from an IMU that is now mistrusted, or keeps right readings out."""
    memory, i = f.memory, wheels.i_wheel
    if not f.settings.awaits_aid and memory.heading_grade != PRECISE_HEADING:
        return memory.mistrust[0] > PLAIN_MISTRUST
    return bool(track.faulty and abs(excess) < 0.5 * abs(f.x[i] * f.x[V]) and not track.stuck)


@kernel
def use_wheels(f: Filter, wheels: Wheels, track: WheelTrack, sample: WheelSample) -> bool:
    settings, memory, t, speed = f.settings, f.memory, sample.t, sample.speed
    track.signed |= wheels.signed or speed < -PLAINLY_NEGATIVE * math.sqrt(wheels.variance)
    x, sign = floats(f.x), 1.0
    vx = point_velocity(f, x, settings.axle_lever, memory.t - t)[0]
    alone = t - max(memory.ground_t, memory.course_t) >= COMPANY
    if not track.joined or _was_misled(f, wheels, track, abs(speed) - abs(vx)):
        activate(f, wheels.i_wheel, wheels.i_lag + 1 - wheels.i_wheel)
    if not track.signed and speed >= 0.0:
        sign = _direction(f, track, speed, vx, wheels.variance, alone)
    rows = wheel_rows(f, x, wheels, track, sample, sign)
    track.woken |= memory.still or speed != 0.0
    if speed != 0.0:
        track.slowest, track.dropped = min(track.slowest, abs(speed)), False
        if track.reading == 0.0 and abs(vx) < PULSE * abs(speed):
            track.pulse_t = t
    elif t - track.pulse_t > HIDDEN_TIME:
        hidden = min(wheels.dead_band, track.slowest) * track.woken
        bound_row(f, 0, hidden, max(track.interval, CORRELATION_TIME))
    noise = float(f.work[NOISE, 0])
    gate.scale_noise(f, track, rows)
    innovation, variance = gate.worst_row(f, 1)
    accel = memory.force[0] + settings.gravity * math.sin(x[PITCH])
    dynamic = (LATENCY**2 + (SLIP_DOUBT * vx) ** 2) * accel * accel
    variance += dynamic
    memory.tyre_slip = innovation / math.copysign(max(abs(vx), SLOWEST_SLIP), vx)
    memory.tyre_slip_t = t

    # An encoder that dies drops to zero from a speed that the IMU felt no end of.
    if speed == 0.0 and (track.reading != 0.0 or abs(vx) + math.sqrt(variance) < PLAINLY_STOPPED):
        track.dropped = innovation**2 > gate.UNUSUAL * (variance + COARSE * wheels.variance)
        track.dropped &= not track.faulty
    gate.watch_speed(track, speed, abs(vx), COARSE * max(noise, wheels.variance))
    track.blind |= track.dropped
    note_offset(f, track, 1)
    if not (track.faulty or track.stuck):  # they see nothing go by, so the gate has no say in this
        _note_motion(f, wheels, track, sample)
    # Slip that builds slowly passes the gate sample by sample, but keeps to one side.
    share = min(track.interval / SLIP_TIME, 0.5)
    track.drift += share * (clamp(innovation / math.sqrt(variance), settings.gate) - track.drift)
    if abs(track.drift) > SLIPPING * settings.gate:
        memory.slipping_t = t
    grips = t - memory.slipping_t > SLIP_HOLD and not (track.stuck or track.dropped)
    if not gate.tally(
        f, track, t, innovation, variance, grips and gate.passes(f, innovation, variance)
    ):
        return False
    memory.aided_t = t
    note_innovations(f, track, 1, math.sqrt(1.0 - dynamic / variance))
    if speed != 0.0:
        gate.note_scatter(f, track)
    if alone and (speed != 0.0 or t - track.pulse_t <= HIDDEN_TIME):
        memory.counted, memory.counted_t = track.offset[0], t + 2.0 * track.interval
    if rows == 2 and (memory.still or not _turns_with_gyro(f, wheels, track, sample, vx)):
        rows = 1
    if (alone or abs(speed) < TURNING_SPEED) and sign and speed != 0.0:
        f.work[NOISE, 0] = min(f.work[NOISE, 0], _shown_variance(track, speed))
    f.work[NOISE, 0] += dynamic * (ALONE if alone else MANOEUVRE_TIME / CORRELATION_TIME)
    for row in range(rows):
        f.work[NOISE, row] *= max(1.0, CORRELATION_TIME / max(track.interval, 1e-3))
    fuse(f, rows)
    return True


@kernel
def seed_wheels(f: Filter, wheels: Wheels, track: WheelTrack, sample: WheelSample) -> None:
    """Only the latest samples, and only for want of a sensor that cannot slip."""
    t = f.memory.t
    if sample.t >= t - SEED_PERIODS * f.memory.period and t - f.memory.ground_t > SEED_ALONE:
        speed = -sample.speed if track.reversing and not track.signed else sample.speed
        variance = wheels.variance + STALE**2 + (SEED_SCALE * speed) ** 2
        offer_line(f, X_AXIS, f.settings.axle_lever, speed, variance, 0.0)


MODEL = Model(Wheels, WheelTrack, WheelSample, use_wheels, seed_wheels)


def feeds(config: BaseConfig) -> list[Feed]:
    own = config.wheels
    states = [  # each drifts as the tyres warm up and wear
        State(
            "wheel_scale",
            own.scale_std,
            walk=0.002 * own.scale_std,
            scales_speed=1.0,
            suspect=_SCALE,
        ),
        State("wheel_slip_gradient", 0.003, 0.002, walk=1e-5),  # share of speed per m/s^2
        State("wheel_difference", 0.005, walk=1e-5),  # right against left radius
        State("wheel_turn_scale", own.yaw_rate_scale_std, usual=LEAST_SKID, suspect=_TURN),
    ]
    wheels = Wheels(variance=own.speed_std**2, gives_speed=True, signed=own.signed)
    wheels.dead_band, wheels.yaw_rate_variance = (
        own.dead_band,
        own.use_yaw_rate * own.yaw_rate_std**2,
    )
    late = [lag("wheel_lag", "wheels", own.time_offset_std)]
    return [Feed("wheels", MODEL, wheels, {"wheel": states, "lag.wheels": late})]
