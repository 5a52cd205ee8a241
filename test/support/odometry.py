"""Simulated drives that try the odometry. ``DRIVES[name](seed)`` gives ``(config, batch, truth)``.

The config has the mounts, and default parameters otherwise.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from radar_imu_ego.config import Config
from radar_imu_ego.simulation import TRACKS, Errors, Track, car, ramps, robot, simulate
from radar_imu_ego.simulation.signals import derivative
from radar_imu_ego.simulation.tracks import pulses
from radar_imu_ego.simulation.vehicles import SKID_ROBOT

from .filter_runs import copied, rows_of

ORDINARY = {"imu.accel_bias_std": 0.05, "imu.gyro_bias_std": 0.006, "wheels.speed_std": 0.004}
PLANAR = Errors(radar_rate=13.0, elevation=False, detections=40, ghosts=0.1)


def floor(*speed, turns=(), **more):
    return Track(ramps(*speed, repeat=False), pulses(1e3, 1.5, *turns), roughness=0.0, **more)


def drive(track, duration, sensors, seed=0, *, make=robot, spoil=None, chassis=None, **errors):
    """``sensors`` has some of the words radar, wheels and gnss."""
    values = errors.pop("values", {}) | ({} if "radar" in sensors else {"radars.names": [""]})
    config = make(**{"radars.names": ["front"], "wheels.signed": make is robot} | values)
    real = config.with_values(ORDINARY | errors.pop("actual", {}))
    errors = {"wheels": "wheels" in sensors, "odometry": True, "gnss": "gnss" in sensors} | errors
    made = simulate(track, real, seed, duration, replace(PLANAR, **errors), chassis)
    batch, truth = copied(made.batch), dict(made.truth)
    if spoil:
        spoil(batch, truth)
    unknown = ("vehicle.", "body_height", "imu.accel_bias_std", "imu.gyro_bias_std")
    known = {key: value for key, value in config.given.items() if not key.startswith(unknown)}
    return Config.from_values(known), batch, truth


def _ticks(batch, truth, size=0.002):
    """An encoder that counts a pulse for each so many m."""
    wheels = batch.tables["wheel"]
    dt = np.diff(wheels["t"]).mean()
    way = np.cumsum(np.interp(wheels["t"], truth["t"], truth["vx"])) * dt
    wheels["speed"] = np.diff(np.floor(way / size + 0.5), prepend=0.0) * size / dt


def _moving_thing(batch, _, speed=0.3, share=0.8, start=15.0, end=30.0):
    scans = batch.tables["doppler"]
    on = rows_of(batch, "doppler", start, end) & (np.arange(len(scans["t"])) % 20 < 20 * share)
    seen = speed * np.cos(scans["azimuth"][on]) + np.random.default_rng(0).normal(0, 0.03, on.sum())
    scans["radial_velocity"][on] = np.round(seen / 0.125) * 0.125


def _load(batch, _, reach):
    scans = batch.tables["doppler"]
    on = rows_of(batch, "doppler", 14.0) & (np.arange(len(scans["t"])) % 5 < 3)
    scans["radial_velocity"][on] = np.random.default_rng(0).normal(0, 0.03, on.sum())
    scans["range"][on] = reach


def _bounces(batch, _):
    scans = batch.tables["doppler"]
    on = rows_of(batch, "doppler", 10.0) & (np.arange(len(scans["t"])) % 20 < 9)
    scans["radial_velocity"][on] *= 2.0


def _aliased_engine(batch, _):
    imu = batch.tables["imu"]
    phase = (imu["t"] - 10.0) * (1.0 + 0.5 * np.sin(0.1 * imu["t"]))
    imu["ax"] += 0.4 * np.sin(phase) * (imu["t"] > 10.0)
    imu["ay"] += 0.4 * np.sin(0.7 * phase) * (imu["t"] > 10.0)


def _carried(batch, truth):
    """On a truck that drives off and stops again. The truth is against its floor."""
    speed = ramps((10, 0), (15, 4), (22, 4), (26, 0), repeat=False)(truth["t"])
    batch.tables["imu"]["ax"] += derivative(speed)


def _dead_encoder(batch, _):
    for name in ("speed", "yaw_rate"):
        batch.tables["wheel"][name][rows_of(batch, "wheel", 20.0, 28.0)] = 0.0


def _one_wheel_slips(batch, _):
    batch.tables["wheel"]["yaw_rate"] += 0.06 * rows_of(batch, "wheel", 20.0, 32.0)


def _frozen_receiver(batch, _):
    fixes, on = batch.tables["gnss"], rows_of(batch, "gnss", 25.0)
    for name in ("lat", "lon", "alt", "ve", "vn", "vu"):
        fixes[name][on] = fixes[name][on][0]


def _sliding_clock(batch, truth):
    for table in batch.tables.values():
        table["arrival"] = table["t"].copy()
    for table in (batch.tables["imu"], truth):
        table["t"] = table["t"] + 0.01 * np.clip(table["t"] - 10.0, 0.0, 40.0)


def _creep(speed):
    return floor((5, 0), (5.3, speed), (25, speed), (25.3, 0))


WANDER = floor((4, 0), (6, 0.5), (24, 0.5), (26, 0.7), turns=((10, 16, 0.6), (32, 38, -0.6)))
WITH_STOP = floor((4, 0), (6, 1), (36, 1), (38, 0), (46, 0), (48, 1), turns=((8, 14, 0.4),))
ARC = floor((4, 0), (6, 1), turns=((8, 14, 0.4), (20, 45, 0.04)))
PARKS = floor((4, 0), (6, 1), (9, 1), (11, 0))
SHUNTS = floor((3, 0), (5, 1), (10, 1), (12, 0), (18, 0), (21, -0.8), (25, -0.8), (30, 1.2))
SPIN = floor((4, 0), (6, 1), (9, 1), (11, 0), spin=pulses(1e3, 1.0, (15, 35, 0.8)))
PUSHED = floor(
    (4, 0), (6, 0.6), (20, 0.6), (22, 0), sideways=pulses(1e3, 1.0, (12, 16, 0.2), (26, 30, -0.15))
)
TOWN = Track(
    ramps((0, 8), (10, 12), (20, 12), (28, 0), (31.5, 0), (40, 12), (55, 12), (60, 8)),
    pulses(60.0, 1.5, (3, 10, 0.02), (42, 50, -0.015)),
)
OBD = {"wheel_rate": 2.0, "wheel_step": 1 / 3.6, "wheel_yaw_rate": False}
COARSE_IMU = {"gyro_step": np.radians(0.25), "accel_step": 0.125}
COARSE_RADAR = {
    "doppler_step": 0.125,
    "actual": {"radars.front.doppler_std": 0.03, "radars.front.scan_std": 0.003},
}
SKIDS = {"chassis": SKID_ROBOT}
WARMING = {"gyro_warm_up": 0.005, "gyro_warm_up_time": 100.0}
RTK = {"values": {"gnss.main.position_std": 0.02, "gnss.main.altitude_std": 0.04}}


def _case(track, duration, sensors, **more):
    return partial(drive, track, duration, sensors, **more)


DRIVES = {
    "backs_up": _case(_creep(-0.025), 33, "wheels"),
    "creeps": _case(_creep(0.01), 33, "wheels radar", actual={"wheels.speed_std": 0.001}),
    "creeps_on_pulses": _case(_creep(0.025), 33, "wheels", spoil=_ticks),
    "backs_up_by_radar": _case(
        _creep(-0.025),
        33,
        "radar",
        actual={"radars.front.doppler_std": 0.03, "radars.front.scan_std": 0.01},
    ),
    "obd": _case(TOWN, 120, "wheels", make=car, **OBD, **COARSE_IMU),
    "wheel_dead_band": _case(TOWN, 120, "wheels", make=car, wheel_dead_band=0.3),
    "coarse_radar": _case(WITH_STOP, 70, "radar", **COARSE_RADAR),
    "warm_up": _case(TRACKS["laps"], 240, "wheels", **WARMING),
    "warm_up_skid": _case(TRACKS["laps"], 240, "wheels radar", **WARMING, **SKIDS),
    "warm_up_no_stop": _case(WANDER, 200, "radar", **WARMING),
    "warm_up_car": _case(TOWN, 240, "wheels radar", make=car, odometry=False, **WARMING),
    "bias_steps": _case(WITH_STOP, 70, "wheels", gyro_jump=(0, 0, 0.05), gyro_jump_time=20.0),
    "bias_steps_parked": _case(WITH_STOP, 70, "wheels", gyro_jump=0.02, gyro_jump_time=41.0),
    "bias_steps_car": _case(
        TOWN, 90, "radar", make=car, gyro_jump=(0, 0, 0.03), gyro_jump_time=45.0
    ),
    "bias_steps_obd": _case(
        TOWN, 120, "wheels", make=car, gyro_jump=(0, 0, 0.02), gyro_jump_time=50.0, **OBD
    ),
    "gyro_dead_band": _case(ARC, 55, "wheels", gyro_dead_band=0.052),
    "skid_spin": _case(SPIN, 40, "wheels radar", **SKIDS),
    "skid_wanders": _case(WANDER, 50, "wheels", **SKIDS),
    "spin_by_speed_alone": _case(SPIN, 40, "wheels", wheel_yaw_rate=False),
    "one_wheel_slips": _case(WITH_STOP, 60, "wheels", spoil=_one_wheel_slips),
    "pushed": _case(PUSHED, 36, "wheels radar"),
    "forklift": _case(PARKS, 40, "radar", spoil=_moving_thing, **COARSE_RADAR),
    "forklift_and_wheels": _case(
        PARKS, 40, "radar wheels", spoil=partial(_moving_thing, share=1.0)
    ),
    "near_load": _case(SHUNTS, 40, "radar", spoil=partial(_load, reach=1.5)),
    "long_load": _case(SHUNTS, 40, "radar", spoil=partial(_load, reach=4.0)),
    "tunnel": _case(TOWN, 60, "radar", make=car, spoil=_bounces),
    "engine": _case(WANDER, 50, "wheels radar", spoil=_aliased_engine),
    "engine_and_wheels": _case(WANDER, 50, "wheels", spoil=_aliased_engine),
    "carried": _case(floor((1, 0), (2, 0.5), (4, 0.5), (5, 0)), 45, "wheels radar", spoil=_carried),
    "dead_encoder": _case(WANDER, 45, "wheels radar", spoil=_dead_encoder),
    "dead_encoder_alone": _case(WANDER, 45, "wheels", spoil=_dead_encoder),
    "frozen_receiver": _case(WANDER, 60, "wheels gnss", spoil=_frozen_receiver, **RTK),
    "sliding_clock": _case(TOWN, 60, "radar", make=car, spoil=_sliding_clock),
}
