"""Signs, swaps and quarter turns: the fewest that make the parameters explain the motion.

Many set-ups give the same readings. A mirrored IMU with mirrored radars drives a mirrored road,
and one that faces back with reversed radars drives in reverse. So each way to read the IMU is
priced, then the cheapest way to read each probe beside it, and last the driving backwards.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Array
from ...config import Config
from ...geometry.rotations import levelling
from ...sensors.advice import STEP, Probe
from ..evidence import Evidence
from . import FAULT, TIE
from .motion import PERMUTATIONS, SHOWN, WitnessedMotion
from .readings import FAR_OFF, GROSS, ROUGH, Reading, choose_readings

MOST_TRIED = 64
_SIGNS = np.linalg.det(PERMUTATIONS)
#: The gyro's axes, for each of the accelerometer's and each way in which the two differ. A rate
#: is a pseudovector.
_GYRO = _SIGNS[:, None, None, None] * PERMUTATIONS[:, None] @ PERMUTATIONS


@dataclass
class Setup:
    accel: Array  # axes, as for a probe
    gyro: Array
    unit: float
    R_body_imu: Array  # what the parameters would say
    start: Array  # what the data say, roughly
    cost: float
    backwards: float  # its part of the cost
    reverse_share: float  # of the distance
    motion: Array  # velocity and rate in the body's axes
    readings: dict[str, Reading] = field(default_factory=dict)

    @property
    def has_mirror(self) -> bool:
        every = (self.accel, *(reading.axes for reading in self.readings.values()))
        return any(np.linalg.det(axes) < 0 for axes in every)


def choose_axes(
    evidence: Evidence,
    motion: WitnessedMotion,
    probes: list[Probe],
    trust: dict[str, int],
    config: Config,
) -> list[Setup]:
    """The cheapest first, then any that fit alike and see another motion."""
    costs = _imu_costs(motion, config)
    found: list[Setup] = []
    for flat in np.argsort(costs, axis=None, kind="stable")[:MOST_TRIED]:
        if found and costs.flat[flat] > min(setup.cost for setup in found) + TIE:
            break
        first, order, back = map(int, np.unravel_index(flat, costs.shape))
        setup = _setup(motion, first, order, back, costs.flat[flat], config)
        if all(_differ(setup, other) for other in found):
            setup.readings = choose_readings(
                evidence, setup.motion, motion.delays, probes, trust, config
            )
            setup.cost += _sum(setup.readings, probes)
            found.append(setup)
    found.sort(key=lambda setup: setup.cost)
    return [setup for setup in found if setup.cost < found[0].cost + TIE]


def _differ(a: Setup, b: Setup) -> bool:
    """Whether they see the vehicle drive or turn another way."""
    first, second = (np.nan_to_num(setup.motion) for setup in (a, b))
    gaps = [np.sum((first[:, part] - second[:, part]) ** 2) for part in (np.s_[:3], np.s_[3:])]
    return bool(gaps[0] > np.sum(first[:, :3] ** 2) or gaps[1] > np.sum(first[:, 3:] ** 2))


def _imu_costs(motion: WitnessedMotion, config: Config) -> Array:
    """By the accelerometer's axes, the gyro's against them, and the direction of travel."""
    moved = np.abs(PERMUTATIONS - np.eye(3)).max(2) @ [0.12, 0.1, 0.08]
    gyro_moved = np.abs(_GYRO - np.eye(3)).max(3) @ [0.12, 0.1, 0.08]
    together = (np.arange(len(PERMUTATIONS)) == 0) | (PERMUTATIONS[:, None] == _GYRO).all((2, 3))
    count = np.where(
        together, 1 * (moved > 0)[:, None], 1 * (moved > 0)[:, None] + (gyro_moved > 0)
    )
    costs = FAULT * count * np.where(together, 0.9, 1.0) + moved[:, None] + motion.costs
    # Where only its z shows, the noise of the gyro's other axes must not decide.
    swapped = (np.diagonal(_GYRO, axis1=2, axis2=3) == 0).sum(2)
    costs += np.where(together, 0.5 * gyro_moved, 8.0 * gyro_moved + swapped)
    # Gravity in the wrong place is likelier a turned mount than a mirror image of one.
    costs += 0.5 * together * ((_SIGNS < 0) & (PERMUTATIONS[:, 2, 2] < 1))[:, None]
    if not config.vehicle.on_road:
        return costs[..., None]
    to_body = config.imu.mount.R_body_sensor @ PERMUTATIONS
    tilt = np.arccos(np.clip(to_body[:, 2] @ _unit(motion.up), -1.0, 1.0))
    ahead, stds = np.zeros((len(PERMUTATIONS), 3)), motion.map_stds
    if motion.lead:
        ahead = motion.maps[:, :, 0]
    x, y = (to_body[:, None, axis] @ ahead.T for axis in (0, 1))
    yaw = np.stack([np.arctan2(y, x)[:, 0], np.arctan2(-y, -x)[:, 0]], axis=-1)
    yaw /= np.where(stds < SHOWN, ROUGH + 1.5 * stds, np.inf)[:, None]
    off = 0.5 * ((tilt / ROUGH)[:, None, None] ** 2 + yaw**2)
    speed = _speed(motion, int(motion.costs.argmin()))
    reversing = [_reversing(speed)[0], _reversing(-speed)[0]]
    return costs[..., None] + np.minimum(off, FAR_OFF + moved[:, None, None]) + reversing


def _speed(motion: WitnessedMotion, order: int) -> Array:
    """In m/s: as the parameters have it, unless the accelerometer shows a gross error."""
    if not motion.lead:
        return np.zeros(len(motion.gyro))
    given = 1.0 / max(abs(motion.lead.mount.bore[0]), 0.2) if len(motion.axes) == 1 else 1.0
    shown = float(np.linalg.norm(motion.maps[order]))
    gross = abs(math.log(shown / given)) > max(GROSS, 3.0 * motion.map_stds[order])
    gross &= motion.map_stds[order] < SHOWN
    return motion.readings[:, 0] * (shown if gross else given)


def _reversing(speed: Array) -> tuple[float, float]:
    """The price, which is a fault's after 5 s at 8 m/s or 50 s at 3 m/s, and the share."""
    speed = np.nan_to_num(speed)
    back = np.maximum(-speed, 0.0)
    share = float(back.sum() / (np.abs(speed).sum() + 1.0 / STEP))
    haste = float(np.sum(np.clip((back - 2.0) / 6.0, 0.0, 1.0) ** 1.3) * STEP / 5.0)
    return FAULT * (0.6 * share + min(haste, 3.0)), share


