"""Another sensor's yaw rate against the gyro's.

Where they differ for long, the accelerometer decides: a wrong yaw rate leaves a centripetal
acceleration unexplained, which the other aids must keep correcting. Until then the gyro is
followed, and the heading's variance covers both.
"""

import math
from dataclasses import dataclass

from ..filter.channels import noise_of
from ..filter.gyro import UNSEEN_SHARE, inflate_yaw, reopen_bias
from ..filter.jit import inlined, kernel
from ..filter.kalman import inflate, innovation_variance
from ..filter.observability import CORRECTION_TIME
from ..filter.records import NOISE, RESIDUAL, ROLL, Filter, V
from ..filter.vectors import at, clamp, times
from .recovery import note_recovery

DISPUTE_TIME = 1.0  # s over which the two are compared
# Of the lateral acceleration that a wrong gyro would leave unexplained: the share that supports
# the other sensor; the sigmas from which it can tell; and the s after which none supports the gyro.
SUPPORT, TELLING, NO_SUPPORT_TIME = 0.25, 3.0, 3.0
# How the other sensor has fared.
AGREED, UNSURE, DISPUTED, UPHELD, REFUTED = range(5)


@dataclass(slots=True)
class TurnDispute:
    error: float = 0.0  # the other sensor's yaw rate less the gyro's
    variance: float = 0.0  # the square of that, beyond its noise
    owed: float = 0.0  # its integral since they came to be at odds
    since: float = math.inf
    stepped_t: float = -math.inf  # when the gyro was last outvoted


@inlined
def end_dispute(f: Filter) -> None:
    """Something else has decided it."""
    f.turn.since, f.turn.error, f.turn.variance, f.turn.owed = math.inf, 0.0, 0.0, 0.0


@kernel
def judge_turn(f: Filter, row: int, lever: float, dt: float) -> int:
    """Of a row that measures ``lever`` times the yaw rate."""
    turn, t, share, noise = f.turn, f.time.t, min(dt / DISPUTE_TIME, 0.5), float(f.work[NOISE, row])
    known = innovation_variance(f, row) - noise
    limit = f.aiding.gate * math.sqrt(known + 0.5 * share * noise) / lever
    error = turn.error = turn.error + share * (float(f.work[RESIDUAL, row]) / lever - turn.error)
    turn.variance = max(error * error - (0.4 * limit) ** 2, 0.0)
    if abs(error) < limit * (0.5 if turn.since < math.inf else 1.0):
        turn.since, turn.owed = math.inf, 0.0
        if abs(error) < 0.5 * limit:
            return AGREED
        inflate_yaw(f, 0.0, 2.0 * error * error * DISPUTE_TIME * dt)
        return UNSURE
    turn.since, before = min(turn.since, t), turn.owed
    turn.owed += error * (dt if before else DISPUTE_TIME)
    inflate_yaw(f, 0.0, max(turn.owed**2 - before**2, 0.0) * UNSEEN_SHARE**2)
    lasted, expected = t - turn.since, -error * float(f.x[V])
    chance = noise_of(f.channels[1]) * f.time.period / CORRECTION_TIME
    if expected * expected < TELLING**2 * chance or lasted < DISPUTE_TIME:
        return DISPUTED
    if f.corrections.accel[1] / expected > SUPPORT:
        reopen_bias(f, times(-error, at(f.imu.R_body_imu, 6)), turn.owed / error, 0.0)
        inflate_yaw(f, 0.0, (UNSEEN_SHARE * error * DISPUTE_TIME) ** 2)
        inflate(f, V + 1, clamp(expected * lasted, 1.0) ** 2)
        inflate(f, ROLL, (expected / f.imu.gravity) ** 2)
        turn.stepped_t = t
        note_recovery(f, t)
    elif lasted < NO_SUPPORT_TIME:
        return DISPUTED
    end_dispute(f)
    return UPHELD if turn.stepped_t == t else REFUTED
