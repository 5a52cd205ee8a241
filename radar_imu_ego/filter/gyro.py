"""A gyro as people buy it: its bias drifts as it warms up, and may step.

Gravity shows the drift about the level axes. About the vertical one, only a stop or a heading does
so reliably: the wheels and the centripetal force have errors that last, and would spoil a bias that
they were free to move. So that part adds up in a state of its own, ``drifted``, which turns the
yaw and which they do not see.
"""

import math

from . import records as r
from .jit import inlined, kernel
from .layout import WARM_UP_TIME
from .linalg import floats, spread
from .records import BG, NOISE, RESIDUAL, Filter, Q, V, W
from .state import loosen, put, shown_noise
from .vectors import AXES, Vec, at, clamp, dot, plus, times

# What is left of that drift for good, by sun and wind; and how well one exponential fits it.
WEATHER, MISFIT = 0.2, 0.5
LARGEST_STEP = 0.1  # rad/s
UNSEEN_SHARE = 0.5  # of the time since the bias was last measured, for which it may have been off
DISPUTE_TIME = 1.0  # s over which another yaw rate is compared with the gyro's
# Of the lateral acceleration that a wrong gyro would leave unexplained: the share that supports
# the other sensor; the sigmas from which it can tell; and the s after which none supports the gyro.
SUPPORT, TELLING, NO_SUPPORT_TIME = 0.25, 3.0, 3.0
# How the other sensor's yaw rate has fared against the gyro's.
AGREED, UNSURE, DISPUTED, UPHELD, REFUTED = range(5)


@kernel
def warm_up(f: Filter, dt: float) -> None:
    """A step of the drift, which fades, and of the biases that it moves."""
    settings, x, D, q = f.settings, floats(f.x), floats(f.D), floats(f.work[Q])
    first, drifted, up = settings.i_warm_up, settings.i_drifted, at(settings.R_body_imu, 6)
    drift, share = at(x, first), 1.0 - math.exp(-dt / WARM_UP_TIME)
    span, misfit = share * WARM_UP_TIME, MISFIT**2 * dot(drift, drift) / 3.0  # one cause moves all
    for k in range(3):
        put(D, BG + k, first, times(span, plus(AXES[k], -up[k], up)))
        D[drifted, first + k], D[first + k, first + k] = span * up[k], -share
        q[first + k] = 2.0 * share * (WEATHER**2 * f.matrices[r.P_START, first, first] + misfit)
        x[BG + k] += span * drift[k] + up[k] * x[drifted]  # what is known of it is for all to use
        x[first + k] *= 1.0 - share
    x[W + 2], x[drifted] = x[W + 2] - x[drifted], 0.0
    loosen_bias(f, f.work[r.WALK, drifted] * dt, 0.0)


@inlined
def loosen_yaw(f: Filter, shift: float, variance: float) -> None:
    loosen(f, f.settings.i_pose, shift, variance)
    if f.memory.heading_grade != r.NO_HEADING:
        loosen(f, f.settings.i_heading, shift, variance)


@kernel
def loosen_bias(f: Filter, level: float, vertical: float) -> None:
    """By these variances, about the body's axes."""
    up = at(f.settings.R_body_imu, 6)
    for i in range(3):
        for k in range(3):
            f.P[BG + i, BG + k] += (vertical - level) * (up[i] * up[k]) + level * (i == k)


@inlined
def doubt_yaw_bias(f: Filter, error: float, time: float) -> None:
    """It may have been off by so much for so long."""
    loosen_bias(f, 0.0, error * error)
    loosen_yaw(f, 0.0, (error * time) ** 2)


@kernel
def reopen_bias(f: Filter, step: Vec, held: float, unseen: float) -> None:
    """The bias is off by ``step``. It has been for ``held`` s, and perhaps for ``unseen`` more."""
    for k in range(3):
        loosen(f, BG + k, step[k], step[k] ** 2)
        if f.settings.i_warm_up >= 0:  # it may as well have drifted there, and go on
            i, drift = f.settings.i_warm_up + k, step[k] ** 2 / (held + unseen) ** 2
            loosen(f, i, 0.0, min(drift, f.matrices[r.P_START, i, i]))
    turn = dot(at(f.settings.R_body_imu, 6), step)
    unseen *= f.memory.heading_grade != r.PRECISE_HEADING
    loosen_yaw(f, -turn * held, (UNSEEN_SHARE * turn * unseen) ** 2)
    f.x[W + 2] -= turn
    f.memory.pinned_t = f.memory.t


@kernel
def judge_turn(f: Filter, row: int, lever: float, dt: float) -> int:
    """Compare a row that measures ``lever`` times the yaw rate with the gyro.

    Where they differ for long, the accelerometer decides: a wrong yaw rate leaves a centripetal
    acceleration unexplained, which the other aids must keep correcting. Until then the gyro is
    followed, and the heading's variance covers both.
    """
    memory, share = f.memory, min(dt / DISPUTE_TIME, 0.5)
    known, noise = abs(spread(f.P, f.H[row], memory.in_use)), float(f.work[NOISE, row])
    limit = f.settings.gate * math.sqrt(known + 0.5 * share * noise) / lever
    memory.turn_error += share * (float(f.work[RESIDUAL, row]) / lever - memory.turn_error)
    error, speed = memory.turn_error, float(floats(f.x)[V])
    memory.turn_doubt = max(error * error - (0.4 * limit) ** 2, 0.0)
    if abs(error) < limit * (0.5 if memory.disputed_t < math.inf else 1.0):
        memory.disputed_t, memory.turn_owed = math.inf, 0.0
        if abs(error) < 0.5 * limit:
            return AGREED
        loosen_yaw(f, 0.0, 2.0 * error * error * DISPUTE_TIME * dt)
        return UNSURE
    memory.disputed_t, before = min(memory.disputed_t, memory.t), memory.turn_owed
    memory.turn_owed += error * (dt if before else DISPUTE_TIME)
    loosen_yaw(f, 0.0, max(memory.turn_owed**2 - before**2, 0.0) * UNSEEN_SHARE**2)
    lasted, expected = memory.t - memory.disputed_t, -error * speed
    chance = shown_noise(f.channels[1], f.settings.accel_variance) * memory.period
    if expected * expected < TELLING**2 * chance / r.CORRECTION_TIME or lasted < DISPUTE_TIME:
        return DISPUTED
    if memory.correction[1] / expected > SUPPORT:
        up = at(f.settings.R_body_imu, 6)
        reopen_bias(f, times(-error, up), memory.turn_owed / error, 0.0)
        loosen_yaw(f, 0.0, (UNSEEN_SHARE * error * DISPUTE_TIME) ** 2)
        loosen(f, V + 1, 0.0, clamp(expected * lasted, 1.0) ** 2)
        loosen(f, r.ROLL, 0.0, (expected / f.settings.gravity) ** 2)
        memory.stepped_t = memory.recovered_t = memory.t
    elif lasted < NO_SUPPORT_TIME:
        return DISPUTED
    memory.disputed_t, memory.turn_owed, memory.turn_error = math.inf, 0.0, 0.0
    return UPHELD if memory.stepped_t == memory.t else REFUTED
