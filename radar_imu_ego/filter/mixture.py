"""Mixture priors: those that are narrow as a rule, and now and then wide.

The filter runs on the wide one. The narrow one is mixed into the output as far as the data allow
it, so that a wrong guess leaves no trace in the state.
"""

import math
from dataclasses import dataclass

from ..arrays import Array
from .gyro import unapplied_scale
from .jit import inlined, kernel
from .linalg import add_multiple, copy, floats, inner, mix_rows, projected_variance, scale
from .records import (
    BG,
    NARROWING,
    PRECISE_HEADING,
    SHARED_SCALE,
    WALK,
    X_SHOWN,
    YAW_BIAS,
    A,
    Filter,
    V,
    W,
)
from .vectors import at, dot

# The bias in rad/s of a gyro whose driver removes it. About the level axes, which the vehicle's
# own tilt and the Earth's turning disturb, more is allowed.
CALIBRATED_YAW_STD, CALIBRATED_TILT_STD = 0.001, 0.003
DISTURBED, SIGMAS = 0.0015, 2.0  # rad/s, and sigmas, of a level bias that show none
SHOWN_SCALE = 0.01
LIKELY = 0.2
BEST_ODDS = math.log(9.0)  # two small biases do not prove that the third is
LEAST_WEIGHT, LEAST_LOG_ODDS = 1e-4, -15.0  # below them the narrow prior is not worth its cost


@dataclass(slots=True)
class Mixture:
    of_gyro_bias: bool = False
    of_speed_scale: bool = False
    calibrated_gyro: float = 0.0  # the probability of it
    calibrated_variance: float = 0.0  # of its yaw bias then
    raw_share: float = 0.0  # how far odometry takes the raw gyro for right, with no past to mend
    dropped_scale: float = 0.0  # the part of the speed sensors' scale error that is not believed


@inlined
def restart_mixture(f: Filter) -> None:
    f.mixture.calibrated_gyro = 0.0


@kernel
def weigh_priors(f: Filter, pinned: bool) -> None:
    """``pinned``: the yaw bias has been measured, so that its prior no longer matters.

    Wheels that are alone are mostly right to what an accelerometer can show, which is 1 %.
    """
    mixture, weights = f.mixture, f.work[SHARED_SCALE]
    mixture.calibrated_gyro = mixture.dropped_scale = 0.0
    if mixture.of_gyro_bias and not pinned:
        _weigh_biases(f)
    if mixture.of_speed_scale and f.map.heading_grade != PRECISE_HEADING:
        error, variance = inner(f.x, weights), projected_variance(f.P, weights, f.state.in_use)
        plain = error * error / (SHOWN_SCALE**2 + SIGMAS**2 * abs(variance))
        mixture.dropped_scale = error / (1.0 + plain**4)


@kernel
def _weigh_biases(f: Filter) -> None:
    """The probability that the yaw bias is small, from even odds (Savage-Dickey), and how small.

    A gyro's three biases are of a size, so it is as large as the other two have shown to be.
    """
    log_odds = level = 0.0
    for k in range(3):
        axis, variance = at(f.imu.R_body_imu, 3 * k), 0.0
        for i in range(3):
            variance += axis[i] * dot(axis, at(floats(f.P[BG + i]), BG))
        bias, narrow = dot(axis, at(floats(f.x), BG)), CALIBRATED_TILT_STD**2
        if k < 2:
            level += 0.5 * (bias * bias - SIGMAS**2 * variance - DISTURBED**2)
        else:
            narrow = f.mixture.calibrated_variance = CALIBRATED_YAW_STD**2 + max(level, 0.0)
        variance = abs(variance) + narrow
        evidence = math.log(f.gyro.prior_variance / variance) - bias * bias / variance
        log_odds = (min(log_odds, BEST_ODDS) if k == 2 else log_odds) + 0.5 * evidence
    likely = log_odds > LEAST_LOG_ODDS
    f.mixture.calibrated_gyro = 1.0 / (1.0 + math.exp(-log_odds)) if likely else 0.0


@kernel
def show_state(f: Filter) -> None:
    """Leave the state to report in X_SHOWN. Its covariance is P less the square of NARROWING.

    Speed sensors cannot tell a yaw bias from their own angle errors, but the gyro's other two
    axes show whether its driver removes biases.
    """
    mixture, weight, x, u = f.mixture, f.mixture.calibrated_gyro, f.work[X_SHOWN], f.work[NARROWING]
    copy(x, f.x, len(x))
    if weight < LEAST_WEIGHT:
        scale(u, 0.0, f.work[WALK])
        mixture.raw_share = 0.0
    else:
        _narrow(f, weight, x, u)
    x[V] *= 1.0 + mixture.dropped_scale
    if f.gyro.i_drifted >= 0:
        drifted = float(x[f.gyro.i_drifted])
        add_multiple(x, drifted, f.work[YAW_BIAS])
        x[W + 2] -= drifted
    x[W + 2] *= 1.0 - unapplied_scale(f)
    for i in range(3 if f.rest.still else 0):
        x[V + i] = x[A + i] = x[W + i] = 0.0


@kernel
def _narrow(f: Filter, weight: float, x: Array, u: Array) -> None:
    mixture = f.mixture
    axis = at(f.imu.R_body_imu, 6)
    mix_rows(u, f.P, BG, axis)
    bias, known = dot(axis, at(floats(x), BG)), max(dot(axis, at(floats(u), BG)), 0.0)
    total = known + mixture.calibrated_variance
    # One update whose gain gives the mixture's covariance, and whose residual gives its mean.
    # The mean takes the narrow prior whole while that is at all likely: the wide one's first
    # guesses are noise, which would turn the odometry.
    taken = min(weight / LIKELY, 1.0)
    raw = CALIBRATED_YAW_STD**2 / mixture.calibrated_variance
    if known > 0.0:  # all the way to zero: what driving shows of so small a bias is error
        taken *= 1.0 + raw * (total / known - 1.0)
    apart = weight * (1.0 - weight) + (taken - weight) ** 2
    shrink = max(weight - apart * bias * bias / total, 1e-6)
    add_multiple(x, -bias * taken / total, u)
    mixture.raw_share = raw * min(weight / LIKELY, 1.0)
    scale(u, math.sqrt(shrink / total), u)
