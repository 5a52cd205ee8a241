"""The yaw rate that the wheels show: their odometry's own, or the rear wheels' difference.

State i is the right wheel's radius against the left's, and the next the odometry's error of scale.
"""

import math
from dataclasses import dataclass

from ...filter.jit import inlined, kernel
from ...filter.kalman import add_noise, inflate, innovation_variance, set_innovation
from ...filter.kinematics import plain_rate, point_velocity, put_velocity
from ...filter.records import RESIDUAL, Filter, V, W
from ...filter.vectors import Floats, at
from ...integrity.fusion import passes
from ...integrity.turns import AGREED, REFUTED, UNSURE, UPHELD, end_dispute, judge_turn
from .samples import WheelSample

# Cornering loads the outer tyre, which shrinks it, and the track is never exact.
TRACK_DOUBT, LOAD_DOUBT = 0.05, 0.001  # share; share per m/s^2
CORRELATED = 25.0  # samples for which such errors last
USUAL_TRACK = 0.5  # m, a robot's, over which unequal wheels turn its odometry
# Wheels that skid through a turn over-read it, by a share between these, and differently on each
# floor: by this share at once, and this share per root of the radians turned.
LEAST_SKID, MOST_SKID, SKID_DOUBT, SKID_WALK = 0.2, 2.0, 0.2, 0.2
WANDER, SKID_WANDER = 5e-5, 1e-3  # of a robot's unequal wheels per root of a metre; more per skid
TAKEN = 0.1  # share of a gyro's fault that the wheels' difference may have taken up unnoticed
LEAST_TURN = 0.06  # rad/s at which the gyro plainly feels a turn
TURNING_SPEED = 0.3  # m/s


@dataclass(slots=True)
class Axle:
    track: float = 0.0  # 0.0: not known
    yaw_rate_variance: float = 0.0  # 0.0: the odometry's yaw rate is not used


@inlined
def _has_yaw_rate(axle: Axle, sample: WheelSample) -> bool:
    return axle.yaw_rate_variance > 0.0 and not math.isnan(sample.yaw_rate)


@inlined
def across(axle: Axle, sample: WheelSample) -> float:
    """The right wheel's speed less the left's; NaN if nothing shows it."""
    return USUAL_TRACK * sample.yaw_rate if _has_yaw_rate(axle, sample) else sample.rr - sample.rl


@kernel
def turn_row(
    f: Filter, x: Floats, axle: Axle, i: int, sample: WheelSample, sign: float, noise: float
) -> bool:
    """As row 1, if the sample shows a turn. ``noise`` is that of its speed."""
    H, lever, age, rate = f.H, f.imu.origin, f.time.t - sample.t, x[W + 2]
    vx = point_velocity(f, x, lever, age)[0]
    if _has_yaw_rate(axle, sample):
        put_velocity(H, 1, (x[i] / USUAL_TRACK, 0.0, 0.0), lever, age)
        H[1, W + 2] += 1.0 + x[i + 1]
        H[1, i], H[1, i + 1] = vx / USUAL_TRACK, plain_rate(f, at(x, W))[2]
        predicted = (1.0 + x[i + 1]) * rate + x[i] * vx / USUAL_TRACK
        # The first is what a delay would make of a change of turn.
        doubt = (f.imu.recent_rate[2] - rate) ** 2 + (SKID_DOUBT * x[i + 1] * rate) ** 2
        noise = axle.yaw_rate_variance + CORRELATED * doubt
        set_innovation(f, 1, sample.yaw_rate - predicted, noise)
        return True
    if axle.track == 0.0 or math.isnan(sample.rr - sample.rl):
        return False
    put_velocity(H, 1, (x[i], 0.0, 0.0), lever, age)
    H[1, W + 2] += axle.track
    H[1, i] = vx
    doubt = TRACK_DOUBT * axle.track * rate + LOAD_DOUBT * f.imu.force[1] * vx
    residual = sign * (sample.rr - sample.rl) - axle.track * rate - x[i] * vx
    set_innovation(f, 1, residual, 4.0 * noise + CORRELATED * doubt**2)  # each has twice the mean's
    return True


@kernel
def turns_with_gyro(f: Filter, axle: Axle, i: int, sample: WheelSample, interval: float) -> bool:
    """Whether row 1 is to be used. What the gyro refutes goes to the wheels' own errors."""
    if f.rest.still:
        return False
    lever, rate, residual = axle.track, float(f.x[W + 2]), float(f.work[RESIDUAL, 1])
    wild, dt = not passes(f, residual, innovation_variance(f, 1)), min(interval, 1.0)
    if _has_yaw_rate(axle, sample):
        lever, skids = 1.0, abs(float(f.x[i + 1]))
        add_noise(f, i + 1, (SKID_WALK * skids) ** 2 * abs(rate) * dt)
        add_noise(f, i, (WANDER + SKID_WANDER * skids) ** 2 * abs(f.x[V]) * dt)
    verdict, by = judge_turn(f, 1, lever, dt), max(abs(float(f.H[1, i])), TURNING_SPEED)
    if verdict == UPHELD:
        inflate(f, i, (TAKEN * residual / by) ** 2)
        return False
    if (wild or verdict > UNSURE) and abs(rate) > LEAST_TURN and _has_yaw_rate(axle, sample):
        over = sample.yaw_rate / rate - 1.0
        if verdict == REFUTED or -SKID_DOUBT / 2.0 < over < MOST_SKID:
            inflate(f, i + 1, (residual / rate) ** 2)
            end_dispute(f)
            return True
    if verdict == REFUTED:
        inflate(f, i, (residual / by) ** 2)
    return verdict == AGREED and not wild
