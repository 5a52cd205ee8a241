"""Two kinds of sensor that agree outvote the accelerometer, before the gate locks them out.

An accelerometer's error builds up in the velocity, so every sensor begins to miss on the same side.
A passing truck or a spinning wheel moves one sensor alone, or makes it jump. And sensors of one
kind may share a fault. The mistrust that the IMU earns is process noise.
"""

import math
from dataclasses import dataclass

from ..filter import records as r
from ..filter.channels import worst_noise
from ..filter.gyro import LARGEST_STEP, doubt_yaw_bias, inflate_bias
from ..filter.jit import inlined, kernel
from ..filter.kalman import activate, inflate
from ..filter.linalg import floats, projected_variance
from ..filter.observability import CORRECTION_TIME
from ..filter.records import NOISE, RESIDUAL, Filter, V
from ..filter.vectors import AXES, ZERO, Vec, at, blend, clamp, norm, plus, times

OFFSET_TIME, LARGEST_WEIGHT = 0.2, 0.5  # s over which innovations are averaged; of one of them
OBLIQUE = 0.1  # squared share of an axis below which a sensor says little about it
YOUNG = 3.0  # s since a start or an IMU's fault
LIVE = 0.3  # s since its last reading, for a sensor to have a vote
TELLING = 1.0  # sigmas of one reading from which an offset counts
ALIKE = 3.0  # ratio within which two offsets agree
MISTRUST_TIME, FORGIVE_TIME = 0.5, 2.5  # s in which such an error builds up; and is forgotten
# (m/s)^2 per second: less than any IMU's noise; more than a healthy one earns; and at most.
LEAST_MISTRUST, PLAIN_MISTRUST, MOST_MISTRUST = 1e-6, 0.01, 1.0
PLAIN_ERROR = 0.12  # m/s^2 by which no healthy accelerometer is wrong for seconds
TURN_ERROR = 0.03  # share of the lateral force that levers, delays and slip leave unexplained
ROLLING, SIGMAS = 3.0, 3.0  # m/s from which a wrong yaw rate shows in it; and beyond what noise
ERROR_TIME, DRIFT_TIME = 2.0, 10.0  # s for which an error keeps its sign: of tilt; of bias


@dataclass(slots=True)
class Offset:
    """Where one aid has lately put the velocity, against the filter."""

    speed: Vec = ZERO
    variance: Vec = (math.inf, math.inf, math.inf)  # of one reading of that


@dataclass(slots=True)
class Mistrust:
    walk: Vec = ZERO  # (m/s)^2 per second by which the accelerometer has proved wrong
    outvoted_ahead: bool = False  # which no error of the yaw rate would bring about
    accel_wrong: bool = False
    accel_error: float = 0.0  # the recent mean square of the corrections, while it is mistrusted
    lead: float = 0.0  # m/s by which an aid that counts the way is ahead, while it is alone
    lead_until: float = -math.inf


@inlined
def suspect_t(f: Filter) -> float:
    """When the filter last started, gave way, or went without the IMU."""
    return max(f.start.t, f.recovery.gave_way_t, f.time.gap_t, f.imu_faults.failed_t)


@inlined
def is_young(f: Filter) -> bool:
    """So soon after that, the filter is the suspect and knows it."""
    return f.time.t - suspect_t(f) < YOUNG


@inlined
def forgive_offset(offset: Offset) -> None:
    offset.speed = ZERO


@inlined
def note_lead(f: Filter, offset: Offset, until: float) -> None:
    """The velocity trails such an aid by the IMU's errors, which would stay in a sum of it."""
    f.mistrust.lead, f.mistrust.lead_until = offset.speed[0], until


@kernel
def note_offset(f: Filter, offset: Offset, interval: float, rows: int) -> None:
    """Where the rows, used or not, put the velocity ahead and aside. A jump has no vote."""
    ahead, along = _fit(f, rows, V)
    aside, across = _fit(f, rows, V + 1)
    jump = max((ahead - offset.speed[0]) ** 2 / along, (aside - offset.speed[1]) ** 2 / across)
    if jump > f.aiding.gate**2:
        ahead, aside, along, across = 0.0, 0.0, math.inf, math.inf
    weight = min(interval / OFFSET_TIME, LARGEST_WEIGHT)
    offset.speed = blend(offset.speed, weight, (ahead, aside, 0.0))
    offset.variance = (along, across, math.inf)


@inlined
def _fit(f: Filter, rows: int, i: int) -> tuple[float, float]:
    total = information = seen = 0.0
    for row in range(rows):
        h, noise = float(f.H[row, i]), float(f.work[NOISE, row])
        total += h * float(f.work[RESIDUAL, row]) / noise
        information, seen = information + h * h / noise, seen + h * h
    if seen < OBLIQUE:
        return 0.0, math.inf
    return total / information, 1.0 / information + abs(float(f.P[i, i]))


@inlined
def _vote(f: Filter, i: int, axis: int) -> tuple[float, float]:
    """Aid i's offset and its variance, which is infinite if it has no vote."""
    aid = f.aids[i]
    live = f.time.t - aid.status.t < LIVE and not aid.status.stuck
    return aid.offset.speed[axis], aid.offset.variance[axis] if live else math.inf


@kernel
def sideways_offset(f: Filter) -> float:
    """The mean of the sensors that measure it; NaN without any."""
    total = information = 0.0
    for i in range(len(f.aids)):
        offset, variance = _vote(f, i, 1)
        total, information = total + offset / variance, information + 1.0 / variance
    return total / information if information else math.nan


