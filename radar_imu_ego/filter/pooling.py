"""What two axes of a gyro say about the bias of its third."""

import math

from ..arrays import Array
from .jit import kernel
from .linalg import add_multiple, copy, floats, mix_rows, scale
from .records import BG, NARROWING, WALK, X_SHOWN, A, Filter, V, W
from .vectors import at, dot

# The bias in rad/s of a gyro whose driver removes it. About the level axes, which the vehicle's
# own tilt and the Earth's turning disturb, more is allowed.
CALIBRATED_YAW_STD, CALIBRATED_TILT_STD = 0.001, 0.003
LIKELY = 0.2
BEST_ODDS = math.log(9.0)  # two small biases do not prove that the third is
LEAST_WEIGHT, LEAST_LOG_ODDS = 1e-4, -15.0  # below them the narrow prior is not worth its cost


@kernel
def calibrated_gyro(f: Filter, x: Array, P: Array) -> float:
    """The probability that the yaw bias is small, from even odds (Savage-Dickey)."""
    log_odds = 0.0
    for k in range(3):
        axis, variance = at(f.settings.R_body_imu, 3 * k), 0.0
        for i in range(3):
            variance += axis[i] * dot(axis, at(floats(P[BG + i]), BG))
        variance = abs(variance) + (CALIBRATED_YAW_STD if k == 2 else CALIBRATED_TILT_STD) ** 2
        bias = dot(axis, at(floats(x), BG))
        evidence = math.log(f.settings.gyro_bias_variance / variance) - bias * bias / variance
        log_odds = (min(log_odds, BEST_ODDS) if k == 2 else log_odds) + 0.5 * evidence
    return 1.0 / (1.0 + math.exp(-log_odds)) if log_odds > LEAST_LOG_ODDS else 0.0


@kernel
def show_state(f: Filter) -> None:
    """Leave the state to report in X_SHOWN. Its covariance is P less the square of NARROWING.

    Speed sensors cannot tell a yaw bias from their own angle errors, but the gyro's other two
    axes show whether its driver removes biases. The filter runs on the wide prior, and the narrow
    one is mixed in here by its probability, so that a wrong guess leaves no trace.
    """
    memory, weight, x, u = f.memory, f.memory.calibrated_gyro, f.work[X_SHOWN], f.work[NARROWING]
    copy(x, f.x, len(x))
    if weight < LEAST_WEIGHT:
        scale(u, 0.0, f.work[WALK])
    else:
        _narrow(f, weight, x, u)
    for i in range(3 if memory.still else 0):
        x[V + i] = x[A + i] = x[W + i] = 0.0


@kernel
def _narrow(f: Filter, weight: float, x: Array, u: Array) -> None:
    memory = f.memory
    axis = at(f.settings.R_body_imu, 6)
    mix_rows(u, f.P, BG, axis)
    bias, known = dot(axis, at(floats(x), BG)), max(dot(axis, at(floats(u), BG)), 0.0)
    total = known + CALIBRATED_YAW_STD**2
    # One update whose gain gives the mixture's covariance, and whose residual gives its mean.
    # The mean takes the narrow prior whole while that is at all likely: the wide one's first
    # guesses are noise, which would turn the odometry.
    taken = min(weight / LIKELY, 1.0)
    if not memory.bias_pinned and taken * known > 0.0:
        taken *= total / known  # all the way to zero: what driving shows of it is error
    apart = weight * (1.0 - weight) + (taken - weight) ** 2
    shrink = max(weight - apart * bias * bias / total, 1e-6)
    add_multiple(x, -bias * taken / total, u)
    scale(u, math.sqrt(shrink / total), u)
