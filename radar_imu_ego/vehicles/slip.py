"""The single-track model at the rear axle: it slips sideways in proportion to the lateral force."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..filter.jit import inlined, kernel
from ..filter.kalman import robust_update, set_innovation
from ..filter.kinematics import add_gyro_delay, point_velocity, put_velocity
from ..filter.layout import Blocks, State
from ..filter.linalg import clear, floats
from ..filter.records import NOISE, RESIDUAL, Filter, V, W
from ..filter.vectors import Y_AXIS, ZERO, Floats, Vec
from ..integrity.aid import Feed
from ..integrity.consistency import FOLLOWING, SLIDES, follow, largest
from ..integrity.voting import is_young, mistrust_imu, sideways_offset
from .parameters import VehicleConfig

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
LEAST_SPREAD = 0.1  # of directions on the road, for them to show sideways motion too


@dataclass(slots=True)
class Tyres:
    variance: float = 0.0  # of the model, in straight driving
    i_slip: int = -1
    used_t: float = -math.inf
    offset: float = 0.0  # the model's recent innovation, m/s
    unwitnessed: bool = False  # no sensor measures the sideways velocity
    pushed: bool = False  # sideways, as the IMU and the sensors both show
    sliding: Vec = ZERO  # its mean innovations in each manoeuvre
    wheel_slip: float = math.nan  # along the wheels, as a share of the speed
    wheel_slip_t: float = -math.inf


def slip_blocks(vehicle: VehicleConfig, feeds: Sequence[Feed]) -> Blocks:
    """`auto`: unless sensors measure the road's speed in two directions, and so the slip."""
    directions = [feed.on_road for feed in feeds if feed.on_road is not None]
    measured = len(directions) > 1 and np.linalg.svd(directions)[1][1] >= LEAST_SPREAD
    if vehicle.no_slip == "never" or (vehicle.no_slip == "auto" and measured):
        return {}
    return {
        "slip": [State("slip_gradient", vehicle.slip_gradient_std, vehicle.slip_gradient, 2e-5)]
    }


@inlined
def restart_tyres(f: Filter) -> None:
    f.tyres.pushed = False


@inlined
def note_wheel_slip(f: Filter, t: float, slip: float) -> None:
    f.tyres.wheel_slip, f.tyres.wheel_slip_t = slip, t


@inlined
def slip_flags(f: Filter) -> int:
    return SLIDES if largest(f.tyres.sliding) > FOLLOWING else 0


@kernel
def no_slip_rows(f: Filter, x: Floats) -> None:
    """0 = vy + gradient * lateral force * |vx|"""
    tyres, lateral = f.tyres, f.imu.force[1]
    clear(f.H, 1)
    v = point_velocity(f, x, f.imu.origin, 0.0)
    gradient, load = x[tyres.i_slip], lateral * abs(v[0])
    by_speed = gradient * lateral * (1.0 if v[0] >= 0.0 else -1.0)
    put_velocity(f.H, 0, (by_speed, 1.0, 0.0), f.imu.origin, 0.0)
    f.H[0, tyres.i_slip] = load
    # Towards the limit of grip, the slip angle outgrows the linear rule.
    doubt = GRADIENT_DOUBT * load * (1.0 + (lateral / LINEAR_LIMIT) ** 4)
    sideways = v[1] + add_gyro_delay(f, x, 0, Y_AXIS)
    rolling = min(CREEP + (abs(v[0]) + PIVOT * abs(x[W + 2])) / FULL_SPEED, 1.0)
    noise = tyres.variance * rolling * rolling + doubt * doubt
    set_innovation(f, 0, -sideways - gradient * load, noise)


@kernel
def use_no_slip(f: Filter) -> None:
    tyres, t, gripping = f.tyres, f.time.t, abs(f.imu.force[1]) < LINEAR_LIMIT
    if tyres.i_slip < 0 or t - tyres.used_t < INTERVAL or f.rest.still or f.start.lost:
        return
    tyres.used_t = t
    no_slip_rows(f, floats(f.x))
    witnessed = t - f.aiding.ground_t < WITNESS_AGE and f.P[V + 1, V + 1] < WITNESS_STD**2
    residual, noise = float(f.work[RESIDUAL, 0]), float(f.work[NOISE, 0])
    tyres.offset += OFFSET_WEIGHT * (residual - tyres.offset)
    slip, seen = tyres.offset, sideways_offset(f)
    tyres.unwitnessed = math.isnan(seen) and gripping
    if slip * slip < SLIPPING**2 * (noise + f.P[V + 1, V + 1]) * (0.25 if tyres.pushed else 1.0):
        tyres.pushed = False
    elif seen / slip < SHARED:  # the sensors see it slide; so does the IMU, unless they dragged it
        tyres.pushed |= f.corrections.accel[1] / slip > -DRAGGED
    elif gripping and not is_young(f):
        tyres.pushed = False
        mistrust_imu(f, 1, slip)
    if tyres.pushed:
        return
    sign, surprise = math.copysign(1.0, f.work[RESIDUAL, 0]), robust_update(f)
    if witnessed and gripping:
        sigmas = sign * min(math.sqrt(surprise), LARGEST_SIGMAS)
        tyres.sliding = follow(f, tyres.sliding, sigmas, INTERVAL)
    if surprise > f.aiding.gate**2 and witnessed:
        tyres.used_t = t + SKID_TIME
