"""The road under the vehicle: the body moves along it, and it is seldom steep."""

import math
from dataclasses import dataclass

from ..filter.jit import inlined, kernel
from ..filter.kalman import inflate, robust_update, set_innovation, state_row
from ..filter.kinematics import point_velocity, put_velocity
from ..filter.linalg import clear, floats
from ..filter.records import PITCH, ROLL, Filter, V
from ..filter.vectors import Floats, dot
from ..integrity.consistency import FLYING, LIFTED, MANOEUVRE, TILTED
from ..integrity.fusion import passes, worst_row
from .suspension import road_normal

INTERVAL = 0.018  # s between uses of the road constraint
WHITE_HEAVE = 0.25  # share of the least heave's variance that is too quick for its state
THESIS_HEAVE = 0.02  # m/s, as white noise where the heave is not a state
LEAST_LIFT, LIFT_TIME = 0.1, 0.4  # m/s off the road's plane, for more s than a bump lasts
LIFT_WALK = 0.04  # m/s per sqrt(s), so that the road is found again within a minute
FASTEST_LIFT, LANDING = 1.5, 8.0  # m/s; s in which the vertical speed is found again
STEEPEST = 0.8  # rad of roll or pitch that no road has
BANK_STD, BANK_FLOOR = 0.05, 0.033  # rad: of a straight road; and the crossfall that may last
BANK_DISTANCE = 50.0  # m over which a road's bank may change
BANK_SPEED = 3.0  # m/s; slower, a yaw bias cannot pass for much bank


@dataclass(slots=True)
class RoadContact:
    used_t: float = -math.inf
    bank_t: float = -math.inf
    lifting_t: float = math.inf  # since when the body has plainly left the road's plane
    lifted_t: float = -math.inf  # when it last had, for long


@inlined
def restart_road(f: Filter) -> None:
    f.road.bank_t, f.road.lifted_t, f.road.lifting_t = -math.inf, -math.inf, math.inf


@kernel
def road_rows(f: Filter, x: Floats) -> None:
    """The thesis' pseudo-measurement: 0 = normal . v, less the heave where that is a state."""
    springs, H = f.springs, f.H
    clear(H, 1)
    normal, _, by_pitch = road_normal(f, x)
    v = point_velocity(f, x, f.imu.origin, 0.0)
    put_velocity(H, 0, normal, f.imu.origin, 0.0)
    H[0, springs.i_road_pitch] = dot(by_pitch, v)
    if springs.i_heave < 0:
        set_innovation(f, 0, -dot(normal, v), THESIS_HEAVE**2 + springs.roll_variance * v[1] ** 2)
        return
    # Left out on purpose: swaying says nothing of the velocity, and the sideways velocity, which is
    # mostly the sensors' own error, must teach no lean.
    H[0, V], H[0, V + 1], H[0, springs.i_heave] = 0.0, 0.0, -1.0
    set_innovation(f, 0, x[springs.i_heave] - dot(normal, v), WHITE_HEAVE * springs.heave_variance)


@kernel
def use_road(f: Filter) -> None:
    road, extended = f.road, f.state.extended
    # The thesis applies it only with updates of the velocity.
    if f.time.t - road.used_t >= INTERVAL and (extended or f.aiding.ground_t > road.used_t):
        road.used_t = f.time.t
        road_rows(f, floats(f.x))
        if not (extended and _is_lifted(f)):
            robust_update(f)
        if extended:
            _bound_bank(f)


@kernel
def _is_lifted(f: Filter) -> bool:
    """In a lift or on a ferry the ground itself moves. The IMU alone then has the vertical."""
    road, springs, t = f.road, f.springs, f.time.t
    innovation, variance = worst_row(f, 1)
    off = not passes(f, innovation, variance) and abs(innovation) > LEAST_LIFT
    bounce = springs.heave_variance + springs.roughness
    off |= f.x[springs.i_heave] ** 2 > LEAST_LIFT**2 + f.aiding.gate**2 * bounce
    road.lifting_t = min(road.lifting_t, t) if off else math.inf
    if t - road.lifting_t <= LIFT_TIME:
        return False
    road.lifted_t = t
    inflate(f, V + 2, LIFT_WALK**2 * max(INTERVAL, f.time.dt))
    return True


@kernel
def _bound_bank(f: Filter) -> None:
    """At speed, a yaw bias looks just like bank. Where nothing else tells them apart, say that
    roads are seldom steeply banked, and no more often than keeps the roll within BANK_FLOOR.
    """
    speed = abs(float(f.x[V]))
    elsewhere = speed * (f.time.t - f.road.bank_t) >= BANK_DISTANCE
    if elsewhere and speed >= BANK_SPEED and f.P[ROLL, ROLL] >= BANK_FLOOR**2:
        f.road.bank_t = f.time.t
        state_row(f, ROLL, 0.0, (BANK_STD * (1.0 + abs(f.imu.force[1]))) ** 2)  # bends are banked
        robust_update(f)


@inlined
def road_flags(f: Filter) -> int:
    x, lifted = floats(f.x), f.time.t - f.road.lifted_t < LANDING
    flags = TILTED if max(abs(x[ROLL]), abs(x[PITCH])) > STEEPEST else 0
    flying = lifted and (abs(x[V + 2]) > FASTEST_LIFT or abs(x[V]) > MANOEUVRE[0])
    return flags | (LIFTED if lifted else 0) | (FLYING if flying else 0)
