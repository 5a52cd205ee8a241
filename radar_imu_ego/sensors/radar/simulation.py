"""Simulated radars: single beams on the road, and scans of the surroundings."""

import numpy as np

from ...arrays import Array
from ...batch import Table
from ...simulation.sensor_errors import quantised
from ...simulation.stretch import Stretch
from ...simulation.worlds import World
from .parameters import RadarConfig

FIELD_OF_VIEW = np.radians([60.0, 10.0])  # half widths in azimuth and elevation
FLAT_FIELD = np.radians(4.0)  # half width in elevation of a radar that cannot measure it
ANGLE_STD = np.radians([0.5, 1.0])
RANGE_STD, NEAREST, GHOST_RANGE = 0.08, 0.5, 1.6  # m; m; times that of what casts it, at most
DETECTION_CHANCE = 0.8
VEHICLES = 3  # in view of each radar
VEHICLE_LIFE = 5.0  # s before each is replaced


def sends_scans(radar: RadarConfig) -> bool:
    if radar.type != "auto":
        return radar.type != "doppler"
    return radar.range_std == 0.0 and not radar.looks_at_road


def table(s: Stretch) -> Table:
    """Every radar's rows, in the order of their arrival. Each radar runs on its own clock."""
    parts = []
    for number, (name, stated) in enumerate(s.config.radars.items()):
        radar = s.actual.radars[name]
        arrival = s.noise.ticks(f"radar {name}", s.errors.radar_rate, s.span)
        t = arrival + (radar.time_offset - stated.time_offset)
        scans = sends_scans(stated) if s.errors.scans is None else s.errors.scans
        part = (
            (_world_scans if s.errors.world else _scans)(s, name, t)
            if scans
            else _beams(s, name, t)
        )
        arrival = arrival[part.pop("tick")]
        part["radial_velocity"] = _as_sent(part["radial_velocity"], radar, s.errors.doppler_step)
        part.update(t=arrival - stated.time_offset, sensor=np.full(len(arrival), number))
        parts.append((arrival, part))
    order = np.argsort(np.concatenate([arrival for arrival, _ in parts]), kind="stable")
    keys = dict.fromkeys(["t", "sensor", *(key for _, part in parts for key in part)])
    return {
        key: np.concatenate([p.get(key, np.full(len(a), np.nan)) for a, p in parts])[order]
        for key in keys
    }


def _as_sent(radial: Array, radar: RadarConfig, step: float) -> Array:
    radial = quantised(radial / (radar.doppler_sign * radar.doppler_scale), step)
    if radar.max_doppler:
        radial = (radial + radar.max_doppler) % (2.0 * radar.max_doppler) - radar.max_doppler
    return radial


def _beams(s: Stretch, name: str, t: Array) -> Table:
    radar = s.actual.radars[name]
    mount, white = radar.mount, s.white(f"beam {name}", len(t), 2)
    radial = -s.motion.point_velocity(t, mount.position) @ mount.bore
    table = {"tick": np.arange(len(t)), "radial_velocity": radial + radar.doppler_std * white[:, 0]}
    if radar.range_std:
        reach = s.motion.reach(t, mount.position, mount.bore)
        table["range"] = reach + radar.range_std * white[:, 1]
    return table


