"""The body on its springs, against the road. At rest the road cannot change: all is the body's.

In pitch the road is smooth: what the gyro sees beyond the slope's rate is the springs. In roll the
body leans with the lateral force, by a gradient, and wanders about that.
"""

import math
from dataclasses import dataclass

from ..filter.imu import FORCE_TIME
from ..filter.jit import inlined, kernel
from ..filter.kalman import activate, robust_update, set_innovation, shift
from ..filter.layout import DEGREE, Blocks, State
from ..filter.linalg import clear, floats
from ..filter.process import decay
from ..filter.records import PITCH, ROLL, X_PREDICTED, Filter, Q, W
from ..filter.vectors import Floats, Vec, up_axis
from .parameters import VehicleConfig

INTERVAL = 0.095  # s between uses of the springs' model
SLOPE_TIME = 2.0  # s for which a road's slope keeps changing one way
ROLL_TIME, HEAVE_TIME = 10.0, 0.3  # s in which the body's own roll and its bounce are forgotten
PARKED_SPEED = 0.1  # m/s: below it the road under the vehicle no longer changes
SPRING_DOUBT = 0.1  # s; real springs overshoot and lag behind each change of lean
BOUNCE_TIME, ROUGHNESS_TIME = 0.15, 2.0  # s; with the force's lag, a band that passes half of 1 Hz
BOUNCE_GAIN, ROUGHEST = 4.0, 0.1  # undoes that half, squared; (m/s)^2 beyond which it is a blow
BOUNCE_STEP = 0.05  # s; the longest for which that band's filter is stable
_TRIM = "the body is pitched {:.2f} rad against its path (imu.rpy_deg)"


@dataclass(slots=True)
class Springs:
    pitch_variance: float = 0.0
    roll_variance: float = 0.0
    heave_variance: float = 0.0
    i_road_pitch: int = -1  # the only one that the thesis has
    i_road_roll: int = -1
    i_slope: int = -1
    i_heave: int = -1
    i_gradients: int = -1
    i_height: int = -1
    has_height: bool = False
    used_t: float = -math.inf
    leaning_force: float = 0.0  # the lateral force that the body's roll has answered so far
    bounce: float = 0.0  # vertical speed at the springs' frequencies
    roughness: float = 0.0  # its recent mean square


def spring_blocks(vehicle: VehicleConfig, extended: bool) -> Blocks:
    """The thesis lets the pitch walk; `ekf` has a model of the springs in its place."""
    pitch_std, walk = vehicle.pitch_std_deg * DEGREE, (0.01 if extended else 0.5) * DEGREE
    blocks = {"road_pitch": [State("body_road_pitch", 2 * pitch_std, walk=walk)]}
    if extended:
        blocks["road_roll"] = [State("body_road_roll", vehicle.roll_std_deg * DEGREE)]
        blocks["slope"] = [
            State("slope_rate", 0.02, fade=SLOPE_TIME),  # rad/s; drivers slow for sharper crests
            State("trim", pitch_std, fade=120.0, suspect=_TRIM),  # by load, wind and grade
        ]
        blocks["heave"] = [State("heave", vehicle.heave_std)]
        # Radians per m/s^2. They run from a robot without springs to a laden truck.
        blocks["gradients"] = [
            State("pitch_gradient", 0.2 * DEGREE, -0.15 * DEGREE, 1e-3 * DEGREE),
            State("roll_gradient", 0.4 * DEGREE, 0.4 * DEGREE, 1e-3 * DEGREE),
        ]
    return blocks


@inlined
def restart_springs(f: Filter) -> None:
    own = f.springs
    own.leaning_force, own.bounce, own.roughness, own.has_height = 0.0, 0.0, 0.0, False


@inlined
def road_normal(f: Filter, x: Floats) -> tuple[Vec, Vec, Vec]:
    """In body axes, with its derivatives by body-to-road roll and pitch."""
    i = f.springs.i_road_roll
    return up_axis(x[i] if i >= 0 else 0.0, x[f.springs.i_road_pitch])