def _setup(
    motion: WitnessedMotion, first: int, order: int, back: int, cost: float, config: Config
) -> Setup:
    accel, gyro, given = PERMUTATIONS[first], _GYRO[first, order], config.imu.mount.R_body_sensor
    unit, start, backwards = float(motion.units[order]), given, (0.0, 0.0)
    if config.vehicle.on_road:
        up = _unit(accel @ motion.up)
        ahead = given[0] if abs(given[0] @ up) < 0.7 else levelling(up)[0]
        if motion.map_stds[order] < SHOWN:
            ahead = accel @ motion.maps[order, :, 0] * (1 - 2 * back)
        left = _unit(np.cross(up, ahead))
        start = np.array([np.cross(left, up), left, up])
    w = unit * motion.gyro @ (start @ gyro).T
    if config.vehicle.on_road:
        u = _speed(motion, order) * (1 - 2 * back)
        v = u[:, None] * [1.0, 0.0, 0.0]
        backwards = _reversing(u)
    else:
        matrix = given @ accel @ motion.maps[order]
        if motion.lead and motion.map_stds[order] > SHOWN:
            matrix = motion.lead.mount.R_body_sensor[:, motion.axes]
        v = motion.readings @ matrix.T
    if _SIGNS[first] > 0 and (accel == gyro).all():  # it is the mount that is turned
        given, start, accel, gyro = given @ accel, start @ accel, np.eye(3), np.eye(3)
    return Setup(accel, gyro, unit, given, start, cost, *backwards, np.column_stack([v, w]))


def _sum(readings: dict[str, Reading], probes: list[Probe]) -> float:
    """One driver's fault shows in each of its sensors, and a swap in two."""
    total, seen = 0.0, set()
    for probe in probes:
        reading = readings[probe.name]
        fault = probe.key.partition(".")[0], reading.axes[:2].tobytes(), bool(reading.takes)
        repeated = fault in seen and (reading.takes or (reading.axes != np.eye(3)).any())
        total += (reading.cost - 0.8 * FAULT * bool(repeated)) * (0.5 if probe.sign_only else 1.0)
        seen.add(fault)
    return total


def _unit(vector: Array) -> Array:
    return vector / (np.linalg.norm(vector) + 1e-12)