def _scans(s: Stretch, name: str, t: Array) -> Table:
    radar, errors = s.actual.radars[name], s.errors
    mount, slots = radar.mount, max(1, round(errors.detections / DETECTION_CHANCE))
    draws = s.noise.uniform(f"scan {name}", len(t), slots, 6)
    white = s.white(f"detections {name}", len(t), slots, 3)
    azimuth = draws[..., 0] * FIELD_OF_VIEW[0]
    elevation = draws[..., 1] * (FIELD_OF_VIEW[1] if errors.elevation else FLAT_FIELD)
    distance = 42.0 + 40.0 * draws[..., 2]
    kind = 0.5 + 0.5 * draws[..., 3]

    own = s.motion.point_velocity(t, mount.position) @ mount.R_body_sensor
    own = own + radar.scan_std * s.white(f"shared {name}", len(t), 3)
    relative = np.repeat(-own[:, None, :], slots, axis=1)
    if errors.traffic:
        # Each vehicle is a cluster that keeps its bearing, range and speed for a few seconds, so
        # that its detections agree with each other and from scan to scan.
        cast = s.noise.constant(f"traffic {name}", 256 * 3).reshape(256, 3)
        seat = np.arange(slots) % VEHICLES
        era = np.floor(t[:, None] / VEHICLE_LIFE + seat / VEHICLES).astype(np.int64)
        bearing, far, pace = np.moveaxis(cast[(era * VEHICLES + seat) % 256], -1, 0)
        moving = kind < errors.traffic
        azimuth = np.where(moving, 0.85 * bearing * FIELD_OF_VIEW[0] + 0.12 * azimuth, azimuth)
        distance = np.where(moving, 30.0 + 22.0 * far + 2.0 * draws[..., 2], distance)
        relative += (moving * 25.0 * pace)[..., None] * mount.R_body_sensor[0]

    level = np.cos(elevation)
    sight = np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)], -1)
    radial = np.sum(relative * sight, axis=-1) + radar.doppler_std * white[..., 0]
    radial = np.where(kind > 1.0 - errors.ghosts, 30.0 * draws[..., 4], radial)
    seen = 0.5 + 0.5 * draws[..., 5] < DETECTION_CHANCE
    table = {
        "tick": np.nonzero(seen)[0],
        "radial_velocity": radial[seen],
        "range": distance[seen],
        "azimuth": (azimuth + ANGLE_STD[0] * white[..., 1])[seen] * radar.azimuth_sign,
    }
    if errors.elevation:
        table["elevation"] = (elevation + ANGLE_STD[1] * white[..., 2])[seen] * radar.elevation_sign
    return table


def _world_scans(s: Stretch, name: str, t: Array) -> Table:
    """Its reflectors flicker. Each is upright, and answers from near the radar's own height."""
    radar, errors, motion = s.actual.radars[name], s.errors, s.motion
    seed = int(2**31 * abs(s.noise.constant("world", 1)[0]))
    world, mount = World(errors.world, seed, errors.traffic), radar.mount
    R = motion.at(t, motion.R)
    places, up = motion.at(t, motion.position) + R @ mount.position, R[:, :, 2]
    own, R = motion.point_velocity(t, mount.position) @ mount.R_body_sensor, R @ mount.R_body_sensor
    own = own + radar.scan_std * s.white(f"shared {name}", len(t), 3)
    parts = [np.zeros((5, 0))]
    for k, (x, y, _) in enumerate(places):
        turns = FIELD_OF_VIEW[0] * s.noise.uniform(f"rays {name}", errors.detections)
        rays = np.exp(1j * (np.arctan2(R[k, 1, 0], R[k, 0, 0]) + turns))
        level, pace = world.echoes(t[k], complex(x, y), rays)
        chance, high, ghost = 0.5 + 0.5 * s.noise.uniform(f"scan {name}", 3, len(level))
        z = (high - 0.3 - up[k, 0] * level.real - up[k, 1] * level.imag) / up[k, 2]
        sight = R[k].T @ [level.real, level.imag, z]
        reach, azimuth = np.linalg.norm(sight, axis=0), np.arctan2(sight[1], sight[0])
        closing = R[k].T @ [pace.real, pace.imag, 0.0 * z] - own[k, :, None]
        seen = (np.abs(azimuth) < FIELD_OF_VIEW[0]) & (reach > NEAREST)
        seen &= chance < min(DETECTION_CHANCE, errors.detections / max(seen.sum(), 1))
        longer = 1.0 + (GHOST_RANGE - 1.0) * high * (ghost < errors.ghosts)  # by a second bounce
        radial, elevation = (closing * sight).sum(0) / reach, np.arcsin(sight[2] / reach)
        parts.append(np.array([0.0 * z + k, radial, reach * longer, azimuth, elevation])[:, seen])
    found = np.concatenate(parts, 1)
    found[1:] += (
        s.white(f"detections {name}", found.shape[1], 4)
        * [radar.doppler_std, RANGE_STD, *ANGLE_STD]
    ).T
    table = {"tick": found[0].astype(np.intp), "radial_velocity": found[1], "range": found[2]}
    table["azimuth"] = found[3] * radar.azimuth_sign
    return table | ({"elevation": found[4] * radar.elevation_sign} if errors.elevation else {})