@inlined
def need_height(f: Filter) -> None:
    """The ride height joins the state with the first sensor that measures it."""
    if not f.springs.has_height:
        f.springs.has_height = True
        activate(f, f.springs.i_height, 1)


@inlined
def feel_road(f: Filter) -> None:
    """How rough it is."""
    own, dt = f.springs, min(f.time.dt, BOUNCE_STEP)
    own.bounce += dt * (f.imu.read_force[2] - f.imu.smooth_force[2] - own.bounce / BOUNCE_TIME)
    rough = min(BOUNCE_GAIN * own.bounce**2, ROUGHEST)
    own.roughness += dt / ROUGHNESS_TIME * (rough - own.roughness)


@kernel
def move_springs(f: Filter, dt: float, blind: bool, motion: Vec) -> None:
    """Their rows of the process model. ``motion`` is what ``transition`` returns."""
    own, x, D, q = f.springs, floats(f.x), floats(f.D), floats(f.work[Q])
    speed, tilting, pitch_rate = motion
    parked = 0.0 if blind else 1.0 if f.rest.still else 1.0 / (1.0 + (speed / PARKED_SPEED) ** 4)
    pitch, rate, rolling = own.i_road_pitch, own.i_slope, (1.0 - parked) * dt
    if blind:
        decay(f, pitch, dt, SLOPE_TIME, own.pitch_variance)
    else:
        shift(f, pitch, tilting * pitch_rate - rolling * x[rate])
        for column in (ROLL, W + 1, W + 2):
            D[pitch, column] = D[PITCH, column]
        D[pitch, rate] = -rolling

    roll, gradient, lateral = own.i_road_roll, own.i_gradients + 1, f.imu.force[1]
    share = decay(f, roll, rolling, ROLL_TIME, own.roll_variance)
    drive = (1.0 - parked) * (lateral - own.leaning_force) + share * lateral
    lean, own.leaning_force = x[gradient] * drive, lateral
    rocking = parked * tilting
    shift(f, roll, lean + rocking * x[W])
    D[roll, gradient] = drive
    if rocking > 1e-8:  # else the zero spares the propagation a row
        D[roll, W] = rocking
    q[roll] += lean * lean * SPRING_DOUBT / max(dt, f.time.period)

    if own.has_height:
        shift(f, own.i_height, min(dt, HEAVE_TIME) * x[own.i_heave])
        D[own.i_height, own.i_heave] = min(dt, HEAVE_TIME)
    decay(f, own.i_heave, dt, HEAVE_TIME, own.heave_variance + own.roughness)


@inlined
def predict_springs(f: Filter, x: Floats, ahead: float, gained: Vec) -> None:
    """The same for the output predictor, whose state has gained this velocity since x."""
    own, moved = f.springs, floats(f.work[X_PREDICTED])
    moved[own.i_road_pitch] += moved[PITCH] - x[PITCH] - ahead * x[own.i_slope]
    lateral = gained[1] / ahead + f.imu.gravity * up_axis(x[ROLL], x[PITCH])[0][1]
    share = ahead / (FORCE_TIME + 0.5 * ahead) if ahead < FORCE_TIME else 1.0
    moved[own.i_road_roll] += x[own.i_gradients + 1] * share * (lateral - f.imu.smooth_force[1])
    if own.has_height:
        moved[own.i_height] += min(ahead, HEAVE_TIME) * x[own.i_heave]


@kernel
def spring_rows(f: Filter, x: Floats) -> None:
    """The body's pitch on the road stays near its trim plus a gradient times the forward force."""
    own, H, force = f.springs, f.H, f.imu.force[0]
    pitch, trim, gradient = own.i_road_pitch, own.i_slope + 1, own.i_gradients
    clear(H, 1)
    H[0, pitch], H[0, trim], H[0, gradient] = 1.0, -1.0, -force
    set_innovation(f, 0, x[trim] + x[gradient] * force - x[pitch], own.pitch_variance)


@inlined
def use_springs(f: Filter) -> None:
    if f.time.t - f.springs.used_t >= INTERVAL:
        f.springs.used_t = f.time.t
        spring_rows(f, floats(f.x))
        robust_update(f)
