"""The road under the vehicle: the body moves along it, on springs."""

import math

from ..gate import passes, worst_row
from ..jit import inlined, kernel
from ..linalg import clear, floats
from ..records import ROLL, Filter, V
from ..state import activate, expect, fuse_softly, loosen, point_velocity, put_velocity
from ..vectors import Floats, Vec, dot, up_axis

INTERVAL = 0.018  # s between uses of the road constraint
WHITE_HEAVE = 0.25  # share of the least heave's variance that is too quick for its state
THESIS_HEAVE = 0.02  # m/s, as white noise where the heave is not a state
LEAST_LIFT, LIFT_TIME = 0.1, 0.4  # m/s off the road's plane, for more s than a bump lasts
LIFT_WALK = 0.04  # m/s per sqrt(s), so that the road is found again within a minute
SPRING_INTERVAL = 0.095  # s
BANK_STD, BANK_FLOOR = 0.05, 0.033  # rad: of a straight road; and the crossfall that may last
BANK_DISTANCE = 50.0  # m over which a road's bank may change
BANK_SPEED = 3.0  # m/s; slower, a yaw bias cannot pass for much bank


@inlined
def road_normal(f: Filter, x: Floats) -> tuple[Vec, Vec, Vec]:
    """In body axes, with its derivatives by body-to-road roll and pitch."""
    i = f.settings.i_road_roll
    return up_axis(x[i] if i >= 0 else 0.0, x[f.settings.i_road_pitch])


@inlined
def need_height(f: Filter) -> None:
    """The ride height joins the state with the first sensor that measures it."""
    if not f.memory.has_height:
        f.memory.has_height = True
        activate(f, f.settings.i_height, 1)


@kernel
def road_rows(f: Filter, x: Floats) -> None:
    """The thesis' pseudo-measurement: 0 = normal . v, less the heave where that is a state."""
    settings, H = f.settings, f.H
    clear(H, 1)
    normal, by_roll, by_pitch = road_normal(f, x)
    v = point_velocity(f, x, settings.axle_lever, 0.0)
    put_velocity(H, 0, normal, settings.axle_lever, 0.0)
    H[0, settings.i_road_pitch] = dot(by_pitch, v)
    if settings.sprung:
        H[0, V] = H[0, V + 1] = 0.0  # as in imu_rows: swaying says nothing of the velocity
    if settings.i_heave >= 0:
        # The sideways velocity is mostly the sensors' own error, which must teach no lean.
        H[0, settings.i_road_roll] = 0.0 if settings.sprung else dot(by_roll, v)
        H[0, settings.i_heave] = -1.0
        expect(f, 0, x[settings.i_heave] - dot(normal, v), WHITE_HEAVE * settings.heave_variance)
    else:
        expect(f, 0, -dot(normal, v), THESIS_HEAVE**2 + settings.road_roll_variance * v[1] ** 2)


@kernel
def use_road(f: Filter) -> None:
    memory, sprung = f.memory, f.settings.sprung
    # The thesis applies it only with updates of the velocity.
    due = memory.t - memory.road_t >= INTERVAL and (sprung or memory.ground_t > memory.road_t)
    if due and not memory.still and not memory.lost:
        memory.road_t = memory.t
        road_rows(f, floats(f.x))
        if not (sprung and _is_lifted(f)):
            fuse_softly(f)
        if sprung:
            bound_bank(f)
    if sprung and memory.t - memory.spring_t >= SPRING_INTERVAL and not memory.still:
        memory.spring_t = memory.t
        spring_rows(f, floats(f.x))
        fuse_softly(f)


@kernel
def _is_lifted(f: Filter) -> bool:
    """In a lift or on a ferry the ground itself moves. The IMU alone then has the vertical."""
    memory = f.memory
    innovation, variance = worst_row(f, 1)
    off = not passes(f, innovation, variance) and abs(innovation) > LEAST_LIFT
    bounce = f.settings.heave_variance + memory.roughness
    off |= f.x[f.settings.i_heave] ** 2 > LEAST_LIFT**2 + f.settings.gate**2 * bounce
    memory.lifting_t = min(memory.lifting_t, memory.t) if off else math.inf
    if memory.t - memory.lifting_t <= LIFT_TIME:
        return False
    memory.lifted_t = memory.t
    loosen(f, V + 2, 0.0, LIFT_WALK**2 * max(INTERVAL, memory.dt))
    return True


@kernel
def spring_rows(f: Filter, x: Floats) -> None:
    """The body's pitch on the road stays near its trim plus a gradient times the forward force."""
    settings, H, force = f.settings, f.H, f.memory.force[0]
    pitch, trim, gradient = settings.i_road_pitch, settings.i_slope + 1, settings.i_gradients
    clear(H, 1)
    H[0, pitch], H[0, trim], H[0, gradient] = 1.0, -1.0, -force
    expect(f, 0, x[trim] + x[gradient] * force - x[pitch], settings.road_pitch_variance)


@kernel
def bound_bank(f: Filter) -> None:
    """At speed, a yaw bias looks just like bank. Where nothing else tells them apart, say that
    roads are seldom steeply banked, and no more often than keeps the roll within BANK_FLOOR.
    """
    memory, speed = f.memory, abs(float(f.x[V]))
    elsewhere = speed * (memory.t - memory.bank_t) >= BANK_DISTANCE
    if elsewhere and speed >= BANK_SPEED and f.P[ROLL, ROLL] >= BANK_FLOOR**2:
        memory.bank_t = memory.t
        clear(f.H, 1)
        f.H[0, ROLL] = 1.0
        expect(f, 0, -f.x[ROLL], (BANK_STD * (1.0 + abs(memory.force[1]))) ** 2)  # bends are banked
        fuse_softly(f)