@kernel
def vote_on_imu(f: Filter, dt: float) -> None:
    """Along the body's x axis. Across it, the vehicle's own model may have a vote too."""
    own, least = f.mistrust, math.inf
    _weigh_imu(f, dt)
    _suspect_gyro(f, dt)
    own.outvoted_ahead &= own.walk[0] > 0.1 * PLAIN_MISTRUST or own.accel_wrong
    for i in range(len(f.aids)):
        offset, variance = _vote(f, i, 0)
        if offset * offset > TELLING**2 * variance and abs(offset) < abs(least):
            least = offset
    agree = others = models = 0
    for i in range(len(f.aids)):
        offset, variance = _vote(f, i, 0)
        if offset * offset > TELLING**2 * variance and 0.0 < offset / least < ALIKE:
            agree, models = agree + 1, models | 1 << f.aids[i].model
        elif variance < 4.0 * least * least:
            others += 1
    if models & (models - 1) and agree > others and not (f.rest.still or is_young(f)):
        own.outvoted_ahead = True
        for axis in range(3):
            mistrust_imu(f, axis, least)


@kernel
def _weigh_imu(f: Filter, dt: float) -> None:
    """While the sensors hold the velocity, their corrections show how wrong the IMU still is."""
    own, corrected, kept, shown = f.mistrust, f.corrections.accel, 1.0 - dt / FORGIVE_TIME, 0.0
    own.walk = times(kept * (own.walk[0] + own.walk[1] > LEAST_MISTRUST), own.walk)
    if max(own.walk[0], own.walk[1]) > PLAIN_MISTRUST and not is_young(f):
        noise = 2.0 * _chance(f) + (f.P[V, V] + f.P[V + 1, V + 1]) / CORRECTION_TIME**2
        shown = min(max(corrected[0] ** 2 + corrected[1] ** 2 - noise, 0.0), MOST_MISTRUST)
        # Ahead it yields only to wheels, or to two kinds of sensor: a lone radar may be misled.
        ahead = 1.0 if own.walk[0] > 0.0 or f.time.t < own.lead_until else 0.0
        own.walk = plus(own.walk, ERROR_TIME * shown * (1.0 - kept), (ahead, 1.0, ahead))
    own.accel_error += (1.0 - kept) * (shown - own.accel_error)
    was_wrong, least = own.accel_wrong, PLAIN_ERROR * (0.5 if own.accel_wrong else 1.0)
    own.accel_wrong = own.accel_error > least * least
    if was_wrong != own.accel_wrong:  # what its bias has learnt was the fault
        tilt = norm(at(floats(f.x), r.BA)) / f.imu.gravity
        inflate(f, r.ROLL, tilt * tilt)
        inflate(f, r.PITCH, tilt * tilt)
        activate(f, r.BA, 3)


@inlined
def _chance(f: Filter) -> float:
    """The variance of the mean correction, from the accelerometer's noise alone."""
    shake = max(worst_noise(f.channels[0]), worst_noise(f.channels[1]), worst_noise(f.channels[2]))
    return shake * f.time.period / CORRECTION_TIME


@inlined
def _suspect_gyro(f: Filter, dt: float) -> None:
    """An error that is only sideways is what a wrong yaw rate makes of the speed."""
    (ahead, aside, _), speed = f.corrections.accel, float(f.x[V])
    usual = PLAIN_ERROR + TURN_ERROR * abs(f.imu.force[1])
    plain = aside * aside > usual * usual + SIGMAS**2 * _chance(f)
    only = not f.mistrust.outvoted_ahead and abs(aside) > ALIKE * abs(ahead)
    if plain and only and f.mistrust.walk[1] > 0.0 and abs(speed) > ROLLING:
        error = clamp(aside / speed, 0.5 * LARGEST_STEP)
        if projected_variance(f.P, f.work[r.YAW_BIAS], f.state.in_use) < 0.25 * error * error:
            doubt_yaw_bias(f, error * math.sqrt(dt / CORRECTION_TIME), CORRECTION_TIME)


@kernel
def mistrust_imu(f: Filter, axis: int, error: float) -> None:
    """The accelerometer has led the velocity astray by this much, and will do so again."""
    x, y, z = plus(f.mistrust.walk, error * error / MISTRUST_TIME, AXES[axis])
    f.mistrust.walk = min(x, MOST_MISTRUST), min(y, MOST_MISTRUST), min(z, MOST_MISTRUST)
    inflate(f, V + axis, error * error)


@inlined
def add_mistrust(f: Filter, dt: float) -> None:
    """As process noise. An error that keeps its sign is the tilt's, and then the gyro's."""
    if f.mistrust.walk[0] + f.mistrust.walk[1] > 0.0:
        q, (ahead, aside, up) = floats(f.work[r.Q]), times(dt, f.mistrust.walk)
        q[V], q[V + 1], q[V + 2] = q[V] + ahead, q[V + 1] + aside, q[V + 2] + up
        tilting = 1.0 / (f.imu.gravity * ERROR_TIME) ** 2
        q[r.ROLL], q[r.PITCH] = q[r.ROLL] + tilting * aside, q[r.PITCH] + tilting * ahead
        if f.gyro.prior_variance > 0.0:
            inflate_bias(f, tilting * max(ahead, aside) / DRIFT_TIME**2, 0.0)
