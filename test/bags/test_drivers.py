"""Odometry, GNSS and DVLs as their drivers really send them."""

from functools import cache

import numpy as np
import pytest
from support import drivers
from support import message_types as types
from support.bags import START, header, imu_records, xyz
from support.faults import TOWN
from support.filter_runs import between, column, error
from support.setup_faults import run

import radar_imu_ego as ego
from radar_imu_ego.config import load_config
from radar_imu_ego.diagnosis.survey import proposals
from radar_imu_ego.recordings.recording import open_recording, read_all, without_absent_aids
from radar_imu_ego.simulation import Errors, Track, car, ramps, simulate

LIDAR = {"xyz": [1.2, 0.3, 1.5], "rpy_deg": [0.0, 0.0, 90.0], "topic": "/kiss/odometry"}
BARE = car(**{"radars.names": [""], "imu.topic": "imu/data"})


@cache
def town():
    config = car(velocities={"names": ["log"], "log": {"std": 0.02}})
    return simulate(TOWN, config, 1, 32.0, Errors(gnss=True))


def replayed(bag, config):
    recording = open_recording(bag, config)
    estimator = ego.Estimator(without_absent_aids(recording))
    rows = between(estimator.process(read_all(recording)), START + 1.0)
    return rows, {sensor.name: sensor for sensor in estimator.health().sensors}


def ok(rows):
    return (column(rows, "status") == ego.Status.OK).mean()


def worst(rows, name):
    return np.abs(error(rows, drivers.later(town().truth), name)).max()


def lidar_bag(folder, topic="/kiss/odometry", **more):
    poses = drivers.poses_alone(town().truth, topic, LIDAR["xyz"], np.pi / 2, **more)
    return drivers.bag(folder / "bag", drivers.inertial(town().batch), poses)


@pytest.mark.parametrize("every", [1, 10, 20])
def test_poses_without_a_twist_give_the_velocity_and_their_jumps_do_not(tmp_path, every):
    jumps = (12.0, [3.0, -2.0, 0.0]), (17.0, 0.5), (17.2, -0.5), (25.0, -40.0)
    bag = lidar_bag(tmp_path, jumps=jumps, every=every)
    config = BARE.with_values({"velocities": {"names": ["lidar"], "lidar": LIDAR}})
    rows, sensors = replayed(bag, config)
    assert ok(rows) > 0.99 and max(worst(rows, "vx"), worst(rows, "vy")) < 0.2
    assert sensors["lidar"].rejected == 0


@pytest.mark.parametrize("topic", ["/kiss/odometry", "/Odometry"])
def test_they_are_never_taken_for_wheels_and_setup_finds_their_mount(tmp_path, topic):
    bag = lidar_bag(tmp_path, topic)
    recording = open_recording(bag, BARE)
    assert recording.streams == {"imu"} and topic in recording.findings()[0].text
    assert run("setup", bag, "--out", tmp_path / "found.yaml")[0] == 0
    config = load_config(tmp_path / "found.yaml")
    (own,) = config.velocities.values()
    assert own.topic == topic and "wheels.topic" not in config.given
    rows, _ = replayed(bag, config)
    assert ok(rows) > 0.95 and worst(rows, "vx") < 0.2


def test_wheels_that_send_poses_alone(tmp_path):
    poses = drivers.poses_alone(town().truth, "/wheel/odom", every=2, noise=0.0)
    rows, _ = replayed(drivers.bag(tmp_path / "bag", drivers.inertial(town().batch), poses), BARE)
    assert ok(rows) > 0.99 and worst(rows, "vx") < 0.2


