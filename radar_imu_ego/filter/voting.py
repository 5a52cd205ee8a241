"""Two kinds of sensor that agree outvote the accelerometer, before the gate locks them out.

An accelerometer's error builds up in the velocity, so every sensor begins to miss on the same side.
A passing truck or a spinning wheel moves one sensor alone, or makes it jump. And sensors of one
kind may share a fault. The mistrust that the IMU earns is process noise.
"""

import math

from . import records as r
from .gyro import LARGEST_STEP, doubt_yaw_bias, loosen_bias
from .jit import inlined, kernel
from .linalg import floats, spread
from .records import NOISE, RESIDUAL, Filter, Track, V
from .state import activate, loosen
from .vectors import at, blend, clamp, norm, plus, times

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


@inlined
def is_young(f: Filter) -> bool:
    """So soon after a start or an IMU's fault, the filter is the suspect and knows it."""
    return f.memory.t - f.memory.suspect_t < YOUNG


@kernel
def note_offset(f: Filter, track: Track, rows: int) -> None:
    """Where the rows, used or not, put the velocity ahead and aside. A jump has no vote."""
    ahead, along = _fit(f, rows, V)
    aside, across = _fit(f, rows, V + 1)
    jump = max((ahead - track.offset[0]) ** 2 / along, (aside - track.offset[1]) ** 2 / across)
    if jump > f.settings.gate**2:
        ahead, aside, along, across = 0.0, 0.0, math.inf, math.inf
    weight = min(track.interval / OFFSET_TIME, LARGEST_WEIGHT)
    track.offset = blend(track.offset, weight, (ahead, aside, 0.0))
    track.offset_variance = (along, across, math.inf)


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
def _has_vote(f: Filter, track: Track, axis: int) -> bool:
    live = f.memory.t - track.t < LIVE and not track.stuck
    return live and track.offset_variance[axis] < math.inf


@kernel
def sideways_offset(f: Filter) -> float:
    """The mean of the sensors that measure it; NaN without any."""
    total = information = 0.0
    for track in f.tracks:
        if _has_vote(f, track, 1):
            total += track.offset[1] / track.offset_variance[1]
            information += 1.0 / track.offset_variance[1]
    return total / information if information else math.nan


@kernel
def _weigh_imu(f: Filter, dt: float) -> None:
    """While the sensors hold the velocity, their corrections show how wrong the IMU still is."""
    memory, kept, shown = f.memory, 1.0 - dt / FORGIVE_TIME, 0.0
    felt = memory.mistrust[0] + memory.mistrust[1] > LEAST_MISTRUST
    memory.mistrust = times(kept * felt, memory.mistrust)
    if max(memory.mistrust[0], memory.mistrust[1]) > PLAIN_MISTRUST and not is_young(f):
        noise = 2.0 * _chance(f) + (f.P[V, V] + f.P[V + 1, V + 1]) / r.CORRECTION_TIME**2
        shown = memory.correction[0] ** 2 + memory.correction[1] ** 2 - noise
        shown = min(max(shown, 0.0), MOST_MISTRUST)
        # Ahead it yields only to wheels, or to two kinds of sensor: a lone radar may be misled.
        ahead = 1.0 if memory.mistrust[0] > 0.0 or memory.t < memory.counted_t else 0.0
        more = ERROR_TIME * shown * (1.0 - kept)
        memory.mistrust = plus(memory.mistrust, more, (ahead, 1.0, ahead))
    memory.accel_error += (1.0 - kept) * (shown - memory.accel_error)
    was_wrong, least = memory.accel_wrong, PLAIN_ERROR * (0.5 if memory.accel_wrong else 1.0)
    memory.accel_wrong = memory.accel_error > least * least
    if was_wrong != memory.accel_wrong:  # what its bias has learnt was the fault
        tilt = norm(at(floats(f.x), r.BA)) / f.settings.gravity
        loosen(f, r.ROLL, 0.0, tilt * tilt)
        loosen(f, r.PITCH, 0.0, tilt * tilt)
        activate(f, r.BA, 3)


