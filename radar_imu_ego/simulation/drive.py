"""A track, a vehicle and its errors, to measurements and truth."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np

from ..batch import Batch, Table
from ..config import Config
from ..errors import InputError
from ..geometry.rotations import rot_z, rpy_from_matrix, wrap_angle
from ..sensors.registry import FOLDERS, KINDS
from .motion import Motion, loading_time
from .noise import Noise
from .sensor_errors import Errors, actual_config
from .stretch import Stretch, columns
from .tracks import Track, find_track
from .vehicles import Chassis, chassis_of
from .worlds import WORLDS


@dataclass(frozen=True)
class Drive:
    batch: Batch
    #: At the IMU's samples, named as in estimate.csv; also ``steering`` (the front wheels' angle),
    #: ``mass`` and ``yaw_inertia``. East, north and up count from the simulated GNSS' ORIGIN.
    truth: Table
    #: The Config with this drive's errors put right: what a calibration should find.
    actual: Config
    chassis: Chassis


def simulate(
    track: str | Track,
    config: Config,
    seed: int = 0,
    duration: float | None = None,
    errors: Errors = Errors(),  # noqa: B008 (frozen)
    chassis: Chassis | None = None,
) -> Drive:
    """One drive of the vehicle that ``config`` describes. A track repeats beyond its duration."""
    parts = list(pieces(track, config, seed, duration, errors, chassis))
    if len(parts) == 1:
        return parts[0]
    truth = {key: np.concatenate([part.truth[key] for part in parts]) for key in parts[0].truth}
    batch = Batch.concatenate([part.batch for part in parts])
    return Drive(batch, truth, parts[0].actual, parts[0].chassis)


def pieces(
    track: str | Track,
    config: Config,
    seed: int = 0,
    duration: float | None = None,
    errors: Errors = Errors(),  # noqa: B008 (frozen)
    chassis: Chassis | None = None,
    length: float = 120.0,
) -> Iterator[Drive]:
    """The same drive as ``simulate`` gives, in consecutive pieces of ``length`` seconds."""
    track, chassis = find_track(track), chassis or chassis_of(config)
    duration = track.duration if duration is None else duration
    if not 0.0 < duration < math.inf:
        raise InputError(f"duration {duration}: give a positive number of seconds")
    if seed < 0:
        raise InputError(f"seed {seed}: give a whole number from 0 up")
    if errors.world not in ("", *WORLDS):
        raise InputError(f"world {errors.world!r}: unknown; choose from {', '.join(WORLDS)}")
    if errors.load_change and errors.load_time is None:
        errors = replace(errors, load_time=loading_time(track, duration))
    noise = Noise(seed)
    actual = actual_config(config, errors, noise)
    if chassis.skid:
        scale = config.wheels.yaw_rate_scale / (1.0 + chassis.skid)
        actual = actual.with_values({"wheels.yaw_rate_scale": scale})
    R_map_world = rot_z(math.radians(track.heading_deg))
    motion = None
    for number in range(math.ceil(duration / length)):
        span = (number * length, min((number + 1) * length, duration))
        motion = Motion(track, actual, chassis, errors, span, motion)
        stretch = Stretch(span, motion, config, actual, chassis, errors, noise, R_map_world)
        yield Drive(_batch(stretch), _truth(stretch), actual, chassis)


def _batch(s: Stretch) -> Batch:
    """The listed sensors, and those of the others that the Errors switch on."""
    tables: dict[str, Table] = {}
    names: list[str] = []
    for folder, kind in zip(FOLDERS, KINDS, strict=True):
        if kind.members(s.config) and (not kind.switch or getattr(s.errors, kind.group)):
            table = import_module(f"..sensors.{folder}.simulation", __package__).table(s)
            if kind.named:
                table["sensor"] += len(names)
                names += list(kind.members(s.config))
            tables[kind.stream.name] = table
    return Batch({name: table for name, table in tables.items() if len(table["t"])}, tuple(names))


def _truth(s: Stretch) -> Table:
    m, t = s.motion, s.imu_times
    R, position, normal = m.at(t, m.R), m.at(t, m.position), m.at(t, m.normal)
    blocks = {
        ("vx", "vy", "vz"): m.at(t, m.velocity),
        ("wx", "wy", "wz"): m.at(t, m.rate),
        ("x", "y", "z"): position,
        ("bax", "bay", "baz", "bgx", "bgy", "bgz"): s.biases,
        ("ax", "ay", "az"): m.at(t, m.imu_acceleration),
        ("east", "north", "up"): position @ s.R_map_world.T,
    }
    truth: Table = {}
    for names, values in blocks.items():
        truth.update(columns(t - s.actual.imu.time_offset, names, values))
    roll, pitch, yaw = rpy_from_matrix(R).T
    # The road's angles are those of its normal, seen from the level frame with the body's yaw.
    ahead = np.cos(yaw) * normal[:, 0] + np.sin(yaw) * normal[:, 1]
    left = np.cos(yaw) * normal[:, 1] - np.sin(yaw) * normal[:, 0]
    moving = np.abs(truth["vx"]) > 0.05
    truth.update(
        roll=roll,
        pitch=pitch,
        yaw=yaw,
        road_roll=-np.arcsin(left),
        road_pitch=np.arctan2(ahead, normal[:, 2]),
        grade_percent=-100.0 * ahead / normal[:, 2],
        sideslip=np.where(moving, np.arctan2(truth["vy"], np.abs(truth["vx"])), 0.0),
        body_road_roll=m.at(t, m.body_road_roll),
        body_road_pitch=m.at(t, m.body_road_pitch),
        ride_height=m.at(t, m.ride_height),
        heading=wrap_angle(yaw + math.atan2(s.R_map_world[1, 0], s.R_map_world[0, 0])),
        steering=m.at(t, m.steering),
        mass=np.full(len(t), s.chassis.mass),
        yaw_inertia=np.full(len(t), s.chassis.yaw_inertia),
    )
    return truth
