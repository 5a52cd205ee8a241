"""Process noise for what the linearisation leaves out.

Driving straight, the data fix the sums ``up x w`` and ``w x v + g up + ba`` very precisely, and
their terms hardly at all. Each correction moves the point at which those products are
linearised. A plain EKF reads that as a manoeuvre, learns from it what cannot be known, and runs
away: by ten degrees of roll in a minute when the sensors' angles are uncertain. So each product
gets noise of the size (correction of one factor) x (uncertainty of the other). It vanishes as
the filter converges.
"""

from .jit import inlined, kernel
from .linalg import floats
from .records import BA, BG, CORRECTION_TIME, P_START, PITCH, ROLL, Filter, Q, V
from .vectors import Floats, Vec, at, dot, minus, plus, times, unrotate, up_axis

MARGIN = 3.0  # sigmas of the other factor
SMALL_SPEED, SMALL_TURN = 1e-4, 1e-7  # (m/s)^2 and rad^2: smaller corrections are collected first

Point = tuple[Vec, float, float, Vec]


@inlined
def linearisation_point(x: Floats) -> Point:
    return at(x, V), x[ROLL], x[PITCH], at(x, BG)


@inlined
def note_corrections(f: Filter, x: Floats, before: Point) -> None:
    memory, v, rate = f.memory, minus(at(x, V), before[0]), minus(at(x, BG), before[3])
    roll, pitch = x[ROLL] - before[1], x[PITCH] - before[2]
    kept = CORRECTION_TIME / (CORRECTION_TIME + memory.dt)
    memory.correction = times(kept, plus(memory.correction, 1.0 / CORRECTION_TIME, v))
    memory.moved_v += dot(v, v)
    memory.moved_tilt += roll * roll + pitch * pitch
    memory.moved_rate += dot(rate, rate)


@kernel
def add_second_order_noise(f: Filter) -> None:
    settings, memory = f.settings, f.memory
    if memory.moved_v < SMALL_SPEED and memory.moved_tilt + memory.moved_rate < SMALL_TURN:
        return
    P, first, q = floats(f.P), floats(f.matrices[P_START]), floats(f.work[Q])
    v = MARGIN**2 * (P[V, V] + P[V + 1, V + 1])
    tilt = MARGIN**2 * (P[ROLL, ROLL] + P[PITCH, PITCH])
    rate = MARGIN**2 * (P[BG, BG] + P[BG + 1, BG + 1] + P[BG + 2, BG + 2])
    leaning = (memory.moved_rate * v + memory.moved_v * rate) / settings.gravity**2
    turning = memory.moved_tilt * rate + memory.moved_rate * tilt
    lifting = memory.moved_tilt * tilt * settings.gravity**2
    q[ROLL] += leaning
    q[PITCH] += leaning
    up, _, _ = up_axis(f.x[ROLL], f.x[PITCH])
    up = unrotate(settings.R_body_imu, up)
    for i in range(3):
        # A bias is never less known than at the start.
        room = first[BG + i, BG + i] - P[BG + i, BG + i]
        q[BG + i] += max(min(turning * (1.0 - up[i] * up[i]), room), 0.0)
        room = first[BA + i, BA + i] - P[BA + i, BA + i]
        q[BA + i] += max(min(lifting * up[i] * up[i], room), 0.0)
    memory.moved_v = memory.moved_tilt = memory.moved_rate = 0.0
