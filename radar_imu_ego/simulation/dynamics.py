"""The vehicle's answer to a track: tyre slip and steering, then the suspension."""

from functools import cache

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .signals import GRID_RATE, STEP, derivative, recurrence, second_order
from .vehicles import Chassis

#: Roll and pitch (rad) and heave (m) that a good highway asks of the springs at speed, RMS.
ROUGHNESS = (np.radians(0.06), np.radians(0.03), 0.0015)
#: A load lowers the rear axle's ride height (m), lifts the nose (rad) and adds a share to the lean.
CARGO_SINK, CARGO_TRIM, CARGO_LEAN = 0.04, np.radians(-0.5), 0.4


def single_track(
    speed: Array, curvature: Array, side_gravity: Array, grip: float, chassis: Chassis
) -> tuple[Array, Array, Array]:
    """Lateral velocity of the rear axle, lateral specific force, and the front wheels' angle.

    The driver steers so that the yaw rate is speed * curvature. Each axle gives
    ``grip * tanh(-slip / (gradient * grip))`` per unit of its mass. The balances of force and yaw
    moment then leave one differential equation in the rear slip angle. Newton's method solves it
    over all samples at once, with a backward difference in the Jacobian, which is stable at rest.
    """
    yaw_rate = speed * curvature
    yaw_accel = derivative(yaw_rate)
    behind = chassis.rear_to_centre
    ahead = chassis.wheelbase - behind
    moment = chassis.yaw_inertia / chassis.mass * yaw_accel
    turning = speed * yaw_rate + behind * yaw_accel + side_gravity
    gradient, pace = chassis.rear_slip_gradient, np.abs(speed)

    slip = np.zeros_like(speed)  # tangent of the rear slip angle
    for _ in range(12):
        used = np.tanh(-slip / (gradient * grip))
        residual = derivative(pace * slip) + turning - moment / ahead - grip * used
        diagonal = pace / STEP + (1.0 - used**2) / gradient + 1e-9
        slip = slip - recurrence(np.roll(pace, 1) / STEP / diagonal, residual / diagonal)

    lateral_force = derivative(pace * slip) + turning
    front_used = (lateral_force + moment / behind) / grip
    if not max(np.abs(front_used).max(), np.abs(used).max()) < 0.999:
        raise InputError(
            f"this track asks for more than the tyres' {grip:.1f} m/s^2 of grip on this vehicle; "
            "choose a gentler track, or lower its speed or curvature"
        )
    direction = np.where(speed < 0.0, -1.0, 1.0)
    front_slip = -chassis.front_slip_gradient * grip * np.arctanh(front_used)
    steering = np.arctan(chassis.wheelbase * curvature + direction * (slip - front_slip))
    return pace * slip, lateral_force, steering


def skid_centre(t: Array) -> Array:
    """The point that a skid-steered body turns about, m ahead and to the left of its origin.

    It wanders as the grip shifts between the wheels.
    """
    return np.array([0.04 + 0.02 * np.sin(0.37 * t), 0.015 * np.sin(0.23 * t)])


def skid_factor(place: Array, speed: Array, yaw_rate: Array, chassis: Chassis) -> Array:
    """The wheels' yaw rate over the body's: more where the floor grips, and in a tight turn."""
    floor = np.sin(0.23 * place[:, 0] + 0.41 * place[:, 1])  # changes within some 10 m
    rim = np.abs(yaw_rate) * chassis.track
    tight = rim / (rim + np.abs(speed) + 1e-9)  # 1 on the spot, 0 on a straight
    return 1.0 + chassis.skid * (1.0 + (floor + 2.0 * tight - 1.0) / 6.0)


def suspension(
    index: Array, shake: Array, force: Array, cargo: Array, chassis: Chassis
) -> list[Array]:
    """Roll, pitch and heave against the road.

    ``force`` is the specific force ahead, to the left, and upward beyond the weight at rest.
    ``shake`` scales the road's unevenness at each grid index, and ``cargo`` the load's effects.
    """
    lean, settle = 1.0 + CARGO_LEAN * cargo, cargo * np.isfinite(chassis.frequencies[2])
    loads = (
        np.radians(chassis.roll_gradient_deg) * force[1] * lean,
        -np.radians(chassis.pitch_gradient_deg) * force[0] * lean + CARGO_TRIM * settle,
        -force[2] / (2.0 * np.pi * chassis.frequencies[2]) ** 2 - CARGO_SINK * settle,
    )
    road = _unevenness()
    bumps = road[:, index % road.shape[1]] * shake
    return [
        second_order(load + size * bump, frequency, chassis.damping)
        for load, size, bump, frequency in zip(
            loads, ROUGHNESS, bumps, chassis.frequencies, strict=True
        )
    ]


def ride(plane: Array, chassis: Chassis) -> Array:
    """The body's answer to the roll, pitch and rear height of the plane under its wheels."""
    arm = chassis.rear_to_centre  # it heaves at its centre of mass
    roll, pitch, heave = (
        second_order(x, frequency, chassis.damping)
        for x, frequency in zip(
            (*plane[:2], plane[2] - arm * plane[1]), chassis.frequencies, strict=True
        )
    )
    return np.array([roll, pitch, heave + arm * pitch])


@cache
def _unevenness() -> Array:
    """Three periodic random signals of unit variance, 0.2 to 4 Hz. Every seed drives this road."""
    size = 1 << 15
    f = np.fft.rfftfreq(size, 1.0 / GRID_RATE)
    shape = np.where((f > 0.2) & (f < 4.0), 1.0 / np.hypot(f, 1.0), 0.0)
    phases = np.random.default_rng(8608).random((3, len(f)))
    signals = np.fft.irfft(shape * np.exp(2j * np.pi * phases), size)
    return signals / signals.std(axis=1, keepdims=True)
