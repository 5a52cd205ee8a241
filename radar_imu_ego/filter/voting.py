"""Two sensors that agree outvote the accelerometer, before the gate locks them out.

An accelerometer's error builds up in the velocity, so every sensor begins to miss on the same side.
A passing truck or a spinning wheel moves one sensor alone, or makes it jump.
"""

import math

from . import records as r
from .jit import inlined, kernel
from .records import NOISE, RESIDUAL, Filter, Track, V
from .state import loosen
from .vectors import blend, clamp, plus, times

OFFSET_TIME, LARGEST_WEIGHT = 0.2, 0.5  # s over which innovations are averaged; of one of them
OBLIQUE = 0.1  # squared share of an axis below which a sensor says little about it
LIVE = 0.3  # s since its last reading, for a sensor to have a vote
TELLING, JUMP = 1.0, 10.0  # sigmas of one reading from which an offset counts, and is a jump
ALIKE = 3.0  # ratio within which two offsets agree
MISTRUST_TIME, FORGIVE_TIME = 0.5, 4.0  # s in which such an error builds up; and is forgotten
PLAIN_MISTRUST, MOST_MISTRUST = 0.01, 1.0  # (m/s)^2 per second that no healthy IMU earns; any
ERROR_TIME = 4.0  # s for which an accelerometer's error keeps its sign


@kernel
def note_offset(f: Filter, track: Track, rows: int) -> None:
    """Where the rows, used or not, put the velocity ahead and aside."""
    ahead, along = _fit(f, rows, V)
    aside, across = _fit(f, rows, V + 1)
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
    variance = 1.0 / information + abs(float(f.P[i, i]))
    return clamp(total / information, 2.0 * JUMP * math.sqrt(variance)), variance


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
def vote_on_imu(f: Filter, dt: float) -> None:
    """Along the body's x axis. Across it the rear axle's model has a vote too: see ``no_slip``."""
    memory, kept = f.memory, 1.0 - dt / FORGIVE_TIME
    memory.mistrust = times(kept, memory.mistrust)
    if max(memory.mistrust[0], memory.mistrust[1]) > PLAIN_MISTRUST:
        # The sensors now hold the velocity, and their corrections show how wrong it still is.
        shown = ERROR_TIME * (memory.correction[0] ** 2 + memory.correction[1] ** 2)
        shown = min(shown, MOST_MISTRUST) * (1.0 - kept)
        memory.mistrust = plus(memory.mistrust, shown, (1.0, 1.0, 1.0))
    least = math.inf
    for track in f.tracks:
        if _objects(f, track) and abs(track.offset[0]) < abs(least):
            least = track.offset[0]
    agree = others = 0
    for track in f.tracks:
        if _objects(f, track) and 0.0 < track.offset[0] / least < ALIKE:
            agree += 1
        elif _has_vote(f, track, 0) and track.offset_variance[0] < 4.0 * least * least:
            others += 1
    if agree > max(others, 1) and not f.memory.still:
        for axis in range(3):
            mistrust_imu(f, axis, least)


@inlined
def _objects(f: Filter, track: Track) -> bool:
    squared = track.offset[0] ** 2 / track.offset_variance[0]
    return _has_vote(f, track, 0) and TELLING**2 < squared < JUMP**2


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
