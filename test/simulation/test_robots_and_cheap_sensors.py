"""Turns on the spot, skid steering, and the gyros and wheels that people have."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from radar_imu_ego import load_config
from radar_imu_ego.cli.main import main
from radar_imu_ego.simulation import Errors, Track, car, pieces, robot, simulate, skid_robot
from radar_imu_ego.simulation.tracks import pulses

CLEAN = Errors(noise=False, biases=False, wheels=True, odometry=True)
SPIN = Track(0.0, spin=0.5, roughness=0.0, duration=20.0)


def stack(table, *names):
    return np.column_stack([table[name] for name in names])


def overstated(drive):
    """The wheels' yaw rate over the true one, wherever the body turns."""
    wheel = drive.batch.tables["wheel"]
    true = np.interp(wheel["t"], drive.truth["t"], drive.truth["wz"])
    return wheel["yaw_rate"][true > 0.1] / true[true > 0.1]


def test_a_robot_turns_on_the_spot_and_every_sensor_sees_it():
    drive = simulate(SPIN, robot(), errors=CLEAN)
    truth, wheel, scan = drive.truth, drive.batch.tables["wheel"], drive.batch.tables["doppler"]
    assert np.unwrap(truth["yaw"]) == pytest.approx(0.5 * truth["t"])
    assert np.abs(stack(truth, "x", "y")).max() < 1e-9
    assert drive.batch.tables["imu"]["wz"] == pytest.approx(0.5)
    assert wheel["yaw_rate"] == pytest.approx(0.5) and not wheel["speed"].any()
    across = np.sin(scan["azimuth"]) * np.cos(scan["elevation"])
    assert scan["radial_velocity"] == pytest.approx(-0.5 * 0.3 * across, abs=1e-6)


@pytest.mark.parametrize(("vehicle", "low", "high"), [(robot, 0.99, 1.01), (skid_robot, 1.3, 1.6)])
def test_on_the_spot_the_wheels_of_each_side_turn_against_each_other(vehicle, low, high):
    config = vehicle(wheels={"signed": True})
    wheel = simulate(SPIN, config, errors=replace(CLEAN, odometry=False)).batch.tables["wheel"]
    ratio = stack(wheel, "fl", "fr", "rl", "rr") / [-1, 1, -1, 1] / (0.25 * config.vehicle.track)
    assert low < ratio.min() and ratio.max() < high


def test_skidding_wheels_overstate_a_turn_by_its_floor_and_radius():
    laps = simulate("laps", skid_robot(), errors=CLEAN)
    corners = overstated(laps)
    assert corners.min() > 1.3 and corners.max() < 1.61 and np.ptp(corners) > 0.05
    tight, wide = (
        overstated(simulate(replace(SPIN, speed=speed, duration=0.1), skid_robot(), errors=CLEAN))
        for speed in (0.0, 1.5)
    )
    assert wide.min() > 1.3 and tight.min() > wide.max() + 0.08
    assert laps.actual.wheels.yaw_rate_scale == pytest.approx(1 / 1.45)


def test_a_skidding_robot_turns_about_a_point_that_wanders_near_its_origin():
    drive = simulate(SPIN, skid_robot(), errors=CLEAN)
    ahead, left = -drive.truth["vy"] / 0.5, drive.truth["vx"] / 0.5
    assert np.hypot(ahead, left).min() > 0.01 and np.hypot(ahead, left).max() < 0.08
    assert np.ptp(ahead) > 0.02 and np.ptp(left) > 0.01
    assert not drive.batch.tables["wheel"]["speed"].any()


def test_laps_close_and_rest_in_each_corner():
    truth = simulate("laps", robot(), duration=161.0, errors=CLEAN).truth
    for lap, corner in enumerate([(20, 0), (20, 20), (0, 20), (0, 0)]):
        rest = slice(4000 * lap + 3910, 4000 * lap + 5190)
        assert np.abs(stack(truth, "x", "y")[rest] - corner).max() < 1e-3
        assert np.abs(stack(truth, "vx", "wz")[rest]).max() < 1e-9


def test_a_push_is_seen_by_the_imu_and_the_radar_but_not_by_the_wheels():
    track = Track(0.0, sideways=pulses(10.0, 1.0, (2, 7, 0.25)), roughness=0.0, duration=10.0)
    drive = simulate(track, robot(), errors=replace(CLEAN, odometry=False))
    imu, wheel, scan = (drive.batch.tables[name] for name in ("imu", "wheel", "doppler"))
    assert drive.truth["y"][-1] == pytest.approx(1.0)
    felt = cumulative_trapezoid(imu["ay"], imu["t"], initial=0.0)
    assert felt == pytest.approx(drive.truth["vy"], abs=1e-3)
    across = np.sin(scan["azimuth"]) * np.cos(scan["elevation"])
    steady = (scan["t"] > 3.1) & (scan["t"] < 5.9)
    assert scan["radial_velocity"][steady] == pytest.approx(-0.25 * across[steady], abs=1e-6)
    assert not stack(wheel, "fl", "fr", "rl", "rr").any()


