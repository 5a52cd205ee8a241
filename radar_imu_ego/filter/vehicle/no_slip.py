"""The single-track model at the rear axle: it slips sideways in proportion to the lateral force."""

import math

from ..integrity import follow
from ..jit import kernel
from ..linalg import clear, floats
from ..records import NOISE, RESIDUAL, Filter, V, W
from ..state import add_gyro_delay, expect, fuse_softly, point_velocity, put_velocity
from ..vectors import Y_AXIS, Floats
from ..voting import is_young, mistrust_imu, sideways_offset

INTERVAL = 0.095  # s; the model's errors last at least this long
GRADIENT_DOUBT = 0.003  # rad/(m/s^2) by which the slip gradient varies from turn to turn
LINEAR_LIMIT = 4.0  # m/s^2 up to which tyres are close to linear
LARGEST_SIGMAS = 12.0  # that one test of it counts for
# The stated error holds from this speed on (m/s), and this share of it at rest. A turn counts as a
# speed (m), since no vehicle pivots exactly about its origin.
FULL_SPEED, CREEP, PIVOT = 2.0, 0.08, 4.0
OFFSET_WEIGHT, SLIPPING = 0.4, 1.0  # of one innovation in their mean; sigmas of it that tell
SHARED, DRAGGED = 0.3, 0.1  # of that mean: what the sensors must share; corrections per second
SKID_TIME = 1.0  # s without the model after the sensors have contradicted it
WITNESS_AGE, WITNESS_STD = 0.5, 0.5  # s and m/s within which they must know the slip to do so


@kernel
def no_slip_rows(f: Filter, x: Floats) -> None:
    """0 = vy + gradient * lateral force * |vx|"""
    settings, lateral = f.settings, f.memory.force[1]
    clear(f.H, 1)
    v = point_velocity(f, x, settings.axle_lever, 0.0)
    gradient, load = x[settings.i_slip], lateral * abs(v[0])
    by_speed = gradient * lateral * (1.0 if v[0] >= 0.0 else -1.0)
    put_velocity(f.H, 0, (by_speed, 1.0, 0.0), settings.axle_lever, 0.0)
    f.H[0, settings.i_slip] = load
    # Towards the limit of grip, the slip angle outgrows the linear rule.
    doubt = GRADIENT_DOUBT * load * (1.0 + (lateral / LINEAR_LIMIT) ** 4)
    sideways = v[1] + add_gyro_delay(f, x, 0, Y_AXIS)
    rolling = min(CREEP + (abs(v[0]) + PIVOT * abs(x[W + 2])) / FULL_SPEED, 1.0)
    noise = settings.no_slip_variance * rolling * rolling + doubt * doubt
    expect(f, 0, -sideways - gradient * load, noise)


@kernel
def use_no_slip(f: Filter) -> None:
    memory = f.memory
    if memory.t - memory.no_slip_t < INTERVAL or memory.still or memory.lost:
        return
    memory.no_slip_t = memory.t
    no_slip_rows(f, floats(f.x))
    witnessed = memory.t - memory.ground_t < WITNESS_AGE and f.P[V + 1, V + 1] < WITNESS_STD**2
    residual, noise = float(f.work[RESIDUAL, 0]), float(f.work[NOISE, 0])
    memory.slip_offset += OFFSET_WEIGHT * (residual - memory.slip_offset)
    slip, seen = memory.slip_offset, sideways_offset(f)
    memory.unwitnessed = math.isnan(seen) and abs(memory.force[1]) < LINEAR_LIMIT
    if slip * slip < SLIPPING**2 * (noise + f.P[V + 1, V + 1]) * (0.25 if memory.pushed else 1.0):
        memory.pushed = False
    elif seen / slip < SHARED:  # the sensors see it slide; so does the IMU, unless they dragged it
        memory.pushed |= memory.correction[1] / slip > -DRAGGED
    elif abs(memory.force[1]) < LINEAR_LIMIT and not is_young(f):
        memory.pushed = False
        mistrust_imu(f, 1, slip)
    if memory.pushed:
        return
    sign, surprise = math.copysign(1.0, f.work[RESIDUAL, 0]), fuse_softly(f)
    if witnessed and abs(memory.force[1]) < LINEAR_LIMIT:
        sigmas = sign * min(math.sqrt(surprise), LARGEST_SIGMAS)
        memory.sliding = follow(f, memory.sliding, sigmas, INTERVAL)
    if surprise > f.settings.gate**2 and witnessed:
        memory.no_slip_t = memory.t + SKID_TIME
