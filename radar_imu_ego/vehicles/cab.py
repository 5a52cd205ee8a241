"""A sprung cab that carries the IMU. It leans with the specific force, and swings about that.

Its roll and pitch on the chassis are the first two of the IMU's mount angles. The block of their
rates also holds their gradients.
"""

import math
from dataclasses import dataclass

from ..filter.jit import inlined, kernel
from ..filter.kalman import shift
from ..filter.layout import DEGREE, Blocks, State, three
from ..filter.records import NOISE, RESIDUAL, Filter, Q, W
from ..integrity.consistency import ROCKS

FREQUENCY, DAMPING = 2.0 * math.pi * 1.4, 0.4  # rad/s and share: a cab's mounts are made so
LEAST_SWING, SWING = 0.001, 0.12  # rad on a smooth road; and per m/s of the body's bounce
LONGEST_STEP = 0.05  # s in which the swing can be followed
SWAY = 1.0  # the cab's speed against the chassis, per bounce that it shows
LEAN_STD = 0.0044  # rad/(m/s^2) by which cabs differ in roll, which no sensor shows
ROCKING_WEIGHT = 2e-4  # of one reading
# Squared sigmas of rocking that tell; the share of it that a frame's flex hides; sigmas of chance.
LEAST_ROCKING, FLEX, ROCKING_SIGMAS = 200.0, 0.1, 2.0


@dataclass(slots=True)
class Cab:
    declared: bool = False
    rocking: float = 0.0  # of the IMU, as squared sigmas of the speed sensors' readings
    unshared: float = 0.0  # the part of it that they do not show


def cab_blocks(tracks_mount: bool) -> Blocks:
    rates = [
        State("cab_roll_rate", 0.02),
        State("cab_pitch_rate", 0.02),
        State("cab_roll_gradient", 0.0, 0.5 * DEGREE),  # it would only learn the road's bank
        State("cab_pitch_gradient", 0.3 * DEGREE, -0.3 * DEGREE, 1e-3 * DEGREE),
    ]
    return ({} if tracks_mount else {"mount": three("mount_")}) | {"mount_rate": rates}


@inlined
def cab_sway(f: Filter) -> float:
    """The variance of the IMU's velocity against the chassis."""
    return SWAY**2 * f.springs.roughness if f.cab.declared else 0.0


@inlined
def cab_lean(f: Filter) -> float:
    """And that of its roll."""
    return (LEAN_STD * f.imu.force[1]) ** 2 if f.cab.declared else 0.0


@kernel
def swing_cab(f: Filter, dt: float) -> None:
    D, dt, swing = f.D, min(dt, LONGEST_STEP), LEAST_SWING**2 + SWING**2 * f.springs.roughness
    for k in range(2):
        angle, rate, force = f.imu.i_mount + k, f.imu.i_mount_rate + k, f.imu.force[1 - k]
        gradient = rate + 2
        D[angle, rate], D[rate, rate] = dt, -dt * (2.0 * DAMPING + FREQUENCY * dt) * FREQUENCY
        D[rate, angle], D[rate, gradient] = -dt * FREQUENCY**2, dt * FREQUENCY**2 * force
        spring = D[rate, angle] * f.x[angle] + D[rate, gradient] * f.x[gradient]
        shift(f, angle, dt * f.x[rate])
        shift(f, rate, spring + D[rate, rate] * f.x[rate])
        f.work[Q, rate] = 4.0 * DAMPING * FREQUENCY**3 * swing * dt


@inlined
def note_rocking(f: Filter) -> None:
    """Regress row 0's innovations on what the IMU's roll and pitch rates add to its readings."""
    cab, added = f.cab, float(f.H[0, W] * f.x[W] + f.H[0, W + 1] * f.x[W + 1])
    weight = added / float(f.work[NOISE, 0])
    cab.rocking += weight * added - ROCKING_WEIGHT * cab.rocking
    cab.unshared -= weight * float(f.work[RESIDUAL, 0]) + ROCKING_WEIGHT * cab.unshared


@inlined
def cab_flags(f: Filter) -> int:
    """Whether there seems to be one that is not declared."""
    cab = f.cab
    if cab.declared or cab.rocking <= LEAST_ROCKING:
        return 0
    chance = 0.0 if f.consistency.failed & ROCKS else ROCKING_SIGMAS * cab.rocking**0.5
    return ROCKS if cab.unshared > FLEX * cab.rocking + chance else 0