def test_the_gyros_bias_warms_up_and_jumps_and_the_truth_follows():
    errors = replace(CLEAN, gyro_warm_up=0.005, gyro_warm_up_time=10.0)
    errors = replace(errors, gyro_jump=(0.0, 0.0, 0.05), gyro_jump_time=15.0)
    parts = list(pieces(Track(0.0), robot(), 0, 24.0, errors, length=8.0))
    read = np.vstack([stack(part.batch.tables["imu"], "wx", "wy", "wz") for part in parts])
    assert read[0] == pytest.approx(0.0)
    assert read[1000] == pytest.approx(0.005 * (1 - 1 / np.e))
    assert read[1500] - read[1499] == pytest.approx([0.0, 0.0, 0.05], abs=1e-5)
    assert read == pytest.approx(np.vstack([stack(p.truth, "bgx", "bgy", "bgz") for p in parts]))


def test_a_gyros_dead_band_zeroes_slow_rates_and_leaves_the_others():
    plain, banded = (
        simulate("yard", robot(), errors=Errors(biases=False, gyro_dead_band=band))
        for band in (0.0, 0.05)
    )
    before, after = (drive.batch.tables["imu"]["wz"] for drive in (plain, banded))
    slow = np.abs(before) < 0.05
    assert 0.2 < slow.mean() < 0.8 and not after[slow].any()
    assert np.array_equal(after[~slow], before[~slow])


def test_the_imu_reads_in_steps_whatever_its_unit():
    config, errors = car(imu={"gyro_unit": "deg/s"}), Errors()
    fine, coarse = (
        simulate("eight", config, duration=5.0, errors=e).batch.tables["imu"]
        for e in (errors, replace(errors, gyro_step=np.radians(0.25), accel_step=0.125))
    )
    for name, step in (("wz", 0.25), ("ay", 0.125)):
        assert np.diff(np.unique(coarse[name])).min() == pytest.approx(step)
        assert np.abs(coarse[name] - fine[name]).max() == pytest.approx(step / 2, rel=0.05)


def test_obd_speed_comes_twice_a_second_in_whole_km_per_hour():
    errors = replace(CLEAN, wheel_rate=2.0, wheel_step=1 / 3.6, wheel_yaw_rate=False)
    drive = simulate("varied", car(), duration=20.0, errors=errors)
    wheel = drive.batch.tables["wheel"]
    assert set(wheel) == {"t", "speed"} and np.diff(wheel["t"]) == pytest.approx(0.5)
    assert 3.6 * wheel["speed"] == pytest.approx(np.round(3.6 * wheel["speed"]))
    true = np.interp(wheel["t"], drive.truth["t"], drive.truth["vx"])
    assert wheel["speed"] == pytest.approx(true, abs=0.4)


@pytest.mark.parametrize("column", ["speed", "rl"])
def test_wheels_read_zero_within_their_dead_band(column):
    errors = Errors(wheels=True, odometry=column == "speed", wheel_dead_band=0.3)
    drive = simulate("stop_and_go", car(), duration=70.0, errors=errors)
    wheel = drive.batch.tables["wheel"]
    true = np.interp(wheel["t"], drive.truth["t"], drive.truth["vx"])
    assert ((true > 0.05) & (true < 0.28)).sum() > 1000
    assert not wheel[column][true < 0.28].any() and wheel[column][true > 0.32].all()


def test_the_command_offers_the_vehicle_and_the_gyro(tmp_path, capsys):
    words = ["simulate", "laps", "--out", str(tmp_path), "--vehicle", "skid_robot"]
    flags = "--with wheels --duration 40 --gyro-warm-up 0.01 --gyro-jump 0.1 --gyro-dead-band 0.02"
    assert main([*words, *flags.split(), "--gyro-step", "0.01", "--accel-step", "0.5"]) == 0
    imu, wheel, truth = (
        np.genfromtxt(tmp_path / f"{name}.csv", delimiter=",", names=True)
        for name in ("imu", "wheel", "truth")
    )
    assert wheel["yaw_rate"].max() > 1.3 * truth["wz"].max()
    assert truth["bgz"][-1] - truth["bgz"][0] == pytest.approx(0.1049, abs=1e-4)
    assert imu["wz"] == pytest.approx(np.round(imu["wz"], 2)) and not (imu["ax"] % 0.5).any()
    assert load_config(tmp_path / "vehicle.yaml").wheels.yaw_rate_scale_std == 0.5
    assert main([*words, "--config", str(tmp_path / "vehicle.yaml")]) == 2
    assert "leave one of them out" in capsys.readouterr().err