def nmea(drive, status, std, scatter):
    """As nmea_navsat_driver: no course at rest, and a covariance from a table."""
    rows = drive.batch.columns("gnss", "t", "lat", "lon", "alt", "ve", "vn")
    rng, records = np.random.default_rng(0), []
    for t, lat, lon, alt, ve, vn in rows:
        t, (north, east) = t + START, rng.normal(0.0, scatter / 111e3, 2)
        fix = {"latitude": lat + north, "longitude": lon + east, "altitude": alt}
        fix |= {"position_covariance": np.diag([1, 1, 16]).ravel() * std**2}
        fix |= {"header": header(t), "status": {"status": status}, "position_covariance_type": 1}
        speed = [ve, vn] if np.hypot(ve, vn) > 0.5 else [np.nan] * 2
        records.append((t, "/gnss/fix", (types.FIX, fix)))
        records += drivers.twists(np.array([[t - START, *speed, 0.0]]), "/gnss/vel")
    return records


def test_nmea_at_a_stop_and_with_its_guess_for_dgps(tmp_path):
    track = Track(ramps((2, 0), (8, 8), (12, 8), (17, 0), (27, 0), (32, 6), repeat=False))
    drive = simulate(track, car(), 1, 32.0, Errors(gnss=True, wheels=True))
    wheels = drive.batch.columns("wheel", "t", "rl", "rl", "rl") * [1, 1, 0, 0]
    parts = (
        drivers.inertial(drive.batch),
        nmea(drive, 1, 0.1, 0.4),
        drivers.twists(wheels, "/wheel"),
    )
    rows, sensors = replayed(drivers.bag(tmp_path / "bag", *parts), BARE)
    assert ok(rows) == 1.0 and sensors["main"].invalid == 0
    assert sensors["main"].rejected < 0.02 * sensors["main"].received


def test_an_rtk_fix_keeps_its_approximated_covariance(tmp_path):
    bag = drivers.bag(tmp_path / "bag", imu_records(5), nmea(town(), 2, 0.02, 0.0))
    assert np.nanmax(read_all(open_recording(bag, BARE)).column("gnss", "position_std")) == 0.02


DVLS = {
    drivers.MARINE: (
        {"velocity_mode": 1, "num_good_beams": 4, "velocity_covar": [-1.0] * 9},
        {"velocity_mode": 1, "num_good_beams": 4, "velocity_covar": np.eye(3).ravel() * 0.04},
        {"velocity_mode": 1, "num_good_beams": 0},
    ),
    drivers.WATER_LINKED: (
        {"velocity_valid": True},
        {"velocity_valid": True, "fom": 0.2},
        {"velocity_valid": False},
    ),
}


@pytest.mark.parametrize("type_name", DVLS)
def test_a_dvl_is_found_and_read(tmp_path, type_name):
    unstated, stated, lost = DVLS[type_name]
    records = []
    for t, *v in town().batch.columns("velocity", "t", "vx", "vy", "vz").tolist():
        own = unstated if t < 20.0 else lost if t < 20.3 else stated
        v = {"header": header(START + t, "dvl"), "velocity": xyz([0, 0, 0] if own is lost else v)}
        records.append((START + t, "/a50/data", (type_name, own | v)))
    bag = drivers.bag(tmp_path / "bag", drivers.inertial(town().batch), records)
    config = BARE.with_values(proposals(bag, BARE))
    batch = read_all(open_recording(bag, config))
    t, vz, variance = batch.columns("velocity", "t", "vz", "vz_variance").T - np.c_[[START, 0, 0]]
    assert (np.isnan(vz) == ((t > 20.0) & (t < 20.3))).all()
    assert np.isnan(variance[t < 20.0]).all() and variance[t > 20.3] == pytest.approx(0.04)
    rows, _ = replayed(bag, config)
    assert ok(rows) > 0.95 and worst(rows, "vx") < 0.2


def test_a_dvl_that_tracks_the_water_is_not_used(tmp_path):
    records = [(START, "/velocity", (drivers.MARINE, {"velocity_mode": 2, "num_good_beams": 4}))]
    config = BARE.with_values({"velocities.names": ["dvl"]})
    recording = open_recording(drivers.bag(tmp_path / "bag", imu_records(5), records), config)
    assert not read_all(recording).count("velocity") and "tracks the water" in recording.warnings[0]
