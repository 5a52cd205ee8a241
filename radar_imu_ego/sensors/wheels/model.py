"""Wheel speed at the rear axle. ``turning`` adds the yaw rate."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ...filter.first_velocity import STALE, offer_line
from ...filter.jit import inlined, kernel
from ...filter.kalman import (
    HIDDEN_TIME,
    activate,
    bound_row,
    innovation_variance,
    set_innovation,
    update,
)
from ...filter.kinematics import add_lag, point_velocity, put_velocity
from ...filter.layout import State, lag
from ...filter.linalg import clear, floats
from ...filter.records import NOISE, PITCH, PRECISE_HEADING, RESIDUAL, Filter, V
from ...filter.vectors import X_AXIS, Floats, clamp
from ...integrity.aid import Aid, Feed, MeasurementModel
from ...integrity.aid_status import UNUSUAL, is_new, noise_factor, set_dropped, watch_reading
from ...integrity.fusion import admit
from ...integrity.motion import note_motion, note_turn_seen
from ...integrity.voting import PLAIN_MISTRUST, note_lead
from ...parameters.general import BaseConfig
from ...vehicles.slip import note_wheel_slip
from .samples import WheelSample
from .turning import LEAST_SKID, TURNING_SPEED, Axle, across, turn_row, turns_with_gyro

CORRELATION_TIME = 0.04  # s; faster samples add no information
LATENCY = 0.03  # s, the usual doubt about a vehicle bus
SLIP_DOUBT = 0.002  # share of the speed per m/s^2 that no gradient explains
MANOEUVRE_TIME = 2.0  # s for which those two errors last
ALONE = 2.0  # samples that they count for where the wheels alone must hold the filter
COMPANY = 1.5  # s since a sensor that does not slip was heard, for the wheels not to be alone
JITTER = 2.0  # of one reading's noise: how far the estimated speed wanders by noise alone
COARSE = 4.0  # times the stated variance, for a speed that comes in steps
PLAINLY_STOPPED = 0.15  # m/s below which wheels that dropped to zero are right again
PULSE = 0.5  # share of a reading among zeros, below which the speed shows it to be a count
SPEED_DOUBT, LEAST_DOUBT = 0.01, 0.005  # share of the speed, and m/s, that the best wheels miss
SLOWEST_SLIP = 1.0  # m/s; below it, slip is a share of this
PLAINLY_NEGATIVE = 6.0  # sigmas, for a reading to show that the speed has a sign
FASTEST_REVERSE = 10.0  # m/s
KNOWN_DIRECTION, PLAIN_SPEED = 2.0, 4.0  # sigmas of the estimate, and of the reading, from zero
START_PERIODS, START_ALONE, START_SCALE = 4.0, 1.0, 0.02  # of the IMU; s without better; share
_SCALE = "the wheels read {:+.1%} off (wheels.scale, wheels.radius)"
_TURN = (
    "the wheels' yaw rate is {:+.1%} off the gyro's (the gyro's scale in imu.gyro_matrix, or the "
    "odometry's own: wheels.yaw_rate_scale_std)"
)


@dataclass(slots=True)
class WheelAid(Aid):
    i_wheel: int = -1
    axle: Axle = field(default_factory=Axle)
    dead_band: float = 0.0
    signed: bool = False  # as stated, or as a reading has shown
    reversing: bool = False
    steady_speed: float = 0.0
    slowest: float = math.inf  # of its readings other than zero
    woken: bool = False  # until the first stop or motion, zeros are exact: a vehicle starts parked
    pulse_t: float = -math.inf  # of a reading far above the speed: a count, as its zeros are then


@kernel
def wheel_rows(f: Filter, x: Floats, wheels: WheelAid, sample: WheelSample, sign: float) -> int:
    """(1 + scale + gradient * forward force) vx; and the turn, if the sample shows it."""
    H, i, lever, age = f.H, wheels.i_wheel, wheels.lever, f.time.t - sample.t
    noise = wheels.variance if sign else wheels.variance + sample.speed**2
    clear(H, 2)
    vx = point_velocity(f, x, lever, age)[0]
    traction = f.imu.force[0] if vx >= 0.0 else -f.imu.force[0]
    gain = 1.0 + x[i] + x[i + 1] * traction
    put_velocity(H, 0, (gain, 0.0, 0.0), lever, age)
    # Only a change of speed that both have seen, beyond the noise, says anything of the scale.
    old, read = wheels.steady_speed, sign * sample.speed / gain
    both = max(min(vx, read), min(max(vx, read), old))
    steady = wheels.steady_speed = both - clamp(both - old, JITTER * math.sqrt(noise))
    H[0, i], H[0, i + 1] = steady, steady * traction
    late = add_lag(f, x, 0, wheels.i_lag, lever, (gain, 0.0, 0.0))
    set_innovation(f, 0, sign * sample.speed - gain * vx - late, noise)
    return 1 + turn_row(f, x, wheels.axle, i + 2, sample, sign, noise)


@kernel
def use_wheels(f: Filter, wheels: WheelAid, sample: WheelSample) -> bool:
    t, speed, status, x, sign = sample.t, sample.speed, wheels.status, floats(f.x), 1.0
    vx, alone = (
        point_velocity(f, x, wheels.lever, f.time.t - t)[0],
        t - f.aiding.gripped_t >= COMPANY,
    )
    if is_new(f, status) or _was_misled(f, wheels, abs(speed) - abs(vx)):
        activate(f, wheels.i_wheel, wheels.i_lag + 1 - wheels.i_wheel)
    wheels.signed |= speed < -PLAINLY_NEGATIVE * math.sqrt(wheels.variance)
    if not wheels.signed and speed >= 0.0:
        sign = _direction(f, wheels, speed, vx, alone)
    rows = wheel_rows(f, x, wheels, sample, sign)
    counts = _counts(f, wheels, sample, vx)
    accel = f.imu.force[0] + f.imu.gravity * math.sin(x[PITCH])
    dynamic = (LATENCY**2 + (SLIP_DOUBT * vx) ** 2) * accel * accel
    _watch(f, wheels, sample, vx, dynamic)
    if not admit(f, wheels, sample, 1, dynamic, True):
        return False
    if alone and counts:
        note_lead(f, wheels.offset, t + 2.0 * status.interval)
    f.work[NOISE, 1] *= noise_factor(status)
    if rows == 2 and not turns_with_gyro(
        f, wheels.axle, wheels.i_wheel + 2, sample, status.interval
    ):
        rows = 1
    if (alone or abs(speed) < TURNING_SPEED) and sign and speed != 0.0:
        f.work[NOISE, 0] = min(f.work[NOISE, 0], _shown_variance(wheels, speed))
    f.work[NOISE, 0] += dynamic * (ALONE if alone else MANOEUVRE_TIME / CORRELATION_TIME)
    for row in range(rows):
        f.work[NOISE, row] *= max(1.0, CORRELATION_TIME / max(status.interval, 1e-3))
    update(f, rows)
    return True


@inlined
def _was_misled(f: Filter, wheels: WheelAid, excess: float) -> bool:
    """Whether their scale came from an IMU that is now mistrusted, or keeps right readings out."""
    if not f.aiding.awaits_aid and f.map.heading_grade != PRECISE_HEADING:
        return f.mistrust.walk[0] > PLAIN_MISTRUST
    kept_out = wheels.status.faulty and not wheels.status.stuck
    return bool(kept_out and abs(excess) < 0.5 * abs(f.x[wheels.i_wheel] * f.x[V]))


@inlined
def _direction(f: Filter, wheels: WheelAid, speed: float, vx: float, alone: bool) -> float:
    """The sign of a speed that has none; 0.0 where it is too slow to tell, and only bounds vx."""
    # A vehicle changes direction only through a stop, unless other sensors say that it has.
    if speed < TURNING_SPEED or not alone:
        wheels.reversing = vx < 0.0
    wheels.reversing &= speed < FASTEST_REVERSE
    unsure = not f.rest.still and vx * vx < KNOWN_DIRECTION**2 * f.P[V, V]
    if unsure and 0.0 < speed * speed < PLAIN_SPEED**2 * (wheels.variance + f.P[V, V]):
        return 0.0
    return -1.0 if wheels.reversing else 1.0


@inlined
def _counts(f: Filter, wheels: WheelAid, sample: WheelSample, vx: float) -> bool:
    """Whether the reading counts the way. If not it is a zero, and row 0 becomes a mere bound."""
    speed, status = abs(sample.speed), wheels.status
    wheels.woken |= f.rest.still or speed != 0.0
    if speed != 0.0:
        wheels.slowest = min(wheels.slowest, speed)
        if status.reading == 0.0 and abs(vx) < PULSE * speed:
            wheels.pulse_t = sample.t
    elif sample.t - wheels.pulse_t > HIDDEN_TIME:
        hidden = min(wheels.dead_band, wheels.slowest) * wheels.woken
        bound_row(f, 0, hidden, max(status.interval, CORRELATION_TIME))
        return False
    return True


@kernel
def _watch(f: Filter, wheels: WheelAid, sample: WheelSample, vx: float, dynamic: float) -> None:
    """What the reading says of slip, of the sensor and of a stop, whatever the gate makes of it."""
    speed, status, innovation = sample.speed, wheels.status, float(f.work[RESIDUAL, 0])
    note_wheel_slip(f, sample.t, innovation / math.copysign(max(abs(vx), SLOWEST_SLIP), vx))
    if speed == 0.0:  # an encoder that dies drops to it from a speed that the IMU felt no end of
        variance = innovation_variance(f, 0) + dynamic
        if status.reading != 0.0 or abs(vx) + math.sqrt(variance) < PLAINLY_STOPPED:
            set_dropped(status, innovation**2 > UNUSUAL * (variance + COARSE * wheels.variance))
    noise = COARSE * max(float(f.work[NOISE, 0]), wheels.variance)
    watch_reading(status, speed, abs(vx), noise, True)
    if not (status.faulty or status.stuck):
        turning = across(wheels.axle, sample)
        if math.isnan(turning):
            turning = 0.0
        else:
            note_turn_seen(f, sample.t)
        note_motion(f, wheels.motion, status.interval, (speed, turning, 0.0), 0.0)


@inlined
def _shown_variance(wheels: WheelAid, speed: float) -> float:
    """Wheels that count finely are far better at a low speed than their stated noise."""
    steps = wheels.slowest**2 + COARSE * wheels.motion.noise[0]
    return LEAST_DOUBT**2 + (SPEED_DOUBT * speed) ** 2 + steps


@kernel
def offer_wheels(f: Filter, wheels: WheelAid, sample: WheelSample) -> None:
    """Only the latest samples, and only for want of a sensor that cannot slip."""
    t = f.time.t
    if sample.t >= t - START_PERIODS * f.time.period and t - f.aiding.ground_t > START_ALONE:
        speed = -sample.speed if wheels.reversing and not wheels.signed else sample.speed
        variance = wheels.variance + STALE**2 + (START_SCALE * speed) ** 2
        offer_line(f, X_AXIS, wheels.lever, speed, variance, 0.0)


MODEL = MeasurementModel(WheelAid, WheelSample, use_wheels, offer_wheels)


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
    wheels = WheelAid(variance=own.speed_std**2, gives_speed=True, slips=True, signed=own.signed)
    wheels.axle = Axle(config.vehicle.track, own.use_yaw_rate * own.yaw_rate_std**2)
    wheels.dead_band = own.dead_band
    late = [lag("wheel_lag", "wheels", own.time_offset_std)]
    return [Feed("wheels", MODEL, wheels, {"wheel": states, "lag.wheels": late})]