@kernel
def vote_on_imu(f: Filter, dt: float) -> None:
    """Along the body's x axis. Across it the rear axle's model has a vote too: see ``no_slip``."""
    memory = f.memory
    _weigh_imu(f, dt)
    _suspect_gyro(f, dt)
    memory.outvoted_ahead &= memory.mistrust[0] > 0.1 * PLAIN_MISTRUST or memory.accel_wrong
    least = math.inf
    for track in f.tracks:
        if _objects(f, track) and abs(track.offset[0]) < abs(least):
            least = track.offset[0]
    agree = others = models = 0
    for i in range(len(f.tracks)):
        track = f.tracks[i]
        if _objects(f, track) and 0.0 < track.offset[0] / least < ALIKE:
            agree, models = agree + 1, models | 1 << f.sources[i].model
        elif _has_vote(f, track, 0) and track.offset_variance[0] < 4.0 * least * least:
            others += 1
    if models & (models - 1) and agree > others and not (memory.still or is_young(f)):
        memory.outvoted_ahead = True
        for axis in range(3):
            mistrust_imu(f, axis, least)


@inlined
def _chance(f: Filter) -> float:
    """The variance of the mean correction, from the accelerometer's noise alone."""
    shake = max(f.channels[0].variance, f.channels[1].variance, f.channels[2].variance)
    return float(max(shake, f.settings.accel_variance) * f.memory.period / r.CORRECTION_TIME)


@inlined
def _suspect_gyro(f: Filter, dt: float) -> None:
    """An error that is only sideways is what a wrong yaw rate makes of the speed."""
    memory, (ahead, aside, _), speed = f.memory, f.memory.correction, float(f.x[V])
    usual = PLAIN_ERROR + TURN_ERROR * abs(memory.force[1])
    plain = aside * aside > usual * usual + SIGMAS**2 * _chance(f)
    only = not memory.outvoted_ahead and abs(aside) > ALIKE * abs(ahead)
    if plain and only and memory.mistrust[1] > 0.0 and abs(speed) > ROLLING:
        error = clamp(aside / speed, 0.5 * LARGEST_STEP)
        if spread(f.P, f.work[r.YAW_BIAS], memory.in_use) < 0.25 * error * error:
            doubt_yaw_bias(f, error * math.sqrt(dt / r.CORRECTION_TIME), r.CORRECTION_TIME)


@inlined
def _objects(f: Filter, track: Track) -> bool:
    squared = track.offset[0] ** 2 / track.offset_variance[0]
    return _has_vote(f, track, 0) and squared > TELLING**2


@kernel
def mistrust_imu(f: Filter, axis: int, error: float) -> None:
    """The accelerometer has led the velocity astray by this much, and will do so again."""
    memory, more = f.memory, error * error / MISTRUST_TIME
    x, y, z = memory.mistrust
    memory.mistrust = (
        min(x + more * (axis == 0), MOST_MISTRUST),
        min(y + more * (axis == 1), MOST_MISTRUST),
        min(z + more * (axis == 2), MOST_MISTRUST),
    )
    loosen(f, r.V + axis, 0.0, error * error)


@kernel
def add_mistrust(f: Filter, dt: float) -> None:
    """As process noise. An error that keeps its sign is the tilt's, and then the gyro's."""
    q, (ahead, aside, up) = floats(f.work[r.Q]), times(dt, f.memory.mistrust)
    q[V], q[V + 1], q[V + 2] = q[V] + ahead, q[V + 1] + aside, q[V + 2] + up
    tilting = 1.0 / (f.settings.gravity * ERROR_TIME) ** 2
    q[r.ROLL], q[r.PITCH] = q[r.ROLL] + tilting * aside, q[r.PITCH] + tilting * ahead
    if f.settings.gyro_bias_variance > 0.0:
        loosen_bias(f, tilting * max(ahead, aside) / DRIFT_TIME**2, 0.0)
